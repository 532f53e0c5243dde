"""A bench as a QCoDeS station."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
import qcodes
from qcodes.dataset import LinSweep, connect, dond, new_experiment

import photonet
from photonet import InputError, InstrumentError
from photonet.fringe import fit_cosine

FIBRE = {
    "format": 1,
    "network": {
        "source": "in.0",
        "ports": ["out.0"],
        "links": {"upper": ["in.0", "out.0"], "lower": ["in.1", "out.1"]},
        "nodes": {"in": {"split": 0.5}},
        "controllers": ["lower"],
        "shutters": ["upper", "lower"],
    },
}


@pytest.fixture(autouse=True)
def _no_default_station(monkeypatch):
    monkeypatch.setattr(qcodes.Station, "default", None)


@pytest.fixture
def experiment():
    connection = connect(":memory:")
    yield new_experiment("fringe", "chip", conn=connection)
    connection.close()


def test_dond_sweeps_a_fringe_on_the_drivers(write_bench, experiment):
    content = tomllib.loads(photonet.example("lab")) | {"simulation": {}}
    with photonet.open_bench(write_bench(content), dry_run=True, seed=1) as bench:
        mesh, counter = bench.station.mesh, bench.station.counter
        mesh.alice1.theta(math.pi / 2)
        mesh.bob1.theta(math.pi / 2)
        bench.mesh.set({"alice2": {"theta": 0.01}})
        counter.gate(0.1)
        sweep = LinSweep(mesh.bob1.phi, 0, 2.5 * math.pi, 16)
        read = counter.bob1_0.coincidences, counter.counts
        data, *_ = dond(sweep, *read, exp=experiment, do_plot=False)
        assert bench.mesh.settings["bob1"]["theta"] == math.pi / 2
    columns = {k: v for table in data.get_parameter_data().values() for k, v in table.items()}
    fringe = fit_cosine(columns["mesh_bob1_phi"], columns["counter_bob1_0_coincidences"])
    assert (fringe.period, fringe.visibility) == pytest.approx((math.tau, 1), rel=0.05)
    one_gate = [columns[f"counter_counts_bob1_0_{outcome}"] for outcome in ("pp", "pm", "mp", "mm")]
    assert np.array_equal(sum(one_gate), columns["counter_counts_bob1_0_coincidences"])
    stored = data.snapshot["station"]["components"]["mesh"]
    assert stored["metadata"]["mode"] == "dry-run"
    assert stored["submodules"]["alice2"]["parameters"]["theta"]["value"] == 0.01


def test_the_limits_hold_and_a_refusal_moves_nothing(write_bench):
    content = tomllib.loads(photonet.example("lab"))
    content["chip"]["max_total_mw"] = 90
    with photonet.open_bench(write_bench(content), dry_run=True, seed=1) as bench:
        station = bench.station
        station.mesh.bob1.phi(0.1)
        before = bench.mesh.settings
        with pytest.raises(InstrumentError, match="limit of 90 mW"):
            station.mesh.bob1.phi(6.2)
        with pytest.raises(InstrumentError, match="Nothing was sent"):
            station.controls.bob1_phi(0.02)
        for wrong in (math.nan, "1", None):
            for parameter in (
                station.mesh.bob1.theta,
                station.counter.gate,
                station.analyzers.alice.angle,
            ):
                with pytest.raises(InputError):
                    parameter(wrong)
        assert (bench.mesh.settings, station.counter.gate()) == (before, 1)
        station.mesh.bob1.theta(0.1)
        assert bench.mesh.settings["bob1"] == {"theta": 0.1, "phi": 0.1}
        station.analyzers.alice.direction("D")
        station.controls.alice_hwp(0.3)
        assert station.analyzers.alice.direction() is None
    with pytest.raises(InputError, match="closed"):
        station.mesh.bob1.phi(0)


def test_couplers_shutters_controllers_and_analyzers(write_bench):
    with photonet.open_bench(write_bench(FIBRE), seed=1) as bench:
        station = bench.station
        port, coupler = station.counter.out_0, station.mesh.in_
        assert not coupler.theta.settable and coupler.theta() == pytest.approx(math.pi / 2)
        station.mesh.out.theta(math.pi / 2)
        station.shutters.upper.closed(True)
        assert [port.coincidences(), port.coincidences()] == pytest.approx([2500] * 2, rel=0.1)
        assert port.pm() == 0
        station.controllers.lower.y(math.pi)
        assert (port.pp(), bench.controllers["lower"].rotation) == (0, (0, math.pi, 0))
        station.analyzers.out_0.correction((-math.pi, 0, 0))
        assert port.pm() == 0
        station.analyzers.alice.angle(math.pi / 2)
        assert port.pp() == 0 and station.analyzers.alice.angle() == pytest.approx(math.pi / 2)
        station.shutters.lower.closed(True)
        assert port.coincidences() == 0
        now = bench.clock.now()
        station.snapshot(update=True)
        assert bench.clock.now() == now


def test_any_names_will_do_and_a_labs_own_station_stays_the_default(write_bench):
    nodes = ["name", "a b", "a-b", "A_B", "2", "θ"]
    links = {f"l{k}": [f"{nodes[k]}.0", f"{nodes[k + 1]}.0"] for k in range(5)}
    path = write_bench(
        {"format": 1, "network": {"source": "name.0", "ports": ["θ.0"], "links": links}}
    )
    with photonet.open_bench(path) as first, photonet.open_bench(path) as second:
        parts = first.station.mesh.submodules
        assert list(parts) == ["name_", "a_b", "a_b_", "A_B__", "n2", "n_"]
        assert [part.label for part in parts.values()] == nodes
        assert second.station is not first.station is qcodes.Station.default
    assert qcodes.Station.default is None


def test_a_laser_bench_reads_powers():
    Path("laser.toml").write_text(photonet.mesh_layout(2, laser=True), encoding="utf-8")
    with photonet.open_bench("laser.toml", seed=1) as bench:
        photonet.program_unitary(bench, np.eye(2))
        station, powers = bench.station, []
        for lit in (0, 1):
            station.controls.input(lit)
            powers.append(station.counter.counts())
        assert station.counter.counts.units == ("W", "W")
    assert np.argmax(powers, axis=1).tolist() == [0, 1]
