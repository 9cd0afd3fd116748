"""One step of a recipe, and how it is fitted to a file's axes and calibration."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.errors import StepOfRecipe
from ..core.execution.lazy_arrays import OneChannel
from ..core.validation import number, pixel_sizes
from ..filters.declaration import FILTERS, Filter, Parameter, Role
from ..io import ImageFile, list_series, read_image, unit_symbols
from ._engine import complete, plan_step
from ._fitting import PixelSizes, first_unit, fit_axes, fit_pixel_sizes, fit_size, parse_size
from ._links import INPUT, Channel, Link, channel_names, laid_over, place_among

_AN_ARRAY = 'an array, {"file": "name.tif"}, {"channel": 0} or {"step": "name"}'


def check_name(name: Any, known: Collection[str], what: str) -> None:
    """Refuse a name that is not known, and suggest the nearest."""
    if not isinstance(name, str) or name not in known:
        near = difflib.get_close_matches(str(name).lower(), known, 1, 0.5)
        hint = f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(known)}."
        raise ValueError(f"{name!r} is not {what}. {hint}")


def _is_number(value: Any, parameter: Parameter) -> bool:
    if isinstance(value, str) and parameter.is_size:
        return bool(parse_size(value, parameter))
    if not isinstance(value, int | float | np.number) or isinstance(value, bool):
        return False
    number(value, parameter.name, low=-math.inf if Role.SIGNED in parameter.roles else 0)
    return True


def _check_mapping(name: str, value: Any) -> None:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise ValueError(
            f'{name} must give each image a name, as in {{"GFP": {{"channel": 1}}}}, '
            f"not {value!r:.40}."
        )
    for key, each in value.items():
        if not (isinstance(each, list | tuple | np.ndarray | Path | Link) or is_lazy(each)):
            raise ValueError(f"{key!r} in {name} must be {_AN_ARRAY}, not {each!r:.40}.")


def _check_value(parameter: Parameter, value: Any) -> None:
    many = isinstance(value, list | tuple | range | np.ndarray)
    if value is None and parameter.default is None and not parameter.required:
        return None
    if parameter.takes_mapping:
        return _check_mapping(parameter.name, value)
    if parameter.choices and isinstance(value, str):
        return check_name(value, parameter.choices, f"a choice for {parameter.name}")
    if Role.TIME in parameter.roles:
        fits, wanted = isinstance(value, int | np.integer), "true, false or the number of an axis"
    elif parameter.scalar is bool:
        fits, wanted = isinstance(value, bool | np.bool_), "true or false"
    elif parameter.takes_array:
        fits = (
            many or is_lazy(value) or isinstance(value, Path | Link) or _is_number(value, parameter)
        )
        wanted = _AN_ARRAY
    elif parameter.scalar:
        fits = all(
            _is_number(v, parameter) for v in (value if many and parameter.takes_list else [value])
        )
        wanted = "a number" + " or a list of numbers" * parameter.takes_list
        wanted += f" or one of {', '.join(parameter.choices)}" * bool(parameter.choices)
    else:
        fits, wanted = False, "one of " + ", ".join(parameter.choices)
    if not fits:
        raise ValueError(f"{parameter.name} must be {wanted}, not {value!r}.")
    return None


def image_in(file: Path, image: ImageFile) -> ImageFile:
    """A file's image for another. A dataset of guides has one for each, under the same name."""
    is_paired = bool(image.name) and image.name in list_series(file)
    return read_image(file, image.name if is_paired else None)


