"""Connected filters

They remove whole components of an image's level sets, so no contour moves.
"""

from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Image
from ...core.errors import Message, OtherFilter
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.label_checks import checked_labels
from ...core.run_planes import job_on_runs
from ...core.sequences import SequenceName, balance, branches
from ...core.trees import connected
from ...core.trees.attributes import Attribute
from ...core.validation import Axes, Spacing, number, prepare
from ..declaration import (
    Area,
    Bound,
    Contrast,
    Depends,
    Polarity,
    Role,
    family_parameters,
    image_filter,
)
from . import _jobs as jobs
from . import _labels, _masks

_WIDGET = "Connected filter"
_WITH_LABELS = Depends("labels", True, False)
_SIZE_ROLES = {"area": Role.AREA, "length": Role.LENGTH}
_family = family_parameters(
    area="The smallest area, or in 3D volume, that is kept.",
    labels="Treat each label as one object, instead of the values as grey levels.",
    spacing="The pixel size along each spatial axis, which gives sizes their unit. By default 1.",
)


@image_filter(
    output="intensity", takes_labels=_WITH_LABELS, widget=(_WIDGET, "Remove small bright")
)
@_family
def area_opening(
    image: Image,
    area: Area,
    *,
    connectivity: int = 1,
    labels: bool = False,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright objects smaller than an area, whatever their shape.

    Each pixel drops to the highest level v at which its component of ``image >= v`` has at least
    `area`, or is the whole plane. With `labels`, a label of less than `area` in all becomes 0.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    area_closing, area_asf, attribute_filter, opening

    Examples
    --------
    >>> area_opening(np.array([0, 9, 0, 4, 7, 5, 0]), 2)
    array([0, 0, 0, 4, 5, 5, 0])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    pixels = jobs.in_pixels(area, "area", spacing)
    connectivity = jobs.checked_connectivity(connectivity, axes)
    if labels:
        large = partial(_labels.labels_within_range, attribute="area", minimum=pixels)
        job = job_on_runs(partial(large, maximum=None, spacing=spacing))
        return Plan(job, checked_labels(image), axes)
    select = partial(connected.without_small, pixels=pixels)
    job = jobs.tree_job(select, image, connectivity)
    return _masks.plan_of(job, _masks.without_small(pixels, connectivity), image, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Remove small dark"))
@_family
def area_closing(
    image: Image, area: Area, *, connectivity: int = 1, axes: Axes = None, spacing: Spacing = None
) -> Plan:
    """Fill dark objects smaller than an area, whatever their shape.

    The dual of `area_opening`, on the components of ``image <= v``.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    area_opening, fill_holes, closing

    Examples
    --------
    >>> area_closing(np.array([9, 0, 9, 4, 4, 9, 9]), 2)
    array([9, 9, 9, 4, 4, 9, 9])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    pixels = jobs.in_pixels(area, "area", spacing)
    select = partial(connected.without_small, pixels=pixels)
    connectivity = jobs.checked_connectivity(connectivity, axes)
    job = jobs.tree_job(select, image, connectivity, dark=True)
    return _masks.plan_of(job, _masks.without_small(pixels, connectivity, dark=True), image, axes)


@image_filter(output="intensity", widget=(_WIDGET, "Remove both (ASF)"))
@_family
def area_asf(
    image: Image,
    area: Area,
    *,
    sequence: SequenceName = "open-close",
    connectivity: int = 1,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright and dark objects smaller than an area, the smallest first.

    The `sequence` of area openings and closings is applied at 2, 4, 8, ... pixels while that is
    below `area`, and last at `area`.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    area_opening, area_closing, asf

    Examples
    --------
    >>> area_asf(np.array([1, 1, 9, 1, 1, 5, 5, 0, 5, 5]), 2)
    array([1, 1, 1, 1, 1, 5, 5, 5, 5, 5])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    orders, pixels = branches(sequence, image.dtype), jobs.in_pixels(area, "area", spacing)
    connectivity = jobs.checked_connectivity(connectivity, axes)

    def apply(plane: np.ndarray) -> np.ndarray:
        alternate = partial(connected.alternate, pixels=pixels, connectivity=connectivity)
        return balance(partial(alternate, plane=plane), orders)

    job = Job(apply, bytes_per_pixel=jobs.tree_bytes(image), blends=len(orders) > 1)
    if len(orders) == 1:
        on_runs = partial(_masks.alternate, orders[0], pixels, connectivity)
        return _masks.plan_of(job, on_runs, image, axes)
    return Plan(job, image, axes)


@image_filter(
    output="intensity",
    takes_labels=_WITH_LABELS,
    widget=(_WIDGET, "By size or shape"),
    bound_role=lambda arguments: _SIZE_ROLES.get(arguments["attribute"]),
)
@_family
def attribute_filter(
    image: Image,
    attribute: Attribute,
    *,
    minimum: Bound | None = None,
    maximum: Bound | None = None,
    polarity: Polarity = "bright",
    connectivity: int = 1,
    labels: bool = False,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep the objects whose size, contrast or shape lies in a range.

    A component outside the range is removed, and those on it drop by its step: the subtractive
    rule. The component that is the whole plane always stays. With `labels`, a label outside the
    range becomes 0, and the others keep their numbers.

    Parameters
    ----------
    attribute
        What is measured: the area or volume; the length, which is the longest side of the bounding
        box; the height, from an object's peak to the level around it; or the elongation, which is
        its longest axis over its shortest.
    minimum, maximum
        The inclusive range that is kept; either end may be left out. It is an area, a length such
        as 3um, a difference of intensities or a ratio, as the attribute is.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    area_opening, extended_maxima

    Examples
    --------
    >>> attribute_filter(np.array([0, 9, 0, 4, 7, 4, 0]), "area", maximum=2)
    array([0, 9, 0, 0, 3, 0, 0])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    low, high = jobs.checked_range(attribute, minimum, maximum, spacing)
    bounds: dict[str, Any] = {
        "attribute": attribute,
        "minimum": low,
        "maximum": high,
        "spacing": spacing,
    }
    kept = partial(_labels.labels_within_range, **bounds)
    if labels:
        if attribute == "height":
            cure = OtherFilter("keep them by their brightness", "select_objects")
            raise ValueError(Message("Labels have no height.", cure))
        return Plan(job_on_runs(kept), checked_labels(image), axes)
    select = partial(connected.within_range, **bounds)
    job = jobs.tree_job(
        select,
        image,
        jobs.checked_connectivity(connectivity, axes),
        dark=jobs.is_dark(polarity),
        extra_bytes=jobs.ATTRIBUTE_BYTES[attribute] * len(axes),
    )
    if attribute != "height":
        on_runs = _masks.of_components(kept, connectivity, jobs.is_dark(polarity))
        return _masks.plan_of(job, on_runs, image, axes)
    return Plan(job, image, axes)


@image_filter(output="intensity", takes_labels=_WITH_LABELS, widget=(_WIDGET, "Fill holes"))
@_family
def fill_holes(
    image: Image,
    max_area: Area | None = None,
    *,
    connectivity: int = 1,
    labels: bool = False,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Fill the dark regions that do not reach the border.

    A hole is a component of ``image <= v`` that touches no border; `connectivity` is that of the
    holes. With `labels`, a hole in the background is filled only if it touches just one label.

    Parameters
    ----------
    max_area
        The largest area, or in 3D volume, of a hole that is filled. By default all are.

    Returns
    -------
    filled : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    area_closing, clear_border

    Examples
    --------
    >>> fill_holes(np.array([0, 5, 1, 7, 0]))
    array([0, 5, 5, 7, 0])
    >>> fill_holes(np.array([3, 0, 3, 0, 8]), labels=True)
    array([3, 3, 3, 0, 8])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    most = None if max_area is None else jobs.in_pixels(max_area, "max_area", spacing)
    connectivity = jobs.checked_connectivity(connectivity, axes)
    if labels:
        fill = partial(_labels.with_filled_labels, most_pixels=most, connectivity=connectivity)
        return Plan(job_on_runs(fill), checked_labels(image), axes)
    select = partial(connected.without_enclosed, most_pixels=most)
    job = jobs.tree_job(select, image, connectivity, dark=True)
    on_runs = partial(_labels.filled, most_pixels=most, connectivity=connectivity)
    return _masks.plan_of(job, on_runs, image, axes)


@image_filter(output="intensity", takes_labels=_WITH_LABELS, widget=(_WIDGET, "Clear the border"))
@_family
def clear_border(
    image: Image,
    *,
    connectivity: int = 1,
    labels: bool = False,
    sides_only: bool = False,
    axes: Axes = None,
) -> Plan:
    """Remove the bright objects that touch the border.

    What stands on a removed component drops by its step, and the plane's lowest level stays. With
    `labels`, a label that has any pixel on the border becomes 0.

    Parameters
    ----------
    sides_only
        In 3D, count only the borders of Y and X, and keep what touches the top or the bottom.

    Returns
    -------
    cleared : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    fill_holes, attribute_filter

    Examples
    --------
    >>> clear_border(np.array([4, 4, 0, 7, 0]))
    array([0, 0, 0, 7, 0])
    """
    image, axes, _ = prepare(image, axes)
    connectivity = jobs.checked_connectivity(connectivity, axes)
    ends = range(len(axes))[-2 if sides_only else 0 :]
    inner = partial(_labels.without_border_labels, axes=ends)
    if labels:
        return Plan(job_on_runs(inner), checked_labels(image), axes)
    select = partial(connected.without_border, axes=ends)
    job = jobs.tree_job(select, image, connectivity)
    return _masks.plan_of(job, _masks.of_components(inner, connectivity), image, axes)


@image_filter(output="mask", widget=(_WIDGET, "Extended maxima"))
def extended_maxima(
    image: Image,
    height: Contrast,
    *,
    polarity: Polarity = "bright",
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """Mark the peaks that stand out by more than a height.

    These are the regional maxima of the reconstruction of ``image - height`` under the image. A
    plane whose values span no more than `height` has none.

    Parameters
    ----------
    height
        A peak counts if every path to a higher one descends by more than this. It is marked down
        to this far below its top.

    Returns
    -------
    maxima : ndarray of bool
        Of the image's shape.

    See Also
    --------
    attribute_filter, area_opening

    Examples
    --------
    >>> extended_maxima(np.array([0, 2, 1, 8, 9, 0]), 1).astype(int)
    array([0, 0, 0, 1, 1, 0])
    """
    image, axes, _ = prepare(image, axes)
    job = jobs.tree_job(
        partial(connected.summits, height=number(height, "height")),
        image,
        jobs.checked_connectivity(connectivity, axes),
        dark=jobs.is_dark(polarity),
        dtype=np.dtype(bool),
    )
    return Plan(job, image, axes)
