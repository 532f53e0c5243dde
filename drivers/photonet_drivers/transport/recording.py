"""A computer that keeps all that its driver sends and receives."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from photonet.files.traffic import Recorder
from photonet_drivers.transport.host import Host
from photonet_drivers.transport.ports import Line, Port

# VISA hands over a stream byte by byte.
_SAME_PIECE_SECONDS = 0.002


class Named:
    """An object of a vendor's library. Its name is the way to it, such as ``sdk.open().read``."""

    def __init__(self, name: str) -> None:
        self.name_ = name


def stored(value: Any) -> Any:
    """A value as JSON. What JSON lacks becomes ``{"number": "nan"}`` or ``{"object": NAME}``."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Named):
        return {"object": value.name_}
    return [stored(item) for item in value] if isinstance(value, Sequence) else {"object": ""}


def stored_arguments(arguments: Sequence[Any], keywords: dict[str, Any]) -> list[Any]:
    """The arguments of a call as JSON."""
    return [*map(stored, arguments), *({key: stored(value)} for key, value in keywords.items())]


class RecordingHost(Host):
    """It passes everything on to another host. A lab's own code is not recorded."""

    def __init__(self, inner: Host, instrument: str, recorder: Recorder) -> None:
        super().__init__(inner.clock)
        self._inner, self._instrument, self.write = inner, instrument, recorder.write
        self.has_stand_ins, self._has_begun = inner.has_stand_ins, False

    def begin(self, **keys: Any) -> dict[str, Any]:
        """The line of an exchange that begins now."""
        if self.has_stand_ins and not self._has_begun:
            keys["emulated"] = self._has_begun = True
        return {"instrument": self._instrument, "time": round(self.clock.now(), 6), **keys}

    def since(self, line: dict[str, Any]) -> float:
        """Seconds since an exchange began."""
        return max(round(self.clock.now() - float(line["time"]), 6), 0.0)

    def claim(self, address: str, where: str) -> AbstractContextManager[None]:
        return self._inner.claim(address, where)

    def lab_object(self, name: str, opening: Callable[[], Any]) -> Any:
        return self._inner.lab_object(name, opening)

    def open_port(self, address: str, line: Line) -> Port:
        opening = self.begin(opened=address)
        try:
            return _RecordedPort(
                self, self._inner.open_port(address, line), opening | {"returned": True}
            )
        except OSError as error:
            self.write(opening | {"error": str(error), "after": self.since(opening)})
            raise

    def load(self, module: str) -> Any:
        return self.call(module, None, partial(self._inner.load, module))

    def call(self, name: str, arguments: Any, action: Callable[[], Any]) -> Any:
        """Use a vendor's library. Without arguments, this imports it or reads an attribute."""
        line = self.begin(called=name, arguments=arguments)
        try:
            result = action()
        except Exception as error:
            missing = error.name if isinstance(error, ModuleNotFoundError) else None
            self.write(line | {"error": str(error), "returned": missing, "after": self.since(line)})
            raise
        kept = stored(result)
        is_object = kept == {"object": ""}
        # A method is only of interest once it is called.
        if not (arguments is None and is_object and callable(result)):
            self.write(line | {"returned": kept, "after": self.since(line)})
        return _Spy(self, name + "()" * (arguments is not None), result) if is_object else result


class _Spy(Named):
    def __init__(self, host: RecordingHost, name: str, thing: Any) -> None:
        super().__init__(name)
        self.host_, self.thing_ = host, thing

    def __getattr__(self, name: str) -> Any:
        return self.host_.call(f"{self.name_}.{name}", None, partial(getattr, self.thing_, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        def bare(value: Any) -> Any:
            return value.thing_ if isinstance(value, _Spy) else value

        action = partial(
            self.thing_, *map(bare, arguments), **{k: bare(v) for k, v in keywords.items()}
        )
        return self.host_.call(self.name_, stored_arguments(arguments, keywords), action)


class _RecordedPort:
    """An exchange lasts from one request to the next, and is written when it has ended."""

    def __init__(self, host: RecordingHost, port: Port, opening: dict[str, Any]) -> None:
        self._host, self._port, self._line = host, port, opening

    def _attempt(self, action: Callable[[], Any]) -> Any:
        try:
            return action()
        except OSError as error:
            self._line |= {"error": str(error), "after": self._host.since(self._line)}
            raise

    def write(self, data: bytes) -> None:
        self._host.write(self._line)
        self._line = self._host.begin(sent=data.decode("latin-1"))
        self._attempt(partial(self._port.write, data))

    def read(self, seconds: float) -> bytes:
        data: bytes = self._attempt(partial(self._port.read, seconds))
        if data:
            pieces, after = self._line.setdefault("received", []), self._host.since(self._line)
            goes_on = pieces and after - pieces[-1]["after"] < _SAME_PIECE_SECONDS
            before = pieces.pop()["text"] if goes_on else ""
            pieces.append({"after": after, "text": before + data.decode("latin-1")})
        return data

    def close(self) -> None:
        try:
            self._port.close()
        finally:
            self._host.write(self._line)
