"""The report as one HTML file that needs nothing else."""

import re
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

from photonet.reporting.charts.chart import HALF, Chart
from photonet.reporting.contents import ORIGINS
from photonet.reporting.display import Display
from photonet.reporting.page import tables
from photonet.reporting.page.fibre import fibre_tables
from photonet.reporting.page.markup import Html, join, tag
from photonet.support.plotstyle import render

_PIXELS_AN_INCH = 96


def page(display: Display, script: str = "") -> bytes:
    """The whole document. The browser is told to load nothing, and to run only `script`."""
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    if script:
        digest = b64encode(sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'; connect-src 'self'"
    head = tag(
        "head",
        Html(
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            '<link rel="icon" href="data:,">'
        ),
        tag("title", f"photonet {display.kind}: {display.contents.header.bench or 'report'}"),
        tag("style", Html(files(__package__).joinpath("page.css").read_text("utf-8"))),
    )
    body = tag("body", _main(display), tag("script", Html(script)) if script else None)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n".encode(errors="replace")


def _main(display: Display) -> Html:
    contents, header, top = display.contents, display.contents.header, display.headline()
    facts = [f"photonet {display.kind}", header.bench, (header.created or "").replace("T", " ")]
    about = tag(
        "div",
        tag("span", ORIGINS[contents.mode], class_=f"origin {contents.mode}"),
        *(tag("span", fact) for fact in facts if fact),
        class_="about",
    )
    tiles = [
        tag(
            "div",
            tag("div", tile.name),
            tag("b", tile.value),
            tag("span", tile.interval),
            tag("small", tile.meaning),
            class_="tile",
        )
        for tile in top.tiles
    ]
    notes = display.notes()
    if not contents.caught_up:
        notes.append("This page is still reading the journal, and is behind the run.")
    missing = display.missing()
    return tag(
        "main",
        about,
        tag("h1", top.sentence, class_=top.tone),
        tag("div", *tiles, class_="tiles"),
        tag("div", tag("b", "What is missing"), _list(missing), class_="missing")
        if missing
        else "",
        _list(notes, class_="notes") if notes else None,
        tag("div", *_sections(display), class_="sections"),
    )


def _list(sentences: list[str], **attributes: str) -> Html:
    return tag("ul", *(tag("li", sentence) for sentence in sentences), **attributes)


def _sections(display: Display) -> list[Html]:
    contents, found, of_network = display.contents, display.charts(), display.of_network
    sections = [
        _section(chart.name, chart.title, _drawing(chart), wide=chart.size[0] > HALF)
        for chart in found.values()
    ]
    if contents.network and "network" not in found and of_network:
        size = f"With {len(contents.network.nodes):,} nodes it is too large to draw."
        sections.insert(0, _section("network", "The network", tag("p", size), wide=True))
    for name, title, content, wide in [
        ("settings", "Settings", tables.settings_table(contents) if of_network else None, False),
        ("drives", "Currents and voltages", tables.drives_table(contents), False),
        ("plates", "Plate angles", tables.plates_table(contents), False),
        *(
            (f"{name}-values", f"Calibrated {name}", table, name not in ("couplers", "crosstalk"))
            for name, table in tables.calibration_tables(contents).items()
        ),
        ("locks", "Changes of lock", tables.locks_table(contents), True),
        ("links", "Links", tables.links_table(contents) if of_network else None, True),
        (
            "fibre",
            "Polarization and shutters",
            fibre_tables(contents) if of_network else None,
            True,
        ),
        ("run", "About this run", tables.facts_table(contents), True),
    ]:
        if content:
            sections.append(_section(name, title, content, wide=wide))
    return sections


def _section(name: str, title: str, content: Html, *, wide: bool) -> Html:
    return tag("section", tag("h2", title), content, id=name, class_="wide" if wide else "half")


def _drawing(chart: Chart) -> Html:
    svg = render(chart.figure(), "svg", dpi=130).decode()
    svg = re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], count=1, flags=re.S)
    # matplotlib numbers its groups anew in each figure, and a page may have an id only once.
    svg = re.sub(
        r'<g id="([^"]*)">',
        lambda g: f"<g>{tag('title', chart.tips[g[1]])}" if g[1] in chart.tips else "<g>",
        svg,
    )
    # On a narrow screen a drawing scrolls before its labels get too small to read.
    width = chart.size[0] * _PIXELS_AN_INCH
    limits = f"min-width: {0.75 * width:.0f}px; max-width: {1.2 * width:.0f}px; margin: auto"
    return join(
        tag("div", tag("div", Html(svg), class_="drawing", style=limits), class_="scroll"),
        tag("p", chart.caption, class_="caption"),
    )
