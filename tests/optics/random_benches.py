"""Bench files that use everything the format allows."""

import numpy as np
from scipy.stats import unitary_group

from photonet.files.toml import to_toml
from photonet.network.benchfile import parse_bench_file
from photonet.network.families import NOISES, content
from photonet_simulators.spec import read_optics


def optics_of(bench):
    text = bench if isinstance(bench, str) else to_toml(bench)
    return read_optics(parse_bench_file(text, "bench.toml"))


def random_angles(rng, optics):
    return rng.uniform(0, 4 * np.pi, (2, len(optics.network.nodes)))


def random_network(rng, nodes, *, discard=True):
    """Any acyclic graph: with vacuum inputs, dead ends, and ports at nodes along the way."""
    links, loose = {}, ["n0.0", "n0.1"]
    for node in range(1, nodes):
        for side in rng.permutation(2)[: 1 + (rng.random() < 0.65)]:
            tail = loose.pop(rng.integers(len(loose)))
            links[f"l{len(links)}"] = [tail, f"n{node}.{side}"]
        loose += [f"n{node}.0", f"n{node}.1"]
    ports = [end for end in loose[:-1] if not discard or rng.random() < 0.5] + loose[-1:]
    return content(f"n0.{rng.integers(2)}", ports, links)


def _pairs(numbers):
    return np.stack([numbers.real, numbers.imag], axis=-1).tolist()


def random_segment(rng, *, loss=True):
    segment = {}
    if (kind := rng.integers(5)) < 3:
        segment = {"noise": NOISES[kind], "fidelity": rng.uniform(0.7, 1)}
        segment |= [{}, {"delta": rng.uniform(0, 2)}, {"vacuum_amplitude": rng.random()}][
            rng.integers(3)
        ]
    elif kind == 3:
        count = int(rng.integers(1, 5))
        kraus = unitary_group.rvs(2 * count, random_state=rng)[:, :2].reshape(count, 2, 2)
        amplitudes = rng.normal(size=count) + 1j * rng.normal(size=count)
        amplitudes *= rng.uniform(0.5, 1) / np.linalg.norm(amplitudes)
        segment = {"kraus": _pairs(kraus), "vacuum_amplitudes": _pairs(amplitudes)}
    if rng.random() < 0.5:
        segment |= {"rotation": rng.normal(size=3).tolist(), "phase": rng.uniform(-4, 4)}
    if loss and rng.random() < 0.5:
        segment["loss_db"] = rng.uniform(0, 0.8)
    return segment


def random_bench(rng, nodes, *, loss=True):
    bench = random_network(rng, nodes, discard=loss)
    bench["simulation"] = {
        "path_noise": float(rng.choice([0, 0.1, 0.6])),
        "source_fidelity": float(rng.choice([1, 0.93])),
        "links": {
            link: [random_segment(rng, loss=loss) for _ in range(rng.integers(3))]
            for link in bench["network"]["links"]
        },
    }
    return bench
