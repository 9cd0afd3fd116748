"""Braga-Neto's adaptive filters: each pixel's element is the region of similar pixels around it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.algorithms.flat_zones import Zones
from ..core.algorithms.regions import Regions, bytes_per_pixel, face_neighbours
from ..core.algorithms.sequences import SequenceName, balance, branches, moves, run
from ..core.arrays import Image, in_memory
from ..core.dtypes import from_keys, to_keys
from ..core.execution.job import Job
from ..core.execution.plan import Plan
from ..core.limits import MOST_TOLERANCES
from ..core.missing import fill_missing
from ..core.progress import steps
from ..core.validation import Axes, as_image, companion, number, prepare, whole_number
from ._declaration import image_filter
from ._docs import documented
from ._types import (
    Companion,
    Contrast,
)
from .noise import MOST_AUTOMATIC, plane_tolerances

_WIDGET = "Adaptive filter"


def _plan(
    function: Callable[..., np.ndarray],
    image: Image,
    guide: Companion | None,
    connectivity: int,
    axes: Axes,
    levels: int | None = None,
    blends: bool = False,
) -> Plan:
    """Run a function of a plane, its guide if there is one, and the connectivity."""
    guides = [] if guide is None else [companion(guide, image, "guide")]
    image, axes, _ = prepare(image, axes)
    connectivity = whole_number(connectivity, "connectivity", low=1, high=len(axes))
    cost = bytes_per_pixel([image, *guides][-1].dtype, len(axes), connectivity)
    job = Job(
        partial(function, connectivity=connectivity),
        bytes_per_pixel=cost,
        levels=levels,
        blends=blends,
    )
    return Plan(job, image, axes, *guides)


def _operator(
    operation: str,
    image: Image,
    tolerance: Contrast,
    guide: Companion | None,
    connectivity: int,
    axes: Axes,
) -> Plan:
    tolerance = number(tolerance, "tolerance")

    def apply(plane: np.ndarray, *guides: np.ndarray, connectivity: int) -> np.ndarray:
        source = [plane, *guides][-1]
        regions = Regions(Zones(to_keys(source), source.dtype), tolerance, connectivity)
        return from_keys(run(to_keys(plane), moves([(operation, regions)])), plane.dtype)

    return _plan(apply, image, guide, connectivity, axes)


@documented
def adaptive_region(
    guide: Image, point: Sequence[int], tolerance: Contrast, *, connectivity: int = 1
) -> np.ndarray:
    """The mask of one pixel's region: all that it reaches through pixels within the tolerance.

    Parameters
    ----------
    guide
        One plane, of 1 to 3 dimensions.
    point
        The pixel's index.

    Examples
    --------
    >>> adaptive_region(np.array([1, 0, 2]), (0,), 1), adaptive_region(np.array([1, 0, 2]), (2,), 1)
    (array([ True,  True,  True]), array([False, False,  True]))
    """
    from skimage.segmentation import flood

    guide = as_image(guide, "guide")
    tolerance = number(tolerance, "tolerance")
    given = np.atleast_1d(np.array(point, object))
    if not 1 <= guide.ndim <= 3 or len(given) != guide.ndim:
        raise ValueError(
            f"point must have one index for each axis of a 1D to 3D guide; got point {point} "
            f"and a guide of shape {guide.shape}."
        )
    index = tuple(
        whole_number(i, "point", low=-n, high=n - 1) % n
        for i, n in zip(given, guide.shape, strict=True)
    )
    connectivity = whole_number(connectivity, "connectivity", low=1, high=guide.ndim)
    plane = fill_missing(in_memory(guide))[0]
    if plane.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            near = np.abs(plane.astype(float) - float(plane[index])) <= tolerance
        near |= plane == plane[index]
    else:
        centre, halo = int(plane[index]), math.floor(tolerance)
        values = plane.view(np.uint8) if plane.dtype.kind == "b" else plane
        near = (values >= centre - halo) & (values <= centre + halo)
    return flood(near.view(np.uint8), index, connectivity=connectivity)


def checked_tolerances(tolerances: Any) -> list[float] | None:
    """The tolerances in increasing order, or None for automatic ones."""
    if tolerances is None:
        return None
    given = (
        tolerances if isinstance(tolerances, range) else np.atleast_1d(np.array(tolerances, object))
    )
    if len(given) > MOST_TOLERANCES:
        raise ValueError(
            f"tolerances has {len(given)} entries, over the limit of {MOST_TOLERANCES}. "
            "Use larger steps: three to six are usually enough."
        )
    return sorted(number(tolerance, "tolerances") for tolerance in given)


def _stages(
    planes: Sequence[np.ndarray],
    tolerances: list[float] | None,
    orders: list[list[str]],
    connectivity: int,
) -> Iterator[Callable[[], np.ndarray]]:
    """Filter a plane, which its guide may follow. Each level yields a function for its result."""
    plane, guide = planes[0], planes[1] if len(planes) > 1 else None
    if tolerances is None:
        tolerances = plane_tolerances(plane if guide is None else guide)
    fixed = None if guide is None else Zones(to_keys(guide), guide.dtype)
    keys, cross = to_keys(plane), face_neighbours(plane.ndim)
    results = [run(keys, moves((name, cross) for name in order)) for order in orders]
    finish = partial(balance, partial(from_keys, dtype=plane.dtype), results)
    yield finish
    for tolerance in steps(tolerances):
        regions = None
        for index, order in enumerate(steps(orders)):
            if regions is None or fixed is None:
                regions = None  # Free the last graph before building the next.
                zones = fixed or Zones(results[index], plane.dtype)
                regions = Regions(zones, tolerance, connectivity, keep=zones is fixed)
                del zones
            results[index] = run(results[index], moves((name, regions) for name in order))
        yield finish


@image_filter(output="intensity")
def adaptive_asf_levels(
    image: Image,
    tolerances: Sequence[Contrast] | None = None,
    *,
    sequence: SequenceName = "balanced",
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """The result of `adaptive_asf` with no tolerance, then with each more, along a new first axis.

    With automatic tolerances there are always five results, and a plane that needs fewer repeats
    its last.
    """
    checked, orders = (
        checked_tolerances(tolerances),
        branches(sequence, as_image(image).dtype),
    )
    count = 1 + (MOST_AUTOMATIC if checked is None else len(checked))

    def stack(*planes: np.ndarray, connectivity: int) -> np.ndarray:
        result = np.empty((count, *planes[0].shape), planes[0].dtype)
        for level, finish in enumerate(_stages(planes, checked, orders, connectivity)):
            result[level:] = finish()
        return result

    return _plan(stack, image, guide, connectivity, axes, count, len(orders) > 1)


@image_filter(output="intensity", widget=(_WIDGET, "Denoise"), all_levels=adaptive_asf_levels)
def adaptive_asf(
    image: Image,
    tolerances: Sequence[Contrast] | None = None,
    *,
    sequence: SequenceName = "balanced",
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Adaptive alternating sequential filter: remove noise and keep edges sharp.

    The sequence is applied with the face neighbours alone, then once for each tolerance. Each
    level grows its regions on its own input, or on `guide`. Regions have no size limit. The whole
    filter is not idempotent. After Braga-Neto, "Adaptive Alternating Sequential Filters".

    Examples
    --------
    >>> adaptive_asf(np.array([10, 12, 10, 11, 50, 52, 50, 51]), [2], sequence="open-close")
    array([11, 11, 11, 11, 50, 50, 50, 50])
    """
    checked, orders = checked_tolerances(tolerances), branches(sequence, as_image(image).dtype)

    def function(*planes: np.ndarray, connectivity: int) -> np.ndarray:
        *_, finish = _stages(planes, checked, orders, connectivity)
        return finish()

    return _plan(function, image, guide, connectivity, axes, blends=len(orders) > 1)


@image_filter(output="intensity", widget=(_WIDGET, "Opening"))
def adaptive_opening(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Gather the minimum over each region, then scatter the maximum. Exactly idempotent."""
    return _operator("open", image, tolerance, guide, connectivity, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Closing"))
def adaptive_closing(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Gather the maximum over each region, then scatter the minimum. Exactly idempotent."""
    return _operator("close", image, tolerance, guide, connectivity, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Erosion"))
def adaptive_erosion(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Each pixel takes the minimum over its region and its face neighbours."""
    return _operator("erode", image, tolerance, guide, connectivity, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Dilation"))
def adaptive_dilation(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Each pixel takes the maximum over its region and its face neighbours."""
    return _operator("dilate", image, tolerance, guide, connectivity, axes)
