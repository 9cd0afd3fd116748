"""Checks of an image and of the axes and pixel sizes that go with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .checks import number, whole_number
from .notices import notice

# A NumPy array or anything that converts to one; or a dask or zarr array.
Image = Any
Axes = int | Sequence[int] | None
Spacing = float | Sequence[float] | None
# The names, in lower case, of axes that index planes.
NOT_SPACE = (
    {"t", "time", "timepoint", "frame", "frames"}
    | {"c", "ch", "channel", "channels", "band", "wavelength"}
    | {"s", "samples", "rgb", "rgba", "color", "colour"}
    | {"p", "position", "scene", "series", "well", "field", "radius", "level"}
)


class OnDemand:
    """The base of this package's own lazy arrays."""

    # Whether indexing gives masked arrays.
    masked = False

    def __getitem__(self, key: Any) -> np.ndarray:
        raise NotImplementedError


def is_lazy(image: Any) -> bool:
    """Whether this is a dask or zarr array or one of ours, found out without importing either."""
    packages = {kind.__module__.partition(".")[0] for kind in type(image).__mro__}
    return isinstance(image, OnDemand) or bool(packages & {"dask", "zarr"})


def with_methods(array: Image) -> Image:
    """A NumPy or dask array, for arithmetic. Other lazy arrays can only be indexed."""
    if not is_lazy(array):
        return array
    from .lazy import as_dask

    return as_dask(array)


def in_memory(array: Any) -> np.ndarray:
    """The pixels as a plain NumPy array, or as a masked one if they have a mask."""
    if isinstance(array, OnDemand):
        array = array[...]
    elif is_lazy(array) and hasattr(array, "compute"):
        array = array.compute()
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def is_masked(array: Image) -> bool:
    """Whether an array, or each chunk of a lazy one, is a masked array."""
    if isinstance(array, OnDemand):
        return array.masked
    return isinstance(getattr(array, "_meta", array), np.ma.MaskedArray)


def _is_xarray(image: Any) -> bool:
    return type(image).__module__.startswith("xarray")


def as_image(image: Any, name: str = "image") -> Image:
    """A NumPy or lazy array of real numbers or bools."""
    if _is_xarray(image):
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
                f"image has {ndim} dimensions, so `axes` must name the 1 to 3 spatial ones, "
                "for example axes=(-2, -1)."
            )
        return tuple(range(ndim))
    given = np.atleast_1d(np.array(axes, object))
    result = tuple(whole_number(axis, "axes", low=-ndim, high=ndim - 1) % ndim for axis in given)
    if not 1 <= len(set(result)) == len(result) <= 3:
        raise ValueError(f"axes must name 1 to 3 different axes, not {axes}.")
    return result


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


def _default_axes(image: Any, shape: tuple[int, ...], dtype: np.dtype) -> Axes:
    """The axes that an xarray does not name as time or channels; otherwise None, for all."""
    if _is_xarray(image):
        spatial = [i for i, name in enumerate(image.dims) if str(name).lower() not in NOT_SPACE]
        if 0 < len(spatial) < len(shape) and len(spatial) <= 3:
            return spatial
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 4 and dtype.kind != "b":
        notice(
            f"An image of shape {shape} looks like colour, but is filtered as a volume, which "
            "mixes its colours. Give axes=(0, 1) for colour, or axes=(0, 1, 2) for a volume."
        )
    return None


def prepare(
    image: Any, axes: Axes, spacing: Spacing = None
) -> tuple[Image, tuple[int, ...], tuple[float, ...]]:
    """The checked image, axes and spacing."""
    array = as_image(image)
    spatial = spatial_axes(
        _default_axes(image, array.shape, array.dtype) if axes is None else axes, array.ndim
    )
    return array, spatial, pixel_sizes(spacing, len(spatial))


def companion(array: Any, image: Image, name: str) -> Image:
    """A second array, such as a guide, checked to broadcast against the image."""
    if _is_xarray(array) and _is_xarray(image) and set(array.dims) <= set(image.dims):
        array = array.variable.set_dims(image.dims)
    array, image = as_image(array, name), as_image(image)
    sizes = zip(array.shape[::-1], image.shape[::-1], strict=False)
    if array.ndim > image.ndim or any(own not in (1, wanted) for own, wanted in sizes):
        raise ValueError(
            f"{name} of shape {array.shape} does not broadcast against the image's "
            f"{image.shape}. Give it the image's shape."
        )
    return array


def extremes_of(array: Image) -> tuple[float, float]:
    """The minimum and maximum, or NaN if there is any. A lazy array is read for this."""
    if np.ma.is_masked(array):
        return np.nan, np.nan
    array = with_methods(array)
    return (float(array.min()), float(array.max())) if array.size else (0, 0)


def checked_limits(limits: Any) -> tuple[float, float] | None:
    """A low and a higher intensity, or None."""
    if limits is None:
        return None
    ends = [number(end, "limits", low=-np.inf) for end in np.atleast_1d(np.array(limits, object))]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"limits must be a low intensity and a higher one, not {limits}.")
    return ends[0], ends[1]
