"""The result of `optimize`, as an object, as JSON and as text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.estimation import Estimate
from photonet.jobs.notebook import Shown
from photonet.network.graph import Rotation, Setting
from photonet.records.run import near
from photonet.records.schema import FORMAT, StoredResult, salvage
from photonet.search.verdict.wording import Verdict, earlier_verdict, headline, interval

if TYPE_CHECKING:
    from photonet.search.twin.findings import LinkFindings
    from photonet.search.twin.memory import Memory
    from photonet.search.twin.obstacles import LoopFindings


_NOT_GIVEN: Any = None

MODES = {
    "simulated": "Simulated bench",
    "dry-run": "Dry run against emulators",
    "real": "Real bench",
}


@dataclass(frozen=True, kw_only=True)
class Result(Shown):
    """Settings, and what fresh counts at them showed. See ``docs/reference/results.md``."""

    _kind = "optimize"

    run: Path | None
    mode: str
    method: str
    variant: str
    seed: int
    settings: dict[str, Setting]
    ports: list[str]
    corrections: dict[str, Correction]
    fidelity: Estimate
    baseline: Estimate
    ratio: Estimate
    success: Estimate
    advantage: bool
    verdict: Verdict = _NOT_GIVEN
    reasons: list[str] = field(default_factory=list)
    net: dict[str, Estimate] | None = None
    baseline_route: list[str] | None
    baseline_exhaustive: bool
    counts: dict[str, list[float]] | None
    pairs: dict[str, int]
    seconds: dict[str, float]
    links: "dict[str, LinkFindings] | None" = None
    worst_link: str | None = None
    fit: dict[str, Any] | None = None
    notes: list[str]
    truth: dict[str, float] | None
    controllers: dict[str, Rotation] = field(default_factory=dict)
    alignment: dict[str, Any] | None = None
    loops: "list[LoopFindings] | None" = None
    wanted_controllers: list[str] = field(default_factory=list)
    _memory: "Memory | None" = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.verdict is _NOT_GIVEN:
            object.__setattr__(self, "verdict", earlier_verdict(self.advantage, self.ratio))

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``photonet optimize``."""
        return stored_form(self)

    @classmethod
    def _from_dict(cls, content: Mapping[str, Any], run: Path, memory: "Memory | None") -> "Result":
        from photonet.search.twin.findings import LinkFindings
        from photonet.search.twin.obstacles import LoopFindings

        def estimates(table: Mapping[str, Any]) -> dict[str, Any]:
            return {
                key: Estimate(*(math.inf if end is None else end for end in value.values()))
                if isinstance(value, dict) and list(value) == ["value", "low", "high"]
                else tuple(value)
                if isinstance(value, list) and table is not content
                else value
                for key, value in table.items()
            }

        try:
            if content["format"] != FORMAT:
                raise ValueError(f"its format is {content['format']}, and not {FORMAT}")
            if damaged := salvage(StoredResult, content)[1]:
                raise ValueError(f"{', '.join(damaged)} is damaged")
            given = {"truth": None, **estimates(content), "run": run, "_memory": memory}
            given["net"] = content.get("net") and estimates(content["net"])
            for key in given.keys() & {"corrections", "controllers"}:
                given[key] = {name: tuple(angles) for name, angles in content[key].items()}
            given["loops"] = content.get("loops") and [
                LoopFindings(
                    (tuple(one["arms"][0]), tuple(one["arms"][1])), estimates(one)["rotation"]
                )
                for one in content["loops"]
            ]
            given["links"] = content["links"] and {
                name: LinkFindings(**estimates(link)) for name, link in content["links"].items()
            }
            return cls(**{f.name: given[f.name] for f in fields(cls) if f.name in given})
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{run}: cannot read its result: {error}.") from None

    def __str__(self) -> str:
        lines = [
            headline(self.verdict, self.ratio, exact=self.method == "exact"),
            *self.reasons,
            "",
        ]
        show = (lambda e: f"{e.value:.6g}") if self.method == "exact" else interval
        for name, estimate, meaning in [
            ("Fidelity", self.fidelity, f"F_CJ at {_listed(self.ports)}"),
            ("Baseline", self.baseline, "F_CJ of the best single route"),
            ("Ratio", self.ratio, "(1 - baseline)/(1 - fidelity)"),
            ("Success", self.success, "rate, relative to the brightest route"),
        ]:
            lines.append(f"  {name:<9}{show(estimate):<29} {meaning}")
        if self.net:
            lines += ["", "  With accidentals subtracted:"]
            lines += [f"  {name.capitalize():<9}{show(one)}" for name, one in self.net.items()]
        lines.append("")
        if self.method == "exact":
            lines.append("Exact values of the simulated network, with no shot noise.")
        else:
            lines.append(
                f"{MODES[self.mode]}: {self.pairs['search']:,} pairs for the search, "
                f"{self.seconds['bench']:,.0f} s in all.\n"
                f"95% intervals, from {self.pairs['check']:,} fresh pairs counted after the choice."
            )
        if self.links and self.worst_link and (error := self.links[self.worst_link].error):
            doubt = "error" in self.links[self.worst_link].undetermined
            lines.append(
                f"Worst link: {self.worst_link}, with an infidelity of {error}"
                + (", though the counts cannot tell it from its neighbours." if doubt else ".")
            )
        if self.alignment:
            lines.append(
                f"The alignment of {_listed(list(self.controllers), 'controllers')} took "
                f"{self.alignment['coincidences']:,} coincidences."
            )
        lines += self.notes
        if self.run:
            lines.append(f"Settings and counts: {near(self.run)}")
        return "\n".join(lines)


def _listed(names: list[str], kind: str = "ports") -> str:
    return ", ".join(names) if len(names) <= 3 else f"{len(names)} {kind}"


def stored_form(result: Any) -> dict[str, Any]:
    """The public fields of a result as JSON. A real bench has no `truth` key."""
    content = {f.name: _plain(getattr(result, f.name)) for f in fields(result) if f.repr}
    if result.truth is None:
        del content["truth"]
    return {"format": FORMAT, **content}


def _plain(value: Any) -> Any:
    """A field of a result as a JSON value."""
    if hasattr(value, "to_dict"):
        return _plain(value.to_dict())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, Path) else value
