"""The component tree of a plane, which is built once and can be filtered many times."""

import numpy as np

from ... import kernels
from ..dtypes import bits, from_keys, to_keys
from ..threads import in_flat_strips
from .flooding import flooded
from .runs import Runs


def border_of(plane: np.ndarray) -> np.ndarray:
    """The values on the faces of a plane, some of them twice."""
    return np.concatenate([plane.take([0, -1], axis).reshape(-1) for axis in range(plane.ndim)])


def _as_mask(keys: np.ndarray) -> tuple[np.ndarray, int, int] | None:
    """Of a plane with at most two levels: where it has the higher one, and both. Else None."""
    flat = keys.reshape(-1)
    # A sample turns most grey images away at no cost.
    sample = flat[:: flat.size // 1000 + 1]
    if ((sample > sample.min()) & (sample < sample.max())).any():
        return None
    low, high = flat.min(), flat.max()
    if (low, high) == (0, 1) and keys.itemsize == 1:
        return keys.view(bool), low, high
    mask = keys > low
    if high - low > 1 and np.count_nonzero(mask) != np.count_nonzero(flat == high):
        return None
    return mask, low, high


class _Pixels:
    """The node of each pixel. It does for a grey plane what `Runs` does for a mask."""

    def __init__(self, nodes: np.ndarray, shape: tuple[int, ...]) -> None:
        self.nodes, self.shape = nodes, shape

    def paint(self, values: np.ndarray) -> np.ndarray:
        pixels = np.empty(len(self.nodes), values.dtype)
        in_flat_strips(
            lambda part: kernels.trees.paint(self.nodes[part], values, pixels[part]), len(pixels)
        )
        return pixels

    def on_border(self) -> np.ndarray:
        return border_of(self.nodes.reshape(self.shape))


class ComponentTree:
    """The components of the sets ``plane >= v``, or if `dark` of ``plane <= v``, as they nest.

    Nodes come before their parents, and the root, which is the whole plane, is last. A node at the
    level of its parent is only a part of that component, and no filter treats it as one.

    Attributes
    ----------
    parents, levels, areas
        For each node: its parent, the key of its level, and its number of pixels.
    """

    def __init__(self, plane: np.ndarray, connectivity: int = 1, *, dark: bool = False) -> None:
        self.shape, self.dtype, self.dark = plane.shape, plane.dtype, dark
        # The attributes that have been measured, by their name and the pixel sizes.
        self.measurements: dict[tuple[str, tuple[float, ...]], np.ndarray] = {}
        self._places: Runs | _Pixels
        keys = to_keys(plane, dark)
        if two_levels := _as_mask(keys):
            mask, low, high = two_levels
            self._places = Runs(mask, connectivity)
            self.areas = self._places.areas
            root = len(self.areas) - 1
            self.parents = np.full(root + 1, root, np.uint32)
            self.levels = np.full(root + 1, high, keys.dtype)
            self.levels[root] = low
        else:
            (self.parents, self.levels, self.areas), nodes = flooded(keys, connectivity)
            self._places = _Pixels(nodes, plane.shape)
        self.summed(self.areas)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Turn the nodes' own values, in place, into sums over their whole components."""
        kernels.trees.sum_up(self.parents, values)
        return values

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Turn the nodes' own values, in place, into maxima over their whole components."""
        kernels.trees.max_up(self.parents, values)
        return values

    def pixel_nodes(self) -> np.ndarray:
        """The plane of each pixel's smallest component."""
        return self.paint(np.arange(len(self.parents), dtype=np.uint32))

    def touches_border(self) -> np.ndarray:
        """Whether each node has a pixel on a face of the plane."""
        touches = np.zeros(len(self.parents), np.uint8)
        touches[self._places.on_border()] = touches[-1] = 1
        return self.largest(touches).view(bool)

    def heights(self) -> np.ndarray:
        """The levels as numbers that rise from the root and can be subtracted exactly."""
        if self.dtype.kind != "f":
            return self.levels.astype(np.uint64)
        values = from_keys(self.levels, self.dtype, self.dark).astype(np.float64)
        return -values if self.dark else values

    def paint(self, values: np.ndarray) -> np.ndarray:
        """The plane in which each pixel has the value of its smallest component."""
        return self._places.paint(bits(values)).view(values.dtype).reshape(self.shape)

    def inherited(self, keep: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each node, the value of the nearest one at or under it that is kept, or the root."""
        result = values.copy()
        kernels.trees.prune(self.parents, keep, bits(result))
        return result

    def pruned(self, keep: np.ndarray) -> np.ndarray:
        """The plane without some nodes. The parent of a node that is kept must be kept too."""
        return self.paint(from_keys(self.inherited(keep, self.levels), self.dtype, self.dark))

    def subtracted(self, keep: np.ndarray) -> np.ndarray:
        """The plane without some nodes. Those on a removed one drop by its step."""
        heights = self.heights()
        if heights[-1] == -np.inf:
            # A finite ground that is most of the plane counts as the root. Without its step, which
            # is infinite, every pixel would be.
            is_ground = (heights[self.parents] == -np.inf) & (self.areas > self.areas[-1] // 2)
            keep = keep | is_ground
        lowered = np.empty_like(heights)
        kernels.trees.subtract(self.parents, keep, heights, lowered)
        if self.dtype.kind == "f":
            return self.paint((-lowered if self.dark else lowered).astype(self.dtype))
        return self.paint(from_keys(lowered.astype(self.levels.dtype), self.dtype, self.dark))
