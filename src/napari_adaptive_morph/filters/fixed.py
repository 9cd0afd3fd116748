"""Fixed elements: the basic operators and Pei, Lai and Shih's alternating sequential filters."""

from functools import partial

import numpy as np

from ..core import reconstruction
from ..core.dtypes import difference, difference_dtype
from ..core.jobs import Job
from ..core.levels import Footprint, Levels
from ..core.plan import Plan
from ..core.progress import steps
from ..core.sequences import (
    Move,
    SequenceName,
    Structure,
    balance,
    branches,
    moves,
    reach,
    run,
    schedule,
)
from ..core.space import Axes, Image, Spacing, prepare
from ._declaration import image_filter


def _tophat(plane: np.ndarray, passes: list[Move]) -> np.ndarray:
    filtered = run(plane, passes)
    return difference(filtered, plane) if passes[0].largest else difference(plane, filtered)


def _basic(
    operation: str,
    image: Image,
    radius: float,
    footprint: Footprint | None,
    axes: Axes,
    spacing: Spacing,
    tophat: bool = False,
) -> Plan:
    image, axes, spacing = prepare(image, axes, spacing)
    levels = Levels(footprint, spacing)
    passes = moves([(operation, levels(levels.count(radius)))])
    job = Job(
        partial(_tophat if tophat else run, passes=passes),
        reach(passes, len(axes)),
        dtype=difference_dtype(image.dtype) if tophat else None,
    )
    return Plan(job, image, axes)


@image_filter(output="intensity")
def erosion(
    image: Image,
    radius: float = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Shrink bright structures: each pixel takes the minimum over its element.

    Examples
    --------
    >>> erosion(np.array([5, 5, 5, 0, 5]))
    array([5, 5, 0, 0, 0])
    """
    return _basic("erode", image, radius, footprint, axes, spacing)


@image_filter(output="intensity")
def dilation(
    image: Image,
    radius: float = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Grow bright structures: each pixel takes the maximum over its element.

    Examples
    --------
    >>> dilation(np.array([0, 0, 0, 5, 0]))
    array([0, 0, 5, 5, 5])
    """
    return _basic("dilate", image, radius, footprint, axes, spacing)


@image_filter(output="intensity")
def opening(
    image: Image,
    radius: float = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright structures that the element does not fit into.

    Examples
    --------
    >>> opening(np.array([0, 9, 0, 4, 4, 4, 0]))
    array([0, 0, 0, 4, 4, 4, 0])
    """
    return _basic("open", image, radius, footprint, axes, spacing)


@image_filter(output="intensity")
def closing(
    image: Image,
    radius: float = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Fill dark structures that the element does not fit into.

    Examples
    --------
    >>> closing(np.array([9, 0, 9, 4, 4, 4, 9]))
    array([9, 9, 9, 4, 4, 4, 9])
    """
    return _basic("close", image, radius, footprint, axes, spacing)


@image_filter(output="difference")
def white_tophat(
    image: Image,
    radius: float = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep only bright structures smaller than the element: the image minus its opening.

    Signed integers come back in the unsigned type of the same width.

    Examples
    --------
    >>> white_tophat(np.array([-100, 100, -100], np.int8))
    array([  0, 200,   0], dtype=uint8)
    """
    return _basic("open", image, radius, footprint, axes, spacing, tophat=True)


@image_filter(output="difference")
def black_tophat(
    image: Image,
    radius: float = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep only dark structures smaller than the element: the closing minus the image.

    Signed integers come back in the unsigned type of the same width.

    Examples
    --------
    >>> black_tophat(np.array([9, 2, 9], np.uint8))
    array([0, 7, 0], dtype=uint8)
    """
    return _basic("close", image, radius, footprint, axes, spacing, tophat=True)


def rebuilt(plane: np.ndarray, operations: list[tuple[str, Structure]]) -> np.ndarray:
    """Follow each opening or closing with its reconstruction."""
    for operation in steps(operations):
        marker = run(plane, moves([operation]))
        plane = reconstruction.reconstruct(marker, plane, above=operation[0] == "close")
    return plane if operations else plane.copy()


@image_filter(output="intensity")
def asf(
    image: Image,
    radius: float,
    *,
    sequence: SequenceName = "open-close",
    efficient: bool = False,
    by_reconstruction: bool = False,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Alternating sequential filter: remove bright and dark structures, smallest first.

    The sequence is applied at each level from one pixel up to `radius`. The four plain sequences
    are types I to IV of Pei, Lai and Shih (1997), and with `efficient` types V to VIII.

    Examples
    --------
    >>> asf(np.array([0, 0, 9, 0, 0, 5, 5, 5, 0, 5, 5, 5]), 1)
    array([0, 0, 0, 0, 0, 5, 5, 5, 5, 5, 5, 5])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    levels = Levels(footprint, spacing)
    plan = partial(
        schedule, count=levels.count(radius), efficient=efficient, absorbing=levels.is_chain
    )
    plans: list[list[tuple[str, Structure]]] = [
        [(name, levels(level)) for name, level in plan(operations)]
        for operations in branches(sequence, image.dtype)
    ]
    blends = len(plans) > 1
    if by_reconstruction:
        job = Job(
            lambda plane: balance(partial(rebuilt, plane), plans),
            bytes_per_pixel=reconstruction.BYTES_PER_PIXEL,
            blends=blends,
        )
    else:
        passes = [moves(operations) for operations in plans]
        job = Job(
            lambda plane: balance(partial(run, plane), passes),
            reach(passes[0], len(axes)),
            blends=blends,
        )
    return Plan(job, image, axes)
