"""Spatially variant filters with a ready map

Maps of elements from a position, an intensity or a direction, and the filters that use them.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.arrays import Image
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import HALF, ElementTable, FootprintFamily
from ...core.intensity_range import Range
from ...core.sequences import SequenceName
from ...core.validation import Axes, Spacing, as_image, number, pixel_sizes, prepare, whole_number
from ..declaration import (
    Arguments,
    ElementMap,
    Footprint,
    Length,
    Limits,
    family_parameters,
    image_filter,
)
from ._jobs import Operator, plan_variant, variant_job
from ._map_jobs import axis_of, direction_count, end_radii, intensity_job, orientation_job

Direction = Literal["y", "x", "z"]

_described = family_parameters(
    min_radius="The smallest radius in the map.",
    reverse="Put the largest radius first and the smallest last.",
    directions="How many directions of line there are to choose from.",
)


@_described
def ramp_radii(
    image: Image, radius: Length, *, min_radius: Length = 0, along: int = -2, reverse: bool = False
) -> np.ndarray:
    """Make a map of radii that grow evenly along one axis, as sizes do in perspective.

    The radii run from `min_radius` at the first index to `radius` at the last.

    Parameters
    ----------
    radius
        The largest radius in the map.
    along
        The axis along which the radius grows.

    Returns
    -------
    radii : ndarray of float
        It has length 1 along the other axes, and broadcasts against the image.

    See Also
    --------
    ramp_filter, variant_filter, intensity_radii

    Examples
    --------
    >>> ramp_radii(np.zeros((2, 3)), 4, along=1)
    array([[0., 2., 4.]])
    """
    shape = as_image(image).shape
    axis = whole_number(along, "along", low=-len(shape), high=len(shape) - 1) % len(shape)
    ramp = np.linspace(*end_radii(radius, min_radius, reverse), shape[axis])
    return ramp.reshape([-1 if each == axis else 1 for each in range(len(shape))])


def _ramp_map(given: Arguments) -> ElementMap:
    along = axis_of(given["direction"], given["axes"])
    return ElementMap(given["footprint"], ramp_radii, {**given, "along": along})


@image_filter(output="intensity", element_map=_ramp_map)
@_described
def ramp_filter(
    image: Image,
    radius: Length,
    *,
    operator: Operator = "opening",
    min_radius: Length = 0,
    direction: Direction = "y",
    reverse: bool = False,
    sequence: SequenceName = "open-close",
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Filter with a radius that grows across the image, as sizes do in perspective.

    This is `variant_filter` with the map of `ramp_radii`.

    Parameters
    ----------
    direction
        The spatial axis along which the radius grows: x is the last, y the one before.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    ramp_radii, variant_filter, intensity_filter

    Examples
    --------
    >>> ramp_filter(np.uint8([0, 9, 0, 0, 0, 9, 0, 0]), 1, direction="x")
    array([0, 9, 0, 0, 0, 0, 0, 0], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    radii = ramp_radii(
        image, radius, min_radius=min_radius, along=axis_of(direction, axes), reverse=reverse
    )
    return plan_variant(image, radii, operator, footprint, axes, spacing, sequence)


@image_filter(output="map")
@_described
def intensity_radii(
    image: Image,
    radius: Length,
    *,
    min_radius: Length = 0,
    limits: Limits = None,
    reverse: bool = False,
    axes: Axes = None,
) -> Plan:
    """Make a map of radii that grow with the intensity, as sizes do in a range image.

    The radii run evenly from `min_radius` at the lower limit to `radius` at the upper one.

    Parameters
    ----------
    radius
        The largest radius in the map.

    Returns
    -------
    radii : ndarray of float
        One radius for each pixel.

    See Also
    --------
    intensity_filter, variant_filter, ramp_radii

    Examples
    --------
    >>> intensity_radii(np.array([10, 20, 30]), 4)
    array([0., 2., 4.])
    """
    image, axes, _ = prepare(image, axes)
    return Plan(intensity_job(len(axes), radius, min_radius, limits, reverse), image, axes)


def _intensity_map(given: Arguments) -> ElementMap:
    return ElementMap(given["footprint"], intensity_radii, given)


@image_filter(output="intensity", element_map=_intensity_map)
@_described
def intensity_filter(
    image: Image,
    radius: Length,
    *,
    operator: Operator = "opening",
    min_radius: Length = 0,
    limits: Limits = None,
    reverse: bool = False,
    sequence: SequenceName = "open-close",
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Filter with a radius that grows with the intensity, as sizes do in a range image.

    This is `variant_filter` with the map of `intensity_radii`.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    intensity_radii, variant_filter, ramp_filter

    Examples
    --------
    >>> intensity_filter(np.uint8([0, 1, 0, 0, 9, 0]), 1)
    array([0, 1, 0, 0, 0, 0], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    sizes = intensity_job(len(axes), radius, min_radius, limits, reverse)
    top = FootprintFamily(footprint, spacing).count(radius)
    elements = ElementTable(footprint, spacing)
    job = variant_job(operator, elements, top, sequence, image.dtype)

    def apply(plane: np.ndarray, *surveyed: Range) -> np.ndarray:
        return job.function(plane, elements.indices(sizes.function(plane, *surveyed)))

    both = replace(job, function=apply, bytes_per_pixel=sizes.bytes_per_pixel, survey=sizes.survey)
    return Plan(both, image, axes)


@_described
def line_footprints(
    radius: Length, *, directions: int = 16, spacing: Spacing = None
) -> list[np.ndarray]:
    """Make lines in evenly spread directions, for `orientation_index` to choose from.

    The lines are 2D and pass through the origin. Line i lies at i·180° / `directions` from the last
    axis towards the first.

    Parameters
    ----------
    radius
        Half the length of a line.

    Returns
    -------
    lines : list of ndarray of bool
        One footprint for each direction, as `variant_filter` takes them.

    See Also
    --------
    orientation_index, oriented_filter

    Examples
    --------
    >>> [line.shape for line in line_footprints(1, directions=2)]
    [(1, 3), (3, 1)]
    """
    sizes = np.array(pixel_sizes(spacing, 2), float)
    family = FootprintFamily("square", tuple(sizes))
    length, lines = family.count(radius) * family.unit, []
    for angle in np.linspace(0, np.pi, direction_count(directions), endpoint=False):
        end = length * np.array([np.sin(angle), np.cos(angle)]) / sizes
        longest = np.abs(end).max()
        path = np.outer(np.arange(int(longest + HALF) + 1), end / (longest or 1))
        path = (np.sign(path) * np.floor(np.abs(path) + HALF)).astype(int)
        centre = np.abs(path[-1])
        line = np.zeros(2 * centre + 1, bool)
        line[tuple((centre + path).T)] = line[tuple((centre - path).T)] = True
        lines.append(line)
    return lines


@image_filter(output="map")
@_described
def orientation_index(
    image: Image, sigma: Length, *, directions: int = 16, axes: Axes = None, spacing: Spacing = None
) -> Plan:
    """Map the direction of the fibres at each pixel.

    It is the direction of least change in the structure tensor. 2D only.

    Parameters
    ----------
    sigma
        The distance over which the direction is averaged.

    Returns
    -------
    indices : ndarray of uint16
        Each pixel's direction, as an index into `line_footprints`.

    See Also
    --------
    line_footprints, oriented_filter

    Examples
    --------
    >>> int(orientation_index(np.tile([0, 0, 9, 0, 0], (5, 1)), 1, directions=4)[2, 2])
    2
    """
    image, axes, spacing = prepare(image, axes, spacing)
    return Plan(orientation_job(sigma, directions, spacing), image, axes)


def _orientation_map(given: Arguments) -> ElementMap:
    lines = line_footprints(
        given["radius"], directions=given["directions"], spacing=given["spacing"]
    )
    sigma = given["radius"] if given["sigma"] is None else given["sigma"]
    return ElementMap(lines, orientation_index, {**given, "sigma": sigma})


@image_filter(output="intensity", element_map=_orientation_map)
@_described
def oriented_filter(
    image: Image,
    radius: Length,
    *,
    operator: Literal["closing", "opening", "erosion", "dilation", "median"] = "closing",
    sigma: Length | None = None,
    directions: int = 16,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Filter along fibres, to mend broken ones without joining their neighbours.

    This is `variant_filter` with the elements of `line_footprints` and the map of
    `orientation_index`. 2D only.

    Parameters
    ----------
    radius
        Half the length of the line. A closing mends gaps of up to about twice this.
    sigma
        The distance over which the direction is averaged. By default the radius.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    orientation_index, line_footprints, variant_filter

    Examples
    --------
    >>> fibre = np.zeros((9, 9), np.uint8)
    >>> fibre[4] = [9, 9, 9, 9, 0, 9, 9, 9, 9]
    >>> oriented_filter(fibre, 2)[4]
    array([9, 9, 9, 9, 9, 9, 9, 9, 9], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    if operator == "asf":
        raise ValueError("operator 'asf' needs growing elements. Choose 'closing' or 'opening'.")
    finder = orientation_job(
        number(radius, "radius") if sigma is None else sigma, directions, spacing
    )
    elements = ElementTable(
        line_footprints(radius, directions=directions, spacing=spacing), spacing
    )
    job = variant_job(operator, elements, len(elements.listed) - 1, "open-close", image.dtype)
    halo = tuple(a + b for a, b in zip(job.halo or (), finder.halo or (), strict=True))
    return Plan(Job(lambda plane: job.function(plane, finder.function(plane)), halo), image, axes)
