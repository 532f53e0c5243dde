"""The two instrument examples with default options, and `resume` after a kill at a random moment.

python benchmarks/dry_runs.py [SEEDS] [KILLS]
"""

import json
import logging
import random
import subprocess
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

from shares import FIRST_SEED, compared, summary

import photonet

EXAMPLES = {"lab": "probabilistic", "lab-two-ports": "deterministic"}


def path_of(example):
    return str(files("photonet.network") / "examples" / f"{example}.toml")


def shares(seeds):
    for example, variant in EXAMPLES.items():
        options = {"dry_run": True, "variant": variant, "record": False}
        best, rows = photonet.optimize(path_of(example), exact=True, seed=0, **options), []
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            result = photonet.optimize(path_of(example), seed=seed, **options)
            bench, counting = (result.to_dict()["seconds"][key] for key in ("bench", "counting"))
            rows.append((compared(result.truth, best.truth), bench, counting / bench))
        scores, bench, counting = zip(*rows, strict=True)
        print(
            f"{example}: {summary(scores)}; {min(bench):.0f} to {max(bench):.0f} bench seconds, "
            f"{min(counting):.1%} to {max(counting):.1%} of them counting"
        )


def kills(count, folder):
    best = photonet.optimize(path_of("lab"), dry_run=True, exact=True, record=False)
    held, reached = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        run = Path(folder) / str(seed)
        journal, size = run / "journal.jsonl", random.Random(seed).randrange(40_000)
        command = [sys.executable, "-c", "from photonet.cli import main; main()", "optimize"]
        command += [path_of("lab"), "--dry-run", "--seed", str(seed), "--out", str(run)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, **quiet) as program:
            while program.poll() is None and (
                not journal.exists() or journal.stat().st_size < size
            ):
                time.sleep(0.002)
            program.kill()
        before = journal.read_bytes()
        if (run / "result.json").exists():
            continue
        reached.append(compared(photonet.resume(run).truth, best.truth).share)
        assert journal.read_bytes().startswith(before)
        times = [json.loads(line)["time"] for line in journal.read_bytes().splitlines()]
        assert times == sorted(set(times))
        held.append(len(before.splitlines()))
    print(
        f"{len(held)} runs killed with {min(held)} to {max(held)} acquisitions: all were kept, "
        f"and resume reached a share of {min(reached):.3f} or more"
    )


def main(seeds=20, killed=20):
    logging.disable(logging.WARNING)
    shares(seeds)
    with tempfile.TemporaryDirectory() as folder:
        kills(killed, folder)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