def load_array(value: Any, image: ImageFile, parameter: Parameter) -> Any:
    """The array that a file or a channel stands for, with its axes where the image has them."""
    if isinstance(value, Mapping):
        roles = parameter.roles | {Role.COMPANION}
        return {
            key: load_array(each, image, replace(parameter, name=key, roles=roles))
            for key, each in value.items()
        }
    if isinstance(value, Path):
        other = image_in(value, image)
        if Role.BINARY in parameter.roles:
            return np.asarray(other.data) != 0
        return laid_over(other, image) if Role.COMPANION in parameter.roles else other.data
    if isinstance(value, Channel):
        axis = max(image.axes.find("C"), image.axes.find("S"))
        count = image.data.shape[axis] if axis >= 0 else 0
        if not count or not (value.name or 0 <= value.index < count):
            raise ValueError(
                f"{parameter.name} is {value}{', counted from 0' * (not value.name)}, but the "
                f"image has {count} channels."
            )
        channel = OneChannel(image.data, axis, place_among(value, channel_names(image, axis)))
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
        ``"1.5um"``. An array may be a `pathlib.Path`, a `Channel` or a `ResultOf`, also
        in a mapping of names to arrays.
    axes
        ``"YX"``, ``"ZYX"`` or axis numbers. By default all of Z, Y and X that the image has.
    unit
        The unit of sizes that are plain numbers. By default they are pixels.
    spacing
        The pixel sizes to use, if there is no unit or the image is not calibrated.
    name
        What later steps call its result.
    start
        The `Channel` or the `ResultOf` that it filters. By default the step before it.
    is_on
        A recipe leaves out a step that is switched off.
    inputs
        For each parameter that came from a layer, Python for that layer's array. It is not saved.
    """

    filter: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    axes: str | tuple[int, ...] | None = None
    unit: str | None = None
    spacing: tuple[float, ...] | None = None
    _: KW_ONLY
    name: str | None = None
    start: Link | None = None
    is_on: bool = True
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_name(self.filter, FILTERS, "a filter")
        is_name = isinstance(self.name, str) and self.name.strip() not in ("", INPUT)
        if self.name is not None and not is_name:
            raise ValueError(f"A step's name must be text other than {INPUT!r}, not {self.name!r}.")
        if not isinstance(self.start, Link | None):
            raise ValueError(
                f'start must be like Channel(0) or ResultOf("name"), not {self.start!r:.40}.'
            )
        known = self.declared.parameters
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
        if self.unit is not None and not unit_symbols.length_symbol(self.unit):
            raise ValueError(f"unit must be a length, such as um or nm, not {self.unit!r}.")
        if self.spacing is not None:
            object.__setattr__(self, "spacing", pixel_sizes(self.spacing, np.size(self.spacing)))

    @property
    def declared(self) -> Filter:
        """The filter's declaration."""
        return FILTERS[self.filter]

    @property
    def output(self) -> str:
        """The kind of the result, such as ``"intensity"``, ``"labels"`` or ``"table"``."""
        return self.declared.output(self.parameters)

    def arguments(self, image: ImageFile) -> dict[str, Any]:
        """The filter's keyword arguments for an image, with `axes` and `spacing`."""
        declared = self.declared
        seeks_time = self.parameters.get(declared.parameter_for(Role.TIME)) is True
        if self.axes is None and declared.parameter_for(Role.REMOVED_AXIS):
            axes = tuple(image.axes.index(letter) for letter in "YX" if letter in image.axes)
        else:
            axes = fit_axes(self.axes, image, seeks_time)
        arguments = {
            name: load_array(value, image, declared.parameters[name])
            for name, value in self.parameters.items()
        }
        sizes = {each: arguments[each.name] for each in declared.sizes(arguments, len(axes))}
        has_spacing = declared.accepts("spacing")
        plain_unit = unit_symbols.symbol(self.unit) if has_spacing else None
        unit = plain_unit or first_unit(sizes)
        # A length in pixels means cubes. Without one, a filter gets the image's real pixel sizes.
        presets = (each for each in declared.parameters.values() if each.required or each.default)
        has_length = any(Role.LENGTH in each.roles for each in (*sizes, *presets))
        # So does one that measures, whatever bounds its search.
        has_length &= not declared.gives_lengths
        if has_spacing and not (has_length or unit or self.spacing) and image.spacing.get("X"):
            unit = image.unit
        if has_spacing or unit:
            pixels = fit_pixel_sizes(image, axes, unit, self.spacing)
        else:
            pixels = PixelSizes((1,) * len(axes), None)
        for parameter, value in sizes.items():
            arguments[parameter.name] = fit_size(
                value, parameter, pixels, plain_unit, not has_spacing
            )
        arguments |= {"axes": axes} | ({"spacing": pixels.spacing} if has_spacing else {})
        return complete(declared, arguments, image)

    def plan(self, image: ImageFile, place: StepOfRecipe | None = None) -> ImageFile:
        """The result, with nothing computed yet. Errors in computing it name the `place`."""
        return plan_step(self.declared, self.arguments(image), image, place)
