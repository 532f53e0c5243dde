"""The acquisitions of `Bench.measure` as one table of counts."""

import logging

import numpy as np

from photonet.devices.acquisition import Acquisition, Request, expected_accidentals
from photonet.devices.interfaces import ALICE
from photonet.errors import InputError, suggest
from photonet.files.counts import CountTable
from photonet.files.settings import LETTERS, OUTCOMES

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
    for index, one in enumerate(acquisitions):
        setting = _setting(one.request, port, index)
        counts = scale * one.coincidences(port)
        chance = (
            (scale * expected_accidentals(one, port, window)).tolist() if window else [None] * 4
        )
        for outcome, count, expected in zip(OUTCOMES, counts.tolist(), chance, strict=True):
            table.add(setting + outcome, count, one.counts.seconds, expected)
    return table


def _setting(request: Request, port: str, index: int) -> str:
    """Two bases, or else the two polarizations that went to the + detectors."""
    if request.basis:
        return request.basis
    letters = ""
    for side in (ALICE, port):
        vector = np.array(request.directions.get(side, (0, 0, 0)), dtype=float)
        axis = int(np.abs(vector).argmax())
        if abs(vector[axis]) < 1 - 1e-6:
            raise InputError(
                f"acquisition {index} has no basis, and no direction among H V D A R L for {side}. "
                "Measure bases such as XX or ZY."
            )
        letters += LETTERS["XYZ"[axis]][int(vector[axis] < 0)]
    return letters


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
    """Refuse acquisitions that were not all taken of the same state."""
    first, held = acquisitions[0].request, dict[str, object]()
    for index, request in enumerate(one.request for one in acquisitions):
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
