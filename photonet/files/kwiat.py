"""The two formats of the Kwiat group's Quantum-Tomography, as plain tables of counts."""

import logging
from typing import Any

import numpy as np

from photonet.errors import InputError
from photonet.files.arithmetic import Budget, number
from photonet.files.count_columns import SINGLES
from photonet.files.scripts import read_script
from photonet.files.settings import OUTCOMES

log = logging.getLogger("photonet")

_KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
_CORRECTIONS = ("crosstalk", "ctalk", "efficiency", "intensity", "window", "accidentals")


def from_kwiat(content: Any, source: str) -> Any:
    """The rows of a table if the content is in one of these formats, or else the content."""
    try:
        if isinstance(content, str) and "tomo_input" in content:
            variables = read_script(
                content.replace("[ '", "['"), source, Budget(), "numpy"
            ).variables
            return _from_array(variables, source) if "tomo_input" in variables else content
        if isinstance(content, dict) and "tomo_input" in content:
            return _from_array(content, source)
        if isinstance(content, dict) and content.keys() & {"measurement_states", "n_qubits"}:
            return _from_records(content, source) if "data" in content else content
    except InputError:
        raise
    except OverflowError as error:
        raise InputError(f"{source}: {error}") from None
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise InputError(
            f"{source}: it begins like the Kwiat group's format, but a part is missing or of the "
            f"wrong kind ({error!s:.80})."
        ) from None
    return content


def _from_records(content: dict[str, Any], source: str) -> Any:
    if str(content.get("n_qubits", 2)) not in ("2", "2.0"):
        raise InputError(f"{source}: n_qubits is {content['n_qubits']!r:.20}. It must be 2.")
    states, letters, budget = content.get("measurement_states", _KETS), {}, Budget()
    rows: list[list[Any]] = [["alice", "bob", "duration", *SINGLES[1], "coincidences"]]
    for index, record in enumerate(content["data"], 1):
        where = f"{source}, measurement {index}"
        counts = record["counts"] if isinstance(record["counts"], list) else [record["counts"]]
        if len(record["basis"]) != 2 or len(counts) not in (1, 3):
            raise InputError(
                f'{where}: "basis" needs two states, and "counts" two singles and the coincidences.'
            )
        for name in (name for name in record["basis"] if name not in letters):
            if name not in states:
                raise InputError(f'{where}: "{name!s:.40}" is not among the measurement_states.')
            ket = [number(str(part).replace(" ", ""), budget) for part in states[name]]
            letters[name] = _letter(ket, f'{source}, state "{name!s:.40}"')
        singles = counts[:-1] or [None, None]
        time = record.get("integration_time", 1)
        rows.append([*(letters[name] for name in record["basis"]), time, *singles, counts[-1]])
    stated = {
        key: [record[key] for record in content["data"] if key in record]
        for key in ("relative_intensity", "accidentals")
    }
    _name_corrections(content | stated, source)
    return rows


def _from_array(variables: dict[str, Any], source: str) -> Any:
    """A row is the time, the singles, the coincidences, and then both kets."""
    array = np.array(variables["tomo_input"], dtype=complex)
    if array.ndim != 2 or array.shape[1] not in (8, 13):
        raise InputError(f"{source}: tomo_input needs the 8 or 13 columns of two qubits.")
    names = [*SINGLES[1], "coincidences"] if array.shape[1] == 8 else [*SINGLES[4], *OUTCOMES]
    rows: list[list[Any]] = [["alice", "bob", "duration", *names]]
    for index, row in enumerate(array, 1):
        where = f"{source}, row {index} of tomo_input"
        rows.append([_letter(row[-4:-2], where), _letter(row[-2:], where), *row[:-4].real.tolist()])
    _name_corrections(variables, source)
    return rows


def _letter(ket: Any, where: str) -> str:
    given = np.array(ket, dtype=complex)
    if given.shape == (2,) and 0 < np.abs(given).max() < 1e100:
        for letter, (h, v) in _KETS.items():
            if abs(given[0] * v - given[1] * h) < 2e-3 * np.abs(given).max():
                return letter
    raise InputError(
        f"{where}: {given.round(4).tolist()!s:.60} is none of the polarizations H V D A R L, "
        "and only those can be read."
    )


def _name_corrections(settings: dict[str, Any], source: str) -> None:
    """Warn of each correction that the file asks for, unless it would change nothing."""
    for key, given in settings.items():
        if any(word in key.lower() for word in _CORRECTIONS):
            values = np.array(given if given is not None else 0, dtype=complex)
            idle = {0} if any(word in key.lower() for word in _CORRECTIONS[4:]) else {0, 1}
            if not set(values.flat) <= idle:
                advice = " Give the window with --window, in seconds." * ("window" in key.lower())
                log.warning('%s: "%.40s" is not applied.%s', source, key, advice)
