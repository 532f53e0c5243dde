"""A mount that takes time to turn."""

from collections.abc import Callable
from functools import partial

from photonet_simulators.emulators.emulator import Emulator


class Motor:
    """Angles are degrees from home. At power-up a mount stands anywhere."""

    def __init__(self, emulator: Emulator, channel: str) -> None:
        self._clock = emulator.clock
        self._turn = partial(emulator.cables.turn, channel)
        self._from = self._to = emulator.random.uniform(0, 170)
        self._began = self._seconds = 0.0
        self._move: object = None
        self._turn(self._to)

    @property
    def moving(self) -> bool:
        """Whether a move is under way."""
        return self._move is not None

    @property
    def angle(self) -> float:
        """Where the mount is now."""
        if not self.moving:
            return self._to
        done = min((self._clock.now() - self._began) / self._seconds, 1.0)
        return self._from + (self._to - self._from) * done

    def start(self, target: float, seconds: float, arrived: Callable[[], object]) -> None:
        """Begin a move, in the place of any other."""
        self._from, self._to = self.angle, target
        self._began, self._seconds = self._clock.now(), max(seconds, 1e-6)
        self._move = move = object()
        # A gate that overlaps the move sees the waveplate halfway.
        self._turn((self._from + target) / 2)

        def arrive() -> None:
            if self._move is move:
                self._move = None
                self._turn(target)
                arrived()

        self._clock.after(seconds, arrive)

    def stop(self) -> None:
        """Halt at once."""
        if self.moving:
            self._to, self._move = self.angle, None
            self._turn(self._to)

    def shift(self, degrees: float) -> None:
        """Something else turns the mount. A move that is under way still ends at its target."""
        if not self.moving:
            self._to += degrees
            self._turn(self._to)
