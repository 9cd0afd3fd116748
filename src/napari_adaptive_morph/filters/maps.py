"""Maps of elements from a position, an intensity or a direction, and the filters that use them."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..core.algorithms.sequences import SequenceName
from ..core.arrays import Image
from ..core.execution.job import Job
from ..core.execution.plan import Plan
from ..core.footprints.families import HALF, ElementTable, FootprintFamily
from ..core.limits import MOST_DIRECTIONS, MOST_LEVELS
from ..core.progress import steps
from ..core.validation import (
    Axes,
    Spacing,
    as_image,
    checked_limits,
    choice,
    number,
    pixel_sizes,
    prepare,
    whole_number,
)
from ._declaration import Arguments, ElementMap, image_filter
from ._docs import documented
from ._limits import Range, survey_of_limits
from ._types import (
    Footprint,
    Length,
    Limits,
)
from .variant import Operator, plan_variant, variant_job

Direction = Literal["y", "x", "z"]


def _ends(radius: Length, min_radius: Length, reverse: bool) -> tuple[float, float]:
    low, high = number(min_radius, "min_radius"), number(radius, "radius")
    if low > high:
        raise ValueError(
            f"min_radius must be at most the radius, {high:g}, not {low:g}. "
            "Use reverse to put the large radii first."
        )
    return (high, low) if reverse else (low, high)


@documented
def ramp_radii(
    image: Image, radius: Length, *, min_radius: Length = 0, along: int = -2, reverse: bool = False
) -> np.ndarray:
    """Radii that grow evenly along one axis, as sizes do in perspective.

    The map has length 1 along the other axes, and broadcasts against the image.

    Examples
    --------
    >>> ramp_radii(np.zeros((2, 3)), 4, along=1)
    array([[0., 2., 4.]])
    """
    shape = as_image(image).shape
    axis = whole_number(along, "along", low=-len(shape), high=len(shape) - 1) % len(shape)
    ramp = np.linspace(*_ends(radius, min_radius, reverse), shape[axis])
    return ramp.reshape([-1 if each == axis else 1 for each in range(len(shape))])


def _ramp_map(given: Arguments) -> ElementMap:
    along = _axis_of(given["direction"], given["axes"])
    return ElementMap(given["footprint"], ramp_radii, {**given, "along": along})


@image_filter(output="intensity", element_map=_ramp_map)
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

    Parameters
    ----------
    direction
        The spatial axis along which the radius grows: x is the last, y the one before.
    """
    image, axes, spacing = prepare(image, axes, spacing)
    radii = ramp_radii(
        image, radius, min_radius=min_radius, along=_axis_of(direction, axes), reverse=reverse
    )
    return plan_variant(image, radii, operator, footprint, axes, spacing, sequence)


def _axis_of(direction: str, axes: tuple[int, ...]) -> int:
    """The spatial axis that x, y or z stands for."""
    names = "zyx"[-len(axes) :]
    return axes[names.index(choice(direction, "direction", list(names)))]


def _intensity_job(
    ndim: int, radius: Length, min_radius: Length, limits: Any, reverse: bool
) -> Job:
    ends, limits = _ends(radius, min_radius, reverse), checked_limits(limits)

    def radii(plane: np.ndarray, intensities: Range = limits or (0, 1)) -> np.ndarray:
        return np.asarray(np.interp(plane, intensities, ends))

    survey = None if limits else survey_of_limits()
    return Job(radii, (0,) * ndim, bytes_per_pixel=24, dtype=np.dtype(float), survey=survey)


@image_filter(output="map")
def intensity_radii(
    image: Image,
    radius: Length,
    *,
    min_radius: Length = 0,
    limits: Limits = None,
    reverse: bool = False,
    axes: Axes = None,
) -> Plan:
    """Radii that grow evenly with the intensity, as sizes do in a range image.

    Examples
    --------
    >>> intensity_radii(np.array([10, 20, 30]), 4)
    array([0., 2., 4.])
    """
    image, axes, _ = prepare(image, axes)
    return Plan(_intensity_job(len(axes), radius, min_radius, limits, reverse), image, axes)


def _intensity_map(given: Arguments) -> ElementMap:
    return ElementMap(given["footprint"], intensity_radii, given)


@image_filter(output="intensity", element_map=_intensity_map)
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
    """Filter with a radius that grows with the intensity, as sizes do in a range image."""
    image, axes, spacing = prepare(image, axes, spacing)
    sizes = _intensity_job(len(axes), radius, min_radius, limits, reverse)
    top, elements = (
        FootprintFamily(footprint, spacing).count(radius),
        ElementTable(footprint, spacing),
    )
    job = variant_job(operator, elements, top, sequence, image.dtype)

    def apply(plane: np.ndarray, *surveyed: Range) -> np.ndarray:
        return job.function(plane, elements.indices(sizes.function(plane, *surveyed)))

    both = replace(job, function=apply, bytes_per_pixel=sizes.bytes_per_pixel, survey=sizes.survey)
    return Plan(both, image, axes)


