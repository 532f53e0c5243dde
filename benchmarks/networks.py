"""Families of 12-stage networks. They share their wiring, and differ in their links' errors."""

import numpy as np

from photonet.network.families import NOISES, branching, twelve_stage_like


def segments_of(bench):
    return [segment for link in bench["simulation"]["links"].values() for segment in link]


def mild(generator):
    """The paper's: 37 segments with errors from 0 to 0.01. The twin's prior expects such links."""
    return twelve_stage_like(generator)


def rough(generator):
    """The same, with a random phase and up to 0.5 dB of loss in each link."""
    return twelve_stage_like(generator, rough=True)


def spread(generator):
    """Each link's error lies between 0.0003 and 0.05, evenly in the logarithm."""
    bench = branching(generator)
    for name in bench["network"]["links"]:
        error = float(np.exp(generator.uniform(np.log(0.0003), np.log(0.05))))
        noise = NOISES[generator.integers(len(NOISES))]
        bench["simulation"]["links"][name] = [{"noise": noise, "fidelity": 1 - error}]
    return bench


def strong(generator):
    """Ten times the errors of `mild`, which is the paper's strongest noise."""
    bench = mild(generator)
    for segment in segments_of(bench):
        segment["fidelity"] = 1 - 10 * (1 - segment["fidelity"])
    return bench
