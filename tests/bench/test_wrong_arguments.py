"""Every public function, class and method, given one wrong argument at a time."""

import contextlib
import importlib
import inspect
import pickle
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet import InputError, PhotonetError, Request
from photonet.estimation import corrected_fidelity, pauli_fidelity, proportion, quotient
from photonet.fringe import fit_cosine
from photonet.meshes import Mzi, mesh_matrix
from photonet.support.arguments import explained

MODULES = ["photonet", "photonet.fringe", "photonet.meshes", "photonet.estimation"]
WRONG = [object(), None, 5, 1.5, "?", [object()], {"?": object()}, {5: 5}, np.ones((2, 2, 2))]
COUNTS = {"XX": [48, 2, 2, 48], "YY": [2, 48, 48, 2], "ZZ": [49, 1, 1, 49]}
SETTINGS = {"a": {"theta": 0.0, "phi": 0.0}}
WIRE = 'format = 1\n[network]\nsource = "a.0"\nports = ["a.0"]\n[network.links]\n'


class Accepted(BaseException):
    """The arguments were taken, and the long part of a job was about to begin."""


@pytest.fixture
def right():
    """A right value for each argument that must be given, by its name."""
    Path("wire.toml").write_text(WIRE, encoding="utf-8")
    Path("mesh.toml").write_text(photonet.mesh_layout(2), encoding="utf-8")
    drive = np.linspace(0, 14, 30)
    signal = 1000 + 800 * np.cos(drive)
    np.savetxt("sweep.csv", np.c_[drive, signal], delimiter=",", header="volts,counts", comments="")
    photonet.program_unitary("mesh.toml", np.eye(2), out="run")
    estimate = photonet.Estimate(0.5, 0.4, 0.6)
    return {
        **dict.fromkeys(["bench", "path"], "wire.toml"),
        **dict.fromkeys(["numerator", "denominator"], estimate),
        **dict.fromkeys(["seconds", "hits", "trials", "phase"], 1),
        **{"counts": COUNTS, "settings": SETTINGS, "unitary": np.eye(2), "modes": 2, "run": "run"},
        **{"sweep": "sweep.csv", "drive": drive, "signal": signal, "port": "a.0", "window": 1e-9},
        **{"vary": {"simulation.path_noise": [0]}, "name": "nested", "basis": "X"},
        **{"mzis": [], "output_phases": [0.0], "requests": []},
    }


def stop_long_jobs(monkeypatch):
    def stop(*args, **kwargs):
        raise Accepted

    # Nothing is counted, served or computed, and no scheduler is looked for.
    monkeypatch.setattr("photonet.devices.view.BenchView.measure", stop)
    monkeypatch.setattr("photonet.jobs.watching.watching", stop)
    monkeypatch.setattr("photonet.studies.runner.computing", stop)


def required(function, right):
    return {
        name: right.get(name)
        for name, one in inspect.signature(function).parameters.items()
        if one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    }


def calls(function, right):
    parameters = inspect.signature(function).parameters.values()
    named = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    needed = required(function, right)
    yield (), needed | {"no_such_argument": 1}
    yield [1] * 40, {}
    if needed:
        yield (), {}
    for one in named:
        # A flag takes anything for its truth, which only an array lacks.
        for wrong in WRONG[-1:] if one.annotation is bool else WRONG:
            yield (), needed | {one.name: wrong}


def bare_errors(name, function, right, bare=Exception):
    for args, kwargs in calls(function, right):
        try:
            returned = function(*args, **kwargs)
            if isinstance(returned, contextlib.AbstractContextManager):
                with returned:
                    pass
        except (PhotonetError, Accepted):
            pass
        except Exception as error:
            wrong = {k: v for k, v in kwargs.items() if v is not right.get(k)}
            if isinstance(error, bare):
                yield f"{name}({wrong!r:.80}): {error!r:.120}"


def methods(thing):
    for name, member in inspect.getmembers(type(thing)):
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        if is_method and name[0] != "_" and member.__module__.startswith("photonet"):
            yield f"{type(thing).__name__}.{name}", getattr(thing, name)


def test_no_function_or_class_raises_a_bare_error(right, monkeypatch):
    stop_long_jobs(monkeypatch)
    found, tried = [], set()
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isclass(thing):
                is_made = not (inspect.isabstract(thing) or issubclass(thing, Exception))
                if not is_made or thing is photonet.Optimizer:
                    continue
            elif not inspect.isfunction(thing):
                continue
            given = right | ({"bench": "mesh.toml"} if name == "program_unitary" else {})
            found += bare_errors(name, thing, given)
            # A wrong argument shows nothing where the right ones beside it are refused too.
            with contextlib.suppress(PhotonetError):
                with contextlib.suppress(Accepted):
                    thing(**required(thing, given))
                tried.add(name)
    assert not found, "\n".join(found)
    assert tried > {"optimize", "hold", "sweep", "report", "estimate", "Request", "fit_cosine"}


