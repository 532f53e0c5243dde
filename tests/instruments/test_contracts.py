"""One contract suite, on every implementation of each interface."""

import math

import numpy as np
import pytest

from photonet import open_bench
from photonet_drivers import contracts
from photonet_drivers.roles import Gate
from photonet_simulators.chip_devices import TableRotator, TableSource

WITH_ABACUS = [
    ('driver = "tdc1"', 'driver = "abacus"'),
    ('level = "TTL"', ""),
    *((f"counter:{n}", f"counter:{letter}") for n, letter in enumerate("ABCD", 1)),
    ('driver = "qontrol"', 'driver = "qcodes"\ninstrument = "dac"'),
    *((f"heaters:{n}", f"heaters:ch{n}.current") for n in range(6)),
]
BENCHES = {
    "ideal": ("three-paths", [], ""),
    "simulated chip": ("three-paths", [], "[chip]"),
    "qontrol, ell14, tdc1": ("lab", [], ""),
    "qcodes, ell14, abacus": ("lab", WITH_ABACUS, ""),
    "keithley, esp300, swabian": ("lab-two-ports", [], ""),
}


@pytest.fixture(params=BENCHES)
def bench(request, bench_file):
    example, changes, more = BENCHES[request.param]
    with open_bench(bench_file(example, *changes, more=more), dry_run=True, seed=1) as opened:
        opened.table = opened._apparatus.devices.truth
        yield opened


def node_matrix(bench, node):
    return bench.table.node_matrices()[bench.network.nodes.index(node)]


def test_mesh(bench):
    contracts.check_mesh(bench.mesh, lambda node: abs(node_matrix(bench, node)[0, 0]) ** 2)


@pytest.mark.parametrize("bench", [name for name in BENCHES if name != "ideal"], indirect=True)
def test_phase_shifter(bench):
    node = bench.network.nodes[-1]
    bench.mesh.set({node: {"theta": 1.0, "phi": 0.0}})
    shifter = bench.mesh.shifter(f"{node}.phi")

    def input_phase():
        return np.angle(np.divide(*node_matrix(bench, node)[0]))

    shifter.set(0.0)
    zero = input_phase()
    contracts.check_phase_shifter(shifter, lambda: input_phase() - zero)


def test_analyzers(bench):
    for index, analyzer in enumerate(bench.analyzers.values()):
        contracts.check_analyzer(analyzer, lambda index=index: bench.table.bras[index])


def test_counter(bench):
    bench.mesh.set({node: {"theta": 0.0, "phi": 0.0} for node in bench.network.nodes})
    crossed = {bench.network.nodes[-1]: {"theta": math.pi, "phi": 0.0}}
    contracts.check_counter(bench.counter, bench.clock, lambda: bench.mesh.set(crossed))


@pytest.mark.parametrize("bench", list(BENCHES)[2:], indirect=True)
def test_a_gate_waits_for_an_analyzer_that_is_still_turning(bench):
    bench.mesh.set({node: {"theta": 0.0, "phi": 0.0} for node in bench.network.nodes})
    port = bench.network.ports[0]
    bench.analyzers["alice"].set("Z")
    bench.analyzers[port].set("X")
    bench.analyzers[port].start("Z")
    same, one, other, _ = bench.counter.count(0.1).coincidences[port]
    assert same > 400 and one + other <= 2


def test_simulated_sources_and_rotators(bench_file):
    with open_bench(bench_file("three-paths", more="[chip]")) as bench:
        table = bench._apparatus.devices.truth
    source = TableSource(table, "alice1.theta")
    contracts.check_current_source(source, 0.01)
    contracts.check_rotator(TableRotator(table, "alice.qwp"), lambda: table._angles[0, 0])


def check_driver(made):
    table = made.table
    heats = made.model in ("qontrol", "keithley2400", "qcodes")
    contracts.check_driver(
        made.driver,
        table.channels,
        max_amperes=0.012,
        observe=lambda at: table.amperes[at] if heats else math.radians(table.degrees[at]),
        darken=lambda: table.shine(0),
    )


MODELS = ["qontrol", "keithley2400", "qcodes", "ell14", "esp300", "tdc1", "abacus", "swabian"]


@pytest.mark.parametrize("model", MODELS)
def test_driver(rig, model):
    made = rig(model)
    made.open()
    check_driver(made)


def stale(driver):
    count, gates = driver.count, []

    def answer_with_the_gate_before(seconds, pairs):
        gates.append(count(seconds, pairs))
        old = gates[max(len(gates) - 2, 0)]
        return Gate(gates[-1].seconds, old.singles, old.coincidences)

    driver.count = answer_with_the_gate_before


@pytest.mark.parametrize(
    ("model", "spoil", "promise"),
    [
        ("qontrol", lambda driver: setattr(driver, "make_safe", lambda: None), "must zero"),
        ("keithley2400", lambda driver: setattr(driver, "read_voltage", lambda _: 1), "follow"),
        ("esp300", lambda driver: setattr(driver, "finish_move", lambda *_: None), "must rest"),
        ("tdc1", stale, "from before the call"),
    ],
)
def test_the_suite_catches_a_bad_driver(rig, model, spoil, promise):
    made = rig(model)
    spoil(made.open())
    with pytest.raises(contracts.ContractError, match=promise):
        check_driver(made)
