"""Rank filters whose time does not follow the footprint's area: a window slides, and is updated.

`select_bytes` is for 8 bits under a box, and takes the same time at any size. `select_ordinals` is
for any keys under any footprint, and its time follows the footprint's outline.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .compiling.vectors import BYTES, load, minus, plus, spread, store

# A histogram is one vector of uint16. A byte's range is cut into segments that each fill one.
BINS = BYTES // 2
SEGMENTS = 256 // BINS


@intrinsic
def _lanes_below(_: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which ``a < b``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.icmp_unsigned("<", *values)
        return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))

    return types.uint64(a, b), generate


@intrinsic
def _count(_: Any, bits: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.uint64), lambda context, builder, _, values: builder.ctpop(*values)


@helper
def _tally(columns: np.ndarray, x: int, span: int, key: int, tallies: np.ndarray, at: int) -> None:
    """Add a key to a column's histograms, or take it away, by the tallies that begin `at`."""
    segment, place = U(key) // U(BINS), U(key) % U(BINS)
    coarse, fine = (SEGMENTS * span + x) * BINS, (np.int64(segment) * span + x) * BINS
    store(columns, coarse, plus(load(columns, coarse), load(tallies, U(at) + segment * U(BINS))))
    store(columns, fine, plus(load(columns, fine), load(tallies, U(at) + place * U(BINS))))


@helper
def _total(columns: np.ndarray, first: int, count: int) -> Any:
    total = spread(columns, 0)
    for column in range(first, first + count):
        total = plus(total, load(columns, column * BINS))
    return total


@helper
def _moved(histogram: Any, columns: np.ndarray, leaving: int, box_width: int) -> Any:
    entering = load(columns, (leaving + box_width) * BINS)
    return plus(histogram, minus(entering, load(columns, leaving * BINS)))


@kernel
def select_bytes(
    keys: np.ndarray,
    box: tuple[int, int],
    corner: tuple[int, int],
    shape: tuple[int, int],
    rank: int,
    tallies: np.ndarray,
    columns: np.ndarray,
    window: np.ndarray,
    seen_at: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter the part of `out` at a `corner`, after Perreault and Hébert, 2007. `keys` is padded.

    Each column of the box's height has a coarse histogram, and a fine one for each segment. So has
    the window, whose fine ones are only brought up to date when the rank falls into them. All are
    cumulative, so that one comparison finds a rank. `columns` must hold zeros. `tallies` holds the
    histogram of one value in each bin, and then their negatives.
    """
    (box_height, box_width), (top, left), (height, width) = box, corner, shape
    span, wanted = width + box_width - 1, spread(window, rank)
    for row in range(top, top + height + box_height - 1):
        y = row - box_height + 1
        for x in range(span):
            _tally(columns, x, span, keys[U(row), U(left + x)], tallies, 0)
            if y > top:
                _tally(columns, x, span, keys[U(y - 1), U(left + x)], tallies, BINS * BINS)
        if y < top:
            continue
        for segment in range(SEGMENTS):
            seen_at[segment] = -box_width
        coarse = _total(columns, SEGMENTS * span, box_width)
        for x in range(width):
            if x:
                coarse = _moved(coarse, columns, SEGMENTS * span + x - 1, box_width)
            segment = _count(_lanes_below(coarse, wanted))
            # It is stored after a zero, which is the count below the first segment.
            store(window, (SEGMENTS + 1) * BINS, coarse)
            below = window[U((SEGMENTS + 1) * BINS - 1 + segment)]
            if 2 * (x - seen_at[U(segment)]) > box_width:
                fine = _total(columns, segment * span + x, box_width)
            else:
                fine = load(window, segment * BINS)
                for leaving in range(seen_at[U(segment)], x):
                    fine = _moved(fine, columns, segment * span + leaving, box_width)
            store(window, segment * BINS, fine)
            seen_at[U(segment)] = x
            place = _count(_lanes_below(fine, spread(window, rank - below)))
            out[U(y), U(left + x)] = segment * BINS + place


@helper
def _held(inside: np.ndarray, first: int) -> Any:
    """A bit for each of a vector's worth of ordinals that is in the window."""
    return _lanes_below(spread(inside, 0), load(inside, first))


@helper
def _nth_bit(bits: Any, n: int) -> int:
    """Where the `n`-th lowest set bit is, by bisection."""
    place = 0
    for half in (32, 16, 8, 4, 2, 1):
        lower_bits = bits & ((U(1) << U(place + half)) - U(1))
        place += half * (_count(lower_bits) < n)
    return place


@kernel
def select_ordinals(
    order: np.ndarray,
    starts: np.ndarray,
    stride: int,
    offsets: np.ndarray,
    sideways: np.ndarray,
    downwards: np.ndarray,
    rank: int,
    ordinals: np.ndarray,
    inside: np.ndarray,
    out: np.ndarray,
) -> None:
    """Find where in a padded, flat block each window's `rank`-th smallest key is.

    `order` sorts the block, and a pixel's ordinal is its place in that. No two are equal, so the
    window's histogram is one flag for each, `inside`, which must hold zeros. The window winds
    through each slice from its place in `starts`, and keeps count of its ordinals below a pivot.
    `sideways` and `downwards` pair the offsets that leave with those that enter, at such a step.
    """
    offsets, ordinals, inside = borrowed(offsets, ordinals, inside)
    for ordinal in range(len(order)):
        ordinals[U(order[ordinal])] = ordinal
    height, width = out.shape[1:]
    for z in range(len(starts)):
        at, x, pivot, below = starts[z], 0, 0, 0
        for offset in offsets:
            inside[ordinals[U(at + offset)]] = 1
        for y in range(height):
            direction = -1 if y % 2 else 1
            for done in range(1, width + 1):
                while below >= rank:
                    pivot -= BYTES
                    below -= _count(_held(inside, pivot))
                held = _held(inside, pivot)
                while below + _count(held) < rank:
                    pivot, below = pivot + BYTES, below + _count(held)
                    held = _held(inside, pivot)
                out[U(z), U(y), U(x)] = order[U(pivot + _nth_bit(held, rank - below))]
                if done < width:
                    # A step to the left undoes the step to the right from there.
                    pairs, origin, back = sideways, at + min(direction, 0), y % 2
                    at, x = at + direction, x + direction
                elif y + 1 < height:
                    pairs, origin, back = downwards, at, 0
                    at += stride
                else:
                    break
                for pair in range(len(pairs)):
                    leaving = ordinals[U(origin + pairs[U(pair), U(back)])]
                    entering = ordinals[U(origin + pairs[U(pair), U(1 - back)])]
                    inside[leaving], inside[entering] = 0, 1
                    below += int(entering < pivot) - int(leaving < pivot)
        for offset in offsets:
            inside[ordinals[U(at + offset)]] = 0
