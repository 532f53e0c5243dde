"""Settings as arrays, and the packed angles in the journal of a large network."""

import base64
import csv
import json
import zlib
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.bench.bench import apparatus_of
from photonet.jobs.running import recording
from photonet.network import families
from photonet.network.graph import frozen
from photonet.records.run import Run
from photonet.reporting.contents import Contents

ANGLES = np.random.default_rng(1).uniform(0, 6, (3, 2, 252))
ANGLES[0, :, 9:] = 0


@pytest.fixture
def measure(write_bench):
    """Records the run, or carries it on."""
    path = write_bench(families.lattice(2, 126))

    def run(angles=ANGLES, spelt=frozen):
        held = Run.open("run") if Path("run").exists() else None
        with (
            photonet.open_bench(path, seed=1) as bench,
            recording(apparatus_of(bench), "optimize", {}, seed=1, out="run", resuming=held) as job,
        ):
            settings = [spelt(bench.network, one) for one in angles]
            return job.view.measure(photonet.Request(settings=s, seconds=1) for s in settings)

    return run


def plain(network, angles):
    return network.to_settings(angles)


def lines():
    return [json.loads(line) for line in Path("run/journal.jsonl").read_text("ascii").splitlines()]


def write(journal):
    Path("run/journal.jsonl").write_text("".join(f"{json.dumps(x)}\n" for x in journal), "ascii")


@pytest.mark.parametrize("spelt", [frozen, plain])
def test_packed_angles_are_exact_and_spelt_as_documented(measure, spelt):
    taken = measure(spelt=spelt)
    assert list(Run.open("run").acquisitions()) == taken
    for line, one in zip(lines(), taken, strict=True):
        doubles = np.frombuffer(zlib.decompress(base64.b64decode(line["request"]["angles"])), "<f8")
        settings = one.request.settings
        assert "settings" not in line["request"]
        assert doubles.tolist() == [
            settings[n][k] for k in ("theta", "phi") for n in sorted(settings)
        ]


@pytest.mark.parametrize("packed", [True, False], ids=["packed", "as release 1 wrote it"])
def test_a_journal_is_replayed_reported_and_exported(measure, caplog, packed):
    taken = measure()
    write(lines()[:2] if packed else [one.to_dict() for one in taken[:2]])
    assert measure() == taken and len(lines()) == 3 and not caplog.text
    last = taken[-1].request.settings
    assert Contents.read("run").journal.angles == {n: tuple(s.values()) for n, s in last.items()}
    photonet.export("run", format="csv")
    with Path("run/acquisitions.csv").open(encoding="utf-8") as file:
        phis = [float(row["phi n1_7 (rad)"]) for row in csv.DictReader(file)]
    assert phis == [one.request.settings["n1_7"]["phi"] for one in taken]


def test_other_angles_end_a_replay(measure, caplog):
    measure()
    measure(ANGLES + 1e-3)
    assert "3 acquisitions are kept but not used" in caplog.text and len(lines()) == 6


def test_damaged_angles_make_a_damaged_line(measure):
    measure()
    line = lines()[1]
    word, size = line["request"]["angles"], ANGLES[0].size
    arrays = [np.zeros(size - 2), np.zeros(100 * size), np.full(size, np.nan)]
    words = [word[:-4], word[:40] + word[44:] + "AAAA", "", "π", 3]
    words += [base64.b64encode(zlib.compress(one.tobytes())).decode() for one in arrays]
    write({**line, "request": {**line["request"], "angles": one}} for one in words)
    assert list(Run.open("run").acquisitions()) == [None] * 8
    assert "8 of 8 lines cannot be read" in " ".join(Contents.read("run").missing)


def test_frozen_settings_act_as_plain_ones(write_bench):
    path, counts = write_bench(), []
    for spelt in (plain, frozen):
        with photonet.open_bench(path, seed=1) as bench:
            angles = 5 * ANGLES[1, :, :4]
            settings, expected = spelt(bench.network, angles), plain(bench.network, angles)
            angles[:] = 0
            counts.append(bench.measure([photonet.Request(settings=settings, pairs=1e3)])[0].counts)
            assert bench.mesh.settings == settings == expected
            bench.mesh.set({"bob1": {"phi": 0.5}})
            assert settings == expected != bench.mesh.settings
    assert counts[0] == counts[1]


def test_frozen_settings_are_checked(write_bench):
    with (
        photonet.open_bench(write_bench()) as bench,
        photonet.open_bench(write_bench(families.lattice(2, 2))) as other,
    ):
        with pytest.raises(photonet.InputError, match="is nan"):
            frozen(bench.network, np.full((2, 4), np.nan))
        with pytest.raises(photonet.InputError, match="there is no node"):
            other.mesh.set(frozen(bench.network, np.zeros((2, 4))))
