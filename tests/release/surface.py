"""Print the public surface of an installed photonet as JSON, or compare it with an earlier one.

    python surface.py > surface.json           names, drivers, CLI, entry points, JSON keys
    python surface.py --no-run                 without the JSON keys (no job is run)
    python surface.py --against surface.json   list what broke; exit status 1 if anything did

Nothing records the module in which a name of photonet.__all__ is defined, so files may move.
JSON keys come from small simulated and dry runs in a temporary folder. No real address is opened.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import logging
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import photonet

# The names that the manual gives outside photonet.__all__, whose import paths are public.
DOCUMENTED = {
    "photonet_drivers.qontrol": "Qontrol",
    "photonet_drivers.keithley2400": "Keithley2400",
    "photonet_drivers.parameter": "ParameterSource",
    "photonet_drivers.ell14": "Ell14",
    "photonet_drivers.esp300": "Esp300",
    "photonet_drivers.tdc1": "Tdc1",
    "photonet_drivers.abacus": "Abacus",
    "photonet_drivers.swabian": "TimeTagger",
    "photonet_drivers.mdt693b": "Mdt693b",
    "photonet_drivers.nidaqmx": "NiDaq",
    "photonet_drivers.oz_epc": "OzEpc",
    "photonet_drivers.pm100": "Pm100",
    "photonet_drivers.thorlabs_apt": "K10cr1 Kdc101 Mpc320",
    "photonet_drivers.driver": "Wired",
    # Gate and Timing are not on the page, but no CounterDriver can be written without Gate.
    "photonet_drivers.roles": "HeaterDriver VoltageDriver MountDriver CounterDriver Gate Timing",
    "photonet_drivers.transport.dialogue": "Dialogue Marker",
    "photonet_drivers.contracts": "ContractError check_driver check_phase_shifter check_mesh "
    "check_analyzer check_counter check_current_source check_voltage_source check_rotator",
    "photonet_simulators.emulators.emulator": "WireEmulator",
    "photonet.fringe": "fit_cosine FringeError",
    "photonet.meshes": "layout",
    "photonet.estimation": "corrected_fidelity pauli_fidelity proportion quotient",
}
NAMED = {"settings", "corrections", "links", "ports", "heaters", "offsets", "crosstalk", "couplers",
         "waveplates", "efficiencies", "port_efficiencies", "dark_counts", "instruments", "singles",
         "coincidences", "addresses", "distant_crosstalk", "delays_ns", "steps"}  # fmt: skip
"""Objects whose keys are the user's own names."""


def ours(thing):
    return getattr(thing, "__module__", "").split(".")[0].startswith("photonet")


def plain(value):
    simple = value is None or isinstance(value, bool | int | float | str)
    return repr(value) if simple else f"<{type(value).__name__}>"


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    described = {}
    for position, p in enumerate(p for p in found if p.name not in ("self", "cls")):
        if p.name.startswith("_"):
            continue
        entry = described[p.name] = {"kind": p.kind.name.lower()}
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            entry["position"] = position
        if p.default is not p.empty:
            entry["default"] = plain(p.default)
        elif p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            entry["required"] = True
    return described


def members(cls, instance=None):
    found = {}
    for base in filter(ours, reversed(cls.__mro__)):
        found |= dict.fromkeys(inspect.get_annotations(base), "attribute")
        for name, value in vars(base).items():
            value = getattr(value, "__func__", value)
            method = inspect.isfunction(value)
            found[name] = {"parameters": parameters(value)} if method else "attribute"
    for name in getattr(instance, "__dict__", ()):
        found.setdefault(name, "attribute")
    special = ("__enter__", "__exit__", "__iter__", "__len__", "_repr_html_")
    return {
        name: "method" if name in special else entry
        for name, entry in found.items()
        if not name.startswith("_") or name in special
    }


def describe(thing):
    if not inspect.isclass(thing):
        return {"is": "function", "parameters": parameters(thing)}
    public = [b.__name__ for b in thing.__mro__[1:-1] if not ours(b) or is_public(b.__name__)]
    entry = {
        "is": "class",
        "bases": dict.fromkeys(public, True),
        "parameters": parameters(thing.__init__ if issubclass(thing, Exception) else thing),
        "members": members(thing),
        "abstract": {
            name: {"required": True} for name in getattr(thing, "__abstractmethods__", ())
        },
    }
    if hasattr(thing, "option_table"):
        entry["options"] = {
            name: {"required": True} if field.is_required() else {"default": plain(field.default)}
            for name, field in thing.option_table.model_fields.items()
        }
    return entry


