"""The CPU time of a simulated acquisition, and how many times that of its optics alone it is.

python benchmarks/acquisitions.py          small networks, and a lattice of 1,000 nodes
python benchmarks/acquisitions.py --small  the small ones alone, which release 1 can run too

Each setting is measured in XX, YY and ZZ. "by hand" is `Bench.measure` with plain dictionaries.
"search" is what a search calls, from its angles to its tallies, without and with a journal.
"""

import sys
import tempfile
import time
import tracemalloc
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import photonet
from photonet.search import tally
from photonet_simulators.spec import read_optics

try:
    from photonet.bench.bench import apparatus_of
    from photonet.files.toml import to_toml
    from photonet.jobs.running import recording
    from photonet.network import families
    from photonet.network.benchfile import read_bench_file
    from photonet.network.routes import Route, route_angles
    from photonet.records.run import Run
    from photonet.reporting.contents import Contents
except ImportError:  # Release 1
    from photonet.benchfile import read_bench_file
    from photonet.recording import recording

    apparatus_of, tally.Measurement = lambda bench: bench, tally.Probe

RNG = np.random.default_rng(0)
BASES = ("XX", "YY", "ZZ")


def job_on(stack, path, out=None):
    bench = apparatus_of(stack.enter_context(photonet.open_bench(path, seed=1)))
    return stack.enter_context(recording(bench, "optimize", {}, seed=1, out=out, record=bool(out)))


def searching(job, pairs):
    view = getattr(job, "view", None) or job.meter
    return lambda batch: tally.measure(view, [tally.Measurement(a, 3 * pairs) for a in batch], "x")


def by_hand(bench, pairs):
    def measure(batch):
        settings = map(bench.network.to_settings, batch)
        bench.measure(
            [photonet.Request(settings=s, basis=b, pairs=pairs) for s in settings for b in BASES]
        )

    return measure


def microseconds(calls, draw, rounds):
    """For one acquisition: the best of some rounds for each call, taken in turns.

    Every round has new angles, since a table remembers the states of those that it has met.
    """

    def once(call):
        batches, began = draw(), time.process_time()
        for batch in batches:
            call(batch)
        return (time.process_time() - began) * 1e6 / (3 * len(batches) * len(batches[0]))

    return np.min([[once(call) for call in calls] for _ in range(rounds)], axis=0)


def costs(name, path, draw, pairs=1e3, rounds=8):
    """Print one row, and return the folder of the run that it recorded."""
    optics, out = read_optics(read_bench_file(path)), Path(tempfile.mkdtemp(dir=path.parent))
    with ExitStack() as stack:
        calls = [
            lambda batch: [optics.states(angles) for angles in batch for _ in BASES],
            by_hand(stack.enter_context(photonet.open_bench(path, seed=1)), pairs),
            searching(job_on(stack, path), pairs),
            searching(job_on(stack, path, out), pairs),
        ]
        alone, *whole = microseconds(calls, draw, rounds)
    line = np.mean([len(one) for one in (out / "journal.jsonl").read_bytes().splitlines()])
    cells = "".join(f"{one:9.0f} ({one / alone:4.1f})" for one in whole)
    print(f"{name:<24}{3 * len(draw()[0]):6}{pairs:7.0e}{alone:8.1f}{cells}{line:8.0f}")
    return out


def small(folder):
    for name in ("three-paths", "twelve-stage"):
        path = folder / f"{name}.toml"
        path.write_text(photonet.example(name), encoding="utf-8")
        nodes = len(read_bench_file(path).network.nodes)
        for batches, settings in [(50, 1), (1, 100)]:
            costs(name, path, partial(RNG.uniform, 0, 6, (batches, settings, 2, nodes)))


def any_route(network):
    """The angles that send all the light along a random route of a lattice."""
    node, links = network.source.node, []
    while network.outgoing[node]:
        links.append(int(RNG.choice(network.outgoing[node])))
        node = network.heads[links[-1]].node
    return route_angles(network, Route(tuple(links), 0))


def large(folder):
    content = families.with_random_noise(families.lattice(10, 100), RNG, rough=True)
    path = folder / "lattice.toml"
    path.write_text(to_toml(content), encoding="utf-8")
    network = read_bench_file(path).network

    def routes(spread):
        # Angles from anywhere would leave the ports dark.
        return [[any_route(network) + RNG.normal(0, spread, (2, 1000)) for _ in range(20)]]

    costs("10×100, single routes", path, partial(routes, 0), rounds=4)
    costs("10×100, every node set", path, partial(routes, 0.05), pairs=1e7, rounds=4)
    run = costs("10×100, every node set", path, partial(routes, 0.05), rounds=4)
    print(f"\nFor each of those, a search keeps {kilobytes(path, *routes(0.05)):.1f} kB.")
    lines = len(list(Run.open(run).acquisitions(network)))
    for job, read in [
        ("resume", lambda: list(Run.open(run).acquisitions(network))),
        ("report", partial(Contents(run).refresh, running=False)),
        ("export", lambda: photonet.export(run, format="csv")),
    ]:
        began = time.process_time()
        read()
        print(f"{job} reads it in {(time.process_time() - began) * 1e6 / lines:.0f} µs.")


def kilobytes(path, batch):
    """What stays in memory for each acquisition."""
    with ExitStack() as stack:
        measure = searching(job_on(stack, path), 1e3)
        measure(batch[:1])
        tracemalloc.start()
        tallies = measure(batch[1:])
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    return kept / (3 * len(tallies)) / 1e3


def main():
    ways = "".join(f"{way:>16}" for way in ("by hand", "search", "with journal"))
    print(f"{'µs (times the optics)':<24} batch  pairs  optics{ways}   bytes")
    with tempfile.TemporaryDirectory() as temporary:
        small(Path(temporary))
        if "--small" not in sys.argv:
            large(Path(temporary))


if __name__ == "__main__":
    main()
