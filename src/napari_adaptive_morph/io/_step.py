"""One step of a recipe, and how it is fitted to a file's axes and calibration."""

import difflib
import inspect
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._catalog import FILTERS
from .._parameters import Parameter, parameters_of
from ..core.checks import number
from ..core.indexing import Aligned, OneChannel
from ..core.levels import HALF, UNEQUAL, notice_no_pixel
from ..core.notices import notice
from ..core.space import is_lazy, pixel_sizes, spatial_axes, with_methods
from ..core.variant import Palette
from ..filters import _declaration
from . import _units
from ._formats import read_image
from ._image import ImageFile


@dataclass(frozen=True)
class Channel:
    """As a guide or a map: one channel of the image itself, counted from 0."""

    index: int


def check_name(name: Any, known: Collection[str], what: str) -> None:
    """Refuse a name that is not known, and suggest the nearest."""
    if not isinstance(name, str) or name not in known:
        near = difflib.get_close_matches(str(name).lower(), known, 1, 0.5)
        hint = f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(known)}."
        raise ValueError(f"{name!r} is not {what}. {hint}")


def _is_number(value: Any, parameter: Parameter) -> bool:
    if isinstance(value, str) and parameter.is_size:
        return bool(_units.parse_size(value))
    if not isinstance(value, int | float | np.number) or isinstance(value, bool):
        return False
    number(value, parameter.name, low=-math.inf if parameter.name in ("limits", "threshold") else 0)
    return True


def _check_value(parameter: Parameter, value: Any) -> None:
    many = isinstance(value, list | tuple | range | np.ndarray)
    if value is None and parameter.default is None and not parameter.required:
        return None
    if parameter.choices and isinstance(value, str):
        return check_name(value, parameter.choices, f"a choice for {parameter.name}")
    if parameter.scalar is bool:
        fits, wanted = isinstance(value, bool | np.bool_), "true or false"
    elif parameter.takes_array:
        fits = (
            many
            or is_lazy(value)
            or isinstance(value, Path | Channel)
            or _is_number(value, parameter)
        )
        wanted = 'an array, {"file": "name.tif"} or {"channel": 0}'
    elif parameter.scalar:
        fits = all(
            _is_number(v, parameter) for v in (value if many and parameter.takes_list else [value])
        )
        wanted = "a number" + " or a list of numbers" * parameter.takes_list
    else:
        fits, wanted = False, "one of " + ", ".join(parameter.choices)
    if not fits:
        raise ValueError(f"{parameter.name} must be {wanted}, not {value!r}.")
    return None


def _load(value: Any, image: ImageFile, name: str) -> Any:
    """The array that a file or a channel stands for, with its axes where the image has them."""
    if isinstance(value, Path):
        other = read_image(value)
        if name in ("footprint", "core"):
            return np.asarray(other.data) != 0
        if name != "membership" and set(other.axes) <= set(image.axes) and "Q" not in other.axes:
            places = [image.axes.index(axis) for axis in other.axes]
            aligned = Aligned(other.data, places, len(image.axes))
            return aligned if is_lazy(other.data) else aligned[...]
        return other.data
    if isinstance(value, Channel):
        axis = max(image.axes.find("C"), image.axes.find("S"))
        count = image.data.shape[axis] if axis >= 0 else 0
        if not 0 <= value.index < count:
            raise ValueError(
                f"{name} is channel {value.index}, counted from 0, but the image has {count} "
                "channels."
            )
        channel = OneChannel(image.data, axis, value.index)
        return channel if is_lazy(image.data) else channel[...]
    return value


