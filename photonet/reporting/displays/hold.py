"""How a hold is shown."""

import math
from collections.abc import Mapping

from photonet.reporting.charts.chart import Chart
from photonet.reporting.charts.hold import hold_chart
from photonet.reporting.charts.network import network_chart
from photonet.reporting.charts.search import counts_chart, duration, fidelity_chart, time_chart
from photonet.reporting.contents import Contents
from photonet.reporting.display import Display
from photonet.reporting.displays.optimize import search_tiles
from photonet.reporting.headline import Headline, Tile, estimate_tile


class HoldDisplay(Display):
    """The time in service, and the first search."""

    needed = ("settings", "fidelity", "success", "probing", "locked", "seconds")

    @staticmethod
    def recognises(contents: Contents) -> bool:
        return bool(contents.events.last_service) or contents.result.probing is not None

    def all_charts(self) -> list[Chart | None]:
        contents = self.contents
        search = fidelity_chart(contents, first_search=True)
        rest = counts_chart(contents), time_chart(contents)
        return [hold_chart(contents), network_chart(contents), search, *rest]

    def overview(self, charts: Mapping[str, Chart]) -> list[list[Chart | None]]:
        if "hold" not in charts:
            return super().overview(charts)
        return [[charts["hold"]], [charts.get("network")]]

    def headline(self) -> Headline:
        contents = self.contents
        if not self.recognises(contents):
            return self.unfinished(search_tiles(contents))
        events, result, last = contents.events, contents.result, contents.events.last_service
        tiles = []
        if result.fidelity:
            tiles.append(
                estimate_tile("Fidelity", result.fidelity, "F_CJ over all the time in service")
            )
        elif last and last.fidelity:
            tiles.append(estimate_tile("Fidelity", last.fidelity, "F_CJ in the last few seconds"))
        if isinstance(result.success, float):
            tiles.append(
                Tile("Success", f"{result.success:.3f}", "", "mean over the time in service")
            )
        elif last and last.success is not None:
            tiles.append(Tile("Success", f"{last.success:.3f}", "", "in the last few seconds"))
        probing = last.probing if result.probing is None and last else result.probing
        tiles.append(Tile("Probing", f"{probing:.1%}", "", "of the time, off the working point"))

        if result.locked is not None and result.seconds.keys() >= {"hold", "lost"}:
            locked, held, lost = result.locked, result.seconds["hold"], result.seconds["lost"]
        elif events.began is not None:
            locked, held, lost = events.locked, events.now - events.began, events.seconds_lost
        else:
            return self.unfinished(tiles)
        share = max(1 - lost / max(held, 1e-9), 0.0)
        tiles.append(
            Tile("Locked", f"{math.floor(1000 * share) / 10:g}%", "", f"of {duration(held)}")
        )
        losses = max(events.losses, len(result.lost))
        story = f"Held the optimum for {duration(held)}."
        if losses:
            times = {1: "once", 2: "twice"}.get(losses, f"{losses:,} times")
            story = f"Lock was lost {times}, for {duration(lost)} of {duration(held)}."
        if contents.status == "running":
            story = f"{'Locked now.' if locked else 'Lock is lost now.'} {story}"
        elif contents.status != "finished":
            return Headline(f"{contents.status.capitalize()}. {story}", "bad", tiles)
        elif losses:
            story += " It was regained." if locked else " It is still lost."
        return Headline(story, "bad" if not locked else "open" if losses else "good", tiles)
