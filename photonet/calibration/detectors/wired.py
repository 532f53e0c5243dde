"""Which detector saw each outcome. An analyzer with one detector counts both outcomes on it."""

import numpy as np

from photonet.calibration.bench import CalibrationBench
from photonet.hardware.parts import detector_names
from photonet.support.arrays import Floats, Integers


def owners(bench: CalibrationBench) -> Integers:
    """[analyzer, outcome]: the detector's index in ``detector_names``."""
    return np.array(
        [[2 * k, 2 * k + (name not in bench.lone)] for k, name in enumerate(bench.analyzers)]
    )


def wired_detectors(bench: CalibrationBench) -> dict[int, str]:
    """The index and the name of each detector that is there."""
    names = detector_names(bench.network)
    return {index: names[index] for index in np.unique(owners(bench)).tolist()}


def by_detector(bench: CalibrationBench, counts: Floats) -> Floats:
    """Counts [..., analyzer, outcome] as [..., detector]. One that is not there has none."""
    seen_by = owners(bench).ravel()
    return np.asarray(counts.reshape(*counts.shape[:-2], -1) @ np.eye(len(seen_by))[seen_by])
