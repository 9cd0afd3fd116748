"""Labels

Morphology that keeps the objects of a segmentation apart.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import bits
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.label_checks import check_not_negative, checked_labels
from ...core.notices import notice
from ...core.validation import Axes, Spacing, choice, companion, prepare
from ..declaration import Companion, Footprint, Length, image_filter
from ._closing import close_labels
from ._morphology import Ball, dilate_labels, erode_labels, open_labels, smooth_labels

LabelOperator = Literal["smooth", "erosion", "dilation", "opening", "closing"]
# The operators by an element, and how many times each reaches across it.
_BY_ELEMENT = {
    "smooth": (smooth_labels, 1),
    "erosion": (erode_labels, 1),
    "opening": (open_labels, 2),
    "closing": (close_labels, 2),
}


def _job(operate: Callable[[np.ndarray], np.ndarray], halo: tuple[int, ...]) -> Job:
    def filter_labels(plane: np.ndarray) -> np.ndarray:
        check_not_negative(plane)
        return operate(bits(plane)).view(plane.dtype)

    return Job(filter_labels, halo, bytes_per_pixel=16)


def _dilation_job(radius: float, footprint: Footprint | None, spacing: tuple[float, ...]) -> Job:
    if footprint is not None and not (isinstance(footprint, str) and footprint == "disk"):
        notice("Labels are dilated by Euclidean distance, so footprint is ignored. Leave it out.")
    ball = Ball(radius, spacing)
    if radius >= min(spacing) / 2 and not any(ball.halo):
        notice(
            f"No other pixel is within radius {radius:g}, so no label grows. "
            f"Give at least the pixel size of {min(spacing):g}."
        )
    return _job(partial(dilate_labels, ball=ball), ball.halo)


@image_filter(output="labels", takes_labels=True, widget=("Label filter", "Label filter"))
def label_filter(
    labels: Image,
    radius: Length = 1,
    *,
    operator: LabelOperator = "smooth",
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Smooth, shrink or grow the objects of a segmentation without merging them.

    The erosion and the opening are those of each label's own mask. In a dilation, the background
    takes the nearest label within `radius`; at a tie, the smaller number. In a closing, it takes a
    label if it lies in the closing of that label's mask and of no other's. To smooth is for a pixel
    to take the value, 0 included, that more than half of its element has, if there is one.

    Parameters
    ----------
    labels
        Integers, with 0 for the background. A bool image is one label. A dask or zarr array gives
        a lazy result.
    radius
        How far the element reaches from its centre, or how far a dilation grows the objects.
    operator
        Smooth evens out ragged outlines, erosion shrinks objects, dilation grows them until they
        meet, opening removes their thin parts, and closing fills their gaps.

    Returns
    -------
    filtered : ndarray
        Of the shape and dtype of `labels`. Objects keep their numbers, and no new one appears.

    See Also
    --------
    foreground, opening, closing

    Examples
    --------
    >>> label_filter(np.array([7, 0, 0, 0, 0, 3, 0]), 2, operator="dilation")
    array([7, 7, 7, 3, 3, 3, 3])
    >>> label_filter(np.array([7, 7, 7, 3, 3, 3, 3]), operator="erosion")
    array([7, 7, 0, 0, 3, 3, 3])
    """
    image, axes, spacing = prepare(labels, axes, spacing)
    image = checked_labels(image)
    choice(operator, "operator", get_args(LabelOperator))
    family = FootprintFamily(footprint, spacing)
    level = family.count(radius)
    if operator == "dilation":
        return Plan(_dilation_job(float(radius), footprint, spacing), image, axes)
    step = family.footprint
    if operator == "closing" and not isinstance(step, str):
        centre = tuple(n // 2 for n in step.shape)
        if not step[centre]:
            # At the border such a closing can hold every label, however far away.
            raise ValueError(f"To close labels, footprint must hold its centre. Set {centre}.")
    (operate, passes), element = _BY_ELEMENT[operator], family(level)
    halo = tuple(passes * reach for reach in element.halo)
    return Plan(_job(partial(operate, element=element), halo), image, axes)


@image_filter(output="labels", takes_labels=True)
def subtract_labels(labels: Image, other: Companion, *, axes: Axes = None) -> Plan:
    """Cut other objects out of labels: cells less nuclei are the cytoplasm.

    Parameters
    ----------
    labels
        Whole numbers: 0 for the background, and another for each object.
    other
        Labels or a mask. Wherever it is not 0, the result is.

    Returns
    -------
    rest : ndarray
        Of the shape and dtype of `labels`. Objects keep their numbers.

    See Also
    --------
    label_filter, grow_cells

    Examples
    --------
    >>> subtract_labels(np.array([4, 4, 4, 9]), np.array([0, 1, 0, 0]))
    array([4, 0, 4, 9])
    """
    cut = companion(other, labels, "other")
    image, axes, _ = prepare(labels, axes)
    job = Job(lambda plane, holes: plane * (holes == 0), (0,) * len(axes))
    return Plan(job, checked_labels(image), axes, cut)
