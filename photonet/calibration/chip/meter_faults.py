"""Naming a power meter that failed during a calibration, from what it should have read."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from photonet.calibration.chip.model import Model, Observations
from photonet.support.arrays import Floats

_CLEAR = 5.0
"""Standard deviations."""
_RUN = 8
"""Readings that are judged together."""
_LEAST_DARK = 3


def stuck_meters(
    ports: Sequence[str], seen: Observations, expected: Floats | None, moving: Collection[str] = ()
) -> list[str]:
    """Those that stood still, or at a ceiling, over random settings.

    `expected` may come from a fit that they have spoiled. With None, every setting is taken to
    change the light, and a meter must stand still for longer. Those known to be `moving` can
    only be over range.
    """
    spread = _CLEAR * np.sqrt(seen.variance(seen.light))
    run = _RUN if expected is not None else min(3 * _RUN, len(seen))
    stuck, faults = {}, []
    for port, name in enumerate(ports):
        light = seen.light[:, port]
        read = sliding_window_view(light, run)
        noise = spread[: len(read), port]
        still, top = np.ptp(read, axis=1) < noise, light > light.max() - 1e-4 * abs(light.max())
        clips = top.sum() >= _RUN and np.ptp(light) > _CLEAR * spread[:, port].max()
        if expected is not None:
            wanted, usual = sliding_window_view(expected[:, port], run), expected[:, port].mean()
            still &= np.ptp(wanted, axis=1) > 0.3 * usual
            still &= np.abs(wanted - read).min(axis=1) > 0.1 * usual + 4 * noise
            clips = clips and np.ptp(expected[top, port]) > 0.1 * abs(light.max())
        if clips:
            faults.append(
                f"The meter on {name} is over range: {top.sum()} readings stop at the same "
                "ceiling. Choose a higher range, or less light."
            )
        elif still.any() and name not in moving:
            stuck[name] = float(seen.time[np.argmax(still)])
    return faults + went_dark(stuck, len(ports))


def dropouts(model: Model, seen: Observations) -> list[str]:
    """Those that read darkness, however briefly, where a model that fits expects much light."""
    background = model.values["background"]
    wanted = model.predict(seen) - background
    noise = _CLEAR * np.sqrt(seen.variance(0 * wanted))
    # The dark readings themselves have pulled the fitted background a little.
    dark = seen.light - background < noise + 0.01 * wanted.mean(axis=0)
    dark &= wanted > 0.3 * wanted.mean(axis=0) + 4 * noise
    runs = sliding_window_view(dark, _RUN, axis=0).sum(axis=2) >= _LEAST_DARK
    ports = model.network.ports
    times = {ports[k]: float(seen.time[runs[:, k].argmax()]) for k in np.flatnonzero(runs.any(0))}
    return went_dark(times, len(ports))


def went_dark(times: Mapping[str, float], meters: int) -> list[str]:
    """The faults of those among so many meters that were dark by these bench seconds."""
    if len(times) > 1 and len(times) >= meters / 2:
        return [
            f"The meters on {', '.join(times)} went dark or stuck, the first by bench second "
            f"{min(times.values()):.0f}. Check the laser and the input fibre."
        ]
    return [
        f"The meter on {name} went dark or stuck by bench second {time:.0f}. Check its fibre, "
        "its head and its range."
        for name, time in times.items()
    ]
