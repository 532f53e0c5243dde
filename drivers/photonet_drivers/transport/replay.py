"""A computer whose instruments are a recording. It opens no address, and waits for nothing.

A request gets the answer of the next recorded request that is the same, with its recorded delays.
So a mended driver may leave requests out, but no answer is used twice or made up.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from photonet.devices.clock import VirtualClock
from photonet.errors import InstrumentError
from photonet.files.traffic import Exchange
from photonet_drivers.transport.host import Host
from photonet_drivers.transport.ports import Line, Port
from photonet_drivers.transport.recording import Named, stored_arguments

# A real computer loses time between two steps, which a virtual clock does not.
_SLACK_SECONDS = 0.1
_MOST_LAG_SECONDS = 0.5


def _key(exchange: Exchange) -> str:
    if exchange.called is not None:
        return _call_key(exchange.called, exchange.arguments)
    return "opening the port" if exchange.sent is None else ascii(exchange.sent)


def _call_key(name: str, arguments: Any) -> str:
    return name if arguments is None else f"{name}({str(arguments)[1:-1]})"


class Replay:
    """The instruments of one recording, on one clock."""

    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        self.clock = VirtualClock()
        self._offset = 0.0
        self._places: dict[tuple[str, str], deque[tuple[int, Exchange]]] = defaultdict(deque)
        self._reached: dict[str, int] = {}
        for place, exchange in enumerate(exchanges):
            self._places[exchange.instrument, _key(exchange)].append((place, exchange))
            self._reached[exchange.instrument] = -1

    def host(self, instrument: str) -> Host:
        """The computer on which an instrument's address leads to its part of the recording."""
        return _ReplayHost(self, instrument)

    def knows(self, instrument: str, key: str) -> bool:
        """Whether the recording has this request anywhere."""
        return (instrument, key) in self._places

    def take(self, instrument: str, key: str) -> Exchange:
        """Move on to the next exchange with this request."""
        if instrument not in self._reached:
            raise InstrumentError(f"{instrument}: the recording has no instrument of this name.")
        waiting = self._places.get((instrument, key), deque())
        while waiting and waiting[0][0] <= self._reached[instrument]:
            waiting.popleft()
        if not waiting:
            raise InstrumentError(
                f"{instrument}: the recording has no answer to {key:.100} from here on. It was "
                "made by another command, bench file or version of photonet, or it ends here."
            )
        self._reached[instrument], exchange = waiting.popleft()
        # Keeping to the recorded times makes a driver's deadlines fall where they fell.
        if 0 < (lag := exchange.time + self._offset - self.clock.now()) < _MOST_LAG_SECONDS:
            self.clock.sleep(lag)
        self._offset = self.clock.now() - exchange.time
        return exchange


class _ReplayHost(Host):
    def __init__(self, replay: Replay, instrument: str) -> None:
        super().__init__(replay.clock)
        self._replay, self._instrument = replay, instrument

    def claim(self, address: str, where: str) -> AbstractContextManager[None]:
        return nullcontext()

    def lab_object(self, name: str, opening: Callable[[], Any]) -> Any:
        raise InstrumentError(
            f"{self._instrument}: it is your own code or another library's driver. Their traffic "
            "is not recorded, so it cannot be replayed."
        )

    def take(self, key: str) -> Exchange:
        return self._replay.take(self._instrument, key)

    def open_port(self, address: str, line: Line) -> Port:
        opening = self.take("opening the port")
        if not opening.returned and opening.error is not None:
            self.clock.sleep(opening.after)
            raise OSError(opening.error)
        return _ReplayedPort(self, opening)

    def load(self, module: str) -> Any:
        exchange = self.take(module)
        if exchange.error is None:
            return _Echo(self, module)
        if isinstance(exchange.returned, str):
            raise ModuleNotFoundError(exchange.error, name=exchange.returned)
        raise ImportError(exchange.error)

    def call(self, name: str, arguments: Any) -> Any:
        if arguments is None and not self._replay.knows(self._instrument, name):
            return _Echo(self, name)
        exchange = self.take(_call_key(name, arguments))
        self.clock.sleep(exchange.after)
        if exchange.error is not None:
            raise RuntimeError(exchange.error)
        return self._revived(exchange.returned, name + "()" * (arguments is not None))

    def _revived(self, value: Any, name: str) -> Any:
        if isinstance(value, list):
            return [self._revived(item, name) for item in value]
        if isinstance(value, dict):
            number = value.get("number")
            return float(number) if number in ("nan", "inf", "-inf") else _Echo(self, name)
        return value


class _Echo(Named):
    def __init__(self, host: _ReplayHost, name: str) -> None:
        super().__init__(name)
        self.host_ = host

    def __getattr__(self, name: str) -> Any:
        return self.host_.call(f"{self.name_}.{name}", None)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.host_.call(self.name_, stored_arguments(arguments, keywords))


class _ReplayedPort:
    def __init__(self, host: _ReplayHost, opening: Exchange) -> None:
        self._host, self._clock = host, host.clock
        self._coming: deque[tuple[float, bytes | OSError]] = deque()
        self._expect(opening)

    def _expect(self, exchange: Exchange) -> None:
        now = self._clock.now()
        self._coming += [(now + p.after, p.text.encode("latin-1")) for p in exchange.received]
        if exchange.error is not None:
            self._coming.append((now + exchange.after, OSError(exchange.error)))

    def _deliver(self) -> bytes:
        due, what = self._coming.popleft()
        self._clock.sleep(due - self._clock.now())
        if isinstance(what, OSError):
            raise what
        return what

    def write(self, data: bytes) -> None:
        if self._coming and isinstance(self._coming[0][1], OSError):
            self._deliver()
        self._expect(self._host.take(ascii(data.decode("latin-1"))))

    def read(self, seconds: float) -> bytes:
        if self._coming and self._coming[0][0] <= self._clock.now() + seconds + _SLACK_SECONDS:
            return self._deliver()
        self._clock.sleep(seconds)
        return b""

    def close(self) -> None:
        self._coming.clear()
