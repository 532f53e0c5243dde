"""The tables of a page: links, settings, drives, calibrated values, locks and the run's facts."""

import math
from collections.abc import Sequence
from typing import Any

from photonet.records.schema import StoredLink
from photonet.reporting.calibration_values import one_line, readable, value_tables
from photonet.reporting.contents import Contents
from photonet.reporting.links import link_views, shown_angles
from photonet.reporting.page.markup import Html, join, table, tag

MOST_ROWS = 1000
_OPEN_ROWS, _OPEN_VALUES = 16, 40
_LONGEST_CELL = 200
_SHOWN_UNITS = {"A": (1e3, " mA"), "rad": (180 / math.pi, "°")}


def folded(
    name: str,
    head: Sequence[str],
    rows: Sequence[Sequence[str]],
    rest: str,
    note: str = "",
    open_rows: int = _OPEN_ROWS,
) -> Html:
    """A table. A long one starts folded, and a very long one says where the `rest` is."""
    cells = [[_cut(cell) for cell in row] for row in rows[:MOST_ROWS]]
    if rows[MOST_ROWS:]:
        note += f" {len(rows) - MOST_ROWS:,} more are in {rest}."
    shown = join(
        tag("div", table(head, cells), class_="scroll"),
        tag("p", note, class_="caption") if note else None,
    )
    if len(rows) <= open_rows:
        return shown
    return tag("details", tag("summary", f"{len(rows):,} {name}"), shown, id=f"all-{name}")


def links_table(contents: Contents) -> Html | None:
    """Dead links first, and then the worst."""
    network = contents.network
    if network is None or not network.links:
        return None
    views, source = link_views(contents, network)
    learned = contents.result.links or {}
    head = ["Link", "From", "To", "Light, if ideal" if source == "ideal" else "Light"]
    head += {
        "result": ["Infidelity", "Phase, rad", "Loss, dB", "Vacuum amplitude"],
        "events": ["Infidelity"],
    }.get(source, [])
    rows = []
    for k in sorted(range(len(views)), key=lambda k: (not views[k].dead, -(views[k].error or 0))):
        name, view = network.links[k], views[k]
        ends = [f"{network.nodes[e.node]}.{e.side}" for e in (network.tails[k], network.heads[k])]
        row = [
            name,
            *ends,
            "dark" if view.dead else "" if view.light is None else f"{view.light:.1%}",
        ]
        if source == "result":
            row += [
                _learned(learned[name], key)
                for key in ("error", "phase", "loss_db", "vacuum_amplitude")
            ]
        elif source == "events":
            row.append("" if view.error is None else f"{view.error:.2g}")
        rows.append(row)
    note = (
        "Worst first, with 95% intervals. A figure marked ? is not determined by the counts. Phase "
        "and loss compare a link with the brightest way into its node, which has none. A vacuum "
        "amplitude includes those of any quieter links that the counts cannot tell from it."
    )
    return folded("links", head, rows, "the run's files", note if source == "result" else "")


def settings_table(contents: Contents) -> Html | None:
    """θ and φ of each node, and the correction at each kept port."""
    rows = [(n, f"{t:.4f}", f"{p:.4f}") for n, (t, p) in shown_angles(contents).items()]
    if not rows:
        return None
    result = contents.result
    parts = [folded("nodes", ["Node", "θ, rad", "φ, rad"], rows, "the run's files")]
    if not result.settings:
        parts.append(tag("p", "The last that were measured, not a result.", class_="caption"))
    if result.corrections:
        ports = [(port, *(f"{a:.4f}" for a in v)) for port, v in result.corrections.items()]
        parts.append(folded("ports", ["Kept port", "β", "γ", "δ"], ports, "result.json"))
    return join(*parts)


def drives_table(contents: Contents) -> Html | None:
    """What the sources and the controllers were sent for those settings."""
    drives, units = contents.events.drives, contents.header.devices.get("controls")
    if not (drives and drives.controls):
        return None
    rows = []
    for name, value in drives.controls.items():
        unit = str(units.get(name, "")) if isinstance(units, dict) else ""
        scale, shown = _SHOWN_UNITS.get(unit, (1.0, f" {unit}"))
        rows.append((name, f"{value * scale:.4f}{shown}"))
    return folded("drives", ["Part", "Drive"], rows, "events.jsonl", "As the run left them.")


def plates_table(contents: Contents) -> Html | None:
    """The mounts' angles for each basis."""
    drives = contents.events.drives
    rows = [
        (analyzer, basis, *(f"{math.degrees(angle):.2f}°" for angle in angles))
        for analyzer, bases in (drives.plates.items() if drives else ())
        for basis, angles in bases.items()
    ]
    head = ["Analyzer", "Basis", "QWP", "HWP"]
    note = "Of the mounts, from their homes. Those of a port include its correction."
    return folded("angles", head, rows, "events.jsonl", note) if rows else None


def calibration_tables(contents: Contents) -> dict[str, Html]:
    """The values of a run that made a calibration, by kind of part."""
    found = readable(contents.result.calibration)
    return {
        one.name: folded(one.name, one.head, one.rows, "result.json", one.note, _OPEN_VALUES)
        for one in (value_tables(found) if found else ())
    }


def locks_table(contents: Contents) -> Html | None:
    """The latest losses and recoveries of lock."""
    locks = contents.events.locks
    if not locks:
        return None
    rows = [(f"{one.time:,.1f}", "locked" if one.locked else "lost", one.reason) for one in locks]
    note = "Only the latest are here. events.jsonl has all." if len(locks) == locks.maxlen else ""
    return folded("changes", ["Bench second", "Lock", "Why"], rows, "events.jsonl", note)


def facts_table(contents: Contents) -> Html:
    """What it takes to find the run again, or to repeat it."""
    header, result = contents.header, contents.result
    truth = {key: f"{x:.5g}" for key, x in (result.truth or {}).items() if x is not None}
    pairs = result.pairs if isinstance(result.pairs, dict) else {"": result.pairs}
    used = header.devices.get("calibration")
    none = "none: nominal values" if "calibration" in header.devices else None
    facts = {
        "Run": contents.folder.name if contents.folder else None,
        "Pairs": {key: f"{count:,.0f}" for key, count in pairs.items() if count},
        "Best single route": " → ".join(result.baseline_route or []),
        "Simulator's truth": truth,
        "Options": header.options,
        "Seed": header.seed,
        "Instruments": header.devices.get("instruments"),
        f"Calibration {'before' if header.kind == 'calibrate' else 'in use'}": one_line(used)
        if isinstance(used, dict)
        else none,
        "Calibration saved": result.file,
        "Software": header.versions,
    }
    rows = [(name, _cut(text, 600)) for name, fact in facts.items() if (text := _words(fact))]
    return table([], rows, class_="facts")


def _words(fact: Any) -> str:
    if fact is None or fact is False:
        return ""
    if isinstance(fact, list):
        return " ".join(map(_words, fact))
    if isinstance(fact, dict):
        parts = [(key, "" if v is True else _words(v), v is True) for key, v in fact.items()]
        return ", ".join(f"{key} {text}".strip() for key, text, flag in parts if text or flag)
    return f"{fact:g}" if isinstance(fact, float) else str(fact)


def _learned(link: StoredLink, key: str) -> str:
    stored = getattr(link, key)
    return "" if stored is None else f"{stored.estimate}{' ?' * (key in link.undetermined)}"


def _cut(text: str, longest: int = _LONGEST_CELL) -> str:
    return text if len(text) <= longest else f"{text[:longest]}…"
