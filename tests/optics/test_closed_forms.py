import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photonet.network.families import NOISES, parallel
from photonet.optics.baseline import link_figures
from photonet.optics.polarization import best_targets
from photonet.search.objective import Objective
from photonet.studies import closed_forms as closed
from photonet.studies.nested import nested_bench
from photonet.studies.optima import optimum

from .random_benches import optics_of

noises, counts = st.sampled_from(NOISES), st.integers(2, 6)
fidelities, fractions = st.floats(0.55, 0.999), st.floats(0, 1)


def equal_superposition(count, segment, sigma=0.0):
    bench = parallel([segment] * count)
    bench["simulation"]["path_noise"] = sigma
    optics = optics_of(bench)
    settings = {}
    for k in range(1, count):
        theta = 2 * np.arccos(np.sqrt(1 / (count + 1 - k)))
        settings |= {f"alice{k}": {"theta": theta}, f"bob{k}": {"theta": -theta}}
    states = optics.states(optics.network.to_angles(settings))
    good, success, error = best_targets(states)[0], states[0].trace().real, 1 - segment["fidelity"]
    return closed.Figures(error / (1 - good.sum()), error / (1 - good[0] / success), success)


@given(noises, counts, fidelities, fractions)
def test_identical_paths(noise, count, fidelity, amplitude):
    segment = {"noise": noise, "fidelity": fidelity, "vacuum_amplitude": amplitude}
    expected = closed.identical_paths(noise, count, fidelity, amplitude)
    assert equal_superposition(count, segment) == pytest.approx(expected, rel=1e-9)


@given(st.sampled_from(NOISES[:2]), counts, fidelities, fractions)
def test_pauli_noise_has_a_simple_ratio(noise, count, fidelity, amplitude):
    ratio = closed.identical_paths(noise, count, fidelity, amplitude).ratio_probabilistic
    assert ratio == pytest.approx(1 + (count - 1) * amplitude**2 * fidelity)


@given(noises, counts, fidelities)
def test_the_threshold_in_the_vacuum_amplitude(noise, count, fidelity):
    threshold = closed.amplitude_threshold(noise, fidelity)
    printed = [2 - 1 / fidelity, 4 / 3 - 1 / (3 * fidelity), 2 - 1 / np.sqrt(fidelity)]
    assert threshold**2 == pytest.approx(printed[NOISES.index(noise)])
    assert closed.microscopic_amplitude(noise, fidelity) > threshold
    below, above = (
        equal_superposition(count, {"noise": noise, "fidelity": fidelity, "vacuum_amplitude": a})
        for a in (threshold - 1e-5, threshold + 1e-5)
    )
    assert below.ratio_deterministic == pytest.approx(1, abs=1e-10)
    assert above.ratio_deterministic > 1 + 1e-7


@pytest.mark.parametrize("d", [2, 3, 4, 7])
def test_weak_noise_limits(d):
    for noise, printed in zip(NOISES, [d, 3 * d / (2 * d + 1), 2 * d / (d + 1)], strict=True):
        assert closed.weak_noise_limit(noise, d) == pytest.approx(printed)
        found = equal_superposition(d, {"noise": noise, "fidelity": 1 - 1e-6})
        assert found == pytest.approx((printed, d, 1), rel=1e-4)
        assert 1 - found.success_probabilistic == pytest.approx(1e-6 * (1 - 1 / d), rel=1e-4)


@given(noises, fidelities, fractions)
def test_two_paths_with_path_noise(noise, fidelity, sigma):
    found = equal_superposition(2, {"noise": noise, "fidelity": fidelity}, sigma)
    assert found == pytest.approx(closed.two_jittering_paths(noise, fidelity, sigma), rel=1e-9)


@pytest.mark.parametrize(("noise", "threshold"), [*zip(NOISES, [1, 3, 2], strict=True)])
def test_path_noise_to_first_order(noise, threshold):
    sigma = 0.003
    assert closed.first_order_threshold(noise, sigma) == pytest.approx(1 - threshold * sigma**2)
    for factor in (0.5, 0.99, 1.01, 2, 10):
        fidelity = 1 - factor * threshold * sigma**2
        found = equal_superposition(2, {"noise": noise, "fidelity": fidelity}, sigma)
        expected = closed.first_order_ratio(noise, fidelity, sigma)
        assert found[:2] == pytest.approx((expected, 2), rel=5e-4)
        assert (found.ratio_deterministic > 1 + 1e-6) == (factor > 1)


def test_weak_noise_flows_as_in_resistors():
    optics = optics_of(nested_bench(1 - 1e-5, 1 - 3e-5))
    found = optimum(optics, Objective(), restarts=0)
    expected = closed.resistor_ratio(optics.network, link_figures(optics)[1], 1 - found["baseline"])
    # 5 in parallel with 1 + 3/2 + 1, against 5.
    assert expected == pytest.approx(1 + 5 / 3.5, rel=1e-3)
    assert found["ratio"] == pytest.approx(expected, rel=1e-3)


def test_the_state_of_the_path():
    optics = optics_of(parallel([{"noise": "dephasing", "fidelity": 0.9}] * 2))
    (_, links, state), (_, after_bob, _) = optics.path_states(np.array([[np.pi / 3, 0], [0, 0]]))
    coherence = np.sqrt(3) / 4 * np.sqrt(0.8)
    assert (links, after_bob) == ([0, 1], [])
    np.testing.assert_allclose(state, [[0.75, coherence], [coherence, 0.25]], atol=1e-14)
