"""`example`: the bench files that come with photonet."""

from importlib.resources import files

from photonet.errors import InputError, suggest


def examples() -> dict[str, str]:
    """The name of each built-in bench file, and a line that describes it."""
    return {name: text.splitlines()[0].removeprefix("# ") for name, text in _texts().items()}


def example(name: str) -> str:
    """The text of a built-in bench file."""
    texts = _texts()
    key = name.lower().removesuffix(".toml")
    if key not in texts:
        raise InputError(f'there is no example "{name}". {suggest(name, texts)}')
    return texts[key]


def _texts() -> dict[str, str]:
    found = sorted(
        (files("photonet.network") / "examples").iterdir(), key=lambda entry: entry.name[:-5]
    )
    return {
        entry.name.removesuffix(".toml"): entry.read_text(encoding="utf-8")
        for entry in found
        if entry.name.endswith(".toml")
    }
