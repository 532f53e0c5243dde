"""How a run is shown. Each kind of run has a subclass, in `displays`."""

from collections.abc import Mapping
from typing import ClassVar

from photonet.records.run import RESULT
from photonet.reporting.charts.chart import Chart
from photonet.reporting.charts.network import network_chart
from photonet.reporting.charts.search import counts_chart, duration, fidelity_chart, time_chart
from photonet.reporting.contents import Contents
from photonet.reporting.headline import Headline, Tile


class Display:
    """What suits any run."""

    needed: ClassVar[tuple[str, ...]] = ()
    """The keys that a whole result has."""
    of_network: ClassVar[bool] = True
    """Whether the run is about settings of the network, which its page then draws and lists."""

    def __init__(self, kind: str, contents: Contents):
        self.kind, self.contents = kind, contents

    @staticmethod
    def recognises(contents: Contents) -> bool:
        """Whether a run that has lost its header looks like this kind."""
        return False

    def headline(self) -> Headline:
        """Of a run in any state."""
        return self.unfinished([])

    def notes(self) -> list[str]:
        """Sentences beneath the headline."""
        return list(self.contents.result.notes)

    def all_charts(self) -> list[Chart | None]:
        """In the order of the page, with None for each that the run has no data for."""
        makers = (network_chart, fidelity_chart, counts_chart, time_chart)
        return [make(self.contents) for make in makers]

    def overview(self, charts: Mapping[str, Chart]) -> list[list[Chart | None]]:
        """The rows of the one picture of the whole run."""
        return [[charts.get("network")], [charts.get("fidelity"), charts.get("counts")]]

    def charts(self) -> dict[str, Chart]:
        """Those that the run has data for, by name."""
        return {chart.name: chart for chart in self.all_charts() if chart}

    def missing(self) -> list[str]:
        """A sentence for each thing that a whole run would hold."""
        stored = self.contents.raw_result
        lacking = [key for key in self.needed if stored is not None and key not in stored]
        lines = [f"{RESULT} has no readable {', '.join(lacking)}."] if lacking else []
        return lines + self.contents.missing

    def unfinished(self, tiles: list[Tile]) -> Headline:
        """Of a run that has no verdict of its own."""
        contents, journal = self.contents, self.contents.journal
        spent = [
            Tile("Pairs", f"{journal.pairs:,.0f}", "", "photons detected at Alice"),
            Tile(
                "Bench time",
                duration(journal.seconds),
                "",
                f"{journal.acquisitions:,} acquisitions",
            ),
        ]
        if contents.status == "running":
            doing = f" Now measuring: {journal.purpose}." if journal.purpose else ""
            return Headline(f"Running, with no verdict yet.{doing}", "open", tiles + spent)
        if contents.status == "interrupted":
            return Headline("Interrupted: this run has no verdict.", "bad", tiles + spent)
        return Headline("Damaged: this run's verdict cannot be read.", "bad", tiles + spent)
