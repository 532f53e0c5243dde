"""What `photonet check` does to a phase shifter, and what it expects of a heater's resistance."""

from photonet.hardware.shifter_kinds import Heater
from photonet_drivers.roles.role import Role

TEST_SHARE = 0.2
"""Of a shifter's range, and so 4% of a heater's highest power."""

_READING_ERROR = 0.02


def judged_ohms(role: Role, data: Heater, volts: float, amperes: float) -> str:
    """The limits rest on a resistance that is not too high, or under a voltage not too low."""
    ohms, nominal = volts / amperes if amperes > 0 else float("inf"), data.resistance_ohms
    warm = 1 + data.resistance_rise_per_mw * volts * amperes * 1e3
    low, high = nominal / 2, data.highest_ohms * warm * (1 + _READING_ERROR)
    if data.drive == "voltage":
        low, high = data.lowest_ohms * (1 - _READING_ERROR), 2 * nominal
    if not low <= ohms <= high:
        cause = "a short" if ohms < nominal else "a bad contact"
        raise role.driver.fault(
            f"it has {ohms:.0f} Ω, but [chip] says {nominal:g}. Look for {cause}. "
            "The limits rely on [chip].",
            role.channel,
        )
    return f"{ohms:.0f} Ω at {amperes * 1e3:.2g} mA"
