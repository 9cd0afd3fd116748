"""A guide image reduced to its flat zones, sorted by value, and the edges between them."""

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input, from_keys
from ...core.errors import SLICE_BY_SLICE, Message
from ...core.execution.memory import Budget
from ...core.limits import MOST_ADAPTIVE_PIXELS
from ...core.minmax.decomposition import PLACES, along, as_3d
from ...core.threads import in_flat_strips, parallel_map, strips

_BANDS = 256
# Labelling and sorting hold about so many bytes a pixel, and some copies of the keys.
_BYTES_PER_PIXEL = 40


def adaptive_budget() -> Budget:
    """The memory that is left for zones and regions."""
    return Budget(
        "Use a smaller tolerance or connectivity, crop or bin the image, "
        "or filter it slice by slice."
    )


@cache
def _neighbourhood(ndim: int, connectivity: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps and detours of `kernels.adaptive_zones.find_edges`.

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


class _Sorted(NamedTuple):
    """The strips' zones, sorted by value."""

    order: np.ndarray
    sorted_ranks: np.ndarray
    distinct: np.ndarray
    starts: np.ndarray
    # For a strip, its zones' final numbers and their ranks.
    of_strip: Callable[[int], tuple[np.ndarray, np.ndarray]]


def _sort_narrow(values: Sequence[np.ndarray]) -> _Sorted:
    """Count keys of up to 16 bits. Zones are numbered by value, which keeps ranges compact."""
    counts = np.zeros((len(values), 1 << 8 * values[0].itemsize), np.uint32)

    def deal(strip: int) -> np.ndarray:
        places = np.empty(len(values[strip]), np.uint32)
        kernels.adaptive_zones.deal(values[strip], counts[strip], places)
        return places

    total = sum(parallel_map(lambda strip: len(deal(strip)), range(len(values))))
    present = counts.any(axis=0)
    used, ranks = counts[:, present].T, np.cumsum(present, dtype=np.int32) - np.int32(1)
    counts[:, present] = (used.cumsum().reshape(used.shape) - used).T
    starts = np.append(counts[0, present], np.uint32(total))
    distinct = np.flatnonzero(present).astype(values[0].dtype)
    return _Sorted(
        np.arange(total, dtype=np.uint32),
        np.arange(len(distinct), dtype=np.uint32).repeat(np.diff(starts)),
        distinct,
        starts,
        lambda strip: (deal(strip), ranks.take(values[strip])),
    )


def _sort(values: np.ndarray) -> None:
    """Sort in place, the lower and the upper half side by side."""
    values.partition(middle := len(values) // 2)
    parallel_map(np.ndarray.sort, [values[:middle], values[middle:]])


def _sort_wide(values: Sequence[np.ndarray]) -> _Sorted:
    """Sort wider keys. Zones are numbered by ranges of values, and within those as in the image."""
    keys = np.concatenate(values)
    if keys.itemsize == 4:
        # NumPy's sort is several times as fast as its argsort.
        pairs, key = np.empty((len(keys), 2), np.uint32), int(sys.byteorder == "little")
        pairs[:, key], pairs[:, 1 - key] = keys, np.arange(len(keys), dtype=np.uint32)
        _sort(pairs.view(np.uint64).reshape(-1))
        order, keys = pairs[:, 1 - key].copy(), pairs[:, key].copy()
    else:
        keys = keys[order := np.argsort(keys).astype(np.uint32)]
    begins = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:-1])
    starts = np.flatnonzero(begins).astype(np.uint32)
    begins[0] = False
    sorted_ranks = np.cumsum(begins[:-1], dtype=np.uint32)
    ranks, numbers = np.empty(len(keys), np.int32), np.empty(len(keys), np.uint32)
    in_flat_strips(lambda strip: ranks.put(order[strip], sorted_ranks[strip]), len(keys))
    width = -(-(len(starts) - 1) // _BANDS)
    kernels.adaptive_zones.deal((ranks // width).astype(np.uint16), starts[::width].copy(), numbers)
    in_flat_strips(lambda strip: numbers.take(order[strip], out=order[strip]), len(keys))
    offsets = np.cumsum([0, *map(len, values)])

    def of_strip(strip: int) -> tuple[np.ndarray, np.ndarray]:
        return numbers[offsets[strip] :], ranks[offsets[strip] :]

    return _Sorted(order, sorted_ranks, keys.take(starts[:-1]), starts, of_strip)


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
        if keys.size > MOST_ADAPTIVE_PIXELS:
            raise MemoryError(
                Message(
                    f"The adaptive filters take planes of up to {MOST_ADAPTIVE_PIXELS:,} pixels.",
                    "Crop the image.",
                    SLICE_BY_SLICE,
                )
            )
        adaptive_budget().take(keys.size * _BYTES_PER_PIXEL + 3 * keys.nbytes)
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
            count = kernels.adaptive_zones.label(
                pixels[strip], row, height, width, zones, parent, values
            )
            return parent, values[:count].copy()

        parents, values = zip(*parallel_map(label, self.strips), strict=True)
        sort = _sort_narrow if keys.itemsize <= 2 else _sort_wide
        self.order, self.sorted_ranks, distinct, self.starts, of_strip = sort(values)
        # Distances are exact between integers' keys, and for floats are taken in double precision.
        self._values = (
            from_keys(distinct, dtype).astype(float) if dtype.kind == "f" else distinct.astype("u8")
        )

        self._ranks = np.empty(keys.size, np.int32)

        def relabel(index: int) -> None:
            zones, ranks = self.of_pixel[self.strips[index]], self._ranks[self.strips[index]]
            kernels.adaptive_zones.relabel(zones, parents[index], *of_strip(index), ranks)

        parallel_map(relabel, range(len(self.strips)))

    def edges(
        self, tolerance: float, connectivity: int, keep: bool, budget: Budget
    ) -> list[np.ndarray]:
        """Blocks of rows that hold two zones and the first and last rank that joins them.

        Without `keep`, this can be called only once.
        """
        first, last = np.empty((2, len(self._values)), np.uint32)
        exact = self._values.dtype.kind == "u"
        limit = np.uint64(min(math.floor(tolerance), 2**64 - 1)) if exact else float(tolerance)
        kernels.adaptive_zones.windows(self._values, limit, first, last)
        steps, detours = _neighbourhood(self.ndim, connectivity)
        depth, height, width = self.shape

        def find(rows: tuple[int, int]) -> np.ndarray:
            edges = np.empty(((rows[1] - rows[0]) * width * len(steps), 4), np.uint32)
            budget.take(edges.nbytes)
            scratch = np.empty(width + 64, np.int32), np.empty(width + 64, np.uint32), edges
            image = self.of_pixel, self._ranks, self.shape
            count = kernels.adaptive_zones.find_edges(
                *image, rows, steps, detours, first, last, *scratch
            )
            budget.give_back(edges[count:].nbytes)
            return edges[:count].copy()

        blocks = parallel_map(
            find, strips(depth * height, self.of_pixel.size * len(steps), 1 << 18)
        )
        if not keep:
            budget.give_back(self._ranks.nbytes + self._values.nbytes)
            del self._ranks, self._values
        return blocks
