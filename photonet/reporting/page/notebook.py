"""A result in a notebook."""

from photonet.reporting.contents import ORIGINS
from photonet.reporting.display import Display
from photonet.reporting.page.markup import table, tag


def as_table(display: Display) -> str:
    """The headline and its figures, as HTML."""
    contents, top = display.contents, display.headline()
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
