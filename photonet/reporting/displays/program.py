"""How a run of `mesh program` is shown."""

from photonet.reporting.display import Display
from photonet.reporting.headline import Headline, Tile


class ProgramDisplay(Display):
    """The unitary, and how well it was made."""

    needed = ("settings",)

    def headline(self) -> Headline:
        result = self.contents.result
        if not result.settings:
            return self.unfinished([])
        if result.amplitude_fidelity is None:
            return Headline("The mesh was set to a unitary, and not checked.", "open")
        fidelity = Tile("Amplitude fidelity", f"{result.amplitude_fidelity:.5f}", "", "from counts")
        return Headline("The mesh was set to a unitary, and checked.", "open", [fidelity])
