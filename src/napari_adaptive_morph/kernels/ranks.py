"""The k-th smallest value under any footprint, for a vector of pixels at a time.

The value is found by bisection: guess, count the values below the guess, and halve. That needs no
sorting and no histogram, so it is exact for keys of any width, and it has no branch that depends on
a pixel. Images come padded and flat, and a footprint is a list of flat offsets.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .compiling.vectors import (
    BYTES,
    higher,
    if_below,
    largest_lane,
    load,
    lower,
    minus,
    plus,
    spread,
    store,
)


@helper
def _select(
    keys: np.ndarray, at: int, offsets: np.ndarray, rank: int, out: np.ndarray, to: int
) -> None:
    """Store a vector of the `rank`-th smallest keys. A key must be able to count the offsets."""
    low = high = load(keys, at + offsets[0])
    for offset in offsets:
        value = load(keys, at + offset)
        low, high = lower(low, value), higher(high, value)
    if rank == len(offsets):
        low = high
    elif rank > 1:
        span, step = U(largest_lane(minus(high, low))), U(1)
        while step <= span >> U(1):
            step <<= U(1)
        zero, one, wanted = spread(keys, 0), spread(keys, 1), spread(keys, rank)
        while step:
            guess, count = plus(low, lower(spread(keys, step), minus(high, low))), zero
            for offset in offsets:
                count = plus(count, if_below(load(keys, at + offset), guess, one, zero))
            low, step = if_below(count, wanted, guess, low), step >> U(1)
    store(out, to, low)


@kernel
def select_rows(
    keys: np.ndarray,
    starts: np.ndarray,
    width: int,
    offsets: np.ndarray,
    rank: int,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter whole rows, which begin at `starts` in `keys`. `row` is scratch."""
    keys, offsets, row = borrowed(keys, offsets, row)
    for y in range(len(starts)):
        for x in range(0, width, BYTES // keys.itemsize):
            _select(keys, starts[y] + x, offsets, rank, row, x)
        for x in range(U(width)):
            out[U(y * width) + x] = row[x]


@kernel
def select_points(
    keys: np.ndarray,
    places: np.ndarray,
    offsets: np.ndarray,
    rank: int,
    table: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter scattered pixels, whose number is a multiple of the vector's length.

    Their neighbours are first copied side by side into `table`, one of its `lines` per offset.
    """
    table, lines, out = borrowed(table, lines, out)
    lanes = BYTES // keys.itemsize
    for first in range(0, len(places), lanes):
        for lane in range(lanes):
            at = places[first + lane]
            for line in range(len(offsets)):
                table[U(line * lanes + lane)] = keys[U(at + offsets[line])]
        _select(table, 0, lines, rank, out, first)


@kernel
def select_sums(
    values: np.ndarray,
    starts: np.ndarray,
    width: int,
    offsets: np.ndarray,
    addends: np.ndarray,
    rank: int,
    table: np.ndarray,
    lines: np.ndarray,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `select_rows`, for float64 values with an addend for each offset.

    No sum may be negative, so that their bit patterns sort as they do.
    """
    table, lines, row = borrowed(table, lines, row)
    lanes, patterns = BYTES // 8, table.view(np.uint64)
    for y in range(len(starts)):
        for x in range(0, width, lanes):
            for line in range(len(offsets)):
                at, addend = U(starts[y] + x + offsets[line]), addends[line]
                for lane in range(lanes):
                    table[U(line * lanes + lane)] = values[at + U(lane)] + addend
            _select(patterns, 0, lines, rank, row, x)
        for x in range(U(width)):
            out[U(y * width) + x] = row[x]
