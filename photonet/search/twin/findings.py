"""What the twin has learned about each link, in a physicist's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor
from scipy.special import gammaincinv

from photonet.estimation import Estimate
from photonet.optics.plan import plan
from photonet.search.twin.coherence import amplitudes
from photonet.search.twin.landscape import TwinLandscape
from photonet.search.twin.matrices import inverse
from photonet.support.arrays import Floats

_DB = 10 / np.log(10)
_Z = 1.96
_CLOSE = 0.7
_HIGHEST_ERROR = 0.75
"""A link that scrambles the polarization fully has this. More is the fit running to its bound."""


@dataclass(frozen=True)
class LinkFindings:
    """One link. A dead one has no figures."""

    error: Estimate | None
    """Its infidelity, apart from any rotation. None where the counts do not bear the model out."""
    phase: Estimate | None
    loss_db: Estimate | None
    """Counts show only differences between routes. So these two compare the light that reaches a
    node by this link with the brightest way into that node, and are None for that way itself."""
    undetermined: tuple[str, ...]
    """The figures that the counts do not determine. An error listed here rests on the prior."""
    dead: bool
    light: float
    """The share of the photons that enter this link at the final settings."""
    vacuum_amplitude: Estimate | None = None
    """1 for a link whose noise leaves no trace of the path, and 0 for one that cannot interfere."""
    vacuum_includes: tuple[str, ...] = ()
    """Quieter links whose amplitudes are factors of it, since no count can tell them apart."""

    def to_dict(self) -> dict[str, Any]:
        """The same as JSON values."""
        plain = {k: v.to_dict() if isinstance(v, Estimate) else v for k, v in vars(self).items()}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in plain.items()}


def worst_link(links: Mapping[str, LinkFindings]) -> str | None:
    """The link with the highest error, if the counts set it apart from every other."""
    errors = {name: link.error for name, link in links.items() if link.error}
    if not errors or any(link.light and not link.error for link in links.values()):
        return None
    worst = max(errors, key=lambda name: errors[name].value)
    top = errors.pop(worst)
    noise = top.value - top.low
    for name, other in errors.items():
        # Links in series share a sum that is well known, though each alone could be all of it.
        doubt = noise if "error" in links[name].undetermined else other.high - other.value
        # A close rival may have lent part of its errors to the links in series with it.
        if other.high > top.value and other.value > _CLOSE * top.value:
            return None
        # With many links, one of them leads by chance more often than an interval allows for.
        if top.value - other.value <= 1.2 * np.hypot(noise, doubt):
            return None
    return worst


def link_findings(
    landscape: TwinLandscape, angles: Floats, misfit: bool
) -> dict[str, LinkFindings]:
    """The findings for every link, with the light that it carries at some settings."""
    twin, network, tree = landscape.twin, landscape.network, landscape.bright_tree
    layout, free = twin.layout, twin.free
    light, on_a_route = landscape.model.light(angles), set(plan(network).links)
    live, loops = set(tree.links), set(tree.loops)
    information = twin.information[np.ix_(free, free)]
    information[np.diag_indices_from(information)] *= 1 + 1e-11
    prior = twin.prior.terms(twin.vector)[2][free]
    # The prior's curvature at the mode overstates what it says about a value near zero, so the
    # intervals use half of it. What the counts alone determine stays so under a far weaker one.
    covariance, unaided = (
        inverse(cho_factor(information + np.diag(prior / by), overwrite_a=True)) for by in (2, 100)
    )
    unpulled = layout.total_errors(twin.unpulled())
    column, of_errors = (
        np.maximum(np.cumsum(free) - 1, 0),
        layout.of_links[: layout.kinds].T.tolist(),
    )

    def combine(indices: list[int], signs: list[float]) -> tuple[float, float, float]:
        """A signed sum of unknowns, its deviation, and that without the prior's help."""
        weights = np.bincount(column[indices], np.array(signs) * free[indices])
        used = np.flatnonzero(weights)
        weights, block = weights[used], np.ix_(used, used)
        spread, alone = (
            abs(weights @ one[block] @ weights) ** 0.5 for one in (covariance, unaided)
        )
        return float(twin.vector[indices] @ signs), float(spread), float(alone)

    findings, vacuum = {}, {} if misfit else amplitudes(twin)
    for link, name in enumerate(network.links):
        if link not in live:
            dead = link in on_a_route
            findings[name] = LinkFindings(
                None, None, None, ("error", "phase", "loss_db", "vacuum_amplitude"), dead, 0.0
            )
            continue
        error, spread, alone = combine(of_errors[link], [1.0] * layout.kinds)
        shape = (error / spread) ** 2
        low = max(min(error, float(unpulled[link])) - _Z * spread, 0.0)
        skewed = float(gammaincinv(shape, 0.975)) * error / shape
        high = min(skewed + max(float(unpulled[link]) - error, 0.0), 1.0)
        unknown = ["error"] if alone > 0.5 * max(error, twin.prior.errors.typical) else []
        phase = loss = None
        if link in loops:
            this = [*tree.to_node(network.tails[link].node), link]
            other = tree.to_node(network.heads[link].node)
            signs = [1.0] * len(this) + [-1.0] * len(other)
            value, spread, alone = combine(
                [layout.losses.start + k for k in (*this, *other)], signs
            )
            loss = Estimate(*(float(_DB * (value + z * spread)) for z in (0, -_Z, _Z)))
            unknown += ["loss_db"] * bool(alone > 0.5)
            phases = [layout.phases.start + k for k in (*this, *other)]
            value, spread, alone = combine(phases, signs)
            value = float(np.angle(np.exp(1j * value)))
            if landscape.objective.theta_only:
                # With every φ at 0 the counts are the same for a phase and its negative.
                unknown.append("phase")
            else:
                width = min(_Z * float(spread), np.pi)
                phase = Estimate(value, value - width, value + width)
                unknown += ["phase"] * bool(alone > 0.5)
        else:
            unknown += ["phase", "loss_db"]
        estimate: Estimate | None = Estimate(error, low, max(high, error))
        if misfit:
            estimate, unknown = None, ["error", "phase", "loss_db"]
        elif error > _HIGHEST_ERROR:
            estimate, unknown = None, list(dict.fromkeys(["error", *unknown]))
        includes, amplitude = vacuum.get(link, ((), None))
        unknown += ["vacuum_amplitude"] * (amplitude is None)
        findings[name] = LinkFindings(
            estimate,
            phase,
            loss,
            tuple(unknown),
            False,
            float(light[link]),
            amplitude,
            tuple(network.links[other] for other in includes),
        )
    return findings
