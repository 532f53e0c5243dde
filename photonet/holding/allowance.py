"""How much time a hold may spend away from its working point."""

PROBING_CAP = 0.09
"""The share of the time that probing may take in the long run."""

MOST_SAVED = 30.0

_BRIEF_WAIT = 1.0


class Allowance:
    """Seconds that accrue in service and are spent on probes. A probe may leave a debt.

    With slow waveplates, one alignment waits minutes for them, and its debt lasts for most of an
    hour. Phases drift meanwhile, and measuring them turns no waveplate. So they may go on at half
    the usual share, while the other half pays the debt.
    """

    def __init__(self) -> None:
        self.saved = 0.0
        """For any probe."""
        self.for_phases = 0.0
        """For measuring phases alone. It is never less than `saved`."""

    @property
    def bars_searches(self) -> bool:
        """Whether a slow probe has left time for phases alone."""
        return self.saved <= 0 and self.saved < self.for_phases

    def accrue(self, seconds: float) -> None:
        """Let that much time pass."""
        self.saved = min(self.saved + PROBING_CAP * seconds, MOST_SAVED)
        slower = min(self.for_phases + PROBING_CAP / 2 * seconds, MOST_SAVED)
        self.for_phases = max(slower, self.saved)

    def spend(self, seconds: float, waited: float = 0.0) -> None:
        """Pay for a probe, of which `waited` seconds went to moving hardware."""
        self.saved -= seconds
        self.for_phases -= seconds - (waited if waited > _BRIEF_WAIT else 0.0)
