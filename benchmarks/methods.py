"""The default search beside tuned COBYLA and SPSA, on fresh 12-stage networks with θ only.

python benchmarks/methods.py [FAMILY ...] [--networks 20] [--plot docs/images/methods.png]

Each score of a rival comes from the settings that `tune_rivals.py` found best for that score.
"""

import argparse
import json
from functools import cache
from itertools import product
from pathlib import Path

import networks
import numpy as np
from matplotlib.figure import Figure
from rivals import AskAndTell, cobyla, no_search, spsa
from shares import FIRST_SEED, mean_and_error, score, summary
from tune_rivals import BUDGETS, OPTIONS, SIGNS, TUNED, pairs_left

from photonet.support.plotstyle import BLUE, GREEN, GREY, ORANGE, render, style

METHODS = {
    "default search": (None, BLUE, "o-"),
    "SPSA": (spsa, GREEN, "s-"),
    "COBYLA": (cobyla, ORANGE, "^-"),
    "no search": (no_search, GREY, "--"),
}
LABELS = {"share": "share", "strict": "strict share", "cost": "cost (lower is better)"}


def draw(family, seed):
    return getattr(networks, family)(np.random.default_rng(seed))


@cache
def usable(family, seed, pairs):
    """A little is held back, since a gate can bring more pairs than it was meant to."""
    return 0.995 * pairs_left(draw(family, seed), seed, pairs)[0]


@cache
def run(family, seed, pairs, rival, **settings):
    own = {"method": AskAndTell(rival, seed, **settings)} if rival else {}
    if rival and settings["trials"]:
        own["shots"] = usable(family, seed, pairs) / settings["trials"]
    return score(draw(family, seed), seed, pairs, **OPTIONS, **own)


def scores(family, pairs, rival, tuned_for, seeds):
    settings = {}
    if rival is no_search:
        settings, pairs = {"trials": 0}, 1e5
    elif rival:
        tuned = json.loads(TUNED.read_text("utf-8"))
        settings = tuned[f"{family} {pairs:.0e} {rival.__name__} {tuned_for}"]
    return [run(family, seed, pairs, rival, **settings) for seed in seeds]


def picture(table, families):
    """`table` has a mean and its error for each family, budget, method and score."""
    with style():
        figure = Figure(figsize=(7.5, 6))
        widths = [len(BUDGETS[family]) - 0.5 for family in families]
        grid = figure.subplots(
            len(LABELS),
            len(families),
            sharex="col",
            sharey="row",
            squeeze=False,
            width_ratios=widths,
        )
        for (row, name), (column, family) in product(enumerate(LABELS), enumerate(families)):
            axes, budgets = grid[row, column], BUDGETS[family]
            for method, (_, colour, line) in METHODS.items():
                means, errors = np.transpose([table[family, n, method, name] for n in budgets])
                axes.errorbar(budgets, means, errors, fmt=line, color=colour, label=method)
            axes.axhline(1, color=GREY, linewidth=0.6, linestyle=":")
            axes.set(xscale="log")
            grid[row, 0].set(ylabel=LABELS[name])
            grid[0, column].set(title=f"{family} networks, simulated")
            grid[-1, column].set(xlabel="pairs for the search")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
        return render(figure, "png", dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(BUDGETS), metavar="FAMILY")
    parser.add_argument("--networks", type=int, default=20)
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    seeds, table = range(FIRST_SEED, FIRST_SEED + given.networks), {}
    cases = [(family, pairs) for family in given.families for pairs in BUDGETS[family]]
    for (family, pairs), method in product(cases, METHODS):
        rival = METHODS[method][0]
        for name in SIGNS:
            found = scores(family, pairs, rival, name, seeds)
            table[family, pairs, method, name] = mean_and_error([getattr(s, name) for s in found])
            if rival in (spsa, cobyla):
                print(f"  {method} tuned for {name}: {summary(found)}")
        if rival not in (spsa, cobyla):
            print(f"  {method}: {summary(found)}")
        cells = ("{} {:.3f} ± {:.3f}".format(k, *table[family, pairs, method, k]) for k in SIGNS)
        print(f"{family}, {pairs:.0e} pairs, {method}: {', '.join(cells)}", flush=True)
    if given.plot:
        given.plot.write_bytes(picture(table, given.families))


if __name__ == "__main__":
    main()
