"""A result in a notebook."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from photonet.records.run import HEADER
from photonet.reporting.charts.figures import figure
from photonet.reporting.contents import ORIGINS, Contents
from photonet.reporting.headline import headline
from photonet.reporting.page.markup import table, tag


def as_table(kind: str, content: Mapping[str, Any]) -> str:
    """The verdict and its figures, as HTML."""
    contents = Contents.of_result(kind, content)
    top = headline(contents)
    notes = [f"{ORIGINS[contents.mode]}.", *contents.result.notes]
    head = ["Step", "", "Fit", ""] if contents.steps else ["", "Value", "95% interval", "Meaning"]
    return str(
        tag(
            "div",
            tag("p", tag("b", top.sentence)),
            table(head, top.tiles),
            tag("p", " ".join(notes)),
            # Jupyter would read a name between dollar signs as mathematics.
            class_="tex2jax_ignore mathjax_ignore",
        )
    )


def plot(kind: str, content: Mapping[str, Any], name: str) -> Figure:
    """A figure of the result's run or, without its folder, of the result alone."""
    contents = Contents.of_result(kind, content)
    if content["run"] and (Path(content["run"]) / HEADER).is_file():
        recorded = Contents.read(content["run"])
        # A re-run cell may have put another run into the same folder.
        contents = recorded if recorded.result == contents.result else contents
    return figure(contents, name)
