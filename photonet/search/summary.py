"""What a twin's search adds to a result."""

from dataclasses import asdict
from typing import Any

from photonet.search.methods import SearchResult
from photonet.search.twin.findings import link_findings, worst_link


def avoiding(dead: list[str]) -> str:
    """The note on dead links."""
    return f"No light gets through {', '.join(dead)}. The settings route around that."


def learned(searched: SearchResult, *, doubted: bool = False) -> dict[str, Any]:
    """The fields of a result that say what the search found out, unless later counts doubt it."""
    if searched.twin is None:
        return {"notes": []}
    twin, goodness = searched.twin, searched.twin.twin.goodness
    links = link_findings(twin.landscape, searched.choice.angles, doubted or goodness.contradicted)
    notes = []
    if dead := [name for name, link in links.items() if link.dead]:
        notes.append(avoiding(dead))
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
        "_memory": twin.twin.remembered(),
    }
