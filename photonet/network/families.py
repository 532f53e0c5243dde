"""Families of networks, as the content of bench files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from photonet.network.benchfile import FORMAT

Content = dict[str, Any]
"""A bench file as nested dictionaries."""

NOISES = ("dephasing", "depolarizing", "amplitude_damping")


def content(source: str, ports: Sequence[str], links: Mapping[str, Sequence[str]]) -> Content:
    """A network with perfect links."""
    network = {"source": source, "ports": list(ports), "links": dict(links)}
    return {"format": FORMAT, "network": network, "simulation": {"links": {}}}


def parallel(segments: Sequence[Any], *, universal: bool = False) -> Content:
    """One path for each entry, between a chain of splitters and a chain of combiners.

    With `universal`, further chains mix the dim ports, so that Bob can apply any unitary.
    """
    count = len(segments)
    links = {f"path{k}": [f"alice{k}.0", f"bob{k}.0"] for k in range(1, count)}
    links[f"path{count}"] = [f"alice{count - 1}.1", f"bob{count - 1}.1"]
    for k in range(1, count - 1):
        links[f"a{k}"] = [f"alice{k}.1", f"alice{k + 1}.0"]
        links[f"b{k}"] = [f"bob{k + 1}.0", f"bob{k}.1"]
    ports = ["bob1.0", *(f"bob{k}.1" for k in range(1, count))]
    for chain in range(1, count - 1) if universal else ():
        for k in range(count - 2, chain - 1, -1):
            node = f"mix{chain}_{k}"
            for side in (0, 1):
                links[f"{node}_in{side}"] = [ports[k + side], f"{node}.{side}"]
                ports[k + side] = f"{node}.{side}"
    bench = content("alice1.0", ports, links)
    bench["simulation"]["links"] = {f"path{k + 1}": one for k, one in enumerate(segments)}
    return bench


def lattice(rows: int, columns: int) -> Content:
    """A square lattice, crossed from one corner to the opposite one."""
    links = {}
    for r in range(rows):
        for c in range(columns):
            if c + 1 < columns:
                links[f"h{r}_{c}"] = [f"n{r}_{c}.0", f"n{r}_{c + 1}.0"]
            if r + 1 < rows:
                links[f"v{r}_{c}"] = [f"n{r}_{c}.1", f"n{r + 1}_{c}.1"]
    last = f"n{rows - 1}_{columns - 1}"
    return content("n0_0.0", [f"{last}.0", f"{last}.1"], links)


def chain(loops: int) -> Content:
    """Interferometers of two links each, one after the other."""
    links = {
        f"{arm}{k}": [f"n{k}.{side}", f"n{k + 1}.{side}"]
        for k in range(loops)
        for side, arm in enumerate("ab")
    }
    return content("n0.0", [f"n{loops}.0", f"n{loops}.1"], links)


def bottleneck(rows: int, columns: int) -> Content:
    """Two lattices of that size, with a single link from the one to the other."""
    half = lattice(rows, columns)["network"]
    links = {
        f"{side}{name}": [f"{side}{end}" for end in ends]
        for side in "ab"
        for name, ends in half["links"].items()
    }
    links["neck"] = [f"a{half['ports'][0]}", f"b{half['source']}"]
    return content(f"a{half['source']}", [f"b{port}" for port in half["ports"]], links)


def branching(generator: np.random.Generator, dividing: int = 6, combining: int = 9) -> Content:
    """A random network of dividing and recombining nodes that ends in one node at Bob's.

    The defaults give 15 nodes and 23 links, as many as the paper's 12-stage network has.
    """
    # After Alice, a node divides (+1 open path), swaps (0), or combines and discards (-1).
    changes = np.array([1, -1] * (dividing - 1) + [0] * (combining - dividing))
    while True:
        generator.shuffle(changes)
        if np.cumsum(changes).min(initial=0) >= 0:
            break
    links: dict[str, list[str]] = {}
    loose = ["alice.0", "alice.1"]
    for index, change in enumerate([*changes.tolist(), -1]):
        node = f"n{index + 1}" if index < len(changes) else "bob"
        for side in range(1 if change == 1 else 2):
            tail = loose.pop(int(generator.integers(len(loose))))
            links[f"l{len(links) + 1}"] = [tail, f"{node}.{side}"]
        loose += [f"{node}.{side}" for side in range(1 if change == -1 else 2)]
    return content("alice.0", ["bob.0", "bob.1"], links)


def with_random_noise(
    bench: Content, generator: np.random.Generator, *, transit: int = 0, rough: bool = False
) -> Content:
    """Segments of random noise type and a fidelity from 0.99 to 1, as in the paper.

    `transit` further segments go to random links. With `rough`, each link also has a random phase
    and up to 0.5 dB of loss.
    """
    names = list(bench["network"]["links"])
    links: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
    for name in [*names, *(names[k] for k in generator.integers(len(names), size=transit))]:
        noise = NOISES[generator.integers(len(NOISES))]
        links[name].append({"noise": noise, "fidelity": generator.uniform(0.99, 1)})
    for first, *_ in links.values() if rough else ():
        first.update(phase=generator.uniform(-np.pi, np.pi), loss_db=generator.uniform(0, 0.5))
    return {**bench, "simulation": {**bench["simulation"], "links": links}}


def twelve_stage_like(generator: np.random.Generator, *, rough: bool = False) -> Content:
    """A fresh network with the numbers of nodes and segments of the paper's 12-stage one."""
    return with_random_noise(branching(generator), generator, transit=14, rough=rough)


def in_fibre(bench: Content, generator: np.random.Generator, *, controllers: bool) -> Content:
    """Each link ends in a rotation from anywhere on the sphere, and a random phase.

    With `controllers`, one link into each node where two beams meet has one.
    """
    network, links, arriving = bench["network"], {}, dict[str, list[str]]()
    for name, (_, head) in network["links"].items():
        own = bench["simulation"]["links"].get(name, [])
        half, *axis = (quaternion := generator.normal(size=4)) / np.linalg.norm(quaternion)
        rotation = 2 * np.arccos(half) * np.array(axis) / np.linalg.norm(axis)
        fibre = {"rotation": rotation.tolist(), "phase": generator.uniform(-np.pi, np.pi)}
        links[name] = [*(own if isinstance(own, list) else [own]), fibre]
        arriving.setdefault(head.rpartition(".")[0], []).append(name)
    chosen = [both[generator.integers(2)] for both in arriving.values() if len(both) == 2]
    network = {**network, "controllers": chosen} if controllers else network
    return {**bench, "network": network, "simulation": {**bench["simulation"], "links": links}}
