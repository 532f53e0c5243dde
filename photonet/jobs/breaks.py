"""What a break means for a run on real instruments, whose bench went on while it lay still."""

from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from pydantic import ValidationError

from photonet.devices.pace import Pace
from photonet.records.recording import Recording
from photonet.records.run import Run
from photonet.records.schema import BreakEvent
from photonet.search.repeat import REPEAT, still_holds
from photonet.search.verdict.final_check import LABELS


def bridge_the_break(job: Recording, run: Run) -> None:
    """Leave the search to be replayed if the bench still gives its counts, and never the check.

    A simulated bench has no break: its clock stood still, so all of its journal is replayed.
    """
    if job.bench.mode != "real":
        return
    if job.devices.shutters:
        job.devices.shutters.forget()
    earlier = _breaks(run)
    with job.before_replay() as held:
        first, stopped = earlier[-1].first if earlier else 0, job.now()
        times = [one.time for one in held]
        searched = [one for one in held[first:] if one.request.label != REPEAT]
        ends = [k for k, one in enumerate(searched) if one.request.label in LABELS]
        held[:] = searched[: min(ends, default=len(searched))]
        # The replayed search must plan from its own acquisitions alone.
        view = replace(job.view, pace=Pace(job.devices.counter.shortest_gate))
        changed = not still_holds(view, held) if held else None
        note = f"The run was interrupted at bench second {stopped:,.0f}, and resumed."
        if changed:
            note += " The bench no longer gave the search's counts, so the search began anew."
            first = len(times)
            held.clear()
        elif held:
            note += " The bench still gave the search's counts."
        note += " The whole check was taken after the break."
        used = {one.time for one in held}
        spans = pairwise([0.0, *times, job.now()])
        job.view.pace.unused = [(start, end) for start, end in spans if end not in used]
        resumed = datetime.now().astimezone().isoformat(timespec="seconds")
        view.log("break", {"resumed": resumed, "changed": changed, "first": first, "note": note})
    job.notes += [*(one.note for one in earlier), note]


def _breaks(run: Run) -> list[BreakEvent]:
    found = []
    for event in run.events():
        try:
            found += [BreakEvent.model_validate(event)] if event.get("event") == "break" else []
        except ValidationError:
            continue
    return found
