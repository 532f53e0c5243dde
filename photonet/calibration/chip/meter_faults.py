"""Naming a power meter that failed during a calibration, from what it should have read."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from photonet.calibration.chip.model import Model, Observations

_CLEAR = 5.0
"""Standard deviations."""
_RUN = 8
"""Readings that are judged together."""
_LEAST_DARK = 3


def stuck_meters(model: Model, seen: Observations) -> list[str]:
    """Those that stood still, or at a ceiling, over random settings. The fit may be bad."""
    expected, spread = model.predict(seen), _CLEAR * np.sqrt(seen.variance(seen.light))
    stuck, faults = {}, []
    for port, name in enumerate(model.network.ports):
        light, should = seen.light[:, port], expected[:, port]
        read, wanted = sliding_window_view(light, _RUN), sliding_window_view(should, _RUN)
        noise, usual = spread[: len(read), port], should.mean()
        still = (np.ptp(read, axis=1) < noise) & (np.ptp(wanted, axis=1) > 0.3 * usual)
        still &= np.abs(wanted - read).min(axis=1) > 0.1 * usual + 4 * noise
        top = light > light.max() - 1e-4 * abs(light.max())
        if top.sum() >= _RUN and np.ptp(should[top]) > 0.1 * abs(light.max()):
            faults.append(
                f"The meter on {name} is over range: {top.sum()} readings stop at the same "
                "ceiling. Choose a higher range, or less light."
            )
        elif still.any():
            stuck[name] = float(seen.time[np.argmax(still)])
    return faults + _went_dark(stuck, len(model.network.ports))


def dropouts(model: Model, seen: Observations) -> list[str]:
    """Those that read darkness, however briefly, where a model that fits expects much light."""
    background = model.values["background"]
    wanted = model.predict(seen) - background
    noise = _CLEAR * np.sqrt(seen.variance(0 * wanted))
    dark = (seen.light - background < noise) & (wanted > 0.3 * wanted.mean(axis=0) + 4 * noise)
    runs = sliding_window_view(dark, _RUN, axis=0).sum(axis=2) >= _LEAST_DARK
    ports = model.network.ports
    times = {ports[k]: float(seen.time[runs[:, k].argmax()]) for k in np.flatnonzero(runs.any(0))}
    return _went_dark(times, len(ports))


def _went_dark(times: Mapping[str, float], meters: int) -> list[str]:
    if len(times) > 1 and len(times) >= meters / 2:
        return [
            f"The meters on {', '.join(times)} went dark or stuck, the first near bench second "
            f"{min(times.values()):.0f}. Check the laser and the input fibre."
        ]
    return [
        f"The meter on {name} went dark or stuck near bench second {time:.0f}. Check its fibre, "
        "its head and its range."
        for name, time in times.items()
    ]
