"""Residues

Guimarães and Leite's, as filters: an image in, an image out.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import difference_dtype
from ...core.execution.job import Job
from ...core.execution.measurement import Table
from ...core.execution.plan import Plan
from ...core.reconstruction import Engine
from ...core.validation import Axes, Spacing
from ..declaration import Depends, Footprint, Length, Polarity, SideTable, image_filter
from . import _selection as selection
from ._jobs import (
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

    Residue k is the opening at level k - 1 minus that at level k. The residues and
    `residue_remainder` sum to the image. For dark structures closings are used, and the remainder
    minus the residues is the image.

    Parameters
    ----------
    bands
        Sum neighbouring radii into this many equally wide size bands.

    Returns
    -------
    stack : ndarray
        The residues along a new first axis. Signed integers become unsigned ones.

    See Also
    --------
    residues, size_band, residue_remainder

    References
    ----------
    .. [Guimaraes]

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
    """Keep only the structures within a range of sizes.

    The sum of the residues from `min_radius` to `radius`, both included.

    Parameters
    ----------
    min_radius
        The smallest radius whose residue is included.

    Returns
    -------
    band : ndarray
        Their height, or for dark structures their depth. Signed integers become unsigned ones.

    See Also
    --------
    residue_stack, filter_by_residues, white_tophat

    References
    ----------
    .. [Guimaraes]

    Examples
    --------
    >>> size_band(np.uint8([0, 0, 7, 0, 0, 4, 4, 4, 0, 0]), 2, min_radius=2)
    array([0, 0, 0, 0, 0, 4, 4, 4, 0, 0], dtype=uint8)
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
    """Keep only the background: what is larger than the radius.

    What is left when all residues up to the radius are taken away: the last opening, or for dark
    structures the last closing.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    residue_stack, opening

    References
    ----------
    .. [Guimaraes]

    Examples
    --------
    >>> residue_remainder(np.uint8([1, 1, 7, 1, 1, 4, 4, 4, 1, 1]), 1)
    array([1, 1, 1, 1, 1, 4, 4, 4, 1, 1], dtype=uint8)
    """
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
    """Map the size of the structure that each pixel belongs to.

    A pixel's size is the radius at which its residue is largest.

    Returns
    -------
    sizes : ndarray of float
        The radius in the unit of `spacing`, or 0 where a pixel has no residue.

    See Also
    --------
    residues, vanishing_count

    References
    ----------
    .. [Guimaraes]

    Examples
    --------
    >>> size_map(np.uint8([0, 0, 7, 0, 0, 4, 4, 4, 0, 0]), 2)
    array([0., 0., 1., 0., 0., 2., 2., 2., 0., 0.])
    """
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
    """Count how many structures of different sizes are stacked at each pixel.

    A pixel vanishes each time that it has a residue at one level and none at the next.

    Returns
    -------
    counts : ndarray of uint16
        How often each pixel vanishes: 1 on a plain blob, 2 on a spot that lies on a blob.

    See Also
    --------
    filter_by_residues, size_map

    References
    ----------
    .. [Guimaraes]

    Examples
    --------
    >>> vanishing_count(np.uint8([0, 4, 4, 9, 4, 4, 0]), 4)
    array([0, 1, 1, 2, 1, 1, 0], dtype=uint16)
    """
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
    engine: Engine = "scikit-image",
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep only the structures of some size or complexity, with their exact contours.

    The structures are selected by the levels at which their pixels vanish, and rebuilt by
    reconstruction.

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

    Returns
    -------
    filtered : ndarray
        The structures' height above their surroundings, or for dark ones their depth. With
        `remove`, the image without them.

    See Also
    --------
    residues, vanishing_count, size_band

    References
    ----------
    .. [Guimaraes]

    Examples
    --------
    >>> filter_by_residues(np.uint8([0, 0, 7, 0, 0, 4, 4, 4, 0, 0]), 2, size=2)
    array([0, 0, 0, 0, 0, 4, 4, 4, 0, 0], dtype=uint8)
    """
    image, axes, granulometry = set_up(image, radius, footprint, polarity, axes, spacing)
    chosen = selection.Selection.checked(granulometry, size, count, order, maxima_only)
    return Plan(
        summarising(filter_job(chosen, image.dtype, remove, engine), granulometry), image, axes
    )
