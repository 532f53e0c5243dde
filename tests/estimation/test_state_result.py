"""The density matrix, its purity and its concurrence, from tables and from acquisitions."""

import numpy as np
import pytest

import photonet
from photonet import InputError, Request
from photonet.estimation.correlators import BASES
from photonet.estimation.likelihood import mean_of
from photonet.estimation.measures import concurrence_tangent
from photonet.estimation.projectors import ProjectorFit, projector
from photonet.files.settings import projectors_of
from photonet.support.plotstyle import render

KET = np.array([np.cos(0.6), 0, 0, 1j * np.sin(0.6)])
STATE = 0.8 * np.outer(KET, KET.conj()) + np.diag([0, 0.2, 0, 0])
PURITY, CONCURRENCE = 0.8**2 + 0.2**2, 0.8 * np.sin(1.2)
MEANS = {a + b: abs(np.vdot(projector(a + b), STATE)) for a in "HVDARL" for b in "HVDARL"}


def test_the_state_from_bases_and_from_projectors():
    pairs = {name: 1e6 * mean for name, mean in MEANS.items()}
    bases = {b: [k * pairs[name] for name in projectors_of(b)] for k, b in enumerate(BASES, 1)}
    for result in map(photonet.estimate, (pairs, bases)):
        assert result.state == pytest.approx(STATE, abs=1e-4)
        assert result.purity.value == pytest.approx(PURITY, abs=1e-4)
        assert result.concurrence.value == pytest.approx(CONCURRENCE, abs=1e-3)
        assert result.concurrence.high - result.concurrence.low < 0.01
    assert result.to_dict()["state"]["imag"] == result.state.imag.tolist()
    assert "purity              0.680" in str(result)
    figure = result.plot()
    assert figure.axes[1].images[0].get_array().data == pytest.approx(result.state.imag)
    assert render(figure, "png", dpi=30).startswith(b"\x89PNG")


def test_three_bases_fix_no_state():
    result = photonet.estimate({"XX": [49, 1, 1, 49], "YY": [1, 49, 49, 1], "ZZ": [50, 0, 0, 50]})
    assert [result.to_dict()[key] for key in ("state", "purity", "concurrence")] == [None] * 3
    assert result.plot().axes[0].patches[0].get_height() == pytest.approx(0.98)


def test_the_tangent_touches_the_concurrence_and_stays_below_it():
    rng, flip = np.random.default_rng(0), np.fliplr(np.diag([-1, 1, 1, -1]))
    for rank in (1, 2, 3, 4):
        root = rng.normal(size=(4, rank, 2)) @ [1, 1j]
        state = root @ root.conj().T / np.vdot(root, root).real
        roots = np.sqrt(abs(np.linalg.eigvals(state @ flip @ state.conj() @ flip)))
        assert mean_of(concurrence_tangent, state) == pytest.approx(
            2 * roots.max() - roots.sum(), abs=1e-4
        )
        assert np.vdot(concurrence_tangent(state), STATE).real < CONCURRENCE


def test_the_intervals_cover():
    # benchmarks/state_coverage.py has the whole campaign.
    rng, held = np.random.default_rng(1), []
    for _ in range(8):
        fit = ProjectorFit({name: rng.poisson(500 * mean) for name, mean in MEANS.items()})
        pairs = (fit.purity(), PURITY), (fit.concurrence(), CONCURRENCE)
        held += [one.low <= truth <= one.high < one.low + 0.2 for one, truth in pairs]
    assert np.mean(held) >= 0.93


def test_acquisitions(write_bench, caplog):
    network = {"source": "a.0", "ports": ["b.0", "b.1"], "links": {"x": ["a.0", "b.0"]}}
    links = {"x": {"noise": "dephasing", "fidelity": 0.9}}
    file = write_bench({"format": 1, "network": network}, links=links)
    with photonet.open_bench(file, seed=1) as bench:
        bench.mesh.set({"a": {"theta": 0, "phi": 0}, "b": {"theta": 2.5, "phi": 0}})
        taken = bench.measure(Request(basis=basis, pairs=20_000) for basis in BASES)
        turned = bench.measure([Request(corrections={"b.1": (1, 0, 0)}, pairs=100)])
        aimed = bench.measure(
            Request(directions={"alice": a, "b.1": b}, pairs=20_000) for a in "VDL" for b in "HAR"
        )
        askew = bench.measure([Request(directions={"b.1": 0.3}, pairs=100)])
    assert photonet.estimate(aimed, port="b.1").fidelity.value == pytest.approx(0.9, abs=0.01)
    with pytest.raises(InputError, match="no direction among H V D A R L"):
        photonet.estimate(askew, port="b.1")
    result = photonet.estimate(taken)
    assert "brightest port, b.1" in caplog.text
    assert result.fidelity.low < 0.9 < result.fidelity.high
    assert result.purity.low < 0.82 < result.purity.high
    assert result.concurrence.low < 0.8 < result.concurrence.high
    dim = photonet.estimate(iter(taken[::4]), port="b.0")
    assert dim.coincidences == sum(one.coincidences("b.0").sum() for one in taken[::4])
    with pytest.raises(InputError, match=r"acquisition 9 differs .* the correction of b\.1"):
        photonet.estimate(taken + turned)
    with pytest.raises(InputError, match='no port "c"'):
        photonet.estimate(taken, port="c")
