"""Guimarães and Leite's residues as filters: an image in, an image out."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.algorithms import selection
from ..core.arrays import Image
from ..core.dtypes import difference_dtype
from ..core.execution.job import Job
from ..core.execution.measurement import Table
from ..core.execution.plan import Plan
from ..core.validation import Axes, Spacing
from ._declaration import Depends, SideTable, image_filter
from ._residue_jobs import (
    Counts,
    Sizes,
    band_levels,
    filter_job,
    set_up,
    size_map_job,
    stack_job,
    summarising,
    vanishing_job,
)
from ._types import (
    Footprint,
    Length,
    Polarity,
)
from .decomposition import residues, spectrum_table


def _spectrum(image: Image, *, bands: int | None = None, **arguments: Any) -> Table:
    """The spectrum that goes with a stack. It has every radius, whatever the bands."""
    return spectrum_table(residues(image, **arguments))


@image_filter(
    output="difference",
    new_axis=Depends("bands", "level", "radius"),
    aliases=("residues",),
    side_table=SideTable("spectrum", _spectrum, lengths=("radius",)),
)
def residue_stack(
    image: Image,
    radius: Length,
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
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    job = stack_job(granulometry, image.dtype)
    if bands is not None and granulometry.count:
        ends = [0, *(high for _, high in band_levels(granulometry.count, bands))]

        def merged(plane: np.ndarray) -> np.ndarray:
            return np.stack(
                [granulometry.lost(*pair) for pair in pairwise(granulometry.opened(plane, ends))]
            )

        job = replace(job, function=merged, levels=len(ends) - 1)
    return Plan(job, image, axes)


@image_filter(output="difference")
def size_band(
    image: Image,
    radius: Length,
    *,
    min_radius: Length = 0,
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
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    low = granulometry.family.count(min_radius, "min_radius")
    if low > granulometry.count:
        raise ValueError(f"min_radius must be at most the radius, {radius:g}, not {min_radius:g}.")
    ends = [max(low - 1, 0), granulometry.count]
    job = Job(
        lambda plane: granulometry.lost(*granulometry.opened(plane, ends)),
        granulometry.halo,
        dtype=difference_dtype(image.dtype),
    )
    return Plan(job, image, axes)


@image_filter(output="intensity")
def residue_remainder(
    image: Image,
    radius: Length,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """What is left when all residues up to the radius are taken away."""
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    return Plan(
        Job(lambda plane: granulometry.opened(plane, [granulometry.count])[0], granulometry.halo),
        image,
        axes,
    )


@image_filter(output="map")
def size_map(
    image: Image,
    radius: Length,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """The size of what each pixel belongs to: the radius of its largest residue, or 0 if none."""
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    return Plan(size_map_job(granulometry), image, axes)


@image_filter(output="map")
def vanishing_count(
    image: Image,
    radius: Length,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """How many structures of different sizes are stacked at each pixel."""
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    return Plan(summarising(vanishing_job(granulometry), granulometry), image, axes)


@image_filter(output=Depends("remove", "intensity", "difference"))
def filter_by_residues(
    image: Image,
    radius: Length,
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
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    chosen = selection.Selection.checked(granulometry, size, count, order, maxima_only)
    return Plan(summarising(filter_job(chosen, image.dtype, remove), granulometry), image, axes)
