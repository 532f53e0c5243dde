"""`photonet example`."""

import json
from typing import Annotated

import typer

from photonet.cli.options import AsJson


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in bench files, or print one."""
    import photonet

    if name is not None:
        text = photonet.example(name)
        print(json.dumps({"name": name, "text": text}) if as_json else text.rstrip("\n"))
    elif as_json:
        print(json.dumps({"examples": photonet.examples()}, indent=2))
    else:
        described = photonet.examples()
        for key, description in described.items():
            print(f"{key:<{max(map(len, described))}}  {description}")
