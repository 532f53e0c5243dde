"""Writing HTML. Every string is escaped unless it is `Html`, so a user's name stays text."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is safe as it is."""


def join(*parts: str | None) -> Html:
    """Parts one after another."""
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts if part))


def tag(name: str, *parts: str | None, **attributes: str) -> Html:
    """An element. Write ``class_`` for ``class``."""
    given = "".join(f' {key.rstrip("_")}="{escape(text)}"' for key, text in attributes.items())
    return Html(f"<{name}{given}>{join(*parts)}</{name}>")


def table(head: Sequence[str], rows: Iterable[Sequence[str]], **attributes: str) -> Html:
    """A table. With no `head` it has only a body."""
    top = tag("thead", tag("tr", *(tag("th", cell) for cell in head))) if head else None
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", top, tag("tbody", *body), **attributes)
