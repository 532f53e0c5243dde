from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.files.toml import to_toml
from photonet.network.families import NOISES, lattice, parallel, with_random_noise
from photonet.search.objective import Objective
from photonet.studies.closed_forms import weak_noise_limit
from photonet.studies.nested import nested_bench
from photonet.studies.optima import WEAK, example_content, optimum

from .random_benches import optics_of
from .test_propagation import EXPECTED


def exactly(bench, **options):
    Path("bench.toml").write_text(to_toml(bench), encoding="utf-8")
    return photonet.optimize("bench.toml", exact=True, record=False, **options)


def paths(noises, fidelity, **layout):
    return parallel([{"noise": noise, "fidelity": fidelity} for noise in noises], **layout)


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        (name, variant)
        for name, expected in EXPECTED.items()
        for variant in ("probabilistic", "deterministic")
        if f"{variant}_optimum" in expected
    ],
)
def test_reference_optima(name, variant):
    found, expected = exactly(example_content(name), variant=variant), EXPECTED[name]
    assert {"ratio": found.ratio.value, "success": found.success.value} == pytest.approx(
        expected[f"{variant}_optimum"], abs=1e-4
    )


@pytest.mark.parametrize(
    ("bench", "deterministic", "probabilistic"),
    [
        pytest.param(paths(NOISES[:2], WEAK), 1.5, 2.0, id="two weak noises"),
        pytest.param(paths(NOISES, WEAK), 1.6364, 3.0, id="three weak noises"),
        pytest.param(paths(NOISES, 0.9, universal=True), 1.6084, 2.7951, id="universal mesh"),
        pytest.param(nested_bench(1.0, WEAK), 2.015, 3.0, id="nested, inner noise"),
        pytest.param(nested_bench(0.999, 1.0), 1.499, 1.998, id="nested, outer noise"),
    ],
)
def test_the_papers_ratios_from_the_default_start(bench, deterministic, probabilistic):
    for variant, ratio in [("deterministic", deterministic), ("probabilistic", probabilistic)]:
        assert exactly(bench, variant=variant).ratio.value == pytest.approx(ratio, rel=5e-4)


def test_the_stand_in_with_the_papers_cost():
    found = exactly(example_content("twelve-stage"), weight=0.909, theta_only=True)
    figures = found.baseline.value, found.ratio.value, found.success.value
    assert figures == pytest.approx((0.968, 2.245, 0.972), abs=5e-4)


@pytest.mark.parametrize("variant", ["probabilistic", "deterministic"])
def test_no_search_finds_an_advantage_without_vacuum_coherence(variant):
    segments = [{"noise": noise, "fidelity": 0.9, "vacuum_amplitude": 0} for noise in NOISES]
    found = optimum(optics_of(parallel(segments)), Objective(variant=variant), restarts=2)
    assert found["ratio"] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(("noise", "count"), [("dephasing", 5), ("depolarizing", 4)])
def test_weak_noise_keeps_every_path_in_the_deterministic_variant(noise, count):
    optics = optics_of(paths([noise] * count, WEAK))
    found = optimum(optics, Objective(variant="deterministic"), restarts=0)
    assert found["ratio"] == pytest.approx(weak_noise_limit(noise, count), rel=1e-3)


def test_link_phases_that_no_phi_may_undo():
    # The flow start ends 10% above this cost, which is the lowest of 60 blind searches.
    rng = np.random.default_rng(9)
    rng.integers(3)
    bench = with_random_noise(lattice(rng.integers(2, 4), 3), rng, rough=True)
    found = exactly(bench, variant="deterministic", theta_only=True, weight=0.909)
    assert (found.fidelity.value, found.success.value) == pytest.approx(
        (0.98591, 0.98062), abs=1e-4
    )
    assert not any(setting["phi"] for setting in found.settings.values())
