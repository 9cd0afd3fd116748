"""Checks of arguments. Each error names the argument and what it accepts."""

import math
from collections.abc import Callable, Collection, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from .arrays import Image, Indexable, comes_from, in_memory, is_lazy
from .axis_names import names_of
from .errors import Message, Setting
from .notices import notice

Axes = int | Sequence[int] | None
Spacing = float | Sequence[float] | None
# The names, in lower case, of axes that index planes.
CHANNEL_NAMES = {"c", "ch", "channel", "channels", "band", "wavelength"}
CHANNEL_NAMES |= {"s", "samples", "rgb", "rgba", "color", "colour"}
LEVEL_NAMES = {"radius", "level"}
TIME_NAMES = {"t", "time", "timepoint", "frame", "frames"}
POSITION_NAMES = {"p", "position", "scene", "series", "well", "field"}
NOT_SPACE = CHANNEL_NAMES | LEVEL_NAMES | TIME_NAMES | POSITION_NAMES


T = TypeVar("T", int, float)


def number(value: object, name: str, *, low: float = 0, high: float = math.inf) -> float:
    """A finite real number from `low` to `high`. Integers stay exact."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    result = int(value) if isinstance(value, int | np.integer) else float(value)
    if not (math.isfinite(result) and low <= result <= high):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
        if low == -math.inf:
            raise ValueError(f"{name} must be a finite number, not {value}.")
        raise ValueError(f"{name} must be a finite number {bounds}, not {value}.")
    return result


def whole_number(value: object, name: str, *, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    result = number(value, name, low=low, high=high)
    if result != int(result):
        raise ValueError(f"{name} must be a whole number, not {value}.")
    return int(result)


def number_pair(value: object, name: str, check: Callable[[Any, str], T]) -> tuple[T, T]:
    """The ends of a range, each checked. One number is both."""
    ends = np.atleast_1d(np.array(value, object))
    if ends.shape not in ((1,), (2,)):
        raise ValueError(f"{name} must be one number, or a pair for a range; got {value!r}.")
    low, high = check(ends[0], name), check(ends[-1], name)
    if low > high:
        raise ValueError(f"{name} {value} is an empty range. Give the smaller number first.")
    return low, high


def choice(value: object, name: str, options: Collection[str]) -> str:
    """One of the `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def as_image(image: Any, name: str = "image") -> Indexable:
    """A NumPy or lazy array of real numbers or bools."""
    if comes_from(image, "xarray"):
        image = image.data
    if is_lazy(image):
        if not hasattr(image, "dtype"):
            raise TypeError(
                f"{name} must be an array, not a {type(image).__name__}. "
                "Of a zarr group, choose one level."
            )
        if np.isnan(image.shape).any():
            raise ValueError(f"{name} has an unknown shape. Call its compute_chunk_sizes() first.")
        array = image
    else:
        try:
            array = in_memory(image)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
        raise TypeError(
            f"{name} must hold real numbers of up to 64 bits, or bools, not {array.dtype}. "
            "Convert it first, for example with numpy.abs or astype."
        )
    return array


def spatial_axes(axes: Axes, ndim: int) -> tuple[int, ...]:
    """The 1 to 3 spatial axes as non-negative numbers, in the order given."""
    if ndim == 0:
        raise ValueError("image must have at least one dimension, but is a single number.")
    if axes is None:
        if ndim > 3:
            raise ValueError(
                Message(
                    f"image has {ndim} dimensions, of which only 1 to 3 can be spatial axes.",
                    Setting("name them, such as the last two", "axes", (-2, -1)),
                )
            )
        return tuple(range(ndim))
    given = np.atleast_1d(np.array(axes, object))
    result = tuple(whole_number(axis, "axes", low=-ndim, high=ndim - 1) % ndim for axis in given)
    if not 1 <= len(set(result)) == len(result) <= 3:
        raise ValueError(f"axes must name 1 to 3 different axes, not {axes}.")
    return result


def pooled_axes(pool: Axes, ndim: int, spatial: tuple[int, ...]) -> tuple[int, ...]:
    """The axes along which planes share their statistics, as sorted, non-negative numbers."""
    given = np.atleast_1d(np.array(() if pool is None else pool, object))
    result = {whole_number(axis, "pool", low=-ndim, high=ndim - 1) % ndim for axis in given}
    if result & set(spatial):
        raise ValueError(f"pool must name axes that index planes, such as time, not {pool}.")
    return tuple(sorted(result))


def pixel_sizes(spacing: Spacing, count: int) -> tuple[float, ...]:
    """One positive size for each spatial axis."""
    given = np.array(1 if spacing is None else spacing, object)
    sizes = tuple(number(size, "spacing") for size in (given if given.ndim else [given] * count))
    if len(sizes) != count or 0 in sizes:
        raise ValueError(
            f"spacing must give one size above 0 for each of the {count} spatial axes, "
            f"not {spacing}."
        )
    return sizes


def axes_by_name(image: Any) -> list[int] | None:
    """The spatial axes of an image that names its others as time or channels."""
    names = names_of(image) or ()
    spatial = [axis for axis, name in enumerate(names) if str(name).lower() not in NOT_SPACE]
    return spatial if 0 < len(spatial) < len(names) and len(spatial) <= 3 else None


def _default_axes(image: Any, shape: tuple[int, ...], dtype: np.dtype) -> Axes:
    """The axes that the image's names leave for space; otherwise None, for all."""
    if spatial := axes_by_name(image):
        return spatial
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 4 and dtype.kind != "b":
        notice(
            Message(
                f"An image of shape {shape} looks like colour, but is filtered as a volume, which "
                "mixes its colours.",
                Setting("keep them apart", "axes", (0, 1)),
                Setting("confirm that it is a volume", "axes", (0, 1, 2)),
            )
        )
    return None


def prepare(
    image: Image, axes: Axes, spacing: Spacing = None
) -> tuple[Indexable, tuple[int, ...], tuple[float, ...]]:
    """The checked image, axes and spacing."""
    array = as_image(image)
    spatial = spatial_axes(
        _default_axes(image, array.shape, array.dtype) if axes is None else axes, array.ndim
    )
    return array, spatial, pixel_sizes(spacing, len(spatial))


def prepare_movie(
    image: Image, time: object, axes: Axes, spacing: Spacing
) -> tuple[Indexable, int, tuple[int, ...], tuple[float, ...]]:
    """As `prepare`, with the axis of time after the image. True stands for the one so named."""
    array, names = as_image(image), [str(name).lower() for name in names_of(image) or ()]
    if isinstance(time, bool | np.bool_):
        time = next((axis for axis, name in enumerate(names) if name in TIME_NAMES), None)
        if time is None:
            cause = "The image does not name its axis of time."
            raise ValueError(Message(cause, Setting("say which it is", "time", 0)))
    time = whole_number(time, "time", low=-array.ndim, high=array.ndim - 1) % array.ndim
    if axes is None:
        axes = [axis for axis in axes_by_name(image) or range(array.ndim) if axis != time]
    if array.ndim == 1 or time in spatial_axes(axes, array.ndim):
        raise ValueError(
            f"Axis {time} cannot be both time and a spatial axis. Leave it out of axes, or give "
            "another as time."
        )
    return array, time, *prepare(array, axes, spacing)[1:]


def companion(array: Any, image: Any, name: str) -> Indexable:
    """A second array, such as a guide, checked to broadcast against the image."""
    own_names, names = names_of(array), names_of(image)
    array, image = as_image(array, name), as_image(image)
    if own_names and names and own_names != names and set(own_names) <= set(names):
        order = [own_names.index(each) for each in names if each in own_names]
        new_axes = tuple(slice(None) if each in own_names else None for each in names)
        array = np.transpose(array, order)[new_axes]
    sizes = zip(array.shape[::-1], image.shape[::-1], strict=False)
    if array.ndim > image.ndim or any(own not in (1, wanted) for own, wanted in sizes):
        raise ValueError(
            f"{name} of shape {array.shape} does not broadcast against the image's "
            f"{image.shape}. Give it the image's shape."
        )
    return array


def checked_limits(limits: object) -> tuple[float, float] | None:
    """A low and a higher intensity, or None."""
    if limits is None:
        return None
    ends = [number(end, "limits", low=-np.inf) for end in np.atleast_1d(np.array(limits, object))]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"limits must be a low intensity and a higher one, not {limits}.")
    return ends[0], ends[1]