def is_public(name):
    return name in photonet.__all__ or any(name in names.split() for names in DOCUMENTED.values())


def documented():
    found = {}
    for module, names in DOCUMENTED.items():
        for name in names.split():
            with contextlib.suppress(ImportError, AttributeError):  # --against reports the loss
                found[f"{module}.{name}"] = describe(getattr(importlib.import_module(module), name))
    return found


def program():
    (script,) = metadata.entry_points(group="console_scripts", name="photonet")
    return script.load()


def commands():
    import typer

    apps = [v for v in program().__globals__.values() if isinstance(v, typer.Typer)]
    app = max(apps, key=lambda one: len(one.registered_commands))
    found = {}

    def walk(command, path):
        entry = found[path] = {"arguments": {}, "options": {}}
        for p in command.params:
            one = {"required": True} if p.required else {"default": plain(p.default)}
            if p.param_type_name == "argument":
                entry["arguments"][str(len(entry["arguments"]))] = one
            else:
                for flag in (*p.opts, *p.secondary_opts):
                    entry["options"][flag] = one | {"takes_value": not p.is_flag}
        for name, inner in getattr(command, "commands", {}).items():
            walk(inner, f"{path} {name}")

    walk(typer.main.get_command(app), "photonet")
    return found


def entry_points():
    found = {}
    for point in metadata.distribution("photonet").entry_points:
        point.load()
        found.setdefault(point.group, {})[point.name] = True
    return found


def file_keys():
    """Every key that some table of a bench file, a calibration or a recording takes."""
    from photonet.files.toml import Table

    def below(cls):
        return [cls, *(inner for one in cls.__subclasses__() for inner in below(one))]

    for module in ("photonet_simulators.dry_run", "photonet.files.traffic"):
        importlib.import_module(module)
    homes = ("photonet.network", "photonet.hardware", "photonet.files", "photonet_")
    tables = [one for one in below(Table) if one.__module__.startswith(homes)]
    # Tables that are made for one bench have its own names as keys.
    tables = [one for one in tables if one.__name__ in vars(sys.modules[one.__module__])]
    return {key: True for table in tables for key in table.model_fields}


def keys(value, named=False):
    if isinstance(value, list):
        value, named = dict(enumerate(value)), "[]"
    if not isinstance(value, dict):
        return {}
    if not named:
        return {k: {} if k == "station" else keys(v, k in NAMED and "*") for k, v in value.items()}
    merged = {}
    for inner in value.values():
        merged |= keys(inner, "*" if named == "*" and all_dotted(inner) else False)
    return {named: merged} if merged else {}


def all_dotted(value):
    return isinstance(value, dict) and value and all("." in key for key in value)


def cli(line):
    out, before = io.StringIO(), sys.argv
    sys.argv = ["photonet", *line.split()]
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
            program()()
    except SystemExit as stop:
        status = stop.code
    finally:
        sys.argv = before
    return status, out.getvalue()


