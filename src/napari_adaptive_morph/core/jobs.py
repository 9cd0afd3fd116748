"""Run a function of one clean plane over an image of any layout, with or without NaN."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .dtypes import native
from .progress import steps
from .space import Image, with_methods
from .threads import parallel_map

# Planes smaller than this are shared out whole; larger ones are shared out by their filter.
_SMALL_PLANE = 1 << 19


@dataclass(frozen=True)
class Job:
    """A function of one plane and its companions, and what is needed to schedule it.

    The function gets contiguous, native, non-empty arrays without NaN, and returns a new array.
    """

    function: Callable[..., np.ndarray]
    # How far away a pixel can be and still change the result; None if there is no limit.
    reach: tuple[int, ...] | None = None
    # Peak memory beyond a few copies of the plane.
    bytes_per_pixel: int = 0
    # The result's dtype, if it is not the image's.
    dtype: np.dtype | None = None
    # The length of the result's new first axis, if it has one.
    layers: int | None = None

    def result_dtype(self, image: Image) -> np.dtype:
        """The dtype of the result for this image."""
        return native(image.dtype) if self.dtype is None else self.dtype

    @property
    def lead(self) -> tuple[int, ...]:
        """The shape of the result's new first axes."""
        return () if self.layers is None else (self.layers,)


def clean(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """A contiguous native plane in which NaN has its nearest valid value, and where NaN was."""
    plane = np.require(plane, native(plane.dtype), ("C", "A", "E"))
    if plane.dtype.kind == "b" and plane.size and plane.view(np.uint8).max() > 1:
        return plane.view(np.uint8) != 0, None  # Pillow stores True as 255.
    if plane.dtype.kind != "f" or not plane.size or not np.isnan(plane.min()):
        return plane, None
    missing = np.isnan(plane)
    if missing.all():
        return np.zeros_like(plane), missing
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return plane[tuple(nearest)], missing


def planes_last(array: Image, axes: Sequence[int], lead: int = 0) -> Image:
    """A view with the spatial axes last and the `lead` new axes just before them."""
    array = with_methods(array)
    moved = [*range(lead), *(axis + lead for axis in axes)]
    return np.moveaxis(array, moved, range(-len(moved), 0))


def plane_indices(image: Image, axes: Sequence[int]) -> list[tuple[int, ...]]:
    """The index of each plane in `planes_last`."""
    return list(np.ndindex(*(n for axis, n in enumerate(image.shape) if axis not in axes)))


def filter_plane(job: Job, plane: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Run a job on one plane. NaN is NaN again in a float result."""
    plane, missing = clean(plane)
    result = job.function(plane, *(clean(other)[0] for other in others))
    if missing is not None:
        np.copyto(
            result, np.nan if result.dtype.kind == "f" else result.dtype.type(0), where=missing
        )
    return result


def compute(
    job: Job, image: np.ndarray, axes: tuple[int, ...], *companions: np.ndarray
) -> np.ndarray:
    """Run a job on each plane of arrays in memory."""
    arrays = [image, *(np.broadcast_to(other, image.shape) for other in companions)]
    if image.size and axes == tuple(range(image.ndim)):
        return filter_plane(job, *arrays)
    result = np.zeros(job.lead + image.shape, job.result_dtype(image))
    if not result.size:
        return result
    sources = [planes_last(array, axes) for array in arrays]
    target = planes_last(result, axes, len(job.lead))
    indices = plane_indices(image, axes)

    def one(index: tuple[int, ...]) -> None:
        target[index] = filter_plane(job, *(source[index] for source in sources))

    if image.size // len(indices) < _SMALL_PLANE:
        parallel_map(one, indices)
    else:
        for index in steps(indices):
            one(index)
    return result
