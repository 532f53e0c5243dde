"""Holding rough 12-stage networks at 100,000 pairs a second.

python benchmarks/hold.py [drift] [limit] [dark] [--first-seed SEED] [--plot docs/images/hold.png]
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from networks import rough
from shares import FIRST_SEED, bench_of, compared, optimum, summary

import photonet
from photonet.files.toml import to_toml
from photonet.jobs.truth import table_figures
from photonet.optics.baseline import find_baseline
from photonet.records.run import Run
from photonet.search.choice import Choice
from photonet.support.plotstyle import BLUE, VERMILION, render, style


def network(seed, **simulation):
    bench = rough(np.random.default_rng(seed))
    bench["simulation"].update(pair_rate=1e5, **simulation)
    return bench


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


def picture(traces, best):
    """A hold and the same network left alone, against time."""
    with style():
        figure = Figure(figsize=(7.5, 3))
        labels = {"share": "share of the advantage", "success": "success over the optimum's"}
        for axes, (key, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
            lines = zip(traces, (BLUE, VERMILION), ("hold", "left alone"), strict=True)
            for trace, colour, name in lines:
                values = [getattr(compared(event["truth"], best), key) for event in trace]
                axes.plot([event["time"] / 60 for event in trace], values, color=colour, label=name)
            axes.set(xlabel="simulated bench time (min)", ylabel=label)
        axes.legend()
        return render(figure, "png", dpi=150)


def drift(given):
    holding, idle, probing = [], [], []
    for seed in range(given.first_seed, given.first_seed + 8):
        bench = network(seed, phase_drift=0.01)
        best = optimum(to_toml(bench))
        (result, served), alone = held(bench, seed, 1800), left_alone(bench, seed, 1800)
        means = {key: np.mean([event["truth"][key] for event in alone]) for key in result.truth}
        holding.append(compared(result.truth, best))
        idle.append(compared(means, best))
        probing.append(result.probing)
        if given.plot and seed == given.first_seed:
            given.plot.write_bytes(picture((served, alone), best))
    print(f"hold: {summary(holding)}, probing {np.mean(probing):.1%}")
    print(f"left alone: {summary(idle)}", flush=True)


def limit(given):
    for rate in given.rates:
        scores, times = [], []
        for seed in range(given.first_seed, given.first_seed + 4):
            bench = network(seed, phase_drift=rate)
            result = photonet.hold(bench_of(bench, seed), seconds=200, record=False)
            scores.append(compared(result.truth, optimum(to_toml(bench))))
            times.append([result.probing, result.seconds["lost"] / result.seconds["hold"]])
            print(f"  {seed}: {scores[-1]}")
        spent = "probing {:.1%}, without lock {:.1%}".format(*np.mean(times, axis=0))
        print(f"drift {rate}: {summary(scores)}, {spent}", flush=True)


def dark(given):
    for seed in range(given.first_seed, given.first_seed + 10):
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
        shares = np.array([compared(one["truth"], best).share for one in served])
        good = (shares >= 0.8) & [one["locked"] for one in served]
        back = served[good.argmax()]["time"] - 60 if good.any() else np.inf
        print(
            f"network {seed}: back after {back:.0f} s, share at 60 s {shares[-1]:.3f}", flush=True
        )


def main():
    parts = {part.__name__: part for part in (drift, limit, dark)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--rates", type=float, nargs="+", default=(0.03, 0.1, 0.2))
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    logging.getLogger("photonet").setLevel(logging.ERROR)
    for name in given.parts or parts:
        parts[name](given)


if __name__ == "__main__":
    main()
