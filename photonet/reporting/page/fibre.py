"""The tables of a fibre bench: controllers, shutters, and the rotation round each loop."""

from photonet.reporting.contents import Contents
from photonet.reporting.page.markup import Html, join
from photonet.reporting.page.tables import folded


def fibre_tables(contents: Contents) -> Html | None:
    """None for a run that has none of these."""
    network, result = contents.network, contents.result
    parts = []
    if result.loops:
        rows = [
            (*(" → ".join(arm) for arm in loop.arms), str(loop.rotation.estimate))
            for loop in sorted(result.loops, key=lambda loop: -loop.rotation.value)
        ]
        note = "By how much the two arms of each loop turn the polarization against each other."
        parts.append(
            folded("loops", ["Arm", "Against", "Rotation, rad"], rows, "result.json", note)
        )
    if network and (network.controllers or network.shutters):
        faults = result.alignment.faults if result.alignment else {}
        devices = [
            (
                link,
                "controller",
                ", ".join(f"{a:.3f}" for a in result.controllers.get(link, ())),
                faults.get(link, ""),
            )
            for link in network.controllers
        ]
        devices += [
            (link, "shutter", "open" * bool(result.settings), "") for link in network.shutters
        ]
        note = "A controller's setting is its rotation about X, Y and Z, in radians."
        head = ["Link", "Device", "Setting", "Fault"]
        parts.append(
            folded("devices", head, devices, "result.json", note * bool(network.controllers))
        )
    return join(*parts) if parts else None
