"""Shares on fibre, whose links turn the polarization anywhere on the sphere.

python benchmarks/fibre.py [CASE ...] [--runs N] [--first-seed SEED] [--verbose]
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import numpy as np
from fibre_benches import from_example, three_paths, turned
from shares import FIRST_SEED, Score, bench_of, compared, mean_and_error, optimum, summary

import photonet
from photonet.files.toml import to_toml
from photonet.network import families


def scored(truth, reference):
    return compared(truth, optimum(to_toml(reference)))


def optimized(bench, reference, seed):
    began = time.process_time()
    result = photonet.optimize(bench_of(bench, seed), record=False)
    row = {"cpu seconds": time.process_time() - began, "score": scored(result.truth, reference)}
    row |= {"certified": result.advantage, "misfit": result.fit["contradicted"]}
    if result.alignment:
        row["coincidences a controller"] = result.alignment["coincidences"] / len(
            result.controllers
        )
        row["blames a controller"] = bool(result.alignment["faults"])
    return row, result


def with_controllers(kind, **simulation):
    return lambda seed: optimized(*turned(kind, seed, **simulation), seed)[0]


def without_controllers(seed):
    bench, reference = turned("three", seed, controllers=False)
    row, result = optimized(bench, reference, seed)
    true = {
        name: 1 - own[0].get("fidelity", 1) for name, own in bench["simulation"]["links"].items()
    }
    errors = [(link.error, true[name]) for name, link in result.links.items() if link.error]
    return row | {"errors covered": np.mean([e.low <= x <= e.high for e, x in errors] or np.nan)}


def with_pdl(seed):
    bench, _ = turned("twelve", seed)
    for segments in bench["simulation"]["links"].values():
        segments[-1]["pdl_db"] = 0.5
    return optimized(bench, bench, seed)[0]


def vacuum(seed):
    generator = np.random.default_rng([14, seed])
    bench = three_paths(generator)
    true = generator.uniform(0.3, 1, 3)
    for segment, amplitude in zip(bench["simulation"]["links"].values(), true, strict=True):
        segment["vacuum_amplitude"] = amplitude
    if seed % 2:
        bench = families.in_fibre(bench, generator, controllers=True)
    links = photonet.optimize(bench_of(bench, seed), record=False).links
    found = [links[f"path{k}"].vacuum_amplitude for k in (1, 2, 3)]
    both = [(one, x) for one, x in zip(found, true, strict=True) if one]
    return {
        "determined": len(both) / 3,
        "worst error": max((abs(one.value - x) for one, x in both), default=np.nan),
        "covered": np.mean([one.low <= x <= one.high for one, x in both] or np.nan),
    }


def dry_run(name, **options):
    def case(seed):
        bench, reference = from_example(name, seed)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "bench.toml")
            path.write_text(to_toml(bench), encoding="utf-8")
            given, seconds = {"dry_run": True, "seed": seed, "record": False}, 0.0
            if "chip" in bench["simulation"]:
                try:
                    seconds = photonet.calibrate(path, **given).seconds["bench"]
                except photonet.InstrumentError as error:
                    print(error)
                    return {"score": Score(0, 0, np.inf, 0), "certified": False}
            result = photonet.optimize(path, **given, **options)
        return {
            "score": scored(result.truth, reference),
            "certified": result.advantage,
            "bench minutes": (seconds + result.seconds["bench"]) / 60,
            "fidelity bias": result.fidelity.value - result.truth["fidelity"],
            "baseline bias": result.baseline.value - result.truth["baseline"],
        }

    return case


def held(drift, seconds=200):
    def case(seed):
        drifts = {"pair_rate": 1e5, "phase_drift": 0.01, "polarization_drift": drift}
        bench, reference = turned("three", seed, **drifts)
        result = photonet.hold(bench_of(bench, seed), seconds=seconds, record=False)
        return {
            "score": scored(result.truth, reference),
            "probing": result.probing,
            "time without lock": result.seconds["lost"] / seconds,
            "searches": result.searches,
        }

    return case


CASES = {
    "three-paths": (with_controllers("three"), 20),
    "twelve-stage": (with_controllers("twelve"), 20),
    "no-controllers": (without_controllers, 20),
    "pdl-twelve-stage": (with_pdl, 4),
    "vacuum": (vacuum, 20),
    "fibre": (dry_run("fibre", pairs=5e6, check_pairs=2e6), 6),
    "fixed-couplers": (dry_run("fixed-couplers"), 12),
    "two-detectors": (dry_run("two-detectors"), 12),
    **{f"hold-{drift}": (held(drift), 3) for drift in (0.03, 0.06)},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    logging.getLogger("photonet").setLevel(logging.ERROR)
    for name in given.cases:
        case, runs = CASES[name]
        rows, scores = [], []
        for seed in range(given.first_seed, given.first_seed + (given.runs or runs)):
            rows.append(row := case(seed))
            if given.verbose:
                print(seed, *(f"{key}: {value};" for key, value in row.items()), flush=True)
            scores += [row.pop("score")] if "score" in row else []
        print(f"{name}, {len(rows)} runs: {summary(scores) if scores else ''}")
        for key in dict.fromkeys(key for row in rows for key in row):
            values = np.array([row[key] for row in rows if key in row], dtype=float)
            values = values[np.isfinite(values)]
            mean, error = mean_and_error(values)
            span = f"{values.min():.4g} to {values.max():.4g}"
            print(f"  {key}: {mean:.4g} ± {error:.2g} ({span})", flush=True)
