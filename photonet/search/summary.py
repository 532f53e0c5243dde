"""What a twin's search adds to a result."""

from dataclasses import asdict
from typing import Any

from photonet.network.graph import Network
from photonet.search.methods import SearchResult
from photonet.search.twin.findings import link_findings, worst_link
from photonet.search.twin.jones import JonesLandscape, JonesTwin
from photonet.search.twin.loop import TwinSearch
from photonet.search.twin.obstacles import (
    TURNED,
    coherence_note,
    helpful_controllers,
    loop_findings,
)


def avoiding(network: Network, dead: list[str]) -> str:
    """The note on dead links."""
    around = " The settings route around that." * (not network.fixed)
    return f"No light gets through {', '.join(dead)}.{around}"


def unaligned(searched: SearchResult) -> list[str]:
    """The note on controllers that could not be aligned."""
    if searched.scan.single or not searched.choice.controllers:
        return []
    return ["The controllers were not aligned: that needs shutters which make each route single."]


def learned(
    searched: SearchResult, *, doubted: bool = False, misled: bool = False
) -> dict[str, Any]:
    """The fields of a result that say what the search found out, unless later counts doubt it.

    It was `misled` if the check found a fault in the hardware, so that no route was what it seemed.
    """
    if searched.twin is None:
        return {"notes": unaligned(searched)}
    twin, goodness = searched.twin, searched.twin.twin.goodness
    links = link_findings(twin.landscape, searched.choice.angles, doubted or goodness.contradicted)
    notes = unaligned(searched)
    if dead := [name for name, link in links.items() if link.dead]:
        notes.append(avoiding(twin.view.network, dead))
    fibre: dict[str, Any] = {}
    if not (doubted or goodness.contradicted):
        notes += filter(None, [coherence_note(twin.landscape)])
    if isinstance(twin.twin, JonesTwin) and searched.scan.single and not misled:
        fibre = _loops(twin, notes)
    if twin.forgot:
        notes.append("The bench has changed since the earlier search, so all was learned anew.")
    if goodness.contradicted:
        notes.append(
            f"The counts contradict the twin's model (χ² = {goodness.chi2:.0f} for "
            f"{goodness.dof:.0f} degrees of freedom), so no link's error is stated. "
            + ("A model-free search followed." if twin.refined else "No pairs were left to refine.")
        )
    if twin.stopped_early:
        notes.append("The search stopped early: more photons would not have helped.")
    return {
        "links": links,
        "worst_link": worst_link(links),
        "fit": {
            **asdict(goodness),
            "contradicted": goodness.contradicted,
            "refined": twin.refined,
            "stopped_early": twin.stopped_early,
        },
        "notes": notes,
        "_memory": searched.memory,
        **fibre,
    }


def _loops(search: TwinSearch, notes: list[str]) -> dict[str, Any]:
    assert isinstance(search.twin, JonesTwin) and isinstance(search.landscape, JonesLandscape)
    loops = loop_findings(search.twin)
    turned = sorted(loops, key=lambda loop: -loop.rotation.value)
    turned = [loop for loop in turned if loop.rotation.low > TURNED]
    helpful = helpful_controllers(search.landscape) if turned else []
    if turned:
        more = f", and {len(turned) - 3} more loops are turned" * (len(turned) > 3)
        notes.append(f"In polarization, {'; '.join(map(str, turned[:3]))}{more}.")
    if helpful:
        (link, ratio), *further = helpful
        then = "".join(f", then on {link} ({ratio:.2f})" for link, ratio in further)
        notes.append(
            f"A controller would help most on {link} (the twin expects a ratio of {ratio:.2f})"
            f"{then}."
        )
    return {"loops": loops, "wanted_controllers": [link for link, _ in helpful]}
