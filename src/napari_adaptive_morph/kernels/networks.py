"""Small medians by sorting networks, for a vector of pixels in each of several rows at a time.

Each row of a footprint is sorted once for all the windows that hold it. What windows have in common
is merged once, and cut down to the values that can still be the median. After Adams, "Fast median
filters using separable sorting networks", 2021.

A network is unrolled when it is compiled, so its footprint must be known from a type. It comes as a
tuple of its rows, each a tuple of as many items as the row has points. Rows are centred.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import U, helper, kernel
from .vectors import BYTES, Vector, if_below, load, prefetch, spread, store, xor

# How many rows are filtered together.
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


@intrinsic
def _medians(_: Any, lines: Any, first: Any, stride: Any, x: Any, footprint: Any) -> Any:
    """The vectors of medians at `x` for `ROWS` rows, from the ring of lines, from `first` on."""
    widths, kind = [len(row) for row in footprint], Vector(lines.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(lines)(context, builder, values[0]).data
        (first, stride, x), vector = values[1:4], context.get_value_type(kind)

        def pixel(row: int, column: int) -> Any:
            line = builder.urem(builder.add(first, x.type(row)), x.type(len(widths) + ROWS - 1))
            start = builder.gep(data, [builder.mul(line, stride)])
            address = builder.gep(builder.gep(start, [x]), [x.type(column)])
            return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)

        def extreme(which: str, a: Any, b: Any) -> Any:
            name = f"llvm.{which}.v{vector.count}{vector.element}"
            binary = ir.FunctionType(vector, [vector, vector])
            function = cgutils.get_or_insert_function(builder.module, binary, name)
            return builder.call(function, [a, b])

        network = Network(pixel, partial(extreme, "umin"), partial(extreme, "umax"))
        windows = [set(enumerate(widths, top)) for top in range(ROWS)]
        medians = network.select(windows, sum(widths) // 2 + 1, [])
        return context.make_tuple(builder, signature.return_type, medians)

    index = types.int64
    return types.UniTuple(kind, ROWS)(lines, index, index, index, footprint), generate


@helper
def _recode(patterns: Any, code: Any) -> Any:
    half, low, high = code
    return xor(patterns, if_below(half, patterns, high, low))


@kernel
def median_rows(
    image: np.ndarray,
    width: int,
    start: int,
    stop: int,
    footprint: Any,
    codes: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter some rows of an image's bit patterns. It must be at least a vector wide.

    Each row is read once, into `lines`: a ring of rows of keys, with a vector's margin at each end.
    """
    lanes, ring, halo = BYTES // image.itemsize, len(footprint) + ROWS - 1, len(footprint) // 2
    stride, last_row, last_x = len(lines) // ring, len(image) // width - 1, width - lanes
    encode = spread(out, codes[0, 0]), spread(out, codes[0, 1]), spread(out, codes[0, 2])
    decode = spread(out, codes[1, 0]), spread(out, codes[1, 1]), spread(out, codes[1, 2])
    filled = 0
    for y in range(start, stop, ROWS):
        while filled < y - start + ring:
            source = min(max(start - halo + filled, 0), last_row) * width
            line = filled % ring * stride + lanes
            for step in range(0, width, lanes):
                x = min(step, last_x)
                store(lines, line + x, _recode(load(image, source + x), encode))
            store(lines, line - lanes, spread(lines, lines[U(line)]))
            store(lines, line + width, spread(lines, lines[U(line + width - 1)]))
            filled += 1
        for step in range(0, width, lanes):
            x = min(step, last_x)
            medians = _medians(lines, y - start, stride, lanes + x, footprint)
            # Rows beyond the last are written first, in its place.
            for row in range(ROWS - 1, -1, -1):
                store(out, min(y + row, stop - 1) * width + x, _recode(medians[row], decode))
            # The next rows are fetched in the order in which they lie in memory.
            for row in range(ROWS):
                ahead = (y + ROWS) * width + ROWS * step + row * lanes
                prefetch(image, ahead + halo * width)
                prefetch(out, ahead)
