"""The tables of a page: links, settings, changes of lock, and the run's own facts."""

from collections.abc import Sequence
from typing import Any

from photonet.records.schema import StoredLink
from photonet.reporting.contents import Contents
from photonet.reporting.links import link_views, shown_angles
from photonet.reporting.page.markup import Html, join, table, tag

MOST_ROWS = 1000
_OPEN_ROWS = 16
_LONGEST_CELL = 200


def folded(
    name: str, head: Sequence[str], rows: Sequence[Sequence[str]], rest: str, note: str = ""
) -> Html:
    """A table. A long one starts folded, and a very long one says where the `rest` is."""
    cells = [[_cut(cell) for cell in row] for row in rows[:MOST_ROWS]]
    if rows[MOST_ROWS:]:
        note += f" {len(rows) - MOST_ROWS:,} more are in {rest}."
    shown = join(
        tag("div", table(head, cells), class_="scroll"),
        tag("p", note, class_="caption") if note else None,
    )
    if len(rows) <= _OPEN_ROWS:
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
    facts = {
        "Run": contents.folder.name if contents.folder else None,
        "Pairs": {key: f"{count:,.0f}" for key, count in pairs.items()},
        "Best single route": " → ".join(result.baseline_route or []),
        "Simulator's truth": truth,
        "Options": header.options,
        "Seed": header.seed,
        "Instruments": header.devices.get("instruments"),
        "Calibration in use": header.devices.get("calibration"),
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
