"""Connected filters that treat each label as one object, whatever it touches."""

import math

import numpy as np

from ...core.arrays import Indexable
from ...core.label_checks import check_not_negative
from ...core.objects import Objects
from ...core.run_planes import RunPlane
from ...core.trees.connected import in_range
from ...core.trees.flooding import neighbour_steps


def _only(objects: Objects, keep: np.ndarray) -> RunPlane:
    """The plane with just some labels. One that is the whole plane always stays."""
    return objects.only(keep | (objects.areas == math.prod(objects.shape)))


def labels_within_range(
    plane: Indexable,
    attribute: str,
    minimum: float | None,
    maximum: float | None,
    spacing: tuple[float, ...],
) -> RunPlane:
    """The plane without the labels whose attribute is out of a range. Areas are in pixels."""
    objects = Objects(plane)
    values = objects.areas
    if attribute == "length":
        extents = map(objects.extents, range(plane.ndim))
        values = np.max(
            [(b - a + 1) * size for (a, b), size in zip(extents, spacing, strict=True)], 0
        )
    elif attribute == "elongation":
        variances = objects.variances(spacing, solid=True)
        values = np.sqrt(variances[:, -1] / variances[:, 0])
    return _only(objects, in_range(values, minimum, maximum))


def without_border_labels(plane: Indexable, axes: range) -> RunPlane:
    """The plane without the labels that reach an end of some axes."""
    objects = Objects(plane)
    return _only(objects, ~objects.touch_border(axes))


def holes_in(runs: RunPlane, most_pixels: float | None, connectivity: int) -> RunPlane:
    """The components of the background that touch no border and are not too large, as labels."""
    parts = Objects(runs.background().components(connectivity))
    is_enclosed = ~parts.touch_border(range(runs.ndim))
    return parts.only(is_enclosed & in_range(parts.areas, None, most_pixels))


def filled(mask: RunPlane, most_pixels: float | None = None, connectivity: int = 1) -> RunPlane:
    """A mask without those holes."""
    return RunPlane.joined([mask, holes_in(mask, most_pixels, connectivity).as_mask()])


def with_filled_labels(plane: Indexable, most_pixels: float | None, connectivity: int) -> RunPlane:
    """The plane in which each hole that touches only one label has that label."""
    labels = RunPlane.of(plane)
    check_not_negative(labels.values)
    holes = holes_in(labels, most_pixels, connectivity)
    # The pixel before a hole's first is no hole. Any other label beside it is a second one.
    numbers, firsts = np.unique(holes.values, return_index=True)
    own = labels.at(holes.starts[firsts] - 1)[np.searchsorted(numbers, holes.values)]
    is_shared, stops = np.zeros(len(own), bool), labels.stops
    changes = np.r_[0, np.cumsum(labels.values[1:] != labels.values[:-1])]
    strides = [math.prod(plane.shape[axis + 1 :]) for axis in range(plane.ndim)]
    # No hole is on the border, so no step leaves the plane.
    for step in np.dot(neighbour_steps(plane.ndim, connectivity), strides) if len(own) else ():
        first = np.searchsorted(stops, holes.starts + step, "right")
        last = np.searchsorted(labels.starts, holes.stops + step) - 1
        meets = np.flatnonzero(first <= last)
        first, last = first[meets], last[meets]
        is_shared[meets] |= (labels.values[first] != own[meets]) | (changes[first] != changes[last])
    fillings = holes.with_values(own * ~np.isin(holes.values, holes.values[is_shared]))
    return RunPlane.joined([labels, fillings])
