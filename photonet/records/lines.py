"""An acquisition as a line of the journal, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from photonet.devices.acquisition import Acquisition
from photonet.network.graph import FrozenSettings, Network, Settings, sets_all
from photonet.records.packing import pack, unpack
from photonet.records.schema import JournalLine

MOST_PLAIN_NODES = 250
"""In a larger network, a request that sets every node has packed `angles` and no `settings`."""


def to_line(acquisition: Acquisition, network: Network) -> dict[str, Any]:
    """JSON values."""
    settings = acquisition.request.settings
    if len(network.nodes) <= MOST_PLAIN_NODES or not sets_all(network, settings):
        return acquisition.to_dict()
    line = _with_settings(acquisition, None).to_dict()
    line["request"]["angles"] = pack(network.to_angles(settings or {}), network.nodes)
    return line


def from_line(line: Mapping[str, Any], network: Network) -> Acquisition:
    """The reverse. A damaged line raises one of `DAMAGE`."""
    packed = JournalLine.model_validate(line).request.angles
    if packed is None:
        return Acquisition.from_dict(line)
    request = {key: value for key, value in line["request"].items() if key != "angles"}
    settings = FrozenSettings(network, unpack(packed, network.nodes))
    return _with_settings(Acquisition.from_dict({**line, "request": request}), settings)


def _with_settings(acquisition: Acquisition, settings: Settings | None) -> Acquisition:
    return replace(acquisition, request=replace(acquisition.request, settings=settings))
