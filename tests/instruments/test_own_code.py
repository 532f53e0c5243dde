"""A lab's own functions, objects and classes in the place of drivers."""

import math
import re
import shutil
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qcodes.parameters import Parameter

import photonet
from photonet import InputError, InstrumentError, Request

PAGE = (Path(__file__).parents[2] / "docs/tasks/own-hardware.md").read_text(encoding="utf-8")
RETURNS = 'returns = ["1", "2", "3", "4", "1&3", "1&4", "2&3", "2&4"]'
SMALL = {"pairs": 5e4, "check_pairs": 3e4, "seed": 1}


@pytest.fixture
def module(monkeypatch, own_bench):
    """Writes `mylab.py`, which finds the table in the module `wires`."""
    monkeypatch.setitem(sys.modules, "wires", own_bench)
    monkeypatch.setattr(sys, "path", sys.path[:])

    def write(text, folder="."):
        Path(folder, "mylab.py").write_text(f"import wires\n{text}", encoding="utf-8")

    yield write
    sys.modules.pop("mylab", None)


def measured(own_bench, *changes, tables=None, **objects):
    path = own_bench.write(*changes, **tables or {})
    with photonet.open_bench(path, instruments=own_bench.objects | objects) as bench:
        route = {node: {"theta": 0.0, "phi": 0.0} for node in bench.network.nodes}
        (done,) = bench.measure([Request(settings=route, basis="YY", seconds=0.5)])
    counts = done.coincidences("bob1.0")
    assert counts.sum() / done.counts.seconds == pytest.approx(1e4, rel=0.06)
    assert counts @ [1, -1, -1, 1] / counts.sum() == pytest.approx(-0.8, abs=0.04)


def test_the_manuals_example_runs_the_main_job(own_bench, module, capsys):
    module(
        "def read_counter(milliseconds): return wires.numbers(milliseconds / 1e3)\n"
        "class Stage:\n"
        "    def __init__(self, number): self.number = number\n"
        "    def move_absolute(self, degrees): wires.turn(self.number, degrees)\n"
    )
    sys.path.insert(0, ".")
    tables, script = (
        re.search(rf"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("toml", "python")
    )
    mounts, counter = re.split(r"\[instruments\.\w+\]", tables)[1:]
    own_bench.write(
        mounts=mounts, counter=counter, heaters='driver = "wires:heat"', name="lab.toml"
    )
    assert len([line for line in script.splitlines() if line.strip()]) <= 10
    names = {}
    exec(script.replace(", dry_run=True", ""), names)
    assert "Real bench" in capsys.readouterr().out
    assert names["result"].advantage and names["result"].ratio.value > 2.4


def test_other_shapes_of_object_do_the_same(own_bench):
    class Mount(photonet.Rotator):
        def __init__(self, number):
            self.number = number

        def start(self, angle):
            self.angle = angle

        def wait(self):
            own_bench.turn(self.number, math.degrees(self.angle))

    class Heater:
        def __init__(self, number):
            self.number = number

        milliamps = property(None, lambda self, value: own_bench.heat(self.number, value / 1e3))

    class Supply:
        def set_current(self, amperes, channel=0):
            own_bench.heat(channel, amperes)

    def as_counts(seconds):
        numbers = np.array(own_bench.numbers(2 * seconds), dtype=float)
        singles = {"alice": numbers[:2], "bob1.0": numbers[2:4]}
        return photonet.Counts(2 * seconds, singles, {"bob1.0": numbers[4:]})

    measured(own_bench, mounts=[Mount(n) for n in range(4)], heaters=Supply(), counter=as_counts)
    measured(
        own_bench,
        *((f'heaters:{n}"', f'heaters:{n}.milliamps"') for n in range(6)),
        tables={"heaters": 'driver = "python"\namperes_per_unit = 1e-3'},
        heaters={n: Heater(n) for n in range(6)},
    )


@pytest.mark.parametrize("gate", ['"gate"', "0.25"])
def test_qcodes_parameters_fill_every_role(own_bench, gate):
    def parameter(unit, act, number, scale):
        return Parameter("p", unit=unit, set_cmd=lambda value: act(number, value * scale))

    length = Parameter("gate", unit="ms", set_cmd=None, initial_value=250)
    counts = Parameter("counts", get_cmd=lambda: own_bench.numbers(length() / 1e3))
    measured(
        own_bench,
        tables={"counter": f'driver = "python"\nmethod = "counts"\ngate = {gate}\n{RETURNS}'},
        heaters=[parameter("mA", own_bench.heat, n, 1e-3) for n in range(6)],
        mounts=[parameter("rad", own_bench.turn, n, 180 / math.pi) for n in range(4)],
        counter=SimpleNamespace(gate=length, counts=counts),
    )


async def later(channel, amperes):
    pass


def set_voltage(channel, value):
    pass


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        ({"heaters": lambda number, amperes: None}, 'no argument named "channel"'),
        ({"mounts": [object() for _ in range(4)]}, 'has no method "move_to"'),
        ({"mounts": [lambda: None] * 4}, "does not fit: too many positional"),
        (
            {"heaters": [lambda channel, amperes=0: None] * 6},
            "first argument of <lambda> is a channel",
        ),
        ({"mounts": [print] * 4}, 'the same object as channel "0"'),
        ({"mounts": [print]}, "it holds only 0"),
        ({"heaters": later}, "is async or a generator"),
        ({"heaters": set_voltage}, "seems to set another quantity"),
        ({"counter": lambda: None}, "does not fit"),
        ({"counter": [1, 2]}, "cannot be called"),
        ({"counter": Parameter("counts", get_cmd=lambda: [])}, "Give gate"),
    ],
)
def test_an_object_that_does_not_fit_is_refused_before_anything_moves(own_bench, objects, message):
    own_bench.heat(0, 0.005)
    with pytest.raises(InstrumentError, match=message):
        photonet.open_bench(own_bench.write(), instruments=own_bench.objects | objects)
    assert own_bench.table.milliwatts.any()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda counts: None, "it gave None"),
        (lambda counts: list(counts.values()), "a list whose entries `returns` names"),
        (lambda counts: counts | {1: 7.5}, "not as rates"),
        (lambda counts: counts | {2: -1}, "it gave -1 for input 2"),
        (lambda counts: counts | {2: math.nan}, "it gave nan"),
        (lambda counts: counts | {(1, 3): 10**9}, "more coincidences"),
        (lambda counts: counts | {(3, 1): 10**9}, "two different counts for 1 and 3"),
        (lambda counts: counts | {"seconds": 0}, "counted for 0 seconds"),
        (
            lambda counts: {k: v for k, v in counts.items() if k != (2, 4)},
            "no count for inputs 2 and 4",
        ),
        (lambda counts: counts | {"seconds": 1000}, "counted for 1000 seconds"),
        (lambda counts: 1 / 0, "counter: counting failed: ZeroDivisionError"),
        (lambda counts: sys.exit(0), "SystemExit"),
    ],
)
def test_counts_that_cannot_be_right_stop_the_run_safely(own_bench, spoil, message):
    objects = own_bench.objects | {"counter": lambda seconds: spoil(own_bench.count(seconds))}
    with photonet.open_bench(own_bench.write(), instruments=objects) as bench:
        with pytest.raises(InstrumentError, match=message):
            photonet.optimize(bench, out="run", **SMALL)
        assert not own_bench.table.milliwatts.any()
    assert not Path("run/journal.jsonl").read_text()


