import numpy as np
import pytest

import photonet
from photonet.jobs.running import recording
from photonet.network.families import lattice, parallel
from photonet.search.choice import Choice, RouteHints
from photonet.search.model_free.trials import Sampler
from photonet.search.objective import Objective
from photonet.search.route_scan import scan_routes
from photonet.search.twin.refine import refine
from photonet.search.verdict.final_check import final_check


@pytest.fixture
def metered():
    """Runs a function on a fresh meter of a bench."""

    def use(path, seed, function):
        with (
            photonet.open_bench(path, seed=seed) as bench,
            recording(bench._apparatus, "test", {}, seed=None, out=None, record=False) as job,
        ):
            return function(job.view)

    return use


def dephased(fidelity, **more):
    return {"noise": "dephasing", "fidelity": fidelity, **more}


@pytest.mark.parametrize(("variant", "least"), [("probabilistic", 1.6), ("deterministic", 1.5)])
def test_cobyla_climbs_from_a_dark_fringe_and_corrects_bob(write_bench, variant, least):
    flip = {"rotation": [np.pi, 0, 0]}
    path = write_bench(parallel([dephased(0.85, phase=1.5, **flip), dephased(0.85, **flip)]))
    result = photonet.optimize(path, method="cobyla", variant=variant, pairs=5e6, seed=2)
    assert result.truth["ratio"] > least
    assert result.advantage
    assert result.pairs["search"] <= 5e6


def test_cobyla_leaves_the_deterministic_plateau_on_a_default_budget(write_bench):
    options = {"method": "cobyla", "variant": "deterministic", "check_pairs": 5e3, "seed": 7}
    assert photonet.optimize(write_bench("path-noise"), **options).truth["ratio"] > 1.2


class Scan:
    """Tries some values of one angle."""

    def start(self, settings):
        self.left = [{**settings, "bob1": {**settings["bob1"], "phi": phi}} for phi in range(7)]
        self.trials = []

    def ask(self):
        batch, self.left = self.left[:3], self.left[3:]
        return batch

    def tell(self, trials):
        self.trials += trials

    def best(self):
        return max(self.trials, key=lambda trial: trial.success).settings


def test_a_users_optimizer_gets_the_journal_and_the_check(write_bench):
    bench = parallel([dephased(0.9, phase=-2.0), dephased(0.9)])
    bench["network"]["ports"] = ["bob1.0"]
    scan = Scan()
    result = photonet.optimize(write_bench(bench), method=scan, shots=3000, seed=1, out="run")
    assert (result.method, result.settings["bob1"]["phi"], result.advantage) == ("custom", 2, True)
    assert [trial.pairs for trial in scan.trials] == pytest.approx([3000] * 7, rel=0.1)
    assert min(scan.trials, key=lambda trial: trial.cost).fidelity.value > 0.92
    (result.run / "result.json").unlink()
    with pytest.raises(photonet.InputError, match="optimizer of your own"):
        photonet.resume("run")
    assert photonet.resume("run", method=Scan()).fidelity == result.fidelity


def test_a_users_optimizer_cannot_overspend(write_bench):
    class Endless(Scan):
        def ask(self):
            return self.left

    path = write_bench(parallel([dephased(0.9)] * 2))
    assert photonet.optimize(path, method=Endless(), pairs=5e4, seed=1).pairs["search"] <= 5e4


def test_refinement_finds_the_optimum_from_counts_alone(write_bench, metered):
    path = write_bench(parallel([dephased(0.9)] * 2))
    start = np.array([[np.pi / 2 - 0.7, -np.pi / 2 + 0.7], [0, 0]])

    def search(view):
        sampler = Sampler(view.limited(3e6), Objective(), scan_routes(view.limited(1e5)))
        directions = np.array([[1, -1, 0, 0], [1, 1, 0, 0]]) / np.sqrt(2)
        return refine(sampler, start, directions, np.array([1.0, 1.0]), 0.05, 3e6)

    assert metered(path, 1, search)[0] == pytest.approx([np.pi / 2, -np.pi / 2], abs=0.2)


def test_the_baseline_is_not_the_luckiest_of_equal_routes(write_bench, metered):
    """Picking the best of six equal routes, and reporting those counts, would be 0.02 too high."""
    path = write_bench(parallel([dephased(0.9)] * 6))

    def checked(view):
        network = view.network
        choice = Choice(np.zeros((2, len(network.nodes))), {"bob1.0": (0.0, 0.0, 0.0)})
        hints = RouteHints(np.zeros(len(network.links) + len(network.ports)))
        return final_check(view.limited(40_000), choice, hints, {})

    baselines = [metered(path, seed, checked).figures.baseline for seed in range(10)]
    assert np.mean([one.value for one in baselines]) == pytest.approx(0.9, abs=0.009)
    assert sum(one.low <= 0.9 <= one.high for one in baselines) >= 9


def test_among_many_routes_the_check_finds_the_good_one_and_says_what_that_rests_on(write_bench):
    bench = lattice(5, 5)
    good = [f"h0_{k}" for k in range(4)] + [f"v{k}_4" for k in range(4)]
    links = {name: dephased(0.999 if name in good else 0.97) for name in bench["network"]["links"]}
    result = photonet.optimize(
        write_bench(bench, links=links), method="cobyla", pairs=1e5, shots=2e4, seed=1
    )
    assert (result.baseline_route, result.baseline_exhaustive) == (good, False)
    assert "the baseline rests on the model" in str(result)
