"""Settings and earlier results, given as files or as objects."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from photonet.errors import InputError
from photonet.files.text import read_json, to_json
from photonet.jobs.kinds import kind_of
from photonet.network.graph import Network, Rotation, Settings, check_controllers
from photonet.records.run import RESULT, START, START_TWIN, TWIN, Run, near
from photonet.records.schema import FORMAT
from photonet.support.arrays import Floats

if TYPE_CHECKING:
    from photonet.search.twin.memory import Memory


@runtime_checkable
class Earlier(Protocol):
    """The result of `optimize`, `hold` or `program_unitary`."""

    @property
    def settings(self) -> Settings:
        """Where it left the mesh."""


SettingsLike = Earlier | Mapping[str, Any] | str | PathLike[str]
"""A result, settings by node, a JSON file with either, or the folder of a run."""

_TWINS = {RESULT: TWIN, START: START_TWIN}


@dataclass(frozen=True)
class Start:
    """Where a search begins."""

    angles: Floats
    memory: "Memory | None"
    controllers: Mapping[str, Rotation] = field(default_factory=dict)

    def files(self, network: Network) -> dict[str, bytes]:
        """A copy for the folder of a run, which needs it to be carried on."""
        content = {"format": FORMAT, "settings": network.to_settings(self.angles)}
        content |= {"controllers": dict(self.controllers)} if self.controllers else {}
        twin = {START_TWIN: self.memory.to_bytes()} if self.memory else {}
        return {**twin, START: to_json(content, indent=2).encode()}

    @classmethod
    def saved_with(cls, run: Run, network: Network) -> "Start":
        """The reverse of `files`."""
        begun = read_settings(run.folder / START, network)[0]
        return replace(begun, memory=_read_memory([run.folder / START_TWIN], network))


def read_settings(given: SettingsLike, network: Network) -> tuple[Start, list[Path]]:
    """Every node's angles and any controllers, and where the twin of their run may be."""
    if isinstance(given, Earlier):
        controllers = check_controllers(network, getattr(given, "controllers", {}))
        return Start(network.to_angles(given.settings), None, controllers), []
    if isinstance(given, Mapping):
        content, name, twins = given, "settings", []
    else:
        path = _settings_file(Path(given))
        content, name = read_json(path), str(path)
        twins = [path.with_name(_TWINS[path.name])] if path.name in _TWINS else []
    keys = {str(key).lower(): value for key, value in content.items()}
    wrapped, turns = keys.get("settings"), keys.get("controllers", {})
    # A node may itself be named "settings".
    if wrapped is not None and not ("settings" in network.nodes and "theta" in wrapped):
        if content.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{name}: format {content['format']!r:.40} is unknown. A result from a later "
                "release needs that release."
            )
        twins += [Path(content["run"], TWIN)] if isinstance(content.get("run"), str) else []
        content = wrapped
    elif "controllers" in map(str.lower, network.nodes):
        turns = {}
    else:
        content = {key: one for key, one in content.items() if str(key).lower() != "controllers"}
    try:
        return Start(network.to_angles(content), None, check_controllers(network, turns)), twins
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _settings_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    kind = kind_of(Run.open(path).header.kind)
    for name in kind.settings_in:
        if (path / name).is_file():
            return path / name
    raise InputError(f"{path}: {kind.without_settings.format(run=path)}")


def read_start(given: SettingsLike, network: Network) -> Start:
    """An earlier result's settings, and what its twin had learned if that can be found."""
    from photonet.search.twin.memory import topology

    begun, twins = read_settings(given, network)
    if isinstance(given, Earlier):
        held = getattr(given, "_memory", None)
        return replace(begun, memory=held if held and held.topology == topology(network) else None)
    memory = _read_memory(twins, network)
    if twins and memory is None and not (network.controllers or network.fixed):
        logging.getLogger("photonet").warning(
            "%s holds no twin of this network, so only its settings are used.",
            near(twins[-1].parent),
        )
    return replace(begun, memory=memory)


def _read_memory(paths: list[Path], network: Network) -> "Memory | None":
    from photonet.search.twin.memory import Memory

    return next((Memory.read(path, network) for path in paths if path.is_file()), None)
