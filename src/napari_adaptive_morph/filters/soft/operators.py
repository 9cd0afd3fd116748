"""Soft filters

The k-th smallest or largest value instead of the extreme.
"""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.footprints.shapes import Element
from ...core.limits import MOST_ITERATIONS
from ...core.progress import steps
from ...core.ranks import rank_filter, ranks
from ...core.sequences import OPERATIONS, PlainSequence
from ...core.validation import Axes, Spacing, choice, prepare, whole_number
from ..declaration import Footprint, Length, SignedInt, family_parameters, image_filter

SoftSequence = Literal["open", "close", PlainSequence]

_described = family_parameters(
    threshold="Inyutin's t, which means rank (P - t) // 2 + 1, where P counts the footprint's "
    "bounding box. Higher is closer to classical morphology.",
    rank="The k in k-th smallest and largest; 1 is classical morphology. With neither this nor "
    "a threshold, k is the majority of the footprint.",
    core_radius="The radius of a hard core, whose values count k times. 0 is the centre pixel; "
    "by default there is none.",
    footprint="The element's shape.",
)


def point_counts(element: Element) -> tuple[int, int]:
    """The pixels in an element, and in its bounding box."""
    chords = element.chords()
    last = np.column_stack([chords[:, :2], chords[:, 2] + chords[:, 3] - 1])
    box = last.max(axis=0) - chords[:, :3].min(axis=0) + 1
    return int(chords[:, 3].sum()), math.prod(box.tolist())


def rank_of(element: Element, threshold: int | None, rank: int | None) -> int:
    """The checked k that a threshold or a rank means; with neither, the majority."""
    points, box = point_counts(element)
    low = box - 2 * points + 1
    if threshold is not None and rank is not None:
        raise ValueError(f"Give rank (1 to {points}) or threshold ({low} to {box}), not both.")
    if threshold is not None:
        return (box - whole_number(threshold, "threshold", low=low, high=box)) // 2 + 1
    return points // 2 + 1 if rank is None else whole_number(rank, "rank", low=1, high=points)


def core_of(family: FootprintFamily, level: int, core_radius: Length | None) -> np.ndarray | None:
    """The core, in an array of the shape of the footprint at a level."""
    if core_radius is None:
        return None
    if (own := family.count(core_radius, "core_radius")) > level:
        raise ValueError(
            f"The core is larger than the footprint: core_radius must be from 0 to "
            f"{level * family.unit:g}, not {core_radius:g}."
        )
    margins = np.subtract(family(level).halo, family(own).halo)
    core = np.pad(family(own).mask(), np.column_stack([margins, margins])) & family(level).mask()
    return core if core.any() else None


def _passes(
    select: rank_filter.Select,
    values: np.ndarray,
    passes: list[tuple[bool, bool]],
    shapes: list[tuple[np.ndarray, int]],
) -> np.ndarray:
    """Repeating a core k times lets its extreme win outright, so it is a second, plain, filter."""
    for largest, reflect in steps(passes):
        results = [
            select(
                values,
                np.flip(mask) if reflect else mask,
                int(mask.sum()) + 1 - k if largest else k,
            )
            for mask, k in shapes
        ]
        values = reduce(np.maximum if largest else np.minimum, results)
    return values


def _soft(
    operations: list[str],
    image: Image,
    radius: Length,
    threshold: SignedInt | None,
    rank: int | None,
    core_radius: Length | None,
    footprint: Footprint | None,
    axes: Axes,
    spacing: Spacing,
) -> Plan:
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    level = family.count(radius)
    shapes = [(ranks.footprint_of(family(level)), rank_of(family(level), threshold, rank))]
    if (core := core_of(family, level, core_radius)) is not None:
        shapes.append((core, 1))
    passes = [each for operation in operations for each in OPERATIONS[operation]]

    def apply(plane: np.ndarray) -> np.ndarray:
        if not passes:
            return plane.copy()
        run = partial(_passes, passes=passes, shapes=shapes)
        if len(passes) == len(shapes) == 1:
            return run(rank_filter.select, plane)
        return rank_filter.in_turn(plane, run)

    return Plan(Job(apply, tuple(len(passes) * r for r in family(level).halo)), image, axes)


