"""Connected filters, as choices among the nodes of a component tree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..execution.kept import Kept
from ..progress import steps
from . import attributes
from .component_tree import ComponentTree

# Rounding must not move a size off a bound that it meets: 0.3 / 0.1 is just under 3.
_SLACK = 1e-9


@dataclass(frozen=True)
class TreeFilter:
    """A function of a plane in two halves, so that a caller can keep the tree between calls."""

    select: Callable[[ComponentTree], np.ndarray]
    connectivity: int
    dark: bool = False

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        return self.select(ComponentTree(plane, self.connectivity, dark=self.dark))

    def keeping(self, kept: Kept, plane: np.ndarray) -> np.ndarray:
        """The same, from a tree that may have been kept."""
        build = partial(ComponentTree, plane, self.connectivity, dark=self.dark)
        return self.select(kept.get(plane, (self.connectivity, self.dark), build))


def in_range(
    values: np.ndarray, minimum: float | None, maximum: float | None, slack: float = _SLACK
) -> np.ndarray:
    """Which values lie in an inclusive range. Without `slack`, integers are compared exactly."""
    low, high = minimum or 0, math.inf if maximum is None else maximum
    if slack:
        low, high = low * (1 - slack), high * (1 + slack)
    if values.dtype.kind == "u":
        top = int(np.iinfo(values.dtype).max)
        if low > top:
            return np.zeros(values.shape, bool)
        low, high = values.dtype.type(math.ceil(low)), values.dtype.type(min(high, top))
    return values >= low if maximum is None else (values >= low) & (values <= high)


def without_small(tree: ComponentTree, pixels: float) -> np.ndarray:
    """The plane without its components of fewer pixels."""
    return tree.pruned(in_range(tree.areas, pixels, None))


def within_range(
    tree: ComponentTree,
    attribute: str,
    minimum: float | None,
    maximum: float | None,
    spacing: tuple[float, ...],
) -> np.ndarray:
    """The plane without the components whose attribute is out of a range. Areas are in pixels."""
    values = attributes.measured(tree, attribute, spacing)
    keep = in_range(values, minimum, maximum, 0 if attribute == "height" else _SLACK)
    # The other attributes grow towards the root, so nothing stands on what a minimum removes.
    is_pruning = maximum is None and attribute != "elongation"
    return tree.pruned(keep) if is_pruning else tree.subtracted(keep)


def enclosed(tree: ComponentTree, most_pixels: float | None) -> np.ndarray:
    """Which nodes touch no border, and are no larger than some size."""
    return ~tree.touches_border() & in_range(tree.areas, None, most_pixels)


def without_enclosed(tree: ComponentTree, most_pixels: float | None) -> np.ndarray:
    """The plane without the nodes that are `enclosed`."""
    return tree.pruned(~enclosed(tree, most_pixels))


def without_border(tree: ComponentTree, axes: range) -> np.ndarray:
    """The plane without the components that reach an end of some axes."""
    if len(axes) == len(tree.shape):
        return tree.subtracted(~tree.touches_border())
    nodes, touches = tree.pixel_nodes(), np.zeros(len(tree.parents), np.uint8)
    for axis in axes:
        touches[nodes.take([0, -1], axis)] = 1
    return tree.subtracted(tree.largest(touches) == 0)


def summits(tree: ComponentTree, height: float) -> np.ndarray:
    """The mask of the components that are cut off at `height` below their own peak."""
    levels, peaks = tree.heights(), attributes.peaks(tree)
    if levels.dtype.kind == "f":
        with np.errstate(over="ignore"):
            cuts = peaks - height
    else:
        cuts = peaks - np.minimum(peaks, np.uint64(min(math.floor(height), 2**64 - 1)))
    is_summit = (levels[tree.parents] < cuts) & (cuts <= levels)
    return tree.paint(tree.inherited(is_summit, is_summit))


def areas_up_to(pixels: float, size: int) -> list[float]:
    """2, 4, 8, ... and last `pixels`, for a plane of some size. A larger area would add nothing."""
    pixels = min(pixels, size)
    return [*(2**k for k in range(1, size.bit_length()) if 2**k < pixels * (1 - _SLACK)), pixels]


def alternate(order: list[str], plane: np.ndarray, pixels: float, connectivity: int) -> np.ndarray:
    """Area openings and closings in some order, at rising areas."""
    areas = areas_up_to(pixels, plane.size)
    for area, operation in steps([(area, name) for area in areas for name in order]):
        select = partial(without_small, pixels=area)
        plane = TreeFilter(select, connectivity, dark=operation == "close")(plane)
    return plane
