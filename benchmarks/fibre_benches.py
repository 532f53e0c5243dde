"""Fresh benches for the benchmarks of fibre. Each comes with the one that it is scored against."""

import tomllib

import numpy as np

import photonet
from photonet.network import families


def three_paths(generator, **segment):
    """Three kinds of noise in any order, with fidelities from 0.88 to 0.97."""
    noises = generator.choice(families.NOISES, 3)
    return families.parallel(
        [{"noise": str(n), "fidelity": generator.uniform(0.88, 0.97), **segment} for n in noises]
    )


def turned(kind, seed, *, controllers=True, **simulation):
    """With rotations anywhere. Only a bench with controllers is scored against no rotations."""
    generator = np.random.default_rng([12, seed])
    plain = (
        three_paths(generator)
        if kind == "three"
        else families.twelve_stage_like(generator, rough=True)
    )
    bench = families.in_fibre(plain, generator, controllers=controllers)
    reference = plain if controllers else bench
    return {**bench, "simulation": bench["simulation"] | simulation}, reference


def from_example(name, seed):
    """Other hardware, phases and rotations than the example's, where it has any."""
    generator = np.random.default_rng([13, seed])
    bench = tomllib.loads(photonet.example(name))
    simulation = bench["simulation"]
    plain = {}
    for link, segment in simulation["links"].items():
        plain[link] = {key: value for key, value in segment.items() if key != "rotation"}
        plain[link]["phase"] = generator.uniform(-np.pi, np.pi)
    simulation["links"] = plain
    network = {key: value for key, value in bench["network"].items() if key != "controllers"}
    reference = {"format": 1, "network": network, "simulation": {"links": plain}}
    if "chip" in simulation:
        simulation["chip"]["seed"] = 100 + seed
        rotations = families.in_fibre(bench, generator, controllers=False)["simulation"]["links"]
        simulation["links"] = rotations
    return bench, reference
