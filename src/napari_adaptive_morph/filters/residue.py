"""Guimarães and Leite's residues as filters: an image in, an image out."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from ..core import reconstruction, selection
from ..core.checks import choice, whole_number
from ..core.dtypes import difference_dtype
from ..core.jobs import Job
from ..core.levels import Footprint, Levels
from ..core.plan import Plan
from ..core.sieve import Sieve, Summary
from ..core.space import Axes, Image, Spacing, prepare
from ..core.threads import split
from ._declaration import image_filter

Polarity = Literal["bright", "dark"]
Sizes = float | tuple[float, float] | None
Counts = int | tuple[int, int] | None


def set_up(
    image: Image,
    radius: float,
    footprint: Footprint | None,
    polarity: str,
    axes: Axes,
    spacing: Spacing,
) -> tuple[Image, tuple[int, ...], Sieve]:
    """The checked image and axes, and the sieve."""
    image, axes, spacing = prepare(image, axes, spacing)
    levels = Levels(footprint, spacing)
    dark = choice(polarity, "polarity", get_args(Polarity)) == "dark"
    return image, axes, Sieve(levels, levels.count(radius), dark)


def stack_job(sieve: Sieve, dtype: np.dtype) -> Job:
    """Makes all the residues."""
    return Job(sieve.stack, sieve.reach, dtype=difference_dtype(dtype), layers=sieve.count)


def size_map_job(sieve: Sieve) -> Job:
    """Makes the size map."""
    return Job(sieve.size_map, sieve.reach, dtype=np.dtype(float))


def vanishing_job(sieve: Sieve, order: int | None = None) -> Job:
    """Reads the vanishing count from a summary, or the level of one vanishing."""

    def read(plane: np.ndarray, summary: Summary) -> np.ndarray:
        if order is None:
            return selection.vanishing_count(summary.marks).reshape(plane.shape)
        return selection.vanishing_level(summary.marks, order).reshape(plane.shape)

    return Job(read, sieve.reach, dtype=np.dtype(np.uint16))


def filter_job(chosen: selection.Selection, dtype: np.dtype, remove: bool) -> Job:
    """Filters a plane by its summary."""
    return Job(
        lambda plane, summary: chosen.apply(plane, summary, remove),
        bytes_per_pixel=2 * reconstruction.BYTES_PER_PIXEL + chosen.sieve.count // 8,
        dtype=None if remove else difference_dtype(dtype),
    )


def summarising(job: Job, sieve: Sieve) -> Job:
    """A job that reads a summary, made to compute its own."""
    return replace(job, function=lambda plane: job.function(plane, sieve.summary(plane)))


def band_levels(count: int, bands: int) -> list[tuple[int, int]]:
    """The first and last level of each of some equally wide bands."""
    return [
        (low + 1, high) for low, high in split(count, whole_number(bands, "bands", low=1)) if high
    ]


@image_filter(output="difference")
def residue_stack(
    image: Image,
    radius: float,
    *,
    bands: int | None = None,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Split the image by size: what each radius removes that the one before did not.

    The residues lie along a new first axis.

    Parameters
    ----------
    bands
        Sum neighbouring radii into this many equally wide size bands.

    Examples
    --------
    >>> residue_stack(np.array([0, 2, 5, 2, 0, 0]), 2)
    array([[0, 0, 3, 0, 0, 0],
           [0, 2, 2, 2, 0, 0]], dtype=uint64)
    """
    image, axes, sieve = set_up(image, radius, footprint, polarity, axes, spacing)
    job = stack_job(sieve, image.dtype)
    if bands is not None and sieve.count:
        ends = [0, *(high for _, high in band_levels(sieve.count, bands))]

        def merged(plane: np.ndarray) -> np.ndarray:
            return np.stack([sieve.lost(*pair) for pair in pairwise(sieve.opened(plane, ends))])

        job = replace(job, function=merged, layers=len(ends) - 1)
    return Plan(job, image, axes)


@image_filter(output="difference")
def size_band(
    image: Image,
    radius: float,
    *,
    min_radius: float = 0,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """The sum of the residues from one radius to another, both included.

    Parameters
    ----------
    min_radius
        The smallest radius whose residue is included.
    """
    image, axes, sieve = set_up(image, radius, footprint, polarity, axes, spacing)
    low = sieve.levels.count(min_radius, "min_radius")
    if low > sieve.count:
        raise ValueError(f"min_radius must be at most the radius, {radius:g}, not {min_radius:g}.")
    ends = [max(low - 1, 0), sieve.count]
    job = Job(
        lambda plane: sieve.lost(*sieve.opened(plane, ends)),
        sieve.reach,
        dtype=difference_dtype(image.dtype),
    )
    return Plan(job, image, axes)


@image_filter(output="intensity")
def residue_remainder(
    image: Image,
    radius: float,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """What is left when all residues up to the radius are taken away."""
    image, axes, sieve = set_up(image, radius, footprint, polarity, axes, spacing)
    return Plan(Job(lambda plane: sieve.opened(plane, [sieve.count])[0], sieve.reach), image, axes)


@image_filter(output="map")
def size_map(
    image: Image,
    radius: float,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """The size of what each pixel belongs to: the radius of its largest residue, or 0 if none."""
    image, axes, sieve = set_up(image, radius, footprint, polarity, axes, spacing)
    return Plan(size_map_job(sieve), image, axes)


@image_filter(output="map")
def vanishing_count(
    image: Image,
    radius: float,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """How many structures of different sizes are stacked at each pixel."""
    image, axes, sieve = set_up(image, radius, footprint, polarity, axes, spacing)
    return Plan(summarising(vanishing_job(sieve), sieve), image, axes)


@image_filter(output=lambda given: "intensity" if given.get("remove") else "difference")
def filter_by_residues(
    image: Image,
    radius: float,
    *,
    size: Sizes = None,
    count: Counts = None,
    order: int | None = None,
    maxima_only: bool = False,
    remove: bool = False,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep only the structures of some size or complexity, with their exact contours.

    The result is their height above their surroundings, or for dark ones their depth.

    Parameters
    ----------
    size
        The radius of the structures to keep, or the smallest and the largest.
    count
        Keep whole objects in which this many structures are stacked: 1 is a plain blob, 2 a blob
        with a spot on it. One number, or the fewest and the most.
    order
        Keep only the parts that stand at least this high in a stack of structures: 2 keeps spots
        that lie on blobs, without the blobs and without lone spots.
    maxima_only
        Select by the peaks of structures alone.
    remove
        Return the image without the selected structures instead.

    Examples
    --------
    >>> filter_by_residues(np.uint8([0, 0, 7, 0, 0, 4, 4, 4, 0, 0]), 2, size=2)
    array([0, 0, 0, 0, 0, 4, 4, 4, 0, 0], dtype=uint8)
    """
    image, axes, sieve = set_up(image, radius, footprint, polarity, axes, spacing)
    chosen = selection.Selection.checked(sieve, size, count, order, maxima_only)
    return Plan(summarising(filter_job(chosen, image.dtype, remove), sieve), image, axes)
