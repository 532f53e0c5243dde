"""Reading a bench file. The core knows `[network]`; each back end checks its own sections."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from photonet.errors import InputError, suggest
from photonet.files.text import read_text
from photonet.files.toml import Number, Table, validate
from photonet.files.toml_text import parse_toml
from photonet.network.graph import Network

FORMAT = 1
MAX_BYTES = 20_000_000


class _Coupler(Table):
    split: Annotated[Number, Field(ge=0.001, le=0.999)]


class _NetworkTable(Table):
    source: str | None = None
    inputs: list[str] = []  # noqa: RUF012
    ports: list[str]
    links: dict[str, tuple[str, str]] = {}  # noqa: RUF012
    controllers: list[str] = []  # noqa: RUF012
    shutters: list[str] = []  # noqa: RUF012
    nodes: dict[str, _Coupler] = {}  # noqa: RUF012


class _Sections(Table):
    format: int
    network: _NetworkTable
    simulation: dict[str, Any] | None = None
    chip: dict[str, Any] | None = None
    laser: dict[str, Any] | None = None
    controllers: dict[str, Any] | None = None
    instruments: dict[str, Any] | None = None
    wiring: dict[str, Any] | None = None


@dataclass(frozen=True)
class BenchFile:
    """A bench file with a valid network."""

    name: str
    """What error messages call the file."""
    text: str
    network: Network
    sections: Mapping[str, Mapping[str, Any]]
    """The other sections that the file has, not yet checked."""
    path: Path | None = None
    objects: Mapping[str, object] = field(default_factory=dict)
    """What a script has handed in for the instruments whose driver is "python"."""

    def with_objects(self, objects: Mapping[str, object] | None) -> "BenchFile":
        """The same file, with a script's own objects for some of its instruments."""
        if objects is not None and not isinstance(objects, Mapping):
            raise InputError(
                f"instruments is {objects!r:.60}. Give a dictionary from the names in "
                '[instruments] to your objects, such as {"counter": count}.'
            )
        named = self.sections.get("instruments", {})
        for name in (name for name in objects or () if name not in named):
            raise InputError(
                f'{self.name}: there is no instrument "{name}" for your object. Add a table '
                f'[instruments.{name}] with driver = "python". {suggest(str(name), named)}'
            )
        return replace(self, objects=dict(objects or {}))


def read_bench_file(path: str | PathLike[str]) -> BenchFile:
    """Read and check a bench file."""
    if isinstance(path, str) and "\n" in path:
        raise InputError("this is the text of a bench file. Save it, and give the file's path.")
    return parse_bench_file(read_text(path, max_bytes=MAX_BYTES), str(path), Path(path).resolve())


def parse_bench_file(text: str, name: str, path: Path | None = None) -> BenchFile:
    """Check the text of a bench file."""
    content = parse_toml(text, name)
    if not content:
        raise InputError(f"{name}: the file is empty. Start from `photonet example three-paths`.")
    version = next((value for key, value in content.items() if key.lower() == "format"), None)
    if version is None:
        raise InputError(f"{name}: the format version is missing. Begin with `format = {FORMAT}`.")
    if isinstance(version, str):
        raise InputError(f"{name}: format is text. Write numbers without quotes: `format = 1`.")
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"{name}: format {version!r:.40} is unknown. This photonet reads `format = {FORMAT}`; "
            "a file from a later release needs that release."
        )
    checked = validate(_Sections, content, name)
    try:
        network = _network(checked.network, by_laser=checked.laser is not None)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    sections = {key: table for key, table in checked if isinstance(table, dict)}
    return BenchFile(name, text, network, sections, path)


def _network(table: _NetworkTable, *, by_laser: bool) -> Network:
    source = next(iter(table.inputs), None) if table.source is None else table.source
    if source is None:
        raise InputError("network.source is missing. Name the node input that the light enters.")
    if table.inputs and not by_laser:
        # Photons stay in one input, which must therefore reach every port.
        Network(source, table.ports, table.links)
    return Network(
        source,
        table.ports,
        table.links,
        inputs=table.inputs,
        controllers=table.controllers,
        shutters=table.shutters,
        splits={node: coupler.split for node, coupler in table.nodes.items()},
    )
