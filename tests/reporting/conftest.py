import json
import os
import shutil

import numpy as np
import pytest

import photonet
from photonet.files.toml import to_toml
from photonet.network import families
from photonet.network.benchfile import parse_bench_file
from photonet.records.run import Run
from photonet.records.schema import Header

QUICK = {"pairs": 60_000, "check_pairs": 40_000, "seed": 1}


def two_paths(upper="upper", lower="lower", alice="alice", bob="bob"):
    links = {upper: [f"{alice}.0", f"{bob}.0"], lower: [f"{alice}.1", f"{bob}.1"]}
    bench = families.content(f"{alice}.0", [f"{bob}.0", f"{bob}.1"], links)
    bench["simulation"]["links"] = {
        upper: {"noise": "dephasing", "fidelity": 0.9},
        lower: {"noise": "depolarizing", "fidelity": 0.93},
    }
    return to_toml(bench)


@pytest.fixture(scope="session")
def optimized(tmp_path_factory):
    """Optimizes the text of a bench file."""

    def run(text, **options):
        folder = tmp_path_factory.mktemp("bench")
        (folder / "bench.toml").write_text(text, encoding="utf-8")
        return photonet.optimize(folder / "bench.toml", out=folder / "run", **QUICK | options)

    return run


@pytest.fixture(scope="session")
def result(optimized):
    return optimized(two_paths())


@pytest.fixture
def run(result, tmp_path):
    """A finished run to spoil."""
    return shutil.copytree(result.run, tmp_path / "run")


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "two.toml").write_text(two_paths())
    return tmp_path / "two.toml"


@pytest.fixture(scope="session")
def odd_names():
    """Markup, mathtext, formulas, and a script that the default font lacks."""
    return {
        "upper": "<b>up</b> & ]]>-->",
        "lower": r"=1+1;@$\nosuch$",
        "alice": '"><script>document.title="ran"</script>',
        "bob": "-$x^2$ 光",
    }


@pytest.fixture(scope="session")
def oddly_named(optimized, odd_names):
    return optimized(two_paths(**odd_names))


@pytest.fixture(scope="session")
def held(tmp_path_factory):
    """A hold in which all light is gone for a while."""
    bench = tmp_path_factory.mktemp("hold") / "bench.toml"
    event = '[[simulation.events]]\nat = 15\nuntil = 20\nlink = "{}"\ndark = true\n'
    bench.write_text(two_paths() + event.format("upper") + event.format("lower"))
    return photonet.hold(bench, seconds=120, pairs=6e4, seed=1, out=bench.parent / "run")


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory):
    bench = tmp_path_factory.mktemp("calibration") / "lab.toml"
    bench.write_text(photonet.example("lab-uncalibrated"), encoding="utf-8")
    out = bench.parent / "run"
    return photonet.calibrate(bench, steps="efficiencies", dry_run=True, seed=1, out=out)


@pytest.fixture
def drawn_run(result, tmp_path):
    """A finished run of any network, with made-up links: a large one is slow to optimize."""

    def make(content):
        file = parse_bench_file(to_toml(content), "large.toml")
        run = Run.create(
            tmp_path / "large", file, Header(kind="optimize", mode="simulated", seed=1)
        )
        generator = np.random.default_rng(1)
        links = {
            name: {"light": light, "error": {"value": error, "low": 0, "high": 2 * error}}
            for name in file.network.links
            for light, error in [generator.uniform(0, [1, 0.02]).tolist()]
        }
        settings = file.network.to_settings(generator.uniform(0, 6, (2, len(file.network.nodes))))
        ports = list(file.network.ports[:1])
        changes = {"links": links, "settings": settings, "ports": ports}
        run.finish(result.to_dict() | changes)
        for name in ("journal.jsonl", "events.jsonl"):
            shutil.copy(result.run / name, run.folder)
        return run.folder

    return make


@pytest.fixture
def rewrite():
    """Changes keys of a JSON file."""

    def change(path, **keys):
        path.write_text(json.dumps(json.loads(path.read_text()) | keys))

    return change


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("no browser on PATH: install Debian's chromium and chromium-driver")
    from selenium.webdriver import Chrome, ChromeOptions, ChromeService

    options = ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage window-size=1280,1000"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    options.add_argument(f"--user-data-dir={tmp_path_factory.mktemp('profile')}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with Chrome(options, ChromeService(driver)) as chrome:
        yield chrome
