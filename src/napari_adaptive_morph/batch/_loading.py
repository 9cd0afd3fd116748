"""A batch's file as its steps get it: with the axes and the pixel size that the user has given."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ..core.errors import Message, OtherFilter, Setting
from ..core.notices import notice
from ..core.validation import spatial_axes
from ..filters.declaration import check_commas
from ..io import (
    ImageFile,
    looks_like_labels,
    read_channels,
    read_image,
    read_plain_tiff,
    unit_symbols,
)
from ..recipes import Channel, Recipe, Step, with_values
from ._tasks import ImageTask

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
            sizes = [unit_symbols.parse_size(word) for word in words]
        except ValueError:
            raise refusal from None
        unit = sizes[-1][1]
        if not unit or len(sizes) not in (1, 3) or "px" in text.lower():
            raise refusal
        steps = [float(unit_symbols.convert(size, own or unit, unit)) for size, own in sizes]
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
                Message(
                    f"The image has no Z axis ({image.axes}), so the pixel size's Z step is not "
                    "used.",
                    Setting("name one", "axes"),
                )
            )
        given = {axis: step for axis, step in self.spacing.items() if axis in image.axes}
        spacing = {axis: step for axis, step in image.spacing.items() if axis not in "ZYX"}
        origin = {axis: place for axis, place in image.origin.items() if axis not in "ZYX"}
        for axis in "ZYX":
            if image.unit and axis in image.spacing:
                spacing[axis] = unit_symbols.convert(image.spacing[axis], image.unit, self.unit)
            if image.unit and axis in image.origin:
                origin[axis] = unit_symbols.convert(image.origin[axis], image.unit, self.unit)
            elif axis in image.origin and axis in given:
                origin[axis] = image.origin[axis] / image.spacing.get(axis, 1) * given[axis]
        return replace(image, spacing=spacing | given, origin=origin, unit=self.unit)


def _on_named_axes(step: Step, image: ImageFile, named: str) -> Step:
    """The step that does to an image what this one does once the image's axes are `named`."""
    if named == image.axes or not isinstance(step.axes, str | None):
        return step
    letters = "".join(letter for letter in step.axes or "ZYX" if letter in named)
    if "Z" in letters and image.axes.count("Q") > 1 and image.data.shape[named.index("Z")] > 1:
        return replace(step, axes=tuple(named.index(letter) - len(named) for letter in letters))
    return replace(step, axes=letters or step.axes)


def _with_axes(
    recipe: Recipe, image: ImageFile, axes: str | tuple[int, ...] | None
) -> tuple[Recipe, ImageFile]:
    """A letter for every axis names the file's; fewer letters, or numbers, choose among them."""
    if isinstance(axes, str):
        # XY is YX: no order of the letters transposes the image.
        spatial = set(axes) <= set("ZYX")
        axes = "".join(sorted(axes, key="ZYX".index)) if spatial else axes
        # What a file calls time, channel or colour never becomes space.
        if len(axes) == len(image.axes) and all(
            new == old or (old == "Q" and new in "TCZ") or (old in "TCZ" and new in "TC")
            for old, new in zip(image.axes, axes, strict=True)
        ):
            spacing = {axis: size for axis, size in image.spacing.items() if axis in axes}
            steps = [_on_named_axes(step, image, axes) for step in recipe.steps]
            return Recipe(steps), replace(image, axes=axes, spacing=spacing)
        if not spatial:
            raise ValueError(
                f"axes {axes} do not fit the file's, which are {image.axes}. Give a letter for "
                "each in that order, with T, C or Z for Q; or give only spatial ones, such as YX."
            )
    elif axes is not None:
        axes = tuple(axis - len(image.axes) for axis in spatial_axes(axes, len(image.axes)))
    return (
        recipe if axes is None else Recipe([replace(step, axes=axes) for step in recipe.steps])
    ), image


def _notice_labels(image: ImageFile) -> None:
    if image.palette is not None and np.ptp(image.palette, axis=0).any():
        sign = "has a palette"
    elif looks_like_labels(image):
        sign = "looks like a label image"
    else:
        return
    notice(
        Message(
            f"The file {sign}, and its values are filtered as grey levels.",
            OtherFilter("filter them as labels", "label_filter"),
            Setting("filter them as one mask", "foreground", True),
        )
    )


@dataclass(frozen=True)
class Loader:
    """A recipe, and what the user has said about all files."""

    recipe: Recipe
    axes: str | tuple[int, ...] | None
    pixel_size: PixelSize | None
    # The unit that every calibration is converted to, so that a table has one.
    unit: str | None = None

    def load(self, task: ImageTask, content: bytes | None = None) -> tuple[Recipe, ImageFile]:
        """A task's image, and the recipe as it applies to that. `content` is its file's."""
        source, recipe = task.source, self.recipe
        if source.channels:
            image = read_channels(dict(source.channels), task.index)
        elif content is None:
            image = read_image(source.path, task.index)
        else:
            image = read_plain_tiff(source.path, content)
        if partners := dict(source.partners):

            def paired(value: object) -> object:
                return partners.get(value, value) if isinstance(value, Path) else value

            recipe = Recipe([with_values(step, paired) for step in recipe.steps])
        recipe, image = _with_axes(recipe, image, self.axes)
        if self.pixel_size:
            image = self.pixel_size.calibrate(image)
        elif self.unit and image.unit not in (None, self.unit):
            image = PixelSize({}, self.unit).calibrate(image)
        first = recipe.steps[0]
        is_grey = image.kind == "intensity" and not isinstance(first.start, Channel)
        if is_grey and not first.declared.keeps_labels_apart(first.parameters):
            _notice_labels(image)
        return recipe, image
