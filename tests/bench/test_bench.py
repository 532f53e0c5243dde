from itertools import groupby

import pytest

import photonet
from photonet import InputError, InstrumentError, Request
from photonet.jobs.running import recording


def everywhere(bench, theta):
    return {node: {"theta": theta, "phi": 0.0} for node in bench.network.nodes}


def test_a_batch_visits_each_basis_once_and_comes_back_in_order(write_bench):
    with photonet.open_bench(write_bench(), seed=1) as bench:
        asked = [
            Request(settings=everywhere(bench, theta), basis=basis, pairs=1000)
            for theta in (0.0, 1.0, 2.0)
            for basis in ("XX", "YY", "ZZ")
        ]
        done = bench.measure(asked)
    assert [one.request for one in done] == asked
    in_time = [one.request.basis for one in sorted(done, key=lambda one: one.time)]
    assert len(list(groupby(in_time))) == 3
    assert [one.counts.pairs for one in done] == pytest.approx([1000] * 9, rel=0.25)


def test_a_batch_that_moves_some_nodes_keeps_its_order(write_bench):
    with photonet.open_bench(write_bench(), seed=1) as bench:
        moves = [("alice1", "XX"), ("bob1", "ZZ"), ("bob2", "XX")]
        done = bench.measure(
            Request(settings={node: {"theta": 1}}, basis=basis, seconds=1) for node, basis in moves
        )
    assert [one.time for one in done] == [1, 2, 3]


@pytest.mark.parametrize(
    "wrong",
    [
        Request(basis="XQ", pairs=10),
        Request(),
        Request(pairs=10, seconds=1),
        Request(pairs=float("nan")),
        Request(seconds=-1),
        Request(pairs=10, corrections={"bob9.0": (0, 0, 1)}),
        Request(pairs=10, settings={"bob1": {"theta": float("inf")}}),
        Request(pairs=10, controls={"bob1.theta": 0.001}),
    ],
)
def test_one_wrong_request_stops_the_batch_before_anything_moves(write_bench, wrong):
    with photonet.open_bench(write_bench(), seed=1) as bench:
        with pytest.raises(InputError):
            bench.measure([Request(settings=everywhere(bench, 1.0), seconds=1), wrong])
        assert (bench.clock.now(), bench.mesh.settings) == (0, everywhere(bench, 0.0))


@pytest.mark.parametrize("rate", [30, 1e4, 1e8])
def test_a_budget_is_never_passed_and_nearly_used(write_bench, rate):
    path = write_bench(pair_rate=rate)
    for seed in range(10):
        with (
            photonet.open_bench(path, seed=seed) as bench,
            recording(bench._apparatus, "test", {}, seed=None, out=None, record=False) as job,
        ):
            view = job.view.limited(3000)
            done = view.measure([Request(pairs=700)] * 6)
        assert 2900 < view.spent == sum(one.counts.pairs for one in done if one) <= 3000


def test_a_source_that_is_off_is_an_instrument_fault(write_bench):
    with (
        photonet.open_bench(write_bench(detector_efficiency={"alice": 0})) as bench,
        pytest.raises(InstrumentError, match="Alice's detectors saw no photon"),
    ):
        bench.measure([Request(pairs=100)])


def test_a_closed_bench_says_so(write_bench):
    bench = photonet.open_bench(write_bench())
    bench.close()
    with pytest.raises(InputError, match="closed"):
        bench.measure([Request(pairs=100)])
