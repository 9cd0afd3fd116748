"""Connected filters that treat each label as one object, whatever it touches."""

import math

import numpy as np

from ...core.label_checks import check_not_negative
from ...core.objects import Objects
from ...core.progress import steps
from ...core.trees.component_tree import ComponentTree
from ...core.trees.connected import enclosed, in_range
from ...core.trees.flooding import flat_steps


def _only(objects: Objects, keep: np.ndarray) -> np.ndarray:
    """The plane with just some labels. One that is the whole plane always stays."""
    return objects.only(keep | (objects.areas == math.prod(objects.shape)))


def labels_within_range(
    plane: np.ndarray,
    attribute: str,
    minimum: float | None,
    maximum: float | None,
    spacing: tuple[float, ...],
) -> np.ndarray:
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


def without_border_labels(plane: np.ndarray, axes: range) -> np.ndarray:
    """The plane without the labels that reach an end of some axes."""
    objects = Objects(plane)
    return _only(objects, ~objects.touch_border(axes))


def with_filled_labels(
    plane: np.ndarray, most_pixels: float | None, connectivity: int
) -> np.ndarray:
    """The plane in which each hole that touches only one label has that label."""
    check_not_negative(plane)
    tree = ComponentTree(plane == 0, connectivity)
    is_hole, result = enclosed(tree, most_pixels), plane.copy()
    if not is_hole.any():
        return result
    pixels, flat = np.flatnonzero(tree.paint(is_hole)), result.reshape(-1)
    holes = tree.pixel_nodes().reshape(-1)[pixels]
    lowest, highest = np.full(len(is_hole), plane.max()), np.zeros(len(is_hole), plane.dtype)
    # No hole is on the border, so no step leaves the plane.
    for step in steps(flat_steps(plane.shape, connectivity)):
        neighbours = flat[pixels + step]
        on_rim = np.flatnonzero(neighbours)
        np.minimum.at(lowest, holes[on_rim], neighbours[on_rim])
        np.maximum.at(highest, holes[on_rim], neighbours[on_rim])
    flat[pixels] = (highest * (lowest == highest))[holes]
    return result