@image_filter(output="intensity")
@_described
def soft_erosion(
    image: Image,
    radius: Length = 1,
    *,
    threshold: SignedInt | None = None,
    rank: int | None = None,
    core_radius: Length | None = None,
    footprint: Footprint = "square",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Shrink bright structures, and overlook a few dark pixels.

    Each pixel takes the k-th smallest value under the footprint, where the core's values count k
    times.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    soft_dilation, soft_opening, erosion

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> soft_erosion(np.array([5, 5, 0, 5, 0, 0, 5, 5]), rank=2)
    array([5, 5, 5, 0, 0, 0, 5, 5])
    """
    return _soft(["erode"], image, radius, threshold, rank, core_radius, footprint, axes, spacing)


@image_filter(output="intensity")
@_described
def soft_dilation(
    image: Image,
    radius: Length = 1,
    *,
    threshold: SignedInt | None = None,
    rank: int | None = None,
    core_radius: Length | None = None,
    footprint: Footprint = "square",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Grow bright structures, and overlook a few bright pixels.

    Each pixel takes the k-th largest value under the footprint, where the core's values count k
    times.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    soft_erosion, soft_closing, dilation

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> soft_dilation(np.uint8([0, 0, 5, 0, 5, 5, 0, 0]), rank=2)
    array([0, 0, 0, 5, 5, 5, 0, 0], dtype=uint8)
    """
    return _soft(["dilate"], image, radius, threshold, rank, core_radius, footprint, axes, spacing)


@image_filter(output="intensity")
@_described
def soft_opening(
    image: Image,
    radius: Length = 1,
    *,
    threshold: SignedInt | None = None,
    rank: int | None = None,
    core_radius: Length | None = None,
    footprint: Footprint = "square",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright specks, and spare structures that the element almost fits into.

    A soft erosion, then a soft dilation by the reflected footprint.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    soft_closing, soft_filter, opening

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> soft_opening(np.uint8([0, 0, 5, 0, 0, 5, 5, 0, 0]), rank=2)
    array([0, 0, 0, 0, 0, 5, 5, 0, 0], dtype=uint8)
    """
    return _soft(["open"], image, radius, threshold, rank, core_radius, footprint, axes, spacing)


@image_filter(output="intensity")
@_described
def soft_closing(
    image: Image,
    radius: Length = 1,
    *,
    threshold: SignedInt | None = None,
    rank: int | None = None,
    core_radius: Length | None = None,
    footprint: Footprint = "square",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Fill dark specks, and spare gaps that the element almost fits into.

    A soft dilation, then a soft erosion by the reflected footprint.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    soft_opening, soft_filter, closing

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> soft_closing(np.uint8([5, 5, 0, 5, 5, 0, 0, 5, 5]), rank=2)
    array([5, 5, 5, 5, 5, 0, 0, 5, 5], dtype=uint8)
    """
    return _soft(["close"], image, radius, threshold, rank, core_radius, footprint, axes, spacing)


@image_filter(output="intensity")
@_described
def soft_filter(
    image: Image,
    radius: Length = 1,
    *,
    sequence: SoftSequence = "open",
    iterations: int | Sequence[int] = 1,
    threshold: SignedInt | None = None,
    rank: int | None = None,
    core_radius: Length | None = None,
    footprint: Footprint = "square",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Clean a mask of specks and pinholes, and spare its thin structures.

    Soft openings and closings are applied in turn, each as often as `iterations` says.

    Parameters
    ----------
    sequence
        The operations, from left to right.
    iterations
        How often to repeat each operation: one number, or one for each.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    soft_opening, soft_closing, asf

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> soft_filter(np.uint8([0, 0, 1, 0, 0, 1, 1, 0, 1, 1]), sequence="open-close")
    array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1], dtype=uint8)
    """
    names = choice(sequence, "sequence", get_args(SoftSequence)).split("-")
    counts = [
        whole_number(n, "iterations", high=MOST_ITERATIONS)
        for n in np.atleast_1d(np.array(iterations, object))
    ]
    if len(counts) not in (1, len(names)):
        raise ValueError(f"iterations must be one number, or {len(names)}: one for each operation.")
    operations = np.repeat(names, counts).tolist()
    return _soft(operations, image, radius, threshold, rank, core_radius, footprint, axes, spacing)
