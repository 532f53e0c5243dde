"""Every result has a plot, and it shows the result's own numbers."""

import inspect
import typing
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.bench.findings import Finding
from photonet.jobs.calibration_history import CalibrationHistory
from photonet.jobs.check import CheckResult
from photonet.support.plotstyle import render

NO_RESULTS = {"Bench", "Emulation"}


def heights(axes):
    return [bar.get_height() for bar in axes.patches]


def test_whatever_a_public_function_returns_has_a_plot():
    functions = filter(inspect.isfunction, (getattr(photonet, name) for name in photonet.__all__))
    returned = [inspect.signature(function).return_annotation for function in functions]
    kinds = {kind for one in returned for kind in (one, *typing.get_args(one))}
    ours = {kind for kind in kinds if kind and kind.__module__.startswith("photonet")}
    assert len(ours) > 12
    assert {kind.__name__ for kind in ours if not hasattr(kind, "plot")} <= NO_RESULTS


def test_a_simulation_and_an_acquisition(write_bench):
    name = r"$\nosuch$"
    path = write_bench(
        {
            "format": 1,
            "network": {"source": f"{name}.0", "ports": [f"{name}.0", f"{name}.1"], "links": {}},
        }
    )
    figure = photonet.simulate(path, {name: {"theta": 0}}).plot()
    assert heights(figure.axes[0]) == pytest.approx([1, 0])
    assert f"{name}.1" in render(figure, "svg").decode()
    with photonet.open_bench(path, seed=1) as bench:
        (done,) = bench.measure([photonet.Request(seconds=1)])
    assert heights(done.plot().axes[0])[::2] == list(done.coincidences(f"{name}.0"))


def test_a_compiled_and_a_programmed_mesh():
    unitary = np.fft.fft(np.eye(3), norm="ortho")
    compiled = photonet.compile_mesh(unitary)
    drawn = compiled.plot().axes[0].images[0].get_array().compressed()
    assert set(drawn) == {mzi.theta for mzi in compiled.mzis}
    assert photonet.compile_mesh([[1]]).plot().axes

    Path("mesh.toml").write_text(photonet.mesh_layout(3), encoding="utf-8")
    done = photonet.program_unitary("mesh.toml", unitary, check_pairs=1000, seed=1)
    figure = done.plot()
    assert heights(figure.axes[0]) == done.expected
    assert figure.axes[1].images[0].get_array().tolist() == done.measured
    assert figure.get_supxlabel().startswith("Simulated")
    assert photonet.runs()[0].plot().get_supxlabel().startswith("Simulated")


def test_a_check_and_a_calibration_history():
    findings = [("heaters", True), ("heaters", False), ("mounts", True), ("heaters", True)]
    checked = CheckResult("dry-run", tuple(Finding(name, "", ok, "") for name, ok in findings))
    assert [bar.get_width() for bar in checked.plot().axes[0].patches] == [2, 1, 1, 0]
    assert "no instruments" in CheckResult("simulated", ()).plot().axes[0].get_title("left")

    rows = [
        {"revision": 1, "steps": [], "damaged": True},
        {"revision": 2, "steps": ["dark", "mesh"], "damaged": False},
    ]
    (axes,) = CalibrationHistory(Path(), {"revision": 2}, None, rows).plot().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["damaged", "dark", "mesh"]
    assert axes.collections[0].get_offsets().tolist() == [[1, 0], [2, 1], [2, 2]]
    assert CalibrationHistory(Path(), None, None, []).plot().axes
