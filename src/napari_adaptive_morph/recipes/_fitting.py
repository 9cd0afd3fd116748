"""The one rule by which axes and sizes with units are fitted to an image."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import Message, Setting
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.footprints.families import HALF, UNEQUAL, notice_no_pixel
from ..core.notices import notice
from ..core.validation import spatial_axes
from ..filters.declaration import Parameter, Role
from ..io import ImageFile, unit_symbols


def _letters_for(wanted: str | None, image: ImageFile, seeks_time: bool) -> str:
    """The image's letters, in which one unnamed axis is Z if a Z is wanted."""
    letters = image.axes
    unnamed = [axis for axis, n in enumerate(image.data.shape) if letters[axis] == "Q" and n > 1]
    lacks_time = seeks_time and "T" not in letters
    if lacks_time and not unnamed and "Z" in letters and image.data.shape[letters.index("Z")] > 1:
        cause = f"The image has no axis of time ({letters}), so no frames are averaged."
        notice(Message(cause, Setting("take Z for time", "axes", letters.replace("Z", "T"))))
    if wanted is None and lacks_time and len(unnamed) == 1:
        cause = f"The file does not name all its axes ({letters}), so Q is taken for time."
        notice(Message(cause, Setting("name them", "axes", letters.replace("Q", "T"))))
    elif wanted is None and unnamed:
        cause = (
            f"The file does not name all its axes ({letters}), so it is filtered plane by plane."
        )
        named = "TZ"[-len(unnamed) :] + letters.replace("Q", "")
        notice(Message(cause, Setting("filter it as a volume", "axes", named)))
    elif wanted and "Z" in wanted and "Z" not in letters:
        if len(unnamed) == 1:
            return f"{letters[: unnamed[0]]}Z{letters[unnamed[0] + 1 :]}"
        cause = f"The image has no Z axis ({letters}), so it is filtered in 2D."
        notice(Message(cause, Setting("name one", "axes")))
    return letters


def fit_axes(
    wanted: str | tuple[int, ...] | None, image: ImageFile, seeks_time: bool = False
) -> tuple[int, ...]:
    """The spatial axes: those of some letters or numbers, by default all of Z, Y and X."""
    if wanted is not None and not isinstance(wanted, str):
        axes = spatial_axes(wanted, len(image.axes))
        if mixed := [image.axes[axis] for axis in axes if image.axes[axis] not in "ZYXQ"]:
            raise ValueError(
                f"axes {wanted} would mix the planes along {mixed[0]} of {image.axes}. Give "
                "spatial axes."
            )
        return axes
    letters, wanted = _letters_for(wanted, image, seeks_time), wanted or "ZYX"
    if not set(letters) & set(wanted):
        raise ValueError(f"The image has none of the axes {wanted}, only {letters}.")
    found = [letters.index(letter) for letter in wanted if letter in letters]
    return tuple(axis for axis in found if letters[axis] != "Z" or image.data.shape[axis] > 1)


@dataclass(frozen=True)
class PixelSizes:
    """The pixel sizes that a filter is given, and their unit if they have one."""

    spacing: tuple[float, ...]
    unit: str | None


def fit_pixel_sizes(
    image: ImageFile, axes: tuple[int, ...], unit: str | None, stored: tuple[float, ...] | None
) -> PixelSizes:
    """Those for sizes in a `unit`, or in none. `stored` are the step's own."""
    own = stored[-len(axes) :] if stored and len(stored) >= len(axes) else None
    known = [image.spacing.get(image.axes[axis], 0) for axis in axes]
    if unit is None:
        if own is None and all(known) and max(known) > UNEQUAL * min(known):
            notice(
                "The voxels are not cubes, but sizes are in pixels. For a round element give "
                "them a unit, as in 1.5um."
            )
        return PixelSizes(own or (1,) * len(axes), None)
    if image.unit and known[-1]:
        own = own and tuple(unit_symbols.convert(size, unit, image.unit) for size in own)
        if not all(known) and not own:
            notice("The file gives no Z spacing, so it is taken to be the pixel size.")
        fallbacks = own or [known[-1]] * len(axes)
        sizes = tuple(size or other for size, other in zip(known, fallbacks, strict=True))
        # A file that has been written and read again may differ in its last digits.
        return PixelSizes(own if own and np.allclose(own, sizes, 1e-6, 0) else sizes, image.unit)
    if own is None:
        raise ValueError(
            Message(
                f"A size is in {unit}, but the image has no calibration.",
                Setting("calibrate it", "pixel_size", "0.325um"),
                "Sizes in pixels need no calibration.",
            )
        )
    notice(f"The image has no calibration, so the recipe's own pixel size is used: {own} {unit}.")
    return PixelSizes(own, unit)


def parse_size(
    text: str, parameter: Parameter, ndim: int | None = None
) -> tuple[float, str | None]:
    """The number and the unit of a length such as ``1.5um``, or an area such as ``20um2``."""
    if Role.AREA not in parameter.roles:
        return unit_symbols.parse_size(text)
    if Role.LENGTH in parameter.roles:  # A bound, before it is known which of the two it is.
        with suppress(ValueError):
            return unit_symbols.parse_size(text)
    value, unit, power = unit_symbols.parse_area(text)
    if unit and ndim and power != ndim:
        raise ValueError(
            f"{parameter.name} is {text}, but the image is filtered in {ndim}D. Give it in "
            f"{unit}{ndim}, or choose other axes."
        )
    return value, unit


def _each(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def first_unit(sizes: Mapping[Parameter, object]) -> str | None:
    """The unit of the first size that is written with one."""
    texts = [(t, p) for p, value in sizes.items() for t in _each(value) if isinstance(t, str)]
    return next(filter(None, (parse_size(*each)[1] for each in texts)), None)


def fit_size(
    value: Any, parameter: Parameter, pixels: PixelSizes, plain_unit: str | None, in_pixels: bool
) -> Any:
    """A size or a list of them in the image's unit, or for a filter that wants them `in_pixels`."""
    if isinstance(value, list | tuple):
        if len({isinstance(each, str) for each in value}) > 1 and not plain_unit:
            notice(f"In {parameter.name} {value}, the number without a unit is in pixels.")
        return [fit_size(each, parameter, pixels, plain_unit, in_pixels) for each in value]
    is_area, is_text = Role.AREA in parameter.roles, isinstance(value, str)
    power = len(pixels.spacing) if is_area else 1
    pixel = math.prod(pixels.spacing) if is_area else min(pixels.spacing)
    value, unit = parse_size(value, parameter, power) if is_text else (value, plain_unit)
    if unit and pixels.unit:
        factor = unit_symbols.convert(1, unit, pixels.unit) ** power
    else:
        factor = pixel if pixels.unit or is_text else 1
    if in_pixels:
        factor /= pixel
    if factor == 1:
        return value
    if parameter.scalar is not int:
        return as_numpy_or_dask(value) * factor
    whole = math.floor(value * factor + HALF)
    if value and not whole:
        notice_no_pixel(parameter.name, value, 1 / factor)
    return whole
