"""How a calibration is shown."""

from collections.abc import Mapping

from photonet.reporting.charts.calibration import first_panels, step_charts
from photonet.reporting.charts.chart import Chart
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
        return [*step_charts(self.contents), time_chart(self.contents)]

    def overview(self, charts: Mapping[str, Chart]) -> list[list[Chart | None]]:
        return [[*first_panels(self.contents)]]

    def notes(self) -> list[str]:
        return [*(fault for step in self.contents.steps for fault in step.faults), *super().notes()]

    def headline(self) -> Headline:
        steps, result = self.contents.steps, self.contents.result
        tiles = [
            Tile(
                step.step.capitalize(),
                "passed" if step.ok else "FAILED",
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
        return Headline(f"{passed}, {saved}.", "good", tiles)
