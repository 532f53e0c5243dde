import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import photonet
from photonet.files.toml import to_toml
from photonet.network.families import NOISES, lattice, with_random_noise
from photonet.optics.baseline import find_baseline
from photonet.optics.plan import plan
from photonet.optics.polarization import best_targets
from photonet.optics.propagation import node_matrices

from .qutip_reference import Reference, corrected_fidelity
from .random_benches import optics_of, random_angles, random_bench, random_network

EXPECTED = json.loads((Path(__file__).parents[1] / "samples/reference-values.json").read_text())

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 14)


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_values(name):
    expected = EXPECTED[name]
    Path("bench.toml").write_text(photonet.example(name), encoding="utf-8")
    found = photonet.simulate("bench.toml", expected["settings"])
    assert found.baseline == pytest.approx(expected["baseline"], abs=1e-9)
    assert found.ports.keys() == expected["ports"].keys()
    for port, values in expected["ports"].items():
        assert {key: found.ports[port][key] for key in values} == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_random_networks_agree_with_qutip(seed):
    rng = np.random.default_rng(seed)
    text = to_toml(random_bench(rng, 1 + seed % 8))
    optics, reference = optics_of(text), Reference(text)
    angles = random_angles(rng, optics)
    expected = reference.states(optics.network.to_settings(angles))
    for port, state in zip(optics.network.ports, optics.states(angles), strict=True):
        np.testing.assert_allclose(state, expected[port].full(), rtol=0, atol=1e-11)
        best = best_targets(state)[0] / state.trace().real
        assert best == pytest.approx(corrected_fidelity(expected[port]), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_baseline_is_the_best_of_all_routes(seed):
    text = to_toml(random_bench(np.random.default_rng(100 + seed), 4 + seed // 2))
    routes = list(Reference(text).routes())
    baseline = find_baseline(optics_of(text))
    assert baseline.exact
    assert baseline.fidelity == pytest.approx(max(map(corrected_fidelity, routes)), abs=1e-10)
    assert baseline.brightest == pytest.approx(max(state.tr().real for state in routes))


def test_the_baseline_may_take_the_worse_link_first():
    # Two phase flips cancel, and a bit flip after a phase flip does not.
    links = {"z": ["a.0", "b.0"], "x": ["a.1", "b.1"], "last": ["b.0", "c.0"]}
    turn = {"rotation": [0, np.pi / 2, 0]}
    flips = [{"noise": "dephasing", "fidelity": f} for f in (0.9, 0.905, 0.8)]
    noise = {"z": flips[0], "x": [flips[1], turn], "last": flips[2]}
    network = {"source": "a.0", "ports": ["c.0"], "links": links}
    bench = {"format": 1, "network": network, "simulation": {"links": noise}}
    assert find_baseline(optics_of(bench)).fidelity == pytest.approx(0.9 * 0.8 + 0.1 * 0.2)


def test_too_many_routes_give_a_baseline_that_says_so(cli):
    bench = with_random_noise(lattice(12, 12), np.random.default_rng(0))
    Path("bench.toml").write_text(to_toml(bench))
    settings = {node: {"theta": 1.0} for node in optics_of(bench).network.nodes}
    Path("settings.json").write_text(json.dumps(settings))
    assert "approximate" in cli("simulate", "bench.toml", "--settings", "settings.json").out


@given(generators, sizes)
def test_gradients_agree_with_finite_differences(rng, size):
    optics = optics_of(random_bench(rng, size))
    angles = random_angles(rng, optics)
    parts = rng.normal(size=(2, len(optics.network.ports), 4, 4))
    observables = parts[0] + 1j * parts[1]
    observables += observables.conj().transpose(0, 2, 1)

    def value(at):
        return np.einsum("pij,pji->", observables, optics.states(at)).real

    steps = 1e-5 * np.eye(angles.size).reshape(-1, *angles.shape)
    slopes = [(value(angles + step) - value(angles - step)) / 2e-5 for step in steps]
    optics.record(angles)
    np.testing.assert_allclose(optics.gradient(observables).ravel(), slopes, rtol=0, atol=1e-8)


@given(generators, sizes)
def test_states_are_positive(rng, size):
    optics = optics_of(random_bench(rng, size))
    states = optics.states(random_angles(rng, optics))
    np.testing.assert_allclose(states, states.conj().transpose(0, 2, 1), atol=1e-14)
    assert np.linalg.eigvalsh(states).min() > -1e-14
    assert np.einsum("pii->", states).real < 1 + 1e-13


@given(generators, sizes)
def test_probability_is_conserved_without_loss(rng, size):
    optics = optics_of(random_bench(rng, size, loss=False))
    total = optics.states(random_angles(rng, optics)).sum(axis=0)
    # Nothing that happens to Bob's photon shows at Alice's.
    alice = np.einsum("abcb->ac", total.reshape(2, 2, 2, 2))
    np.testing.assert_allclose(alice, np.eye(2) / 2, atol=1e-13)


@given(generators, sizes)
def test_zero_vacuum_coherence_gives_no_advantage(rng, size):
    bench = random_network(rng, size)
    bench["simulation"]["links"] = {
        link: {"noise": rng.choice(NOISES), "fidelity": rng.uniform(0.8, 1), "vacuum_amplitude": 0}
        for link in bench["network"]["links"]
    }
    optics = optics_of(bench)
    states = optics.states(random_angles(rng, optics))
    limit = find_baseline(optics).fidelity * np.einsum("pii->p", states).real
    assert (best_targets(states)[0] <= limit + 1e-13).all()


@given(generators, sizes)
def test_an_evaluation_leaves_nothing_behind(rng, size):
    optics = optics_of(random_bench(rng, size))
    angles = random_angles(rng, optics)
    first = optics.states(angles)
    optics.gradient(optics.record(random_angles(rng, optics)))
    np.testing.assert_array_equal(optics.states(angles), first)
    np.testing.assert_allclose(optics.states_of(node_matrices(angles)), first, atol=1e-14)


@pytest.mark.parametrize("shape", [(3, 333), (333, 3)])
def test_a_long_lattice_is_narrow_whichever_way_it_is_written(shape):
    assert plan(optics_of(lattice(*shape)).network).width <= 6


def test_the_order_of_the_nodes_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    bench = with_random_noise(lattice(3, 12), rng, rough=True)
    by_stage = optics_of(bench)
    monkeypatch.setattr("photonet.optics.plan._NARROW", 100)
    by_branch = optics_of(bench)
    assert plan(by_stage.network).width < plan(by_branch.network).width
    angles = random_angles(rng, by_stage)
    states = by_stage.record(angles)
    np.testing.assert_allclose(by_branch.record(angles), states, rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(by_branch.gradient(states), by_stage.gradient(states), atol=1e-14)
