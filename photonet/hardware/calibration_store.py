"""A bench's calibration file, and its history."""

from dataclasses import dataclass
from pathlib import Path

from photonet.errors import InputError
from photonet.files.text import read_json, to_json, write_text
from photonet.files.toml import validate
from photonet.hardware.calibration_file import FORMATS, Calibration, Mode
from photonet.hardware.chip import Chip
from photonet.network.benchfile import BenchFile

MAX_BYTES = 50_000_000


@dataclass(frozen=True)
class Store:
    """The file in use, and a folder with every revision. Each mode has its own of both."""

    path: Path
    mode: Mode

    @classmethod
    def of(cls, file: BenchFile, chip: Chip, mode: Mode) -> "Store | None":
        """The store beside a bench file, or None for a bench that is in no file."""
        if file.path is None:
            return None
        stem = chip.calibration or file.path.stem
        # The mode comes last, so that no bench's name can lead to another mode's file.
        ending = "calibration.json" if mode == "real" else f"calibration.{mode}.json"
        return cls(file.path.parent / f"{stem}.{ending}", mode)

    @property
    def history(self) -> Path:
        """The folder of revisions."""
        return self.path.with_suffix(".history")

    def load(self) -> Calibration | None:
        """The calibration in use, if there is one."""
        if not self.path.exists():
            return None
        try:
            return self._read(self.path)
        except InputError as error:
            raise InputError(
                f"{error}\nRestore an earlier one with `photonet calibration roll-back`, or move "
                "the file away."
            ) from None

    def revisions(self) -> list[int]:
        """The numbers in the history, oldest first."""
        stems = (path.stem for path in self.history.glob("*.json"))
        return sorted(int(stem) for stem in stems if stem.isascii() and stem.isdigit())

    def revision(self, number: int) -> Calibration:
        """One of the history."""
        return self._read(self._revision_path(number))

    def begin(self) -> int:
        """The number of a new revision. An error here has cost no photon yet."""
        try:
            self.history.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.history}: cannot write there: {error.strerror}.") from None
        self._keep_edits()
        return max(self.revisions(), default=0) + 1

    def save(self, calibration: Calibration) -> None:
        """Write a revision into the history, and then put it to use."""
        text = _text(calibration)
        write_text(self._revision_path(calibration.revision), text)
        write_text(self.path, text)

    def roll_back(self, number: int | None = None) -> Calibration:
        """Put a revision to use: by default the one before the present. Nothing is deleted."""
        held = self.revisions()
        if number is None:
            present = self._intact()
            unchanged = present is not None and self._is_kept(present)
            earlier = [n for n in held if not (present and unchanged) or n < present.revision]
            if not earlier:
                raise InputError(f"{self.path}: there is no earlier calibration to go back to.")
            number = earlier[-1]
        if number not in held:
            raise InputError(
                f"{self.history}: there is no revision {number}. "
                "`photonet calibration history` lists them."
            )
        restored = self.revision(number)
        self._keep_edits()
        write_text(self.path, _text(restored))
        return restored

    def _keep_edits(self) -> None:
        """A file that was edited or copied here becomes a revision before it is replaced."""
        present = self._intact()
        if present is not None and not self._is_kept(present):
            number = max(self.revisions(), default=0) + 1
            self.save(present.model_copy(update={"revision": number}))
        elif present is None and self.path.is_file():
            number = len(list(self.history.glob("unreadable-*"))) + 1
            self.path.replace(self.history / f"unreadable-{number}.txt")

    def _intact(self) -> Calibration | None:
        """The calibration in use, or None also where its file is damaged."""
        try:
            return self.load()
        except InputError:
            return None

    def _is_kept(self, calibration: Calibration) -> bool:
        try:
            return self.revision(calibration.revision) == calibration
        except InputError:
            return False

    def _revision_path(self, number: int) -> Path:
        return self.history / f"{number:04}.json"

    def _read(self, path: Path) -> Calibration:
        content = read_json(path, max_bytes=MAX_BYTES)
        if content.get("format") not in FORMATS:
            raise InputError(
                f"{path}: format {content.get('format')!r:.40} is unknown. This photonet reads "
                f"formats 1 to {FORMATS[-1]}; one from a later release needs that release."
            )
        calibration = validate(Calibration, content, str(path))
        if calibration.mode != self.mode:
            raise InputError(
                f"{path}: this calibration is of a {calibration.mode} bench, and is never applied "
                f"to a {self.mode} one."
            )
        return calibration


def _text(calibration: Calibration) -> str:
    """JSON with a line for each heater, node or analyzer, so that two revisions can be compared."""

    def section(content: object) -> str:
        if not isinstance(content, dict) or not content:
            return to_json(content)
        rows = (f"    {to_json(name)}: {to_json(row)}" for name, row in content.items())
        return "{\n" + ",\n".join(rows) + "\n  }"

    parts = (f'  "{key}": {section(content)}' for key, content in calibration.to_dict().items())
    return "{\n" + ",\n".join(parts) + "\n}\n"
