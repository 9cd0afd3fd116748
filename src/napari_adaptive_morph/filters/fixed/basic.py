"""Basic morphology

The operators by one fixed element.
"""

from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import difference, difference_dtype
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.minmax.structure import Move
from ...core.ranks import rank_filter, ranks
from ...core.sequences import halo, moves, run
from ...core.validation import Axes, Spacing, prepare
from ..declaration import Footprint, Length, image_filter

_WIDGET = "Basic morphology"


def _tophat(plane: np.ndarray, passes: list[Move]) -> np.ndarray:
    filtered = run(plane, passes)
    high, low = (filtered, plane) if passes[0].largest else (plane, filtered)
    return difference(high, low, out=filtered.view(difference_dtype(plane.dtype)))


def _basic(
    operation: str,
    image: Image,
    radius: Length,
    footprint: Footprint | None,
    axes: Axes,
    spacing: Spacing,
    tophat: bool = False,
) -> Plan:
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    passes = moves([(operation, family(family.count(radius)))])
    job = Job(
        partial(_tophat if tophat else run, passes=passes),
        halo(passes, len(axes)),
        dtype=difference_dtype(image.dtype) if tophat else None,
    )
    return Plan(job, image, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Opening"))
def opening(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright structures that the element does not fit into.

    An erosion, then a dilation by the reflected element. The result is nowhere above the image, and
    opening it again changes nothing.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    closing, white_tophat, asf, adaptive_opening

    Examples
    --------
    >>> opening(np.array([0, 9, 0, 4, 4, 4, 0]))
    array([0, 0, 0, 4, 4, 4, 0])
    """
    return _basic("open", image, radius, footprint, axes, spacing)


@image_filter(output="intensity", widget=(_WIDGET, "Closing"))
def closing(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Fill dark structures that the element does not fit into.

    A dilation, then an erosion by the reflected element. The result is nowhere below the image, and
    closing it again changes nothing.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    opening, black_tophat, asf, adaptive_closing

    Examples
    --------
    >>> closing(np.array([9, 0, 9, 4, 4, 4, 9]))
    array([9, 9, 9, 4, 4, 4, 9])
    """
    return _basic("close", image, radius, footprint, axes, spacing)


@image_filter(output="intensity", widget=(_WIDGET, "Erosion"))
def erosion(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Shrink bright structures and widen dark ones.

    Each pixel x takes the minimum of ``image(x + y)`` over the offsets y of the element.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    dilation, opening, soft_erosion

    Examples
    --------
    >>> erosion(np.array([5, 5, 5, 0, 5]))
    array([5, 5, 0, 0, 0])
    """
    return _basic("erode", image, radius, footprint, axes, spacing)


@image_filter(output="intensity", widget=(_WIDGET, "Dilation"))
def dilation(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Grow bright structures and narrow dark ones.

    Each pixel takes the maximum over its element.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    erosion, closing, soft_dilation

    Examples
    --------
    >>> dilation(np.array([0, 0, 0, 5, 0]))
    array([0, 0, 5, 5, 5])
    """
    return _basic("dilate", image, radius, footprint, axes, spacing)


@image_filter(output="difference", widget=(_WIDGET, "White top-hat"))
def white_tophat(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep only bright structures smaller than the element, and so remove an uneven background.

    The image minus its opening.

    Returns
    -------
    tophat : ndarray
        The height above the opening. Signed integers become unsigned ones of the same width.

    See Also
    --------
    black_tophat, opening, size_band

    Examples
    --------
    >>> white_tophat(np.array([-100, 100, -100], np.int8))
    array([  0, 200,   0], dtype=uint8)
    """
    return _basic("open", image, radius, footprint, axes, spacing, tophat=True)


@image_filter(output="difference", widget=(_WIDGET, "Black top-hat"))
def black_tophat(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep only dark structures smaller than the element, as bright ones on a flat ground.

    The closing minus the image.

    Returns
    -------
    tophat : ndarray
        The depth below the closing. Signed integers become unsigned ones of the same width.

    See Also
    --------
    white_tophat, closing, size_band

    Examples
    --------
    >>> black_tophat(np.array([9, 2, 9], np.uint8))
    array([0, 7, 0], dtype=uint8)
    """
    return _basic("close", image, radius, footprint, axes, spacing, tophat=True)


@image_filter(output="difference", widget=(_WIDGET, "Gradient"))
def gradient(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Show the edges of structures, as bright as they are high.

    The dilation minus the erosion: the range of the values under each pixel's element.

    Returns
    -------
    edges : ndarray
        Signed integers become unsigned ones of the same width.

    See Also
    --------
    dilation, erosion, white_tophat

    Examples
    --------
    >>> gradient(np.array([-100, -100, 100, 100], np.int8))
    array([  0, 200, 200,   0], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    element = family(family.count(radius))

    def value_range(plane: np.ndarray) -> np.ndarray:
        highest, lowest = element.gather_max(plane), element.gather_min(plane)
        # Where an element lies wholly outside the image, its minimum is above its maximum.
        return difference(np.maximum(highest, lowest, out=highest), lowest)

    return Plan(Job(value_range, element.halo, dtype=difference_dtype(image.dtype)), image, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Median"))
def median(
    image: Image,
    radius: Length = 1,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright and dark specks alike, and keep edges sharp.

    Each pixel takes the middle value under its element, or the upper of the two middle ones.
    Outside the image the edge pixel is repeated. For the usual 3 × 3 median, choose the square.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    sequential_median, variant_median, soft_erosion, denoise

    Examples
    --------
    >>> median(np.array([1, 9, 1, 1, 5, 5, 0, 5]))
    array([1, 1, 1, 1, 5, 5, 5, 5])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    element = family(family.count(radius))
    ranks.check_rankable(element)
    return Plan(Job(partial(rank_filter.median, element=element), element.halo), image, axes)
