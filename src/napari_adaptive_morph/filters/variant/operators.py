"""Spatially variant filters

Bouaynaya, Charif-Chefchaouni and Schonfeld's: each pixel has an element of its own.
"""

import numpy as np

from ...core.arrays import Image
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.progress import steps
from ...core.ranks import rank_filter, ranks
from ...core.sequences import SequenceName
from ...core.validation import Axes, Spacing, prepare
from ..declaration import ElementMap, Footprint, Footprints, Length, LengthMap, image_filter
from ._jobs import Operator, plan_variant


@image_filter(
    output="intensity", element_map=lambda given: ElementMap(given["footprint"], None, given)
)
def variant_filter(
    image: Image,
    radii: LengthMap,
    *,
    operator: Operator = "opening",
    sequence: SequenceName = "open-close",
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Filter with a radius of your choice at each pixel.

    `operator` names one of the spatially variant operators. Each also has a function of its own.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    variant_opening, variant_closing, variant_erosion, variant_dilation, variant_asf, variant_median

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_filter(np.uint8([0, 9, 0, 0, 9, 0]), [0, 0, 0, 1, 1, 1], operator="median")
    array([0, 9, 0, 0, 0, 0], dtype=uint8)
    """
    return plan_variant(image, radii, operator, footprint, axes, spacing, sequence)


@image_filter(output="intensity")
def variant_erosion(
    image: Image,
    radii: LengthMap,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Shrink bright structures by an amount that varies across the image.

    Each pixel takes the minimum over its own element.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    variant_dilation, variant_opening, erosion

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_erosion(np.uint8([9, 0, 9, 9, 0, 9]), [0, 0, 0, 1, 1, 1])
    array([9, 0, 9, 0, 0, 0], dtype=uint8)
    """
    return plan_variant(image, radii, "erosion", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_dilation(
    image: Image,
    radii: LengthMap,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Grow bright structures by an amount that varies across the image.

    Each pixel takes the maximum over its own element.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    variant_erosion, variant_closing, dilation

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_dilation(np.uint8([0, 9, 0, 0, 9, 0]), [0, 0, 0, 1, 1, 1])
    array([0, 9, 0, 9, 9, 9], dtype=uint8)
    """
    return plan_variant(image, radii, "dilation", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_opening(
    image: Image,
    radii: LengthMap,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright structures below a size that varies across the image.

    The minimum is gathered over each pixel's own element. Each pixel then takes the largest minimum
    of the elements that hold it.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    variant_closing, variant_asf, opening

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_opening(np.array([0, 9, 0, 0, 9, 0]), [0, 0, 0, 1, 1, 1])
    array([0, 9, 0, 0, 0, 0])
    """
    return plan_variant(image, radii, "opening", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_closing(
    image: Image,
    radii: LengthMap,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Fill dark structures below a size that varies across the image.

    The maximum is gathered over each pixel's own element. Each pixel then takes the smallest
    maximum of the elements that hold it.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    variant_opening, variant_asf, closing

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_closing(np.uint8([9, 0, 9, 9, 0, 9]), [0, 0, 0, 1, 1, 1])
    array([9, 0, 9, 9, 9, 9], dtype=uint8)
    """
    return plan_variant(image, radii, "closing", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_median(
    image: Image,
    radii: LengthMap,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Smooth by a median whose size varies across the image.

    Each pixel takes the median over its own element. Pixels of radius 0 cost no time.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    sequential_median, remove_grains

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_median(np.uint8([0, 9, 0, 0, 9, 0]), [0, 0, 0, 1, 1, 1])
    array([0, 9, 0, 0, 0, 0], dtype=uint8)
    """
    return plan_variant(image, radii, "median", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_asf(
    image: Image,
    radii: LengthMap,
    *,
    sequence: SequenceName = "open-close",
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright and dark structures below a size that varies across the image.

    An alternating sequential filter in which each pixel's element stops growing at its radius.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    asf, variant_opening, variant_closing, remove_grains

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> variant_asf(np.uint8([5, 9, 5, 5, 9, 5, 5, 0, 5, 5]), [0, 0, 0, 1, 1, 1, 1, 1, 1, 1])
    array([5, 9, 5, 5, 5, 5, 5, 5, 5, 5], dtype=uint8)
    """
    return plan_variant(image, radii, "asf", footprint, axes, spacing, sequence)


@image_filter(output="intensity", widget=("Alternating sequential filter", "Sequential median"))
def sequential_median(
    image: Image,
    radius: Length,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright and dark specks alike by medians of growing size.

    The median is taken at each level from one pixel up to the radius, in turn.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    variant_median, asf

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> sequential_median(np.uint8([5, 5, 9, 5, 5, 0, 5, 5]), 1)
    array([5, 5, 5, 5, 5, 5, 5, 5], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    elements = [family(level) for level in range(1, family.count(radius) + 1)]
    ranks.check_rankable(family(len(elements)))

    def apply(plane: np.ndarray) -> np.ndarray:
        for element in steps(elements):
            plane = rank_filter.median(plane, element)
        return plane if elements else plane.copy()

    halo = tuple(sum(each.halo[axis] for each in elements) for axis in range(len(axes)))
    return Plan(Job(apply, halo), image, axes)
