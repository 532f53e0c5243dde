"""The twin on networks of many links."""

import numpy as np
import pytest

import photonet
from photonet import InputError
from photonet.devices.acquisition import Request
from photonet.network.families import branching, chain, lattice, with_random_noise
from photonet.network.routes import RouteTree, route_angles
from photonet.search.twin.fringes import Interferometers
from photonet.search.twin.large import fit
from photonet.search.twin.large.fit import PooledPrediction
from photonet.search.twin.large.pooling import Pool
from photonet.search.twin.model import Model
from photonet.search.twin.parameters import Layout, Prior
from photonet.search.twin.prediction import Evidence, Prediction


def run(path, pairs, **options):
    return photonet.optimize(path, pairs=pairs, seed=1, record=False, **options)


@pytest.mark.parametrize("lean", [False, True])
def test_leaving_out_dark_links_changes_no_count_and_no_derivative(write_bench, lean):
    generator = np.random.default_rng(0)
    with photonet.open_bench(write_bench(branching(generator)), seed=1) as bench:
        network = bench.network
        tree = RouteTree(network, np.ones(len(network.links)))
        settings = [route_angles(network, route) for route in tree.basis()]
        settings += [*Interferometers(tree, False).angles]
        settings += [*generator.uniform(0, 6, (2, 2, len(network.nodes)))]
        bases = [["XX", "YY", "ZZ", "XY"], ["ZZ"]]
        evidence = Evidence(network, dict.fromkeys(network.ports, (0.0, 0.0, 0.0)))
        evidence.add(
            bench.measure(
                Request(settings=network.to_settings(angles), basis=basis, pairs=1000)
                for k, angles in enumerate(settings)
                for basis in bases[k % 2]
            )
        )
    layout = Layout(network, lean=lean)
    vector = Prior(layout).typical() * generator.uniform(0.5, 2, layout.size)
    vector[layout.phases] = generator.normal(size=layout.links)
    vector[layout.frames] = generator.normal(0, 0.2, 3 * layout.ports)
    vector[layout.jitter] = 0
    model = Model(network, layout, vector, np.ones(layout.links + layout.ports, dtype=bool))
    pool, design = Pool(evidence, lean=lean), evidence.design
    sparse, dense = PooledPrediction(model, design, pool), Prediction(model, design, rotated=False)
    assert sparse.means == pytest.approx(pool.cells(dense.means), abs=1e-6)
    assert pool.counted.counts.sum() == evidence.counts.sum()

    # Path noise leaks through the links that are left out.
    free = np.arange(layout.size) != layout.jitter.start
    rows = np.arange(len(design.alice))
    whole = np.stack([dense.jacobian(port, rows) for port in range(layout.ports)], axis=1)
    jacobian = pool.add_up(whole[pool.rows, pool.ports]) * free
    pulls, weights = generator.uniform(0.5, 1, (2, len(jacobian)))
    information = np.ones((layout.size, layout.size))
    slope = sparse.linearise(pulls, weights, free, information)
    assert slope == pytest.approx(pulls @ jacobian, abs=1e-5)
    assert information == pytest.approx(jacobian.T * weights @ jacobian, abs=1e-2)


@pytest.mark.parametrize("lean", [False, True])
def test_a_rough_lattice_behind_a_rotation(write_bench, monkeypatch, lean):
    if lean:
        monkeypatch.setattr(fit, "MANY_LINKS", 100)
    bench = with_random_noise(lattice(6, 12), np.random.default_rng(3), rough=True)
    links = bench["simulation"]["links"]
    # Behind a rotation, dephasing is along a tilted axis.
    for (segment,) in links.values():
        segment["noise"] = "dephasing"
    links["h1_6"][0]["fidelity"] = 0.8
    errors = {name: 1 - link[0]["fidelity"] for name, link in links.items()}
    for name in ("h0_0", "v0_0"):
        links[name][0]["rotation"] = [0.5, -1.0, 0.3]
    links["h2_5"][0]["loss_db"] = 90
    path = write_bench(bench)
    best, result = run(path, None, exact=True).truth, run(path, 2e7)
    assert (result.truth["ratio"] - 1) / (best["ratio"] - 1) > 0.9
    assert result.truth["success"] > 0.9 * best["success"]
    assert result.advantage
    assert result.worst_link == "h1_6"
    assert [name for name, link in result.links.items() if link.dead] == ["h2_5"]
    found = {name: link.error for name, link in result.links.items() if link.error}
    assert sum(one.low <= errors[name] <= one.high for name, one in found.items()) > 110


@pytest.mark.parametrize("loops", [16, 61])
def test_a_long_chain_of_good_links_has_no_bad_one(write_bench, loops):
    bench = chain(loops)
    alike = {"noise": "dephasing", "fidelity": 0.999}
    bench["simulation"]["links"] = dict.fromkeys(bench["network"]["links"], alike)
    result = run(write_bench(bench), 1e6)
    assert not result.fit["contradicted"]
    assert result.worst_link is None
    assert max(link.error.value for link in result.links.values()) < 0.004
    assert result.truth["ratio"] > 1.6


def with_controller(bench):
    bench["network"]["controllers"] = ["h0_0"]
    return bench


@pytest.mark.parametrize(
    ("bench", "message"),
    [
        (lattice(11, 100), "links is 2,089, and the limit is 2,000"),
        (chain(448), "longest route is 401,408"),
        (with_controller(lattice(6, 12)), "fixed couplers, is 126"),
    ],
)
def test_a_size_that_would_not_finish_is_refused(write_bench, bench, message):
    with pytest.raises(InputError, match=message):
        run(write_bench(bench), 1e10)
