"""Grains

Dust, hot pixels and cosmic rays: find them, and filter there alone.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image, in_memory
from ...core.dtypes import extremes, native, span_of
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.execution.planes import plane_indices, planes_last
from ...core.footprints.families import ElementTable
from ...core.footprints.shapes import Polytope
from ...core.limits import MOST_GRAIN_ITERATIONS, MOST_GRAIN_RADIUS, MOST_GRAIN_THRESHOLD
from ...core.missing import masked_like
from ...core.noise.fitting import survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.progress import steps
from ...core.threads import parallel_map
from ...core.validation import Axes, choice, number, pooled_axes, prepare, whole_number
from ..declaration import ElementMap, WholeLength, family_parameters, image_filter
from . import _grain_detection
from . import _outliers as outliers
from ._jobs import variant_job
from ._outlier_survey import without_outliers
from ._outliers import Margin

Method = Literal["asf", "median"]

THRESHOLD = 6.0

_described = family_parameters(
    max_radius="The radius in pixels of the largest grain: 0 for single hot pixels.",
    threshold="How far a grain must stand out, in standard deviations of the local noise. By "
    "default 6. Lower it to find fainter ones.",
    rows_and_columns="Whether to look for a camera's bad rows and columns too: lines one or two "
    "pixels wide, and over 30 long, that are brighter or darker than both sides.",
)


def _radius(max_radius: WholeLength) -> int:
    return whole_number(max_radius, "max_radius", high=MOST_GRAIN_RADIUS)


def _margins(threshold: float | None, dtype: np.dtype) -> Callable[[NoiseModel], Margin]:
    """From a plane's noise to the margin by which its grains stand out."""
    sigmas = (
        THRESHOLD
        if threshold is None
        else number(threshold, "threshold", high=MOST_GRAIN_THRESHOLD)
    )
    return lambda model: Margin(model, sigmas, counts=dtype.kind != "f")


def _with_lines(halo: list[int], rows_and_columns: bool) -> tuple[int, ...]:
    """A halo, widened within the slices if bad lines are mended first."""
    more = outliers.LINE_HALO if rows_and_columns else 0
    return (*halo[:-2], *(each + more for each in halo[-2:]))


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
def detect_grains(
    image: Image,
    max_radius: WholeLength,
    *,
    threshold: float | None = None,
    rows_and_columns: bool = False,
    axes: Axes = None,
    pool: Axes = None,
) -> Plan:
    """Find dust, hot pixels and cosmic rays.

    A grain is a small bright or dark patch that stands out of the noise, with edges sharper than
    the optics allow. In a noisy volume it may be one within its slice, as a camera's defects are.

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
    margin_of = _margins(threshold, image.dtype)

    def apply(plane: np.ndarray, model: NoiseModel) -> np.ndarray:
        margin, lines = margin_of(model), None
        if rows_and_columns:
            plane, lines = outliers.mend_lines(plane, margin)
        radii = _grain_detection.detect(plane, radius, margin)
        for more in (lines, _grain_detection.detect_in_slices(plane, radius, margin)):
            if more is not None:
                np.maximum(radii, more, out=radii)
        return radii

    halo = _with_lines([_grain_detection.halo_of(radius)] * len(axes), rows_and_columns)
    survey = without_outliers(survey_of_noise(pooled_axes(pool, image.ndim, axes)))
    return Plan(Job(apply, halo, dtype=np.dtype("u2"), survey=survey), image, axes)


@image_filter(
    output="intensity",
    element_map=lambda given: ElementMap("square", detect_grains, given),
    title="remove hot pixels",
)
@_described
def remove_grains(
    image: Image,
    max_radius: WholeLength,
    *,
    method: Method = "asf",
    iterations: int = 2,
    threshold: float | None = None,
    rows_and_columns: bool = False,
    axes: Axes = None,
    pool: Axes = None,
) -> Plan:
    """Remove dust, hot pixels and cosmic rays, and leave all other pixels exactly as they were.

    Each grain that `detect_grains` finds is filled by a spatially variant filter whose element is a
    little larger than the grain. A camera's defects are filled from their own slice, and its bad
    rows and columns by the mean of both sides.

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
    image, axes, _ = prepare(image, axes)
    radius, margin_of = _radius(max_radius), _margins(threshold, image.dtype)
    rounds = whole_number(iterations, "iterations", high=MOST_GRAIN_ITERATIONS)
    choice(method, "method", get_args(Method))
    largest = _grain_detection.largest_element(radius)

    def filling(top: int, ndim: int, sequence: str = "open-close") -> Job:
        squares = ElementTable("square", (1.0,) * ndim)
        return variant_job(method, squares, top, sequence, image.dtype)

    def fill(plane: np.ndarray, radii: np.ndarray, sequence: str) -> None:
        if (grain := radii > 0).any():
            source = _cancelling(plane, grain, radius + 1) if method == "median" else plane
            filled = filling(int(radii.max()), plane.ndim, sequence).function(source, radii)
            np.copyto(plane, filled, where=grain)

    def fill_slice(volume: np.ndarray, radii: np.ndarray, sequence: str, z: int) -> None:
        fill(volume[z], radii[z], sequence)

    def apply(plane: np.ndarray, model: NoiseModel) -> np.ndarray:
        margin = margin_of(model)
        # One order alone fills a grain with the highest noise around it.
        sequence = "balanced" if margin.is_noisy and plane.dtype.kind != "b" else "open-close"
        plane = outliers.mend_lines(plane, margin)[0] if rows_and_columns else plane.copy()
        for _ in steps(range(rounds)):
            radii = _grain_detection.detect(plane, radius, margin)
            in_slices = _grain_detection.detect_in_slices(plane, radius, margin)
            if in_slices is not None and in_slices.any():
                # Both fills start from the same pixels, so their halos do not add up.
                slices = plane.copy()
                parallel_map(partial(fill_slice, slices, in_slices, sequence), range(len(slices)))
                if radii[in_slices == 0].any():
                    fill(plane, radii, sequence)
                np.copyto(plane, slices, where=in_slices > 0)
            elif radii.any():
                fill(plane, radii, sequence)
            else:
                break
        return plane

    reach = [each + 2 * (radius + 1) for each in filling(largest, len(axes)).halo or ()]
    halo = _with_lines(
        [rounds * (_grain_detection.halo_of(radius) + each) for each in reach], rows_and_columns
    )
    survey = without_outliers(survey_of_noise(pooled_axes(pool, image.ndim, axes)))
    return Plan(Job(apply, halo, survey=survey), image, axes)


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
