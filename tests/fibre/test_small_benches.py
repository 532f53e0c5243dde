"""Fixed couplers, shutters, and analyzers with one detector."""

import io
from pathlib import Path

import pytest

import photonet
from photonet.devices.shutters import Shutters
from photonet.files.toml import to_toml
from photonet.hardware.shutters import ask_for
from photonet.network import families
from photonet.network.benchfile import parse_bench_file
from photonet.network.routes import RouteTree
from photonet.network.shutters import lacking_shutters


def dry_run(name, **options):
    Path("bench.toml").write_text(photonet.example(name), encoding="utf-8")
    return photonet.optimize("bench.toml", dry_run=True, seed=1, record=False, **options)


def test_a_person_is_asked_a_few_times():
    result = dry_run("fixed-couplers", total_pairs=2e5)
    assert result.verdict == "advantage" and result.truth["ratio"] > 1.85
    assert "would have asked a person 9 times" in str(result)
    assert result.settings["alice"]["theta"] == pytest.approx(1.5708, abs=1e-4)
    assert result.success.value == pytest.approx(result.truth["success"], abs=0.1)


def test_the_person_is_told_of_every_beam_at_once(monkeypatch, capsys):
    shutters = Shutters(["upper", "lower"], {}, ask_for)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    for blocked in ([], ["lower"], ["lower"]):
        shutters.set(blocked)
    assert capsys.readouterr().err.count("Please block lower, and let light through upper.") == 1
    shutters.forget()
    with pytest.raises(photonet.InstrumentError, match="nobody answered"):
        shutters.set(["lower"])


def test_controllers_are_aligned_and_held_behind_fixed_couplers(fused):
    path = fused(controllers=["path1"], rotation=[2, 1, 0], pair_rate=1e5, phase_drift=0.05)
    result = photonet.hold(path, seconds=60, pairs=1e5, seed=1, record=False)
    assert result.truth["ratio"] > 1.8 and result.locked


@pytest.mark.parametrize("leak", [1.0, 0.1])
def test_a_shutter_that_does_not_close_is_named(fused, leak):
    path = fused(fibre={"leaky_shutters": {"path2": leak}})
    result = photonet.optimize(path, total_pairs=2e5, seed=1, record=False)
    assert result.verdict == "withheld"
    assert result.reasons[0].startswith("The shutter on path2 does not close")


def test_a_leak_too_faint_to_see_does_not_lower_the_baseline(write_bench):
    # Against the dim and good route, this leak would take a fifth of the error-free light.
    bench = families.parallel([{"noise": "dephasing", "fidelity": f} for f in (0.7, 0.88)])
    bench["network"] |= {"shutters": ["path1", "path2"], "ports": ["bob1.0"]}
    bench["network"]["nodes"] = {"alice1": {"split": 0.25}, "bob1": {"split": 0.25}}
    path = write_bench(bench, fibre={"leaky_shutters": {"path1": 0.001}})
    result = photonet.optimize(path, pairs=5e4, check_pairs=2e6, seed=1, record=False)
    assert result.baseline.value == pytest.approx(0.88, abs=0.012) and not result.advantage


def test_low_coherence_is_found_behind_fixed_couplers(write_bench):
    true = [0.4, 0.7, 1.0]
    paths = [{"noise": "dephasing", "fidelity": 0.9, "vacuum_amplitude": one} for one in true]
    bench = families.parallel(paths)
    bench["network"]["shutters"] = ["path1", "path2", "path3"]
    bench["network"]["nodes"] = {n: {"split": 0.5} for n in ("alice1", "alice2", "bob1", "bob2")}
    links = photonet.optimize(write_bench(bench), seed=1, record=False).links
    found = [links[f"path{k}"].vacuum_amplitude.value for k in (1, 2, 3)]
    assert found == pytest.approx(true, abs=0.03)


def test_without_enough_shutters_the_verdict_is_withheld(fused):
    result = photonet.optimize(fused(["path1"]), total_pairs=1e5, seed=1, record=False)
    assert result.verdict == "withheld" and "need a shutter: path2." in result.reasons[0]
    assert result.truth["ratio"] > 1.8
    assert (result.baseline.low, result.baseline.high) == (0.25, 1.0)


@pytest.mark.parametrize(
    ("fixed", "lacking"),
    [
        (["alice1", "alice2", "bob1", "bob2"], ["path1", "path2", "path3"]),
        (["alice1", "alice2"], []),
        (["bob1", "bob2"], []),
        (["alice2", "bob2"], ["path2", "path3"]),
    ],
)
def test_only_the_links_that_need_a_shutter_are_named(fixed, lacking):
    bench = families.parallel([{}] * 3)
    bench["network"]["nodes"] = {node: {"split": 0.5} for node in fixed}
    network = parse_bench_file(to_toml(bench), "three.toml").network
    routes = RouteTree(network, [1.0] * len(network.links)).basis()
    assert lacking_shutters(network, routes) == lacking


def test_a_fixed_coupler_refuses_another_theta(fused):
    with photonet.open_bench(fused()) as bench:
        bench.mesh.set({"bob1": {"phi": 1.0}})
        with pytest.raises(photonet.InputError, match="fixed coupler"):
            bench.mesh.set({"bob1": {"theta": 0.0}})


def test_one_detector_a_side_gives_all_four_outcomes():
    Path("bench.toml").write_text(photonet.example("two-detectors"), encoding="utf-8")
    with photonet.open_bench("bench.toml", dry_run=True, seed=1) as bench:
        settings = {node: {"theta": 0.0, "phi": 0.0} for node in bench.network.nodes}
        asked = [photonet.Request(settings=settings, basis=b, seconds=4) for b in ("XX", "ZZ")]
        xx, zz = (one.coincidences("bob1.0") for one in bench.measure(asked))
    # Ψ+ through a dephasing link of fidelity 0.9, with a second for each outcome.
    assert xx == pytest.approx([9000, 1000, 1000, 9000], rel=0.1)
    assert zz == pytest.approx([0, 10_000, 10_000, 0], rel=0.05)
