"""Connected filters that treat each label as one object, whatever it touches."""

import numpy as np

from ...core.label_checks import check_not_negative
from ...core.progress import steps
from ...core.trees.component_tree import ComponentTree, border_of
from ...core.trees.connected import enclosed, in_range
from ...core.trees.flooding import flat_steps


class _LabelRuns:
    """The flattened plane as runs of one label, which are far fewer than its pixels."""

    def __init__(self, plane: np.ndarray) -> None:
        check_not_negative(plane)
        flat, self._shape = plane.reshape(-1), plane.shape
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        self._lengths = np.diff(starts, append=flat.size)
        self.labels, self._indices = np.unique(flat[starts], return_inverse=True)

    def areas(self) -> np.ndarray:
        return np.bincount(self._indices, self._lengths)

    def only(self, keep: np.ndarray) -> np.ndarray:
        """The plane with just some of the `labels`. One that is the whole plane always stays."""
        kept = self.labels * (keep | (len(self.labels) == 1))
        return np.repeat(kept[self._indices], self._lengths).reshape(self._shape)


def without_small_labels(plane: np.ndarray, pixels: float) -> np.ndarray:
    """The plane without the labels that have fewer pixels in all."""
    runs = _LabelRuns(plane)
    return runs.only(in_range(runs.areas(), pixels, None))


def without_border_labels(plane: np.ndarray) -> np.ndarray:
    """The plane without the labels that have a pixel on its border."""
    runs = _LabelRuns(plane)
    return runs.only(~np.isin(runs.labels, border_of(plane)))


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
