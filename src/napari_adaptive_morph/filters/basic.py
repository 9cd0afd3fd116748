"""Basic morphology

The operators by one fixed element.
"""

from functools import partial

import numpy as np

from ..core.algorithms.sequences import halo, moves, run
from ..core.arrays import Image
from ..core.dtypes import difference, difference_dtype
from ..core.execution.job import Job
from ..core.execution.plan import Plan
from ..core.footprints.families import FootprintFamily
from ..core.minmax.structure import Move
from ..core.validation import Axes, Spacing, prepare
from ._declaration import image_filter
from ._types import (
    Footprint,
    Length,
)

_WIDGET = "Basic morphology"


def _tophat(plane: np.ndarray, passes: list[Move]) -> np.ndarray:
    filtered = run(plane, passes)
    return difference(filtered, plane) if passes[0].largest else difference(plane, filtered)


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
    """Shrink bright structures: each pixel takes the minimum over its element.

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
    """Grow bright structures: each pixel takes the maximum over its element.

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
    """Keep only bright structures smaller than the element: the image minus its opening.

    Signed integers come back in the unsigned type of the same width.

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
    """Keep only dark structures smaller than the element: the closing minus the image.

    Signed integers come back in the unsigned type of the same width.

    Examples
    --------
    >>> black_tophat(np.array([9, 2, 9], np.uint8))
    array([0, 7, 0], dtype=uint8)
    """
    return _basic("close", image, radius, footprint, axes, spacing, tophat=True)
