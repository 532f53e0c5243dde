"""An OZ Optics EPC driver: the four voltages of a polarization controller."""

from collections.abc import Mapping

from photonet_drivers.driver import Baud, Wired, WireOptions
from photonet_drivers.held_voltages import HeldVoltages
from photonet_drivers.transport.dialogue import Dialogue, Marker
from photonet_drivers.transport.link import framed_by

# No identity query is confirmed. The scrambling rates are the nearest thing to one.
_MARKERS = (Marker("F?", r"Frequency ?\(Hz\)"), Marker("M?", r"Mode: *[AD]C"))
# A reply ends in `Done` or `Error!`. Some units may echo the request first.
_REPLY = framed_by(rb"\s*(?:[A-Z]+[\d?][-,\d]*\r\n|MDC\r\n)?(.*?(?:Done|Error!))\r?\n")
_VOLTAGES = "[ -~]*?" + " +".join(rf"CH{n} *([+-]? *\d+)" for n in "1234")
_DONE = r"\s*Done"
# The converter's step is not known. One client takes it for 50 mV.
_STEP_VOLTS = 0.05


class _Options(WireOptions):
    baud: Baud = 9600


class OzEpc(Wired, HeldVoltages):
    """The first voltage that is set stops the scrambling. Nothing is written to its flash."""

    option_table = _Options
    channels = ("1", "2", "3", "4")
    voltage_range = (-5.0, 5.0)

    def connect(self) -> Mapping[str, str | None]:
        self.dialogue = Dialogue(
            self.open_link(_REPLY),
            _MARKERS,
            timeout=self.options.timeout_seconds,
            ending="\r\n",
        )
        self._rates = self.dialogue.identify("an OZ Optics EPC driver")[0]
        self._is_steady = False
        self._add_outputs(self.channels, lambda channel: self._voltages()[channel])
        return {"vendor": "OZ Optics", "model": "EPC"}

    def _voltages(self) -> dict[str, float]:
        found = self.dialogue.ask("V?", _VOLTAGES + r" *" + _DONE)
        return {at: int(found[int(at)].replace(" ", "")) / 1e3 for at in self.channels}

    def _scrambles(self) -> bool:
        return self.dialogue.ask("M?", rf"[ -~]*Mode: *([AD]C)[ -~]*{_DONE}")[1] == "AC"

    def _send_voltage(self, channel: str, volts: float) -> None:
        if not self._is_steady:
            self.dialogue.ask("MDC", rf"[ -~]*{_DONE}")
            if self._scrambles():
                raise self.fault("it goes on scrambling after the order to hold its voltages.")
            self._is_steady = True
        request = f"V{channel},{round(volts * 1e3)}"
        found = self.dialogue.ask(request, rf"[ -~]*CH{channel}\D*?([+-]?\d+) *mV{_DONE}")
        if abs(int(found[1]) / 1e3 - volts) > _STEP_VOLTS:
            raise self.fault(f"it took {found[1]} mV for {volts * 1e3:.0f} mV.", channel)

    def verify(self) -> None:
        if not self._held:
            return
        if self._scrambles():
            self._lose_track()
            raise self.fault("it has begun to scramble. Has it restarted?")
        for channel, volts in self._voltages().items():
            if abs(volts - (wanted := self._held.get(channel, volts))) > _STEP_VOLTS:
                self._lose_track()
                raise self.fault(
                    f"it holds {volts:g} V, not the {wanted:g} V that was set. Has it restarted?",
                    channel,
                )

    def _lose_track(self) -> None:
        self._held.clear()
        self._is_steady = False

    def make_safe(self) -> None:
        def rest() -> None:
            self._lose_track()
            self._rest_all(lambda at, volts: self.dialogue.blurt(f"V{at},{round(volts * 1e3)}"))

        self.even_if_replugged(rest, self._rates)
