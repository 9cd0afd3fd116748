"""Connected filters of masks that are too large to load, on their runs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Indexable
from ...core.dtypes import is_mask
from ...core.errors import OtherFilter
from ...core.execution.chunks import plain_chunks
from ...core.execution.job import Job
from ...core.execution.memory import check_fits
from ...core.execution.plan import Plan
from ...core.execution.planes import filter_plane
from ...core.execution.windows import Window
from ...core.run_planes import RunPlane, gathered
from ...core.trees.connected import areas_up_to
from ._labels import labels_within_range

# Up to this size, a plane of 8 bits is read to see if it is a mask. A larger one is refused.
_MOST_TRIED = 1 << 33

MaskFilter = Callable[[RunPlane], RunPlane]


class _GreyError(Exception):
    """A plane is no mask."""


def _checked(plane: Indexable, chunk: Window) -> tuple[np.ndarray, Window]:
    if not is_mask(pixels := plane[chunk]):
        raise _GreyError
    return pixels, chunk


def _by_chunks(job: Job, function: MaskFilter, plane: Indexable) -> Indexable:
    try:
        runs = gathered(plane, partial(_checked, plane), plain_chunks(plane))
        if not is_mask(runs.values):
            raise _GreyError
    except _GreyError:
        check_fits(job, plane.shape, plane.dtype)
        return filter_plane(job, plane[...])
    if not len(runs.values):
        return runs
    result = function(runs.as_mask())
    return result.with_values(np.full(len(result.values), runs.values[0]))


def plan_of(job: Job, function: MaskFilter, image: Indexable, axes: tuple[int, ...]) -> Plan:
    """That of a job, for which a function does the same to a large mask by chunks."""
    is_tried = image.dtype == np.uint8 and math.prod(image.shape[a] for a in axes) <= _MOST_TRIED
    if image.dtype == bool or is_tried:
        return Plan(replace(job, by_chunks=partial(_by_chunks, job, function)), image, axes)
    cure = OtherFilter("make it a mask, which is taken by chunks", "foreground")
    return Plan(replace(job, memory_cures=(cure,)), image, axes)


def of_components(function: MaskFilter, connectivity: int, dark: bool = False) -> MaskFilter:
    """A filter of labels, for a mask's components or for those of its background."""

    def filtered(mask: RunPlane) -> RunPlane:
        kept = function((mask.background() if dark else mask).components(connectivity))
        return kept.background() if dark else kept

    return filtered


def without_small(pixels: float, connectivity: int, dark: bool = False) -> MaskFilter:
    """The area opening, or if `dark` the closing."""
    large = partial(labels_within_range, attribute="area", minimum=pixels, maximum=None, spacing=())
    return of_components(large, connectivity, dark)


def alternate(order: list[str], pixels: float, connectivity: int, mask: RunPlane) -> RunPlane:
    """The area ASF."""
    for area in areas_up_to(pixels, mask.size):
        for name in order:
            mask = without_small(area, connectivity, dark=name == "close")(mask.as_mask())
    return mask
