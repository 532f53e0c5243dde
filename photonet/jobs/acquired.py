"""The acquisitions of `Bench.measure` as one table of counts."""

import logging

from photonet.devices.acquisition import Acquisition
from photonet.devices.interfaces import ALICE
from photonet.errors import InputError, suggest
from photonet.estimation.correlators import BASES
from photonet.files.counts import CountTable
from photonet.files.settings import OUTCOMES

log = logging.getLogger("photonet")


def acquisitions_in(given: object) -> list[Acquisition]:
    """The acquisitions that an argument holds, if that is what it holds."""
    listed = [*given] if isinstance(given, list | tuple) else [given]
    found = [one for one in listed if isinstance(one, Acquisition)]
    if 0 < len(found) < len(listed):
        raise InputError("the list holds acquisitions and other things. Give acquisitions alone.")
    return found


def table_of(acquisitions: list[Acquisition], port: str | None, window: float | None) -> CountTable:
    """The coincidences at one port, which is the brightest unless it is named."""
    port = _port(acquisitions, port)
    _require_one_state(acquisitions, port)
    # Dividing by efficiencies must not make the counts look more than they were.
    raw = sum(sum(one.counts.coincidences[port]) for one in acquisitions)
    calibrated = sum(one.coincidences(port).sum() for one in acquisitions)
    scale, table = raw / calibrated if calibrated else 1.0, CountTable()
    for one in acquisitions:
        counts = scale * one.coincidences(port)
        chance = (scale * one.accidentals(port, window)).tolist() if window else [None] * 4
        for outcome, count, expected in zip(OUTCOMES, counts.tolist(), chance, strict=True):
            table.add(f"{one.request.basis}{outcome}", count, one.counts.seconds, expected)
    return table


def _port(acquisitions: list[Acquisition], port: str | None) -> str:
    totals = {
        name: sum(sum(one.counts.coincidences[name]) for one in acquisitions)
        for name in acquisitions[0].counts.coincidences
        if all(name in one.counts.coincidences for one in acquisitions)
    }
    if port is None and totals:
        port = max(totals, key=totals.__getitem__)
        if len(totals) > 1:
            log.warning("The state is that of the brightest port, %s. port= chooses another.", port)
    if not isinstance(port, str) or port not in totals:
        raise InputError(f'the acquisitions have no port "{port}". {suggest(str(port), totals)}')
    return port


def _require_one_state(acquisitions: list[Acquisition], port: str) -> None:
    """Refuse acquisitions that were not all taken of the same state, in known bases."""
    first, held = acquisitions[0].request, dict[str, object]()
    for index, request in enumerate(one.request for one in acquisitions):
        if not isinstance(request.basis, str) or request.basis not in BASES:
            raise InputError(
                f"acquisition {index} has the basis {request.basis!r:.60}. A state needs bases "
                "such as XX or ZY."
            )
        moved = {**(request.settings or {}), **request.controls, "its shutters": request.blocked}
        moved |= {f"the controller of {link}": turn for link, turn in request.controllers.items()}
        changed = [name for name, value in moved.items() if held.setdefault(name, value) != value]
        changed += [
            f"the correction of {side}"
            for side in (ALICE, port)
            if request.corrections.get(side) != first.corrections.get(side)
        ]
        if changed:
            raise InputError(
                f"acquisition {index} differs from an earlier one in {changed[0]}, so they are not "
                "of one state. Estimate each setting by itself."
            )
