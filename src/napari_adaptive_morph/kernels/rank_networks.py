"""Small medians by sorting networks, for a vector of pixels in each of several rows at a time.

Each row of a footprint is sorted once for all the windows that hold it. What windows have in common
is merged once, and cut down to the values that can still be the median. After Adams, "Fast median
filters using separable sorting networks", 2021.

A network is unrolled when it is compiled, so its footprint must be known from a type. It comes as a
tuple of its rows, each a tuple of as many items as the row has points. Rows are centred,
and none is longer than the footprint is high. Pixels are read where they lie, with no padded copy.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiling.jit import kernel
from .compiling.vectors import BYTES, prefetch

# The most rows that are filtered together. Strips must begin at multiples of it.
ROWS = 4
# A row of a window: which row of the image, and how many points.
Chord = tuple[int, int]


class Network:
    """Sorts and selects with nothing but a minimum and a maximum. LLVM drops what is not used."""

    def __init__(
        self,
        pixel: Callable[[int, int], Any],
        lower: Callable[[Any, Any], Any],
        higher: Callable[[Any, Any], Any],
    ) -> None:
        self._pixel, self._lower, self._higher = pixel, lower, higher
        self._sorted_chord = cache(self._sort_chord)

    def _merge(self, a: list[Any], b: list[Any]) -> list[Any]:
        """Batcher's odd-even merge of two sorted lists."""
        if not (a and b):
            return a + b
        if len(a) == len(b) == 1:
            return [self._lower(*a, *b), self._higher(*a, *b)]
        first, *evens = self._merge(a[::2], b[::2])
        odds = self._merge(a[1::2], b[1::2])
        pairs = [self._merge([even], [odd]) for even, odd in zip(evens, odds, strict=False)]
        unpaired = evens[len(pairs) :] + odds[len(pairs) :]
        return [first, *(value for pair in pairs for value in pair), *unpaired]

    def _merge_all(self, lists: list[list[Any]]) -> list[Any]:
        if len(lists) < 2:
            return lists[0] if lists else []
        half = len(lists) // 2
        return self._merge(self._merge_all(lists[:half]), self._merge_all(lists[half:]))

    def _sort_chord(self, row: int, points: int) -> list[Any]:
        return self._merge_all([[self._pixel(row, x - points // 2)] for x in range(points)])

    def _pick(self, a: list[Any], b: list[Any], rank: int) -> Any:
        """The `rank`-th smallest of two sorted lists: the lowest top of any `rank` values."""
        shares = range(max(rank - len(b), 0), min(rank, len(a)) + 1)
        tops = [reduce(self._higher, a[:n][-1:] + b[: rank - n][-1:]) for n in shares]
        return reduce(self._lower, tops)

    def select(self, windows: list[set[Chord]], rank: int, shared: list[Any]) -> list[Any]:
        """The `rank`-th smallest of each window together with some sorted values."""
        common = set.intersection(*windows)
        added = self._merge_all([self._sorted_chord(*chord) for chord in sorted(common)])
        if len(windows) == 1:
            return [self._pick(shared, added, rank)]
        windows = [window - common for window in windows]
        too_low = max(rank - 1 - sum(points for _, points in windows[0]), 0)
        candidates, half = self._merge(shared, added)[too_low:rank], len(windows) // 2
        halves = windows[:half], windows[half:]
        return [value for each in halves for value in self.select(each, rank - too_low, candidates)]


def _extreme(builder: Any, which: str, a: Any, b: Any) -> Any:
    """One of LLVM's minima and maxima, of two vectors."""
    name = f"llvm.{which}.v{a.type.count}{a.type.element}"
    binary = ir.FunctionType(a.type, [a.type, a.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, binary, name), [a, b])


def _clamp(builder: Any, index: Any, offset: int, length: Any) -> Any:
    """The index of the nearest pixel to an offset from another, along an axis of some length."""
    moved, zero = builder.add(index, index.type(offset)), index.type(0)
    if offset <= 0:
        return builder.select(builder.icmp_signed("<", moved, zero), zero, moved)
    last = builder.sub(length, index.type(1))
    return builder.select(builder.icmp_signed(">", moved, last), last, moved)


def _flip_negatives(builder: Any, patterns: Any) -> Any:
    """From floats' bit patterns to signed integers that sort as their keys do, and back."""
    kind = patterns.type
    signs = builder.ashr(patterns, kind([kind.element.width - 1] * kind.count))
    return builder.xor(patterns, builder.lshr(signs, kind([1] * kind.count)))


def _medians_from(*, at_edge: bool) -> Any:
    """An intrinsic that stores the medians of a few rows from (y, x) on.

    It does one column at the image's edge, and elsewhere a vector whose halo lies within the row.
    """

    def typed(_: Any, image: Any, y: Any, x: Any, footprint: Any, out: Any) -> Any:
        widths, bitwidth = [len(row) for row in footprint], image.dtype.bitwidth
        vector = ir.VectorType(ir.IntType(bitwidth), 1 if at_edge else 8 * BYTES // bitwidth)
        is_float, together = image.dtype in types.real_domain, range(min(len(widths) - 1, ROWS))
        order = "u" if image.dtype in types.unsigned_domain else "s"

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            source = context.make_array(image)(context, builder, values[0])
            target = context.make_array(out)(context, builder, values[4])
            (height, width), (y, x) = cgutils.unpack_tuple(builder, source.shape), values[1:3]
            recode = partial(_flip_negatives, builder) if is_float else lambda same: same

            def address(array: Any, row: int, column: int) -> Any:
                line = builder.mul(_clamp(builder, y, row, height), width)
                inside = builder.add(x, x.type(column))
                place = _clamp(builder, x, column, width) if at_edge else inside
                item = builder.gep(builder.gep(array.data, [line]), [place])
                return builder.bitcast(item, vector.as_pointer())

            network = Network(
                lambda row, column: recode(builder.load(address(source, row, column), align=1)),
                partial(_extreme, builder, f"{order}min"),
                partial(_extreme, builder, f"{order}max"),
            )
            windows = [set(enumerate(widths, row - len(widths) // 2)) for row in together]
            medians = network.select(windows, sum(widths) // 2 + 1, [])
            # Rows below the image are written first, in the place of its last.
            for row in reversed(together):
                builder.store(recode(medians[row]), address(target, row, 0), align=1)

        return types.void(image, types.int64, types.int64, footprint, out), generate

    return intrinsic(typed)


_edge_medians = _medians_from(at_edge=True)
_vector_medians = _medians_from(at_edge=False)


@kernel
def median_rows(image: np.ndarray, start: int, stop: int, footprint: Any, out: np.ndarray) -> None:
    """Filter some rows of a 2D image that is at least a vector and two halos wide."""
    lanes, width, halo = BYTES // image.itemsize, image.shape[1], len(footprint) // 2
    together = min(len(footprint) - 1, ROWS)
    for y in range(start, stop, together):
        for step in range(0, width - 2 * halo, lanes):
            _vector_medians(image, y, min(halo + step, width - halo - lanes), footprint, out)
            # The next rows are fetched in the order in which they lie in memory.
            for row in range(together):
                ahead = (y + together) * width + together * step + row * lanes
                prefetch(image, ahead + halo * width)
                prefetch(out, ahead)
        for x in range(-halo, halo):
            _edge_medians(image, y, x + width if x < 0 else x, footprint, out)
