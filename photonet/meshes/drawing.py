"""The figure of a compiled mesh."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from photonet.support.plotstyle import FAINT, ShownFigure, style


def mesh_figure(
    mzis: Sequence[tuple[tuple[int, int], float, float]], output_phases: Sequence[float], title: str
) -> Figure:
    """Each MZI at its place in the mesh, coloured by θ and by φ, and the output phases."""
    modes = len(output_phases)
    depths, columns = [0] * modes, []
    for (upper, lower), _, _ in mzis:
        columns.append(max(depths[upper], depths[lower]))
        depths[upper] = depths[lower] = columns[-1] + 1
    last = max(depths)
    # Four pixels to a mode and to a column leave a gap around each MZI.
    thetas, phis = np.full((2, 4 * modes, 4 * last + 4), np.nan)
    for column, ((upper, _), theta, phi) in zip(columns, mzis, strict=True):
        cell = np.s_[4 * upper + 1 : 4 * upper + 7, 4 * column + 1 : 4 * column + 4]
        thetas[cell], phis[cell] = theta, phi
    for mode, phase in enumerate(output_phases):
        phis[4 * mode + 1 : 4 * mode + 3, -2:] = phase % math.tau
    panels = [
        (thetas, "θ, from bar to cross", "viridis", ["0", "π/2", "π"], math.pi),
        (phis, "φ, and last the output phases", "twilight_shifted", ["0", "π", "2π"], math.tau),
    ]
    with style():
        figure = ShownFigure(figsize=(9.5, 3.8))
        figure.suptitle(title, x=0.01, ha="left")
        for axes, (angles, name, colours, ticks, most) in zip(
            figure.subplots(1, 2), panels, strict=True
        ):
            extent = (0.375, last + 1.375, modes - 0.5, -0.5)
            axes.hlines(range(modes), *extent[:2], color=FAINT, linewidth=1, zorder=0)
            image = axes.imshow(
                angles, colours, vmin=0, vmax=most, extent=extent, aspect="auto", zorder=1
            )
            image.set_interpolation("nearest")
            figure.colorbar(image).set_ticks([0, most / 2, most], labels=ticks)
            axes.set(title=name, xlabel="column", ylabel="mode")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
