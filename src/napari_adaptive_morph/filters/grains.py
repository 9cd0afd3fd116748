"""Grains

Dust, hot pixels and cosmic rays: find them, and filter there alone.
"""

from typing import Literal, get_args

import numpy as np

from ..core.algorithms import grains
from ..core.arrays import Image, in_memory
from ..core.dtypes import extremes, native, span_of
from ..core.execution.job import Job
from ..core.execution.plan import Plan
from ..core.execution.planes import plane_indices, planes_last
from ..core.footprints.families import ElementTable
from ..core.footprints.shapes import Polytope
from ..core.limits import MOST_GRAIN_ITERATIONS, MOST_GRAIN_RADIUS
from ..core.missing import masked_like
from ..core.progress import steps
from ..core.validation import Axes, choice, number, prepare, whole_number
from ._declaration import ElementMap, image_filter
from ._docs import family_parameters
from ._types import WholeLength
from ._variant_jobs import variant_job

Method = Literal["asf", "median"]

_described = family_parameters(
    max_radius="The radius in pixels of the largest grain: 0 for single hot pixels.",
)


def _radius(max_radius: WholeLength) -> int:
    return whole_number(max_radius, "max_radius", high=MOST_GRAIN_RADIUS)


def _cancelling(plane: np.ndarray, grain: np.ndarray, radius: int) -> np.ndarray:
    """The plane with its grains made a chequerboard of the extremes of the clean pixels nearby.

    Under a median the two cancel, so the clean pixels decide although they are the minority.
    """
    box, (least, most) = Polytope((radius,) * plane.ndim), extremes(plane.dtype)
    low = box.gather_min(np.where(grain, most, plane))
    high = box.gather_max(np.where(grain, least, plane))
    # The squares are counted from each grain's own edges, so chunks agree on them.
    odd, run_on = np.zeros_like(grain), np.zeros_like(grain)
    for axis in range(plane.ndim):
        lines, reached = np.moveaxis(grain, axis, 0), np.moveaxis(run_on, axis, 0)
        reached[:] = lines
        for _ in range(2 * radius):
            reached[1:] &= reached[:-1]
            reached[0] = False
            odd ^= run_on
    return np.where(grain & (low <= high), np.where(odd, low, high), plane)


@image_filter(output="map")
@_described
def detect_grains(image: Image, max_radius: WholeLength, *, axes: Axes = None) -> Plan:
    """Find dust, hot pixels and cosmic rays.

    A grain is a small bright or dark patch with edges sharper than the optics allow.

    Returns
    -------
    radii : ndarray of uint16
        On each grain, the radius of a square a little larger than it; elsewhere 0.

    See Also
    --------
    remove_grains, variant_filter

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> detect_grains(np.array([5, 5, 5, 5, 9, 5, 5, 5, 5, 1, 1, 1, 5, 5, 5, 5]), 1)
    array([0, 0, 0, 0, 1, 0, 0, 0, 0, 2, 2, 2, 0, 0, 0, 0], dtype=uint16)
    """
    image, axes, _ = prepare(image, axes)
    radius = _radius(max_radius)
    halo = (grains.halo_of(radius),) * len(axes)
    return Plan(
        Job(lambda plane: grains.detect(plane, radius), halo, dtype=np.dtype("u2")), image, axes
    )


@image_filter(
    output="intensity", element_map=lambda given: ElementMap("square", detect_grains, given)
)
@_described
def remove_grains(
    image: Image,
    max_radius: WholeLength,
    *,
    method: Method = "asf",
    iterations: int = 2,
    axes: Axes = None,
) -> Plan:
    """Remove dust, hot pixels and cosmic rays, and leave all other pixels exactly as they were.

    Each grain that `detect_grains` finds is filled by a spatially variant filter whose element is a
    little larger than the grain.

    Parameters
    ----------
    method
        How a grain is filled from its surroundings.
    iterations
        How often to detect and fill. A second round clears grains that overlapped.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    detect_grains, add_grain_noise, variant_asf, variant_median

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> remove_grains(np.array([5, 5, 5, 900, 5, 5, 6, 7, 8, 9]), 0)
    array([5, 5, 5, 5, 5, 5, 6, 7, 8, 9])
    """
    image, axes, spacing = prepare(image, axes)
    radius = _radius(max_radius)
    rounds = whole_number(iterations, "iterations", high=MOST_GRAIN_ITERATIONS)
    choice(method, "method", get_args(Method))
    largest = grains.largest_element(radius)

    def fill(top: int) -> Job:
        return variant_job(method, ElementTable("square", spacing), top, "open-close", image.dtype)

    def apply(plane: np.ndarray) -> np.ndarray:
        plane = plane.copy()
        for _ in steps(range(rounds)):
            radii = grains.detect(plane, radius)
            if not (grain := radii > 0).any():
                break
            source = _cancelling(plane, grain, radius + 1) if method == "median" else plane
            np.copyto(plane, fill(int(radii.max())).function(source, radii), where=grain)
        return plane

    filling = [each + 2 * (radius + 1) for each in fill(largest).halo or ()]
    halo = tuple(rounds * (grains.halo_of(radius) + each) for each in filling)
    return Plan(Job(apply, halo), image, axes)


@_described
def add_grain_noise(
    image: Image,
    density: float,
    max_radius: WholeLength,
    *,
    rng: "int | np.random.Generator | None" = None,
    saturated: bool = True,
    axes: Axes = None,
) -> np.ndarray:
    """Scatter bright and dark squares over an image, to try out a filter.

    This is the germ-grain model: the centres fall at random, and each square takes a random radius
    up to `max_radius`.

    Parameters
    ----------
    density
        The chance that a pixel is the centre of a grain, for bright and dark ones each.
    rng : int or numpy.random.Generator, optional
        A seed or a NumPy generator.
    saturated
        Whether grains take the plane's highest and lowest value. If not, each takes a random value
        between that and the pixel at its centre, at least a third of the way.

    Returns
    -------
    noisy : ndarray
        A copy of the image with the grains, in memory.

    See Also
    --------
    remove_grains, detect_grains

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> add_grain_noise(np.arange(8), 0.1, 0, rng=0)
    array([0, 1, 0, 7, 4, 7, 6, 7])
    """
    image, axes, _ = prepare(image, axes)
    density, radius = number(density, "density", high=1), _radius(max_radius)
    rng, noisy = np.random.default_rng(rng), np.array(image, native(image.dtype))
    for index in plane_indices(noisy, axes) if noisy.size else []:
        plane = planes_last(noisy, axes)[index]
        clean, finite = plane.copy(), plane[np.isfinite(plane)]
        ends = (finite.min(), finite.max()) if finite.size else (0, 1)
        if ends[0] == ends[1]:
            ends = span_of(plane) if plane.dtype.kind == "f" else extremes(plane.dtype)
        germs = np.argwhere(rng.random((2, *plane.shape)) < density)
        for bright, *centre in rng.permutation(germs):
            r, value = rng.integers(radius + 1), ends[bright]
            if not saturated and plane.dtype.kind != "b":
                share = rng.uniform(1 / 3, 1)
                value = share * float(value) + (1 - share) * float(np.nan_to_num(clean[*centre]))
            plane[tuple(slice(max(c - r, 0), c + r + 1) for c in centre)] = value
        plane[np.isnan(clean)] = clean[np.isnan(clean)]
    return masked_like(noisy, in_memory(image))