@dataclass(frozen=True, eq=False)
class Step:
    """One filter with its parameters.

    Attributes
    ----------
    filter
        The function's name.
    parameters
        Its arguments, without `axes` and `spacing`. A size may be text with a unit, as
        ``"1.5um"``. An array may be a `pathlib.Path` or a `Channel`.
    axes
        ``"YX"``, ``"ZYX"`` or axis numbers. By default all of Z, Y and X that the image has.
    unit
        The unit of sizes that are plain numbers. By default they are pixels.
    spacing
        The pixel sizes to use, if there is no unit or the image is not calibrated.
    """

    filter: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    axes: str | tuple[int, ...] | None = None
    unit: str | None = None
    spacing: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_name(self.filter, FILTERS, "a filter")
        known = parameters_of(FILTERS[self.filter])
        for name, value in self.parameters.items():
            if name in ("axes", "spacing"):
                raise ValueError(f"{name} belongs beside a step's parameters, not among them.")
            check_name(name, known, f"a parameter of {self.filter}")
            _check_value(known[name], value)
        if missing := [
            name for name, p in known.items() if p.required and name not in self.parameters
        ]:
            raise ValueError(f"{self.filter} needs a value for {' and '.join(missing)}.")
        if isinstance(self.axes, str) and not 0 < len(self.axes) == len(
            set(self.axes) & set("ZYX")
        ):
            raise ValueError(f"axes must be spatial ones, such as YX or ZYX, not {self.axes!r}.")
        if self.unit is not None and not _units.length_symbol(self.unit):
            raise ValueError(f"unit must be a length, such as um or nm, not {self.unit!r}.")
        if self.spacing is not None:
            object.__setattr__(self, "spacing", pixel_sizes(self.spacing, np.size(self.spacing)))

    def _axes(self, image: ImageFile) -> tuple[int, ...]:
        letters = image.axes
        if self.axes is not None and not isinstance(self.axes, str):
            axes = spatial_axes(self.axes, len(letters))
            if mixed := [letters[axis] for axis in axes if letters[axis] not in "ZYXQ"]:
                raise ValueError(
                    f"axes {self.axes} would mix the planes along {mixed[0]} of {letters}. Give "
                    "spatial axes."
                )
            return axes
        unnamed = [
            axis for axis, n in enumerate(image.data.shape) if letters[axis] == "Q" and n > 1
        ]
        if self.axes is None and unnamed:
            notice(
                f"The file does not name all its axes ({letters}), so it is filtered plane by "
                "plane. If it is a volume, say so with --axes "
                f"{'TZ'[-len(unnamed) :]}{letters.replace('Q', '')}."
            )
        elif self.axes and "Z" in self.axes and "Z" not in letters:
            if len(unnamed) == 1:
                letters = f"{letters[: unnamed[0]]}Z{letters[unnamed[0] + 1 :]}"
            else:
                notice(
                    f"The image has no Z axis ({letters}), so it is filtered in 2D. --axes can "
                    "name one."
                )
        if not set(letters) & set(self.axes or "ZYX"):
            raise ValueError(
                f"The image has none of the axes {self.axes or 'ZYX'}, only {letters}."
            )
        found = [letters.index(axis) for axis in self.axes or "ZYX" if axis in letters]
        return tuple(axis for axis in found if letters[axis] != "Z" or image.data.shape[axis] > 1)

    def _spacing(
        self, image: ImageFile, axes: tuple[int, ...], unit: str | None
    ) -> tuple[tuple[float, ...], str | None]:
        """The pixel sizes to use, and their unit. `unit` is that of the sizes, if they have one."""
        own = (
            self.spacing[-len(axes) :] if self.spacing and len(self.spacing) >= len(axes) else None
        )
        given = [image.spacing.get(image.axes[axis]) for axis in axes]
        if unit is None:
            if own is None and None not in given and max(given) > UNEQUAL * min(given):  # type: ignore[operator,type-var]
                notice(
                    "The voxels are not cubes, but sizes are in pixels. For a round element give "
                    "them a unit, as in 1.5um."
                )
            return own or (1,) * len(axes), None
        if image.unit and given[-1]:
            ours = own and tuple(_units.convert(size, unit, image.unit) for size in own)
            if None in given and not ours:
                notice("The file gives no Z spacing, so it is taken to be the pixel size.")
            fill = ours or [given[-1]] * len(axes)
            sizes = tuple(size or other for size, other in zip(given, fill, strict=True))
            # A file that has been written and read again may differ in its last digits.
            return ours if ours and np.allclose(ours, sizes, 1e-6, 0) else sizes, image.unit
        if own is None:
            raise ValueError(
                f"A size is in {unit}, but the image has no calibration. Give its pixel size, "
                "as in --pixel-size 0.325um, or give sizes in pixels."
            )
        notice(
            f"The image has no calibration, so the recipe's own pixel size is used: {own} {unit}."
        )
        return own, unit

    def arguments(self, image: ImageFile) -> dict[str, Any]:
        """The filter's keyword arguments for an image, with `axes` and `spacing`."""
        function, axes = FILTERS[self.filter], self._axes(image)
        known, spaced = parameters_of(function), "spacing" in inspect.signature(function).parameters
        arguments = {name: _load(value, image, name) for name, value in self.parameters.items()}
        sizes = {
            name: value
            for name, value in arguments.items()
            if known[name].is_size and value is not None
        }
        if (
            "radii" in sizes
            and Palette(arguments.get("footprint", "square"), (1,) * len(axes)).listed
        ):
            del sizes["radii"]  # They are indices into a list of footprints.
        texts = [
            t
            for v in sizes.values()
            for t in (v if isinstance(v, list | tuple) else [v])
            if isinstance(t, str)
        ]
        plain_unit = _units.symbol(self.unit) if spaced else None
        wanted = plain_unit or next(
            filter(None, (_units.parse_size(text)[1] for text in texts)), None
        )
        for name, value in sizes.items():
            kinds = {isinstance(v, str) for v in value} if isinstance(value, list | tuple) else ()
            if len(kinds) > 1 and not plain_unit:
                notice(f"In {name} {value}, the number without a unit is in pixels.")
        spacing, unit = self._spacing(image, axes, wanted) if spaced or wanted else ((1,), None)

        def convert(value: Any, whole: bool) -> Any:
            if isinstance(value, list | tuple):
                return [convert(each, whole) for each in value]
            is_text = isinstance(value, str)
            value, own = _units.parse_size(value) if is_text else (value, plain_unit)
            factor = (
                _units.convert(1, own, unit)
                if own and unit
                else min(spacing)
                if unit or is_text
                else 1
            )
            factor /= 1 if spaced else min(spacing)
            if factor == 1:
                return value
            if whole and 0 < value * factor + HALF < 1 and value:
                notice_no_pixel("The size", value, 1 / factor)
            return math.floor(value * factor + HALF) if whole else with_methods(value) * factor

        arguments |= {
            name: convert(value, known[name].scalar is int) for name, value in sizes.items()
        }
        return arguments | {"axes": axes} | ({"spacing": spacing} if spaced else {})

    def plan(self, image: ImageFile) -> ImageFile:
        """The result, with nothing computed yet."""
        arguments, declared = self.arguments(image), _declaration.FILTERS[self.filter]
        is_mask = image.data.dtype == bool or getattr(image.data, "is_mask", False)
        data = declared.plan(image.data, **(declared.on_mask(arguments) if is_mask else arguments))
        output = declared.output(arguments)
        data.is_mask = output == "mask" or (is_mask and output != "map" and not data.job.blends)
        keeps_scale = output == "intensity" and data.dtype.kind != "f"
        palette = image.palette if keeps_scale else None
        return replace(image, data=data, axes=image.axes.rjust(data.ndim, "L"), palette=palette)
