"""The figure of one gate."""

import numpy as np
from matplotlib.figure import Figure

from photonet.devices.interfaces import Counts
from photonet.support.plotstyle import INK, ShownFigure, name_ticks, style

_OUTCOMES = ("++", "+−", "−+", "−−")


def counts_figure(counts: Counts, basis: str | None) -> Figure:
    """The coincidences at each port with their shot noise, or what the power meters read."""
    ports = list(counts.coincidences or counts.watts)
    places = np.arange(len(ports))
    with style():
        figure = ShownFigure(figsize=(min(4.5 + 0.6 * len(ports), 12), 3.2))
        axes = figure.subplots()
        if counts.coincidences:
            table = np.array(list(counts.coincidences.values()), dtype=float)
            for k, (outcome, seen) in enumerate(zip(_OUTCOMES, table.T, strict=True)):
                where = places + 0.2 * (k - 1.5)
                axes.bar(where, seen, 0.18, yerr=np.sqrt(seen), ecolor=INK, label=outcome)
            figure.legend(loc="outside right center", title="Alice, Bob")
            axes.set_ylabel("raw coincidences")
        else:
            axes.bar(places, list(counts.watts.values()))
            axes.set_ylabel("power (W)")
        axes.set_title(f"One gate of {counts.seconds:.3g} s" + f", in basis {basis}" * bool(basis))
        name_ticks(axes.xaxis, ports)
    return figure
