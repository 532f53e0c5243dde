"""`[controllers]`: what each polarization controller is made of, as its data sheet has it."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from photonet.devices.roles import ROTATOR, VOLTAGE_SOURCE, Limits
from photonet.errors import InputError, suggest
from photonet.files.toml import Number, Table, validate
from photonet.hardware.calibration_file import Element
from photonet.network.benchfile import BenchFile

Volts = Annotated[Number, Field(ge=-1e4, le=1e4)]

_SIMULATED = {"kind": "retarders", "min_volts": -5.0, "max_volts": 5.0, "pi_volts": 2.9}
"""A stand-in for a controller that cannot burn. A bench with instruments must give its own."""

_X, _Y, _Z = np.eye(3)


class ControllerData(Table):
    """Fixed-axis retarders, each on a voltage, or three paddles: quarter, half, quarter."""

    kind: Literal["retarders", "paddles"]
    channels: Annotated[int, Field(strict=True, ge=2, le=6)] = 4
    min_volts: Volts = 0.0
    max_volts: Volts | None = None
    pi_volts: Annotated[Number, Field(ge=1e-3, le=1e4)] | None = None
    max_degrees: Annotated[Number, Field(ge=45, le=360)] = 170.0
    settle_seconds: Annotated[Number, Field(ge=0, le=600)] = 0.05

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        of_retarders = {"channels", "min_volts", "max_volts", "pi_volts"}
        foreign = of_retarders if self.has_paddles else {"max_degrees"}
        for key in sorted(self.model_fields_set & foreign):
            raise ValueError(f"{self.kind} take no {key}. Leave it out, or correct the kind.")
        if self.has_paddles:
            return self
        if self.max_volts is None or self.pi_volts is None:
            raise ValueError(
                "retarders need max_volts and pi_volts. Nothing is sent without them: copy them "
                "from the data sheet."
            )
        if not 0 < (self.max_volts - self.min_volts) / self.pi_volts <= 20:
            raise ValueError("from min_volts to max_volts there must be 0 to 20 times pi_volts.")
        return self

    @property
    def has_paddles(self) -> bool:
        """Whether its channels turn."""
        return self.kind == "paddles"

    @property
    def keys(self) -> list[str]:
        """Of its channels in `[wiring.controllers]`."""
        stem, count = ("paddle", 3) if self.has_paddles else ("retarder", self.channels)
        return [f"{stem}{number}" for number in range(1, count + 1)]

    @property
    def role(self) -> str:
        """What each channel must do."""
        return ROTATOR if self.has_paddles else VOLTAGE_SOURCE

    @property
    def limits(self) -> Limits:
        """For the instrument that drives it."""
        return Limits(min_volts=self.min_volts, max_volts=self.max_volts)

    @property
    def span(self) -> tuple[float, float]:
        """The least and the most that may be sent, in volts or radians."""
        if self.has_paddles:
            return 0.0, math.radians(self.max_degrees)
        return self.min_volts, self.max_volts or 0.0

    def is_covered_by(self, elements: Sequence[Element]) -> bool:
        """Whether a calibration is of these channels, and of all that they may be sent."""
        low, high = self.span
        slack = 1e-3 * (high - low)
        return sorted(one.channel for one in elements) == self.keys and all(
            one.sent[0] - slack <= low and high <= one.sent[-1] + slack for one in elements
        )

    def nominal(self) -> list[Element]:
        """Retarders at 0° and 45° in turn, or paddles whose axes all lie along H at home."""
        if self.has_paddles:
            # Seen from behind the later paddles: the axis that each turns about, and its image.
            axes: list[Any] = [(_X, _Y), (-_X, _X), (_Y, -_X)]
            gain = 2.0
        else:
            axes, gain = [[(_Z, _X)[k % 2]] for k in range(self.channels)], math.pi
            gain /= self.pi_volts or 1.0
        curve = {"sent": list(self.span), "radians": [gain * end for end in self.span]}
        return [
            Element(channel=key, axes=[tuple(axis.tolist()) for axis in each], **curve)
            for key, each in zip(self.keys, axes, strict=True)
        ]


def read_controllers(file: BenchFile) -> dict[str, ControllerData]:
    """The data of every controller of a bench file's network."""
    given, links = file.sections.get("controllers", {}), file.network.controllers
    for link in sorted(given.keys() - links):
        raise InputError(
            f'{file.name}: [controllers] has "{link}", but network.controllers does not name it. '
            f"{suggest(link, links)}"
        )
    if "instruments" in file.sections:
        for link in (link for link in links if link not in given):
            raise InputError(
                f"{file.name}: [controllers] lacks {link}. Nothing is sent to a controller without "
                "its kind and its limits. See `photonet example fibre`."
            )
    return {
        link: validate(
            ControllerData, given.get(link, _SIMULATED), file.name, f"controllers.{link}"
        )
        for link in links
    }
