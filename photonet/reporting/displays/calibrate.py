"""How a calibration is shown."""

from collections.abc import Mapping

from photonet.records.run import RESULT
from photonet.records.schema import CalibrationStep
from photonet.reporting.calibration_values import readable
from photonet.reporting.charts.calibration import first_panels, step_charts
from photonet.reporting.charts.chart import Chart
from photonet.reporting.charts.chip import coupler_chart, crosstalk_chart
from photonet.reporting.charts.search import time_chart
from photonet.reporting.contents import Contents
from photonet.reporting.display import Display
from photonet.reporting.headline import Headline, Tile


class CalibrationDisplay(Display):
    """Its steps."""

    needed = ("steps",)
    of_network = False

    @staticmethod
    def recognises(contents: Contents) -> bool:
        return bool(contents.steps)

    def all_charts(self) -> list[Chart | None]:
        found = readable(self.contents.result.calibration)
        chip = coupler_chart(found), crosstalk_chart(found)
        return [*step_charts(self.contents), *chip, time_chart(self.contents)]

    def overview(self, charts: Mapping[str, Chart]) -> list[list[Chart | None]]:
        return [[*first_panels(self.contents)]]

    def missing(self) -> list[str]:
        stored = self.contents.result.calibration
        damaged = stored is not None and readable(stored) is None
        return [*super().missing(), *[f"{RESULT} has no readable calibration."] * damaged]

    def notes(self) -> list[str]:
        return [*(fault for step in self.contents.steps for fault in step.faults), *super().notes()]

    def headline(self) -> Headline:
        steps, result = self.contents.steps, self.contents.result
        tiles = [
            Tile(
                step.step.capitalize(),
                _outcome(step),
                "" if step.reduced_chi2 is None else f"χ²/dof {step.reduced_chi2:.2f}",
                step.summary,
            )
            for step in steps
        ]
        if failed := [step.step for step in steps if not step.ok]:
            return Headline(f"The step {failed[0]} failed, and changed nothing.", "bad", tiles)
        if not result.steps:
            return self.unfinished(tiles)
        passed = f"All {len(steps)} steps passed" if len(steps) > 1 else "The step passed"
        saved = "and the calibration was saved" if result.file else "but no calibration was saved"
        if unfitted := [name for step in steps for name in _unfitted(step)]:
            named = ", ".join(unfitted[:3]) + f" and {len(unfitted) - 3} more" * (len(unfitted) > 3)
            sentence = f"No step failed, {saved}. The sweep of {named} has no fitted curve."
            return Headline(sentence, "open", tiles)
        return Headline(f"{passed}, {saved}.", "good", tiles)


def _unfitted(step: CalibrationStep) -> list[str]:
    """The shifters whose sweep is drawn with no curve."""
    panels = step.panels if step.step == "heaters" else []
    return [one.title for one in panels if all(each.style != "line" for each in one.series)]


def _outcome(step: CalibrationStep) -> str:
    if not step.ok:
        return "FAILED"
    lacking, swept = len(_unfitted(step)), len(step.panels)
    return f"{swept - lacking} of {swept} fitted" if lacking else "passed"