def by_running():
    import numpy as np

    def write(name, text):
        Path(name).write_text(text, encoding="utf-8")

    lab = photonet.example("lab-uncalibrated")
    write("lab.toml", lab)
    two_paths = photonet.example("path-noise").partition("[simulation]")[0]
    chip = lab[lab.index("[chip]") : lab.index("[instruments")]
    write("sim.toml", two_paths + chip + lab[lab.index("[simulation.chip]") :])
    write("b.toml", photonet.example("three-paths"))
    write("mesh.toml", photonet.mesh_layout(2))
    write("u.csv", "0,1\n1,0\n")
    write("c.csv", "basis,++,+-,-+,--\nXX,480,20,20,480\nYY,20,480,480,20\nZZ,490,10,10,490\n")
    rows = (f"{x},{1000 + 800 * np.cos(x + 0.3):.0f}\n" for x in np.linspace(0, 14, 50))
    write("s.csv", "voltage,counts\n" + "".join(rows))
    small = "--pairs 5e4 --seed 1"
    lines = {
        "example": "example",
        "demo": "demo --seed 1",
        "optimize": f"optimize b.toml {small} --check-pairs 2e4 --out runs/o",
        "resume": "resume runs/o",
        "hold": f"hold b.toml {small} --seconds 7 --out runs/h",
        "simulate": "simulate b.toml --settings runs/o",
        "check": "check lab.toml --dry-run",
        "calibrate": "calibrate sim.toml --seed 1 --out runs/c",
        "calibration history": "calibration history sim.toml",
        "calibration roll-back": "calibration roll-back sim.toml --to 1",
        "estimate": "estimate c.csv",
        "fit-fringe": "fit-fringe s.csv",
        "mesh compile": "mesh compile u.csv",
        "mesh layout": "mesh layout 2",
        "mesh program": "mesh program mesh.toml u.csv --check-pairs 1e4",
        "runs": "runs",
        "report": "report runs/o",
        "export": "export runs/o",
        "study": "study",
    }
    printed, skipped = {}, {}
    for name, line in lines.items():
        status, text = cli(f"{line} --json")
        if status:
            skipped[name] = f"exit status {status}"
        else:
            printed[name] = keys(json.loads(text))
    stored = {name: keys(json.loads(Path(name).read_text(encoding="utf-8")))
              for name in ("runs/o/run.json", "sim.calibration.simulated.json")}  # fmt: skip
    for folder in ("runs/o", "runs/h", "runs/c"):
        stored[f"{folder}/*"] = {p.name: {} for p in Path(folder).iterdir() if p.name[0] != "."}
    for journal in sorted(Path("runs/o").glob("*.jsonl")):
        text = journal.read_text(encoding="utf-8")
        stored[journal.as_posix()] = keys([json.loads(line) for line in text.splitlines()])

    result = photonet.resume("runs/o")
    with photonet.open_bench("sim.toml", seed=1) as bench:
        calibrated = photonet.calibrate(bench, steps="dark", save=False, record=False)
        objects = {
            "open_bench": bench,
            "open_bench.network": bench.network,
            "open_bench.mesh (with a chip)": bench.mesh,
            "optimize": result,
            "optimize.links[*]": next(iter(result.links.values())),
            "hold": photonet.hold("b.toml", seconds=1, pairs=5e4, seed=1, record=False),
            "calibrate": calibrated,
            "calibrate.steps[*]": calibrated.steps[0],
            "calibration_history": photonet.calibration_history("sim.toml"),
            "simulate": photonet.simulate("b.toml", settings=result),
            "check": photonet.check("lab.toml", dry_run=True),
            "estimate": photonet.estimate("c.csv"),
            "fit_fringe": photonet.fit_fringe("s.csv"),
            "compile_mesh": photonet.compile_mesh("u.csv"),
            "program_unitary": photonet.program_unitary("mesh.toml", "u.csv"),
            "runs[*]": photonet.runs()[0],
            "report": photonet.report("runs/h"),
            "export": photonet.export("runs/h"),
        }
        returned = {name: members(type(one), one) for name, one in objects.items()}
    for name in ("study", "sweep"):  # too slow to run here: the declared result stands in
        declared = inspect.signature(getattr(photonet, name)).return_annotation
        if dataclasses.is_dataclass(declared):
            returned[name] = members(declared)
    return {"json": printed, "stored": stored, "returned": returned, "not_sampled": skipped}


def surface(run):
    found = {
        "version": metadata.version("photonet"),
        "names": {name: describe(getattr(photonet, name)) for name in photonet.__all__},
        "documented": documented(),
        "commands": commands(),
        "entry_points": entry_points(),
        "file_keys": file_keys(),
        "examples": dict.fromkeys(photonet.examples(), True),
    }
    if run:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            found |= by_running()
    return json.loads(json.dumps(found))


def breaks(old, new, path=""):
    """What was removed or changed, and what is newly required. Other additions are allowed."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        budget = path.endswith("pairs/default")  # a default budget may be shared out anew
        if old != new and not budget:
            yield f"changed  {path}: {old} -> {new}"
        return
    for key in old:
        if key in new:
            yield from breaks(old[key], new[key], f"{path}/{key}")
        elif key != "required" and not path.endswith("/abstract"):
            yield f"removed  {path}/{key}"
    for key in new.keys() - old.keys():
        added = new[key] if isinstance(new[key], dict) else {key: new[key]}
        if added.get("required") is True:
            yield f"required {path}/{key}"


def all_breaks(then, now):
    parts = (then.keys() & now.keys()) - {"version", "not_sampled"}
    return [line for part in sorted(parts) for line in breaks(then[part], now[part], part)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--no-run", action="store_true")
    parser.add_argument("--against", type=Path)
    given = parser.parse_args()
    logging.getLogger("photonet").setLevel(logging.ERROR)
    now = surface(not given.no_run)
    if not given.against:
        print(json.dumps(now, indent=1, sort_keys=True, ensure_ascii=False))
        sys.exit()
    then = json.loads(given.against.read_text(encoding="utf-8"))
    broken = all_breaks(then, now)
    print(*broken or ["Nothing broke."], sep="\n")
    sys.exit(bool(broken))
