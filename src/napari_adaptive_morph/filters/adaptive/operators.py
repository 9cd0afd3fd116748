"""Adaptive filters

Braga-Neto's: each pixel's element is the region of similar pixels around it.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Image, in_memory
from ...core.execution.plan import Plan
from ...core.missing import fill_missing
from ...core.sequences import SequenceName, branches
from ...core.validation import Axes, as_image, number, whole_number
from ..declaration import Companion, Contrast, family_parameters, image_filter
from ..noise import MOST_AUTOMATIC
from ._jobs import (
    checked_tolerances,
    filter_by_levels,
    plan_adaptive,
    plan_operator,
    report_lost_signal,
)

_WIDGET = "Adaptive filter"

_described = family_parameters(
    tolerances="Intensity differences to smooth over, one for each level. Larger ones flatten "
    "more, and past the noise's standard deviation they leak across edges. By default"
    " each plane gets its own from its noise.",
    tolerance="How far a pixel's intensity may be from the centre's and still join its region.",
    guide="An image on which to grow the regions instead, such as a cleaner channel.",
)


@_described
def adaptive_region(
    guide: Image, point: Sequence[int], tolerance: Contrast, *, connectivity: int = 1
) -> np.ndarray:
    """Find the pixels that an adaptive filter treats as one pixel's surroundings.

    The region is all that the pixel reaches through pixels whose values are within `tolerance` of
    its own.

    Parameters
    ----------
    guide
        One plane, of 1 to 3 dimensions.
    point
        The pixel's index.

    Returns
    -------
    region : ndarray of bool
        A mask of the guide's shape.

    See Also
    --------
    adaptive_opening, adaptive_asf

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_region(np.array([1, 0, 2]), (0,), 1), adaptive_region(np.array([1, 0, 2]), (2,), 1)
    (array([ True,  True,  True]), array([False, False,  True]))
    """
    from skimage.segmentation import flood

    guide = as_image(guide, "guide")
    tolerance = number(tolerance, "tolerance")
    given = np.atleast_1d(np.array(point, object))
    if not 1 <= guide.ndim <= 3 or len(given) != guide.ndim:
        raise ValueError(
            f"point must have one index for each axis of a 1D to 3D guide; got point {point} "
            f"and a guide of shape {guide.shape}."
        )
    index = tuple(
        whole_number(i, "point", low=-n, high=n - 1) % n
        for i, n in zip(given, guide.shape, strict=True)
    )
    connectivity = whole_number(connectivity, "connectivity", low=1, high=guide.ndim)
    plane = fill_missing(in_memory(guide))[0]
    if plane.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            near = np.abs(plane.astype(float) - float(plane[index])) <= tolerance
        near |= plane == plane[index]
    else:
        centre, whole_tolerance = int(plane[index]), math.floor(tolerance)
        values = plane.view(np.uint8) if plane.dtype.kind == "b" else plane
        near = (values >= centre - whole_tolerance) & (values <= centre + whole_tolerance)
    return flood(near.view(np.uint8), index, connectivity=connectivity)


@image_filter(output="intensity")
@_described
def adaptive_asf_levels(
    image: Image,
    tolerances: Sequence[Contrast] | None = None,
    *,
    sequence: SequenceName = "balanced",
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Denoise with each further tolerance in turn, to compare the results or choose one.

    Level 0 is the result of `adaptive_asf` with no tolerance, and level k that with the k smallest.
    With automatic tolerances there are always five levels, and a plane that needs fewer repeats its
    last. Like `adaptive_asf`, it suits flat objects with sharp edges, erases one-pixel lines and
    dims spots.

    Returns
    -------
    levels : ndarray
        The results along a new first axis, in the image's dtype.

    See Also
    --------
    adaptive_asf, auto_tolerances

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_asf_levels(np.uint8([10, 10, 12, 12, 12, 50, 50]), [2], sequence="open-close")
    array([[10, 10, 12, 12, 12, 50, 50],
           [12, 12, 12, 12, 12, 50, 50]], dtype=uint8)
    """
    checked = checked_tolerances(tolerances)
    orders = branches(sequence, as_image(image).dtype)
    count = 1 + (MOST_AUTOMATIC if checked is None else len(checked))

    def stack(*planes: np.ndarray, connectivity: int) -> np.ndarray:
        result = np.empty((count, *planes[0].shape), planes[0].dtype)
        for level, finish in enumerate(filter_by_levels(planes, checked, orders, connectivity)):
            result[level:] = finish()
        if checked is None:
            report_lost_signal(planes[0], result[-1], is_balanced=len(orders) > 1)
        return result

    return plan_adaptive(stack, image, guide, connectivity, axes, count, len(orders) > 1)


