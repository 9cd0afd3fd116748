"""Run a function of one clean plane over an image of any layout, with or without missing pixels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .dtypes import is_mask, native
from .missing import broadcast, fill_missing, masked_like
from .notices import notice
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
    # Whether the result can hold values that the image does not, as a mean does.
    blends: bool = False

    def result_dtype(self, image: Image) -> np.dtype:
        """The dtype of the result for this image."""
        return native(image.dtype) if self.dtype is None else self.dtype

    @property
    def lead(self) -> tuple[int, ...]:
        """The shape of the result's new first axes."""
        return () if self.layers is None else (self.layers,)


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
    plane, missing = fill_missing(plane)
    result = job.function(plane, *(fill_missing(other)[0] for other in others))
    if (
        job.blends
        and result.dtype == plane.dtype
        and result.dtype.kind != "f"
        and is_mask(plane)
        and not is_mask(result)
    ):
        notice(
            "The image is a mask, but this filter averages, so the result holds values in between. "
            "To keep a mask, choose the sequence 'open-close' or a soft filter."
        )
    if missing is not None:
        np.copyto(
            result, np.nan if result.dtype.kind == "f" else result.dtype.type(0), where=missing
        )
    return result


def compute(
    job: Job, image: np.ndarray, axes: tuple[int, ...], *companions: np.ndarray
) -> np.ndarray:
    """Run a job on each plane of arrays in memory."""
    arrays = [image, *(broadcast(other, image.shape) for other in companions)]
    if image.size and axes == tuple(range(image.ndim)):
        return masked_like(filter_plane(job, *arrays), image)
    result = np.zeros(job.lead + image.shape, job.result_dtype(image))
    if not result.size:
        return masked_like(result, image)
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
    return masked_like(result, image)