@pytest.mark.parametrize("chip", ["", "[chip]\nresistance_ohms=400\ntwo_pi_mw=30\nmax_ma=13\n"])
def test_no_method_of_a_bench_raises_a_bare_error(right, chip):
    text = photonet.example("three-paths").replace("[network]", '[network]\ncontrollers=["path1"]')
    Path("three.toml").write_text(text + chip, encoding="utf-8")
    with photonet.open_bench("three.toml", seed=1) as bench:
        things = [bench.mesh, bench.analyzers["alice"], bench.counter, bench.clock, bench.network]
        things += [*bench.controllers.values(), *bench.measure([Request(seconds=1)])]
        things += [bench.mesh.shifter("bob1.phi")] if chip else []
        right |= {"port": bench.network.ports[0]}
        found = [
            error
            for thing in [*things, bench]
            for name, method in methods(thing)
            if not name.endswith(("close", "set_window", "set_delay"))
            for error in bare_errors(name, method, right, (TypeError, AttributeError))
        ]
        for field in inspect.signature(Request).parameters:
            for wrong in [*WRONG, {"alice": object()}, {"bob1": {"theta": None}}]:
                with contextlib.suppress(PhotonetError):
                    bench.measure([Request(**{"seconds": 1, field: wrong})])
    assert not found, "\n".join(found)


def test_no_method_of_a_result_raises_a_bare_error(right):
    results = [
        photonet.optimize("wire.toml", exact=True, record=False),
        photonet.simulate("wire.toml", SETTINGS),
        photonet.program_unitary("mesh.toml", np.eye(2)),
        photonet.compile_mesh(np.eye(2)),
        photonet.estimate(COUNTS),
        photonet.fit_fringe("sweep.csv"),
        photonet.check("wire.toml"),
        photonet.calibration_history("wire.toml"),
        photonet.report("run"),
        photonet.export("run", format="csv"),
        *photonet.runs("run"),
        right["numerator"],
    ]
    found = [
        error
        for result in results
        for name, method in methods(result)
        for error in bare_errors(name, method, right)
    ]
    assert not found, "\n".join(found)


def test_no_driver_or_contract_raises_a_bare_error():
    from photonet_drivers import contracts
    from photonet_drivers.roles import Gate, Timing
    from photonet_drivers.transport.dialogue import Dialogue, Marker

    # None of these calls gets as far as an address.
    checks = {name: one for name, one in vars(contracts).items() if name.startswith("check_")}
    checks |= {kind.__name__: kind for kind in (Gate, Timing, Dialogue, Marker)}
    found = [error for name, one in checks.items() for error in bare_errors(name, one, {})]
    assert checks and not found, "\n".join(found)
    for point in entry_points(group="photonet.drivers"):
        with pytest.raises(InputError, match="missing a required argument: 'name'"):
            point.load()()


def test_the_error_names_the_argument_and_what_to_give(right):
    with photonet.open_bench("wire.toml") as bench:
        for call, message in [
            (lambda: photonet.optimize(5), "optimize: bench is 5. Give a Bench, text or a path."),
            (
                lambda: photonet.optimize(bench, pair=1),
                "no argument 'pair'. Did you mean \"pairs\"",
            ),
            (lambda: photonet.mesh_layout("2"), "modes is '2'. Give a whole number."),
            (lambda: Request("XX"), "It takes settings=..., basis=..."),
            (lambda: bench.measure(Request(pairs=1)), "Bench.measure: requests is Request("),
            (lambda: bench.measure([Request(pairs="1")]), "request.pairs is '1'. Give a number"),
            (lambda: bench.counter.count("1"), "count: seconds is '1'. Give a number."),
        ]:
            with pytest.raises(InputError) as refusal:
                call()
            assert message in str(refusal.value)


def test_a_wrong_range_or_shape_is_named(right):
    huge = photonet.Estimate(1e200, 1e199, 1e201)
    with photonet.open_bench("wire.toml") as bench:
        for call, message in [
            (lambda: proportion(1, 10**400), "trials is 1000.*finite number"),
            (lambda: quotient(huge, right["denominator"]), "numerator.value is 1e.200"),
            (lambda: pauli_fidelity(COUNTS | {"XX": [1j] * 4}), "basis XX has the counts"),
            (lambda: corrected_fidelity(COUNTS | {"XX": [1e308] * 4}), "basis XX has the counts"),
            (lambda: fit_cosine([10**400] * 9, range(9)), "finite numbers"),
            (lambda: mesh_matrix([Mzi((1, 2), 0, 0)], [0, 0]), "joins modes 1 and 2"),
            (lambda: mesh_matrix([Mzi((0, 2), 0, 0)], [0, 0, 0]), "joins modes 0 and 2"),
            (lambda: mesh_matrix([], [np.inf]), r"output_phases\[0\] is inf"),
            (lambda: bench.network.to_settings(np.zeros((3, 2))), "two rows"),
            (lambda: bench.clock.sleep(np.nan), "seconds is nan"),
            (lambda: bench.counter.count(10**400), "seconds is 1000"),
        ]:
            with pytest.raises(InputError, match=message):
                call()


def test_an_error_with_another_cause_is_left_as_it_is():
    @explained
    def faulty(values: list[float]):
        return values.no_such_attribute

    with pytest.raises(AttributeError):
        faulty((1, np.float32(2)))
    with pytest.raises(InputError, match=r"values\[1\] is 'two'"):
        faulty([1, "two"])


def test_public_functions_can_be_sent_to_other_processes():
    for function in (photonet.optimize, photonet.estimation.proportion):
        assert pickle.loads(pickle.dumps(function)) is function