def _directions(directions: int) -> int:
    return whole_number(directions, "directions", low=2, high=MOST_DIRECTIONS)


@documented
def line_footprints(
    radius: Length, *, directions: int = 16, spacing: Spacing = None
) -> list[np.ndarray]:
    """Lines through the origin in 2D, for `orientation_index` to choose from.

    Line i lies at i·180° / `directions` from the last axis towards the first.

    Parameters
    ----------
    radius
        Half the length of a line.
    """
    sizes = np.array(pixel_sizes(spacing, 2), float)
    family = FootprintFamily("square", tuple(sizes))
    length, lines = family.count(radius) * family.unit, []
    for angle in np.linspace(0, np.pi, _directions(directions), endpoint=False):
        end = length * np.array([np.sin(angle), np.cos(angle)]) / sizes
        longest = np.abs(end).max()
        path = np.outer(np.arange(int(longest + HALF) + 1), end / (longest or 1))
        path = (np.sign(path) * np.floor(np.abs(path) + HALF)).astype(int)
        centre = np.abs(path[-1])
        line = np.zeros(2 * centre + 1, bool)
        line[tuple((centre + path).T)] = line[tuple((centre - path).T)] = True
        lines.append(line)
    return lines


def _orientation_job(sigma: Length, directions: int, spacing: tuple[float, ...]) -> Job:
    if len(spacing) != 2:
        raise ValueError(
            "Fibre directions are found in 2D only. Filter slice by slice: axes=(-2, -1), or "
            "--axes YX."
        )
    sigma = number(sigma, "sigma", high=MOST_LEVELS * min(spacing))
    sigmas, count, (dy, dx) = [sigma / size for size in spacing], _directions(directions), spacing

    def find(plane: np.ndarray) -> np.ndarray:
        from scipy import ndimage

        # Slopes of a slightly blurred image do not favour the grid's own directions.
        values = np.clip(plane.astype(float), -1e100, 1e100)
        gy, gx = (
            ndimage.gaussian_filter(values, 1, order, mode="nearest") / size
            for order, size in (((1, 0), dy), ((0, 1), dx))
        )
        sine, cosine = (
            ndimage.gaussian_filter(part, sigmas, mode="nearest")
            for part in steps([-2 * gx * gy, gy * gy - gx * gx])
        )
        return (np.rint(np.arctan2(sine, cosine) * count / (2 * np.pi)) % count).astype(np.uint16)

    return Job(find, tuple(4 + int(4 * each + 0.5) for each in sigmas), dtype=np.dtype(np.uint16))


@image_filter(output="map")
def orientation_index(
    image: Image, sigma: Length, *, directions: int = 16, axes: Axes = None, spacing: Spacing = None
) -> Plan:
    """The direction of the fibres at each pixel, as an index into `line_footprints`.

    It is the direction of least change in the structure tensor. 2D only.
    """
    image, axes, spacing = prepare(image, axes, spacing)
    return Plan(_orientation_job(sigma, directions, spacing), image, axes)


def _orientation_map(given: Arguments) -> ElementMap:
    lines = line_footprints(
        given["radius"], directions=given["directions"], spacing=given["spacing"]
    )
    sigma = given["radius"] if given["sigma"] is None else given["sigma"]
    return ElementMap(lines, orientation_index, {**given, "sigma": sigma})


@image_filter(output="intensity", element_map=_orientation_map)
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
    """Filter along fibres, in 2D. A closing mends broken ones and does not join neighbours.

    Parameters
    ----------
    radius
        Half the length of the line. A closing mends gaps of up to about twice this.
    sigma
        The distance over which the direction is averaged. By default the radius.
    """
    image, axes, spacing = prepare(image, axes, spacing)
    if operator == "asf":
        raise ValueError("operator 'asf' needs growing elements. Choose 'closing' or 'opening'.")
    finder = _orientation_job(
        number(radius, "radius") if sigma is None else sigma, directions, spacing
    )
    elements = ElementTable(
        line_footprints(radius, directions=directions, spacing=spacing), spacing
    )
    job = variant_job(operator, elements, len(elements.listed) - 1, "open-close", image.dtype)
    halo = tuple(a + b for a, b in zip(job.halo or (), finder.halo or (), strict=True))
    return Plan(Job(lambda plane: job.function(plane, finder.function(plane)), halo), image, axes)
