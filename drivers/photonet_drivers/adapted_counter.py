"""A lab's own function, object or parameter as a counter."""

import logging
import math
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qcodes.parameters import ParameterBase

from photonet.devices.interfaces import ALICE, Counts
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.roles.counting import CounterDriver, Gate, Pair

_FORM = (
    "It should give a dictionary with the singles under each input and the coincidences under "
    "each pair, such as {1: 5120, 3: 480, (1, 3): 37}, or a list whose entries `returns` names."
)
_WATCHED = 16
_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}


def inputs_named(key: object) -> tuple[str, ...]:
    """The input or the pair of inputs that 1, (1, 3) or "1&3" stands for."""
    words = key if isinstance(key, tuple | frozenset) else re.split("[&,]", str(key))
    return tuple(sorted(str(word).strip() for word in words))


class AdaptedCounter:
    """All of a ``CounterDriver`` that a bench needs. `inputs` are each analyzer's + and -."""

    timing = None
    longest_gate = CounterDriver.longest_gate

    def __init__(self, adapter: Adapter, inputs: Mapping[str, Sequence[str]]):
        self._adapter, self._inputs, options = adapter, inputs, adapter.options
        self.options, self.fault, self._check_open = options, adapter.fault, adapter._check_open
        self._fixed = options.gate if isinstance(options.gate, float | int) else None
        self.shortest_gate = self._fixed or options.shortest_gate
        self.longest_gate = self._fixed or max(self.longest_gate, self.shortest_gate)
        self._step: float | None = None
        """A gate in milliseconds or less is given in whole ones."""
        self._recent: deque[list[float]] = deque(maxlen=_WATCHED)
        self._count = self._find()

    def _find(self) -> Callable[[float], Any]:
        adapter = self._adapter
        name, gate = adapter.lab.options.method, adapter.lab.options.gate
        inner = adapter.lab.inner
        found = adapter.lab.at(name) if name else getattr(inner, "count", inner)
        if isinstance(inner, list | tuple | str) or not callable(found):
            raise self.fault(
                f'it cannot be called, and has no method "{name or "count"}". Name the method or '
                'the parameter that counts: method = "...".'
            )
        if gate is None:
            if isinstance(found, ParameterBase):
                raise self.fault(
                    "a parameter is not told how long to count. Give gate: the path of the "
                    "parameter that sets the time, or the seconds for which it always counts."
                )
            adapter.lab.require_fit(found, "", 1.0)
            return adapter.lab.blamed(found, "counting")
        read = adapter.lab.blamed(found, "counting")
        if not isinstance(gate, str):
            return lambda seconds: read()
        lengthen = adapter.lab.at(gate)
        if not callable(lengthen):
            raise self.fault(f'gate names "{gate}", which it does not have.')
        unit = str(getattr(lengthen, "unit", "") or "s")
        if not (size := _SECONDS.get(unit)):
            raise self.fault(f'the unit of {gate}, "{unit}", is no time.')
        choose = adapter.lab.blamed(lengthen, "setting its gate")
        self._step = None if size == 1 else size
        return lambda seconds: (choose(round(seconds / size) if size < 1 else seconds), read())[1]

    def prepare(self, channels: Sequence[str]) -> None:
        """Apply the instrument's settings."""
        self._adapter._apply_settings()

    def count(self, seconds: float, pairs: Sequence[Pair]) -> Gate:
        """Counts that cannot be right are a fault, and are never recorded."""
        if self._step:
            seconds = max(round(seconds / self._step), 1) * self._step
        clock, asked = self._adapter.clock, seconds
        began = clock.now()
        counts = self._by_inputs(self._count(seconds))
        # No gate outlasts its call. The margin is for a lab's own simulation.
        longest = max(100 * asked, clock.now() - began + 1e-2)
        seconds = counts.pop(("seconds",), seconds)
        if isinstance(seconds, bool | str) or not (
            hasattr(seconds, "real") and 0 < seconds <= longest
        ):
            raise self.fault(
                f"it says that it counted for {seconds!r:.40} seconds, when {asked:g} were asked."
            )
        singles = {at: self._whole(counts, (at,)) for pair in pairs for at in pair}
        gate = Gate(float(seconds), singles, {pair: self._whole(counts, pair) for pair in pairs})
        if reason := gate.impossible(math.inf):
            raise self.fault(f"{reason}. Check which number is which.")
        self._watch(gate)
        return gate

    def _watch(self, gate: Gate) -> None:
        """Shot noise never repeats itself for long, and never only rises."""
        self._recent.append([gate.seconds, *gate.singles.values(), *gate.coincidences.values()])
        recent = np.array(self._recent)
        if len(recent) < _WATCHED or recent[:, 1].min() < 10:
            return
        steps = np.diff(recent, axis=0)
        if (steps[:, 1:] >= 0).all() and (steps[:, 1] > 0).all() and (steps[:, 0] <= 0).sum() > 3:
            raise self.fault("its counts only ever rise. Give those of each gate, not totals.")
        if not steps[:, 1:].any():
            self._recent.clear()
            logging.getLogger("photonet").warning(
                "%s: %d gates in a row gave the same numbers. Is it counting anew each time?",
                self._adapter.where,
                _WATCHED,
            )

    def _by_inputs(self, given: Any) -> dict[tuple[str, ...], Any]:
        if isinstance(given, Counts):
            given = self._of_analyzers(given)
        elif isinstance(given, Gate):
            given = {**given.singles, **given.coincidences, "seconds": given.seconds}
        elif not isinstance(given, Mapping):
            names = self.options.returns
            if not (names and hasattr(given, "__len__") and len(given) == len(names)):
                named = f" `returns` names {len(names)} entries." if names else ""
                raise self.fault(f"it gave {given!r:.80}. {_FORM}{named}")
            given = dict(zip(names, given, strict=True))
        counts: dict[tuple[str, ...], Any] = {}
        for key, value in given.items():
            inputs = inputs_named(key)
            if counts.setdefault(inputs, value) is not value and counts[inputs] != value:
                raise self.fault(f"it gave two different counts for {' and '.join(inputs)}.")
        return counts

    def _of_analyzers(self, given: Counts) -> dict[Any, Any]:
        counts: dict[Any, Any] = {"seconds": given.seconds}
        for name, inputs in self._inputs.items():
            pairs = [(alice, bob) for alice in self._inputs[ALICE] for bob in inputs]
            counts |= dict(zip(inputs, given.singles.get(name, ()), strict=False))
            row = np.reshape(given.coincidences.get(name, ()), (-1, 2))[:, : len(inputs)]
            counts |= dict(zip(pairs, row.ravel().tolist(), strict=False))
        return counts

    def _whole(self, counts: Mapping[tuple[str, ...], Any], inputs: tuple[str, ...]) -> int:
        what = f"input{'s' * (len(inputs) > 1)} {' and '.join(inputs)}"
        if (key := tuple(sorted(inputs))) not in counts:
            raise self.fault(f"it gave no count for {what}. {_FORM}")
        value = counts[key]
        try:
            if not isinstance(value, bool | str) and 0 <= value < 1e15 and value == int(value):
                return int(value)
        except (TypeError, ValueError):
            pass
        raise self.fault(
            f"it gave {value!r:.40} for {what}. Every error bar rests on whole counts: give them "
            "as counted, not as rates and with nothing subtracted."
        )