@image_filter(output="intensity", widget=(_WIDGET, "Denoise"), all_levels=adaptive_asf_levels)
@_described
def adaptive_asf(
    image: Image,
    tolerances: Sequence[Contrast] | None = None,
    *,
    sequence: SequenceName = "balanced",
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Denoise flat objects with sharp edges; it erases one-pixel lines and dims spots.

    The adaptive alternating sequential filter of [Braga-Neto]_. The sequence is applied with the
    face neighbours alone, then once for each tolerance. Each level grows its regions on its own
    input, or on `guide`. Regions have no size limit. The whole filter is not idempotent.

    Minima and maxima cannot average, so it also loses low photon counts; with automatic tolerances
    a notice says so. For spots, fibres and dim fluorescence, use `denoise`.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    adaptive_asf_levels, auto_tolerances, adaptive_region, asf

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_asf(np.array([10, 12, 10, 11, 50, 52, 50, 51]), [2], sequence="open-close")
    array([11, 11, 11, 11, 50, 50, 50, 50])
    """
    checked = checked_tolerances(tolerances)
    orders = branches(sequence, as_image(image).dtype)

    def function(*planes: np.ndarray, connectivity: int) -> np.ndarray:
        *_, finish = filter_by_levels(planes, checked, orders, connectivity)
        result = finish()
        if checked is None:
            report_lost_signal(planes[0], result, is_balanced=len(orders) > 1)
        return result

    return plan_adaptive(function, image, guide, connectivity, axes, blends=len(orders) > 1)


@image_filter(output="intensity", widget=(_WIDGET, "Opening"))
@_described
def adaptive_opening(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Remove bright specks without moving edges.

    The minimum is gathered over each pixel's element, which is its region and its face neighbours.
    Each pixel then takes the largest minimum of the elements that hold it. With the same guide,
    opening again changes nothing.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    adaptive_closing, adaptive_asf, adaptive_region, opening

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_opening(np.uint8([10, 10, 12, 10, 50, 50, 50]), 2)
    array([10, 10, 10, 10, 50, 50, 50], dtype=uint8)
    """
    return plan_operator("open", image, tolerance, guide, connectivity, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Closing"))
@_described
def adaptive_closing(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Fill dark specks without moving edges.

    The maximum is gathered over each pixel's element, which is its region and its face neighbours.
    Each pixel then takes the smallest maximum of the elements that hold it. With the same guide,
    closing again changes nothing.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    adaptive_opening, adaptive_asf, adaptive_region, closing

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_closing(np.uint8([10, 10, 10, 50, 48, 50, 50]), 2)
    array([10, 10, 10, 50, 50, 50, 50], dtype=uint8)
    """
    return plan_operator("close", image, tolerance, guide, connectivity, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Erosion"))
@_described
def adaptive_erosion(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Darken each patch of similar pixels to its lowest value.

    Each pixel takes the minimum over its region and its face neighbours.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    adaptive_dilation, adaptive_opening, adaptive_region, erosion

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_erosion(np.uint8([10, 11, 12, 50, 51, 52]), 2)
    array([10, 10, 10, 12, 50, 50], dtype=uint8)
    """
    return plan_operator("erode", image, tolerance, guide, connectivity, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Dilation"))
@_described
def adaptive_dilation(
    image: Image,
    tolerance: Contrast,
    *,
    guide: Companion | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Brighten each patch of similar pixels to its highest value.

    Each pixel takes the maximum over its region and its face neighbours.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    adaptive_erosion, adaptive_closing, adaptive_region, dilation

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> adaptive_dilation(np.uint8([10, 11, 12, 50, 51, 52]), 2)
    array([12, 12, 50, 52, 52, 52], dtype=uint8)
    """
    return plan_operator("dilate", image, tolerance, guide, connectivity, axes)