def test_a_parameter_that_is_named_as_a_method_keeps_its_unit(own_bench):
    def channel(n):
        return SimpleNamespace(
            out=Parameter("out", unit="mA", set_cmd=lambda ma: own_bench.heat(n, ma / 1e3))
        )

    tables = {"heaters": 'driver = "python"\nmethod = "out"'}
    measured(own_bench, tables=tables, heaters=[channel(n) for n in range(6)])


def test_running_totals_are_not_taken_for_counts(own_bench):
    totals = Counter()

    def count(seconds):
        totals.update(own_bench.count(seconds))
        return totals

    objects = own_bench.objects | {"counter": count}
    with (
        photonet.open_bench(own_bench.write(), instruments=objects) as bench,
        pytest.raises(InstrumentError, match="only ever rise"),
    ):
        photonet.optimize(bench, record=False)


@pytest.mark.parametrize(
    ("instrument", "keys", "message"),
    [
        ("heaters", "volts_per_unit = 15", "volts_per_unit applies to nothing"),
        ("mounts", "amperes_per_unit = 2", 'Did you mean "degrees_per_unit"'),
        ("heaters", 'senses = { 9 = "volts" }', 'senses names "9", which is not wired'),
        ("counter", RETURNS.replace(', "2&4"', ""), "returns lacks 2&4"),
        ("heaters", "settings = { a.b = 1 }", "quote a dotted path"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused_in_a_dry_run(own_bench, instrument, keys, message):
    path = own_bench.write(**{instrument: f'driver = "python"\n{keys}'})
    with pytest.raises(InputError, match=message):
        photonet.check(path, dry_run=True)


def test_another_scale_is_another_instrument_to_a_calibration(own_bench):
    def scaled(scale):
        return own_bench.write(mounts=f'driver = "python"\ndegrees_per_unit = {scale}')

    photonet.calibrate(scaled(1), steps="efficiencies", dry_run=True, record=False)
    result = photonet.optimize(scaled(2), dry_run=True, exact=True, record=False)
    assert 'is "stand-in 2 (degrees_per_unit 2)"' in " ".join(result.notes)


def test_objects_and_their_tables_must_match(own_bench):
    with pytest.raises(InputError, match="a script must hand it in"):
        photonet.open_bench(own_bench.write())
    with pytest.raises(InputError, match='Did you mean "counter"'):
        photonet.open_bench(own_bench.write(), instruments={"countr": print})
    with pytest.raises(InputError, match='write driver = "python"'):
        photonet.open_bench("table.toml", instruments={"counter": print}, dry_run=True)


CLASSES = """
print("imported")
def count(seconds): return wires.count(seconds)
class Mounts:
    def __init__(self, address, speed): wires.opened = address, speed
    def move_to(self, channel, degrees): wires.turn(channel, degrees)
    def close(self): wires.opened = None
from photonet_drivers.driver import Options
from photonet_drivers.roles import HeaterDriver
class Keys(Options):
    colour: str
class Supply(HeaterDriver):
    channels, option_table = tuple("012345"), Keys
    def connect(self): return {"model": self.options.colour}
    def prepare(self, channel, max_amperes, max_volts): self.set_current(channel, 0.0)
    def set_current(self, channel, amperes): wires.heat(int(channel), amperes)
    def make_safe(self): [self.set_current(channel, 0.0) for channel in self.channels]
"""
NAMED = {
    "heaters": 'driver = "mylab:Supply"\ncolour = "red"',
    "mounts": 'driver = "mylab:Mounts"\naddress = "COM3"\narguments = { speed = 2 }',
    "counter": 'driver = "mylab:count"',
}


def test_code_beside_the_bench_file_runs_from_the_command_line(own_bench, module, cli):
    Path("project").mkdir()
    module(CLASSES, "project")
    path = own_bench.write(name="project/lab.toml", **NAMED)
    printed = cli("optimize", path, "--pairs", 5e4, "--check-pairs", 3e4, "--json")
    assert printed.json["mode"] == "real" and printed.json["ratio"]["value"] > 2
    assert "imported" in printed.err and own_bench.opened is None
    found = cli("check", path, "--json").json["findings"]
    assert [one["message"] for one in found if not one["part"]] == [
        "red",
        "Mounts at COM3",
        "count",
    ]


def test_nothing_but_a_real_run_or_check_imports_the_labs_code(own_bench, module, cli):
    module("open('imported', 'w').close(); raise RuntimeError('no cable')")
    path = own_bench.write(**NAMED)
    result = cli("optimize", path, "--dry-run", "--pairs", 5e4, "--out", "run", "--json").json
    note = "Your own code was not tested: stand-ins took the place of heaters, mounts, counter."
    assert note in result["notes"] and result["truth"]["ratio"] > 2.3
    assert cli("check", path, "--dry-run").out.count("your own code was not tested") == 3
    shutil.copytree("run", "cut")
    Path("cut/result.json").unlink()
    for command in [
        *([name, "run"] for name in ("report", "export", "resume")),
        ["resume", "cut"],
        ["runs", "run"],
        ["simulate", path, "--settings", "run"],
        ["emulate", path, "--seconds", 0],
        ["calibration", "history", path],
    ]:
        assert cli(*command).status == 0
    assert not Path("imported").exists()
    printed = cli("check", path)
    assert Path("imported").exists() and printed.status == 2 and "no cable" in printed.err


def test_a_dry_run_never_touches_an_object_that_is_handed_in(own_bench, caplog):
    objects = dict.fromkeys(own_bench.objects, lambda *_, **__: pytest.fail("it was called"))
    with photonet.open_bench(own_bench.write(), dry_run=True, instruments=objects) as bench:
        assert bench.counter.count(0.1).pairs > 500
    assert "Your own code was not tested" in caplog.text


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        ("mylab.py:count", 'write "mylab:Mount"'),
        ("../mylab:count", "names no code"),
        ("mylab:cont", 'has no "cont"'),
        ("nolab:count", "nolab cannot be imported"),
        ("json:loads", "already imported json"),
    ],
)
def test_a_wrong_name_is_said(own_bench, module, cli, driver, message):
    module(CLASSES)
    Path("json.py").touch()
    printed = cli("check", own_bench.write(**NAMED | {"counter": f'driver = "{driver}"'}))
    assert printed.status == 2 and message in printed.err
