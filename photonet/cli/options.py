"""The options that several commands share, and how a result is printed."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

BenchPath = Annotated[Path, typer.Argument(metavar="BENCH", help="A bench file.")]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same simulated result.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Run the real drivers against emulators.")]
Watch = Annotated[bool, typer.Option("--watch", help="Show the report live, in a browser.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: a new one in runs/.")
]
_RecordTraffic = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Keep all that is said to instruments, in a new file."),
]


def recordable(command: Callable[..., None]) -> Callable[..., None]:
    """The same command, with the option --record-traffic."""

    @wraps(command)
    def recorded(record_traffic: Path | None = None, **arguments: Any) -> None:
        with ExitStack() as stack:
            if record_traffic is not None:
                from photonet.files import traffic

                stack.enter_context(traffic.record_traffic(record_traffic))
            command(**arguments)

    own = signature(command)
    option = Parameter(
        "record_traffic", Parameter.KEYWORD_ONLY, default=None, annotation=_RecordTraffic
    )
    vars(recorded)["__signature__"] = own.replace(parameters=[*own.parameters.values(), option])
    recorded.__annotations__ = {**command.__annotations__, option.name: _RecordTraffic}
    return recorded


class Printable(Protocol):
    """A result. ``str`` gives its text for people."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""


def show(result: Printable, as_json: bool) -> None:
    """Print a result on standard output."""
    from photonet.files.text import to_json

    print(to_json(result.to_dict(), indent=2) if as_json else result)
