"""A guide image reduced to its flat zones, sorted by value, and the edges between them."""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from .. import kernels
from .dtypes import flat_input, from_keys
from .pipeline import PLACES, along, as_3d
from .threads import parallel_map, strips

# Nodes are numbered in 31 bits, and there are up to three for each pixel.
_MOST_PIXELS = 700_000_000


@cache
def _neighbourhood(ndim: int, connectivity: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps and detours of `kernels.zones.find_edges`.

    Among edges that climb equally, those along an earlier axis are kept in favour of those along
    a later one, these in favour of diagonals, and among parallel ones the first.
    """
    axes = PLACES[ndim]
    options = [(-1, 0, 1) if axis in axes else (0,) for axis in range(3)]
    steps = [
        step
        for step in itertools.product(*options)
        if step > (0, 0, 0) and np.count_nonzero(step) <= connectivity
    ]
    detours: list[tuple[int, ...]] = []
    for index, step in enumerate(steps):
        own = np.flatnonzero(step).tolist()
        if len(own) > 1:
            detours += [(index, *along(axis, step[axis]) * 2, 0, 0) for axis in own]
            continue
        for axis, sign in itertools.product(set(axes) - set(own), (-1, 1)):
            side = along(axis, sign)
            detours.append((index, *side, *np.add(side, step), axis > own[0], sign > 0))
    return np.array(steps, np.int64), np.array(detours, np.int64).reshape(-1, 9)


def _sorted(values: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order of the strips' zones, their distinct values, and where in it each begins."""
    offsets = list(itertools.accumulate(map(len, values), initial=0))
    if values[0].itemsize <= 2:
        order, strips = np.empty(offsets[-1], np.uint32), range(len(values))
        counts = np.zeros((len(values), 1 << 8 * values[0].itemsize), np.uint32)
        parallel_map(lambda s: kernels.zones.deal(values[s], 0, counts[s], order[:0]), strips)
        distinct = np.flatnonzero(counts.any(axis=0))
        used = counts[:, distinct].T
        counts[:, distinct] = (used.cumsum().reshape(used.shape) - used).T
        starts = np.append(counts[0, distinct], np.uint32(len(order)))
        parallel_map(lambda s: kernels.zones.deal(values[s], offsets[s], counts[s], order), strips)
        return order, distinct, starts
    keys = np.concatenate(values)
    if keys.itemsize == 4:
        # NumPy's sort is several times as fast as its argsort.
        packed = np.arange(len(keys), dtype=np.uint64)
        packed |= keys.astype(np.uint64) << 32
        packed.sort()
        order, keys = packed.astype(np.uint32), (packed >> 32).astype(np.uint32)
    else:
        keys = keys[order := np.argsort(keys).astype(np.uint32)]
    begins = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:-1])
    return order, keys[begins[:-1]], np.flatnonzero(begins).astype(np.uint32)


class Zones:
    """The flat zones of a guide, given as the keys of pixels of some dtype.

    Attributes
    ----------
    of_pixel
        The zone of each pixel. No zone crosses from one of the `strips` to another.
    order
        The zones sorted by value.
    sorted_ranks
        For each entry of `order`, the rank of its value among the distinct ones.
    starts
        Where each rank begins in `order`, and at the end the number of zones.
    """

    def __init__(self, keys: np.ndarray, dtype: np.dtype) -> None:
        if keys.size > _MOST_PIXELS:
            raise MemoryError(
                f"The adaptive filters take planes of up to {_MOST_PIXELS:,} pixels. "
                "Crop the image, or filter it slice by slice with `axes`."
            )
        self.ndim, self.shape = keys.ndim, as_3d(keys.shape)
        depth, height, width = self.shape
        rows = strips(depth * height, keys.size, 1 << 23)
        self.strips = [slice(start * width, stop * width) for start, stop in rows]
        self.of_pixel = np.empty(keys.size, np.uint32)
        pixels = flat_input(keys)

        def label(strip: slice) -> tuple[np.ndarray, np.ndarray]:
            size = strip.stop - strip.start
            parent, values = np.empty(size, np.uint32), np.empty(size, keys.dtype)
            zones, row = self.of_pixel[strip], strip.start // width
            count = kernels.zones.label(pixels[strip], row, height, width, zones, parent, values)
            return parent, values[:count].copy()

        parents, values = zip(*parallel_map(label, self.strips), strict=True)
        self.order, distinct, self.starts = _sorted(values)
        self.sorted_ranks = np.arange(len(distinct), dtype=np.uint32).repeat(np.diff(self.starts))
        # Distances are exact between integers' keys, and for floats are taken in double precision.
        self._values = (
            from_keys(distinct.astype(keys.dtype), dtype).astype(float)
            if dtype.kind == "f"
            else distinct.astype("u8")
        )

        # Narrow keys find their rank in a table, and wide ones through their zone.
        by_value = keys.itemsize <= 2
        table = np.empty(int(distinct[-1]) + 1 if by_value else len(self.order), np.int32)
        table[distinct if by_value else self.order] = (
            np.arange(len(distinct)) if by_value else self.sorted_ranks
        )
        self._ranks = np.empty(keys.size, np.int32)
        offsets = list(itertools.accumulate(map(len, values), initial=0))

        def relabel(index: int) -> None:
            zones, ranks = self.of_pixel[self.strips[index]], self._ranks[self.strips[index]]
            own = table.take(values[index]) if by_value else table[offsets[index] :]
            kernels.zones.relabel(zones, parents[index], offsets[index], own, ranks)

        parallel_map(relabel, range(len(self.strips)))

    def edges(self, tolerance: float, connectivity: int, keep: bool) -> list[np.ndarray]:
        """Blocks of rows that hold two zones and the first and last rank that joins them.

        Without `keep`, this can be called only once.
        """
        first, last = np.empty((2, len(self._values)), np.uint32)
        exact = self._values.dtype.kind == "u"
        limit = np.uint64(min(math.floor(tolerance), 2**64 - 1)) if exact else float(tolerance)
        kernels.zones.windows(self._values, limit, first, last)
        steps, detours = _neighbourhood(self.ndim, connectivity)
        depth, height, width = self.shape

        def find(rows: tuple[int, int]) -> np.ndarray:
            edges = np.empty(((rows[1] - rows[0]) * width * len(steps), 4), np.uint32)
            scratch = np.empty(width + 64, np.int32), np.empty(width + 64, np.uint32), edges
            image = self.of_pixel, self._ranks, self.shape
            count = kernels.zones.find_edges(*image, rows, steps, detours, first, last, *scratch)
            return edges[:count].copy()

        blocks = parallel_map(
            find, strips(depth * height, self.of_pixel.size * len(steps), 1 << 18)
        )
        if not keep:
            del self._ranks, self._values
        return blocks
