"""Run a job over each plane of an image in memory, of any layout and with any pixels missing."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Indexable
from ..dtypes import is_mask
from ..missing import broadcast, fill_missing, masked_like, missing_in
from ..notices import notice
from ..progress import steps
from ..threads import parallel_map
from .job import Job
from .windows import read

# Planes smaller than this are shared out whole; larger ones are shared out by their filter.
_SMALL_PLANE = 1 << 19


def planes_last(array: np.ndarray, axes: Sequence[int], new_axes: int = 0) -> np.ndarray:
    """A view with the spatial axes last, and a result's new first axes just before them."""
    moved = [*range(new_axes), *(axis + new_axes for axis in axes)]
    return np.moveaxis(array, moved, range(-len(moved), 0))


def plane_indices(image: Indexable, axes: Sequence[int]) -> list[tuple[int, ...]]:
    """The index of each plane in `planes_last`."""
    return list(np.ndindex(*(n for axis, n in enumerate(image.shape) if axis not in axes)))


def read_plane(
    array: Indexable, shape: Sequence[int], axes: Sequence[int], index: Sequence[int]
) -> np.ndarray:
    """Load one plane of an array that broadcasts against an image of a shape."""
    places = dict(zip((a for a in range(len(shape)) if a not in axes), index, strict=True))
    window = tuple(
        slice(places[axis], places[axis] + 1) if axis in places else slice(0, n)
        for axis, n in enumerate(shape)
    )
    block = broadcast(read(array, window), tuple(part.stop - part.start for part in window))
    return planes_last(block, axes)[(0,) * len(index)]


def _with_filled_frames(movie: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    if (missing := missing_in(movie)) is None:
        return fill_missing(movie)
    return np.stack([fill_missing(frame)[0] for frame in movie]), missing


def filter_plane(job: Job, plane: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Run a job on one plane. A missing pixel is NaN in a float result, and otherwise 0."""
    plane, missing = _with_filled_frames(plane) if job.over_time else fill_missing(plane)
    # A statistic comes as an array that holds the same object everywhere.
    extras = [
        each.flat[0]
        if each.dtype == object
        else each
        if job.sees_missing
        else fill_missing(each)[0]
        for each in others
    ]
    result = job.function(plane, *extras)
    same_integers = result.dtype == plane.dtype and result.dtype.kind != "f"
    if job.blends and same_integers and is_mask(plane) and not is_mask(result):
        notice(
            "The image is a mask, but this filter averages, so the result holds values in between. "
            "To keep a mask, choose the sequence 'open-close' or a soft filter."
        )
    if missing is not None:
        gap = np.nan if result.dtype.kind == "f" else result.dtype.type(0)
        np.copyto(result, gap, where=missing)
    return result


def compute(job: Job, image: np.ndarray, axes: tuple[int, ...], *others: np.ndarray) -> np.ndarray:
    """Run a job on each plane of an image, with its companions and its statistics."""
    arrays = [image, *(broadcast(other, image.shape) for other in others)]
    if image.size and axes == tuple(range(image.ndim)):
        return masked_like(filter_plane(job, *arrays), image)
    result = np.zeros(job.level_shape + image.shape, job.result_dtype(image))
    if not result.size:
        return masked_like(result, image)
    sources = [planes_last(array, axes) for array in arrays]
    target = planes_last(result, axes, len(job.level_shape))
    indices = plane_indices(image, axes)

    def one(index: tuple[int, ...]) -> None:
        target[index] = filter_plane(job, *(source[index] for source in sources))

    if image.size // len(indices) < _SMALL_PLANE:
        parallel_map(one, indices)
    else:
        for index in steps(indices):
            one(index)
    return masked_like(result, image)
