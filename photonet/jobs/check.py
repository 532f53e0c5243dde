"""`photonet check`: connect, identify and test everything, and list all faults at once."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from photonet.bench.apparatus import Mode
from photonet.bench.backends import load_plugin
from photonet.bench.bench import Bench
from photonet.bench.findings import Finding
from photonet.errors import InputError
from photonet.network.benchfile import read_bench_file
from photonet.network.flow import warn_of_loose_ends
from photonet.support.signals import interrupt_on_signals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CheckResult:
    """A fault is a finding, not an error, so that one check shows them all."""

    mode: Mode | Literal["replay"]
    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether there is no fault."""
        return all(finding.ok for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {"mode": self.mode, "ok": self.ok, "findings": [asdict(f) for f in self.findings]}

    def plot(self) -> "Figure":
        """How many of each instrument's tests passed."""
        from photonet.reporting.charts.results import findings_figure

        return findings_figure(self.findings, self.mode)

    def __str__(self) -> str:
        places = [
            f"  {f.part}" if f.instrument and f.part else f.instrument or f.part or "outputs"
            for f in self.findings
        ]
        width = max(map(len, places), default=0)
        lines = [
            f"{'ok' if finding.ok else 'FAULT':5} {place:{width}}  {finding.message}"
            for finding, place in zip(self.findings, places, strict=True)
        ]
        faults = sum(not finding.ok for finding in self.findings)
        verdict = {0: "No faults", 1: "1 fault"}.get(faults, f"{faults} faults")
        where = {
            "real": "",
            "dry-run": " in a dry run. No real instrument was touched",
            "replay": " in a replay. No real instrument was touched",
            "simulated": ". This file has no [instruments], so its bench is simulated",
        }
        return "\n".join([*lines, f"{verdict}{where[self.mode]}."])


def check(
    bench: str | PathLike[str],
    *,
    dry_run: bool = False,
    replay: str | PathLike[str] | None = None,
    instruments: Mapping[str, object] | None = None,
) -> CheckResult:
    """Test the instruments of a bench file.

    Each heater gets a fifth of its highest current or voltage, and ends at zero. Each mount
    is homed and turned. Then the shifters that passed take random phases within their limits, to
    light each port and test every pair of detectors, or each input and power meter.
    ``instruments`` are as in ``open_bench``.
    With ``replay``, a file from ``record_traffic`` answers in the place of the instruments.
    """
    file = read_bench_file(bench).with_objects(instruments)
    if replay is not None:
        if dry_run:
            raise InputError("a check is a dry run or a replay, not both. Leave out one of them.")
        if "instruments" not in file.sections:
            raise InputError(f"{file.name} has no [instruments], so there is nothing to replay.")
        test = load_plugin("photonet.instrument_jobs", "check-replay")
        return CheckResult("replay", tuple(test(file, replay)))
    if "instruments" not in file.sections:
        Bench(file, seed=0).close()
        return CheckResult("simulated", ())
    warn_of_loose_ends(file.network)
    interrupt_on_signals()
    test = load_plugin("photonet.instrument_jobs", "check-dry-run" if dry_run else "check")
    return CheckResult("dry-run" if dry_run else "real", tuple(test(file)))
