"""How often a verdict is wrong when the bench is disturbed at a random time.

python benchmarks/disturbances.py [--runs 1080] [--first-seed SEED] [--workers 2] [--verbose]

A claim is false if its lower limit is more than 10% above the true ratio at the end of the run.
Half of the disturbances begin anywhere in the run, and half within its final check.
"""

import argparse
import copy
import json
import logging
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from shares import FIRST_SEED, bench_of

import photonet
from photonet.bench.bench import apparatus_of
from photonet.jobs.optimize import resume_optimize
from photonet.network.families import NOISES, lattice, parallel, twelve_stage_like
from photonet.records.run import Run

BENCHES = 40
SEARCHES = [(m, v) for m in ("twin", "cobyla") for v in ("probabilistic", "deterministic")]


def draw_bench(number):
    """A bench and its options. A fifth have too little vacuum coherence for much advantage."""
    generator = np.random.default_rng([number, 1])
    method, variant = SEARCHES[number % 4]

    def segment(lowest, highest):
        return {
            "noise": NOISES[generator.integers(3)],
            "fidelity": generator.uniform(lowest, highest),
            "loss_db": generator.uniform(0, 1),
            # COBYLA does not find unknown phases within these budgets.
            "phase": generator.uniform(-np.pi, np.pi) * (1 if method == "twin" else 0.1),
        }

    total, shape = float(generator.choice([1e5, 2e5, 4e5])), number // 4 % 10
    if shape == 0 and method == "twin":
        bench, total = twelve_stage_like(generator, rough=True), 3e5
    elif shape == 1:
        bench = lattice(2, 3)
        bench["simulation"]["links"] = {k: segment(0.96, 0.99) for k in bench["network"]["links"]}
    else:
        paths = [segment(0.86, 0.95) for _ in range(2 + shape % 2)]
        for path in paths if shape in (2, 3) else ():
            path["vacuum_amplitude"] = generator.uniform(0.3, 0.8)
        bench = parallel(paths)
    if shape in (4, 5):
        bench["simulation"] |= {"dark_counts": 200, "coincidence_window": 1e-7}
    return bench, {"method": method, "variant": variant, "total_pairs": total}


@cache
def undisturbed(number):
    """The bench seconds at which such a run begins its check, and at which it ends."""
    bench, options = draw_bench(number)
    result = photonet.optimize(bench_of(bench, number), record=False, **options)
    end = result.seconds["bench"]
    return end * result.pairs["search"] / sum(result.pairs.values()), end


def disturbances(bench, generator):
    """For each kind: an event, or else the keys of [simulation] that hold from the start."""
    link = str(generator.choice(list(bench["simulation"]["links"])))
    analyzer = generator.choice(["alice", bench["network"]["ports"][0]])
    detector = f"{analyzer}.{generator.choice(['plus', 'minus'])}"
    axis, chip = generator.normal(size=3), {"seed": int(generator.integers(1e6))}
    turn = generator.uniform(0.2, np.pi) * axis / np.linalg.norm(axis)
    noise = {"noise": NOISES[generator.integers(3)], "fidelity": generator.uniform(0.8, 0.99)}
    unknown = {"random_offsets": True, "random_waveplate_zeros": bool(generator.integers(2))}
    return {
        "link dark": {"link": link, "dark": True},
        "link dimmed": {"link": link, "loss_db": generator.uniform(0.5, 12)},
        "link noisier": {"link": link, **noise},
        "link rotated": {"link": link, "rotation": turn.tolist()},
        "phase shifted": {"link": link, "phase": generator.uniform(-np.pi, np.pi)},
        "source dimmed": {"source": True, "loss_db": generator.uniform(1, 15)},
        "dead detector": {"detector": detector, "dark": True},
        "late detector": {"detector": detector, "late": True},
        "fast drift": {"phase_drift": float(np.exp(generator.uniform(np.log(0.03), 0)))},
        "stale calibration": {"chip": chip | {"heater_spread": generator.uniform(0.01, 0.12)}},
        "missing calibration": {"chip": chip | unknown},
        "break and resume": {"link": link, "phase": generator.uniform(-np.pi, np.pi)},
    }


KINDS = list(disturbances(draw_bench(8)[0], np.random.default_rng(0)))


def resumed(before, after, seed, at, options):
    """A run that ends at a bench second, and is carried on as on real instruments that moved."""
    with tempfile.TemporaryDirectory() as folder:
        photonet.optimize(bench_of(before, seed), out=folder, **options)
        Path(folder, "result.json").unlink()
        journal = Path(folder, "journal.jsonl")
        lines = journal.read_text().splitlines(keepends=True)
        journal.write_text("".join(line for line in lines if json.loads(line)["time"] < at))
        moved = apparatus_of(bench_of(after, seed + 1))
        moved.mode = "real"
        return resume_optimize(Run.open(folder), moved, None)


def one_run(seed):
    """The kind of disturbance, the verdict, whether it is a false claim, and a line about it."""
    generator = np.random.default_rng([seed, 2])
    number = seed // 10_000 * BENCHES + int(generator.integers(BENCHES))
    sound, options = draw_bench(number)
    bench, kind = copy.deepcopy(sound), KINDS[seed % len(KINDS)]
    change = disturbances(bench, generator)[kind]
    checking, end = undisturbed(number)
    at = generator.uniform(checking * generator.integers(2), end)
    if kind == "break and resume":
        bench["simulation"]["events"] = [{**change, "at": 0}]
    elif change.keys() & {"link", "source", "detector"}:
        passing = {"until": at + generator.uniform(0, end / 3)} if generator.random() < 0.4 else {}
        bench["simulation"]["events"] = [change := {**change, "at": at, **passing}]
    else:
        bench["simulation"] |= change
    try:
        if kind == "break and resume":
            result = resumed(sound, bench, seed, at, options)
        else:
            result = photonet.optimize(bench_of(bench, seed), record=False, **options)
    except photonet.PhotonetError as error:
        return kind, "stopped", False, f"{seed} {kind}: {error}"
    true = result.truth["ratio"]
    line = (
        f"{seed} {kind} {change} {options}: {result.verdict}, {result.ratio:.2f} for a true "
        f"{true:.2f} at {result.seconds['bench']:.1f} s"
    )
    return kind, result.verdict, result.advantage and result.ratio.low > 1.1 * true, line


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1080)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    table = defaultdict(Counter)
    with ProcessPoolExecutor(given.workers, None, logging.disable, [logging.WARNING]) as pool:
        seeds = range(given.first_seed, given.first_seed + given.runs)
        for kind, verdict, false, line in pool.map(one_run, seeds):
            for row in (table[kind], table["all"]):
                row.update({"runs": 1, verdict: 1, "false claims": int(false)})
            if false or given.verbose:
                print("FALSE" * bool(false), line, flush=True)
    columns = ["runs", "advantage", "no advantage", "undecided", "withheld", "stopped"]
    print(" | ".join(["disturbance", *columns, "false claims"]))
    for kind in [*KINDS, "all"]:
        print(" | ".join([kind, *(str(table[kind][key]) for key in [*columns, "false claims"])]))


if __name__ == "__main__":
    main()
