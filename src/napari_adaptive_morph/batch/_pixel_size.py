"""A pixel size that the user gives in place of a file's."""

import math
import re
from dataclasses import dataclass, replace
from typing import Self

from ..core.notices import notice
from ..filters.declaration import check_commas
from ..io import ImageFile, _units

_FORMS = (
    "Give one size for Y and X, as 0.325um, or those of Z, Y and X, as 2um,0.325um,0.325um, with a "
    "point for decimals."
)


@dataclass(frozen=True)
class PixelSize:
    """The step along Y and X, and perhaps Z, in one unit."""

    spacing: dict[str, float]
    unit: str

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read one size or three. A unit after the last holds for those that have none."""
        if not isinstance(text, str):
            raise TypeError(f"pixel_size must be text with a unit, not {text!r}. {_FORMS}")
        check_commas(text, "The pixel size")
        refusal = ValueError(f"{text!r} is not a pixel size. {_FORMS}")
        words = re.split(r"[,;]", text)
        try:
            sizes = [_units.parse_size(word) for word in words]
        except ValueError:
            raise refusal from None
        unit = sizes[-1][1]
        if not unit or len(sizes) not in (1, 3) or "px" in text.lower():
            raise refusal
        steps = [float(_units.convert(size, own or unit, unit)) for size, own in sizes]
        if not all(0 < step < math.inf for step in steps):
            raise ValueError(f"A pixel size must be above 0, not {text!r}. {_FORMS}")
        if len(steps) == 1:
            return cls(dict.fromkeys("YX", steps[0]), unit)
        return cls(dict(zip("ZYX", steps, strict=True)), unit)

    def __str__(self) -> str:
        return f"{self.spacing} {self.unit}"

    def as_typed(self) -> str:
        """The text that `parse` takes."""
        axes = "ZYX" if "Z" in self.spacing else "X"
        return ",".join(f"{self.spacing[axis]}{self.unit.replace('µ', 'u')}" for axis in axes)

    def calibrate(self, image: ImageFile) -> ImageFile:
        """The image with this pixel size. Its Z step and origin stay, if they are lengths."""
        if "Z" in self.spacing and "Z" not in image.axes:
            notice(
                f"The image has no Z axis ({image.axes}), so the pixel size's Z step is not used. "
                "--axes can name one."
            )
        given = {axis: step for axis, step in self.spacing.items() if axis in image.axes}
        spacing = {axis: step for axis, step in image.spacing.items() if axis not in "ZYX"}
        origin = {axis: place for axis, place in image.origin.items() if axis not in "ZYX"}
        for axis in "ZYX":
            if image.unit and axis in image.spacing:
                spacing[axis] = _units.convert(image.spacing[axis], image.unit, self.unit)
            if image.unit and axis in image.origin:
                origin[axis] = _units.convert(image.origin[axis], image.unit, self.unit)
            elif axis in image.origin and axis in given:
                origin[axis] = image.origin[axis] / image.spacing.get(axis, 1) * given[axis]
        return replace(image, spacing=spacing | given, origin=origin, unit=self.unit)
