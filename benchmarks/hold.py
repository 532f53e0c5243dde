"""Holding rough 12-stage networks at 100,000 pairs a second.

python benchmarks/hold.py [drift] [limit] [dark] [length] [--plot docs/images/hold.png]
"""

import argparse
import logging
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from shares import bench_of, optimum

import photonet
from photonet.files.toml import to_toml
from photonet.jobs.truth import table_figures
from photonet.network.families import twelve_stage_like
from photonet.optics.baseline import find_baseline
from photonet.records.run import Run
from photonet.search.choice import Choice
from photonet.support.plotstyle import BLUE, VERMILION, render, style


def network(seed, **simulation):
    bench = twelve_stage_like(np.random.default_rng(seed), rough=True)
    bench["simulation"].update(pair_rate=1e5, **simulation)
    return bench


def relative(figures, best):
    """The share, and the success over the optimum's."""
    return (figures["ratio"] - 1) / (best["ratio"] - 1), figures["success"] / best["success"]


def held(bench, seed, seconds):
    """The result, and its service events."""
    with tempfile.TemporaryDirectory() as folder:
        result = photonet.hold(bench_of(bench, seed), seconds=seconds, out=folder)
        return result, [one for one in Run.open(folder).events() if one["event"] == "service"]


def left_alone(bench, seed, seconds):
    """The truth every ten seconds after one optimization, on the same drifting table."""
    with bench_of(bench, seed) as opened:
        result = photonet.optimize(opened, record=False)
        truth, choice = opened._apparatus.devices.truth, Choice(None, result.corrections)
        baseline, trace = find_baseline(truth.optics()), []
        for _ in range(int(seconds / 10)):
            trace.append(
                {"time": opened.clock.now(), "truth": table_figures(truth, choice, baseline)}
            )
            opened.clock.sleep(10)
    return trace


def drift(plot):
    rows, traces = [], []
    for seed in range(2000, 2008):
        bench = network(seed, phase_drift=0.01)
        best = optimum(to_toml(bench))
        (result, served), alone = held(bench, seed, 1800), left_alone(bench, seed, 1800)
        both = [
            np.array([(e["time"], *relative(e["truth"], best)) for e in t]) for t in (served, alone)
        ]
        rows.append([*relative(result.truth, best), result.probing, *both[1][:, 1:].mean(axis=0)])
        traces.append(both)
    print("share, success, probing; share and success without hold")
    print(f"  mean {np.mean(rows, axis=0).round(3)}\n  least {np.min(rows, axis=0).round(3)}")
    print(f"  most {np.max(rows, axis=0).round(3)}", flush=True)
    if plot:
        with style():
            figure = Figure(figsize=(7.5, 3))
            labels = ("share of the advantage", "success over the optimum's")
            for column, (axes, label) in enumerate(zip(figure.subplots(1, 2), labels, strict=True)):
                for trace, colour, name in zip(
                    traces[0], (BLUE, VERMILION), ("hold", "left alone"), strict=True
                ):
                    axes.plot(trace[:, 0] / 60, trace[:, column + 1], color=colour, label=name)
                axes.set(xlabel="simulated bench time (min)", ylabel=label)
            axes.legend()
            plot.write_bytes(render(figure, "png"))


def limit(plot):
    for rate in (0.03, 0.1, 0.15, 0.2, 0.3):
        rows = []
        for seed in range(2000, 2004):
            bench = network(seed, phase_drift=rate)
            result = photonet.hold(bench_of(bench, seed), seconds=200, record=False)
            lost = result.seconds["lost"] / result.seconds["hold"]
            rows.append([*relative(result.truth, optimum(to_toml(bench))), result.probing, lost])
        print(f"drift {rate}: share, success, probing, lock lost {np.mean(rows, axis=0).round(3)}")


def dark(plot):
    for seed in range(2000, 2010):
        bench = network(seed, phase_drift=0.01)
        links = photonet.optimize(bench_of(bench, seed), record=False).links
        busiest = max(links, key=lambda name: links[name].light)
        after = network(seed)
        after["simulation"]["links"][busiest][0]["loss_db"] = 300
        bench["simulation"]["events"] = [{"at": 60, "link": busiest, "dark": True}]
        try:
            best = optimum(to_toml(after))
        except photonet.InputError:
            print(f"network {seed}: {busiest} is a bottleneck")
            continue
        if best["ratio"] < 1.001:
            print(f"network {seed}: without {busiest} there is no advantage left to win")
            continue
        served = [one for one in held(bench, seed, 110)[1] if one["time"] > 60]
        shares = np.array([relative(one["truth"], best)[0] for one in served])
        good = (shares >= 0.8) & [one["locked"] for one in served]
        back = served[good.argmax()]["time"] - 60 if good.any() else np.inf
        print(
            f"network {seed}: back after {back:.0f} s, share at 60 s {shares[-1]:.3f}", flush=True
        )


def length(plot):
    bench = network(2000, phase_drift=0.01)
    held(bench, 0, 1)
    costs = []
    for seconds in (1, 600, 6000):
        tracemalloc.start()
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            photonet.hold(bench_of(bench), seconds=seconds, out=folder)
        costs.append((time.process_time() - began, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    (start, _), (short, small), (long, large) = costs
    print(
        f"ten times as long: {(long - start) / 10 / (short - start):.2f} times the time for a step,"
    )
    print(f"{large / small:.2f} times the peak memory")


def main():
    parts = {part.__name__: part for part in (drift, limit, dark, length)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    logging.getLogger("photonet").setLevel(logging.ERROR)
    for name in given.parts or parts:
        parts[name](given.plot)


if __name__ == "__main__":
    main()
