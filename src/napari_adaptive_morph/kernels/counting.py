"""Rank filters on masks, by counting with a summed-area table.

Sums may wrap round: their differences are still right, as long as a count fits the dtype.
"""

import numpy as np

from .jit import U, kernel


@kernel
def accumulate(table: np.ndarray, shape: tuple[int, int, int]) -> None:
    """Replace each value by the sum of the box from the first pixel to it."""
    depth, height, width = shape
    for z in range(depth):
        for y in range(height):
            row, total = U((z * height + y) * width), 0
            for p in range(row, row + U(width)):
                total += table[p]
                table[p] = total
            if y:
                for p in range(row, row + U(width)):
                    table[p] += table[p - U(width)]
        if z:
            size = U(height * width)
            for p in range(U(z) * size, U(z + 1) * size):
                table[p] += table[p - size]


@kernel
def at_least(
    table: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    least: int,
    counts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Mark the pixels of some rows where a weighted sum of the table reaches `least`."""
    width = U(len(counts))
    for y in range(len(starts)):
        for x in range(width):
            counts[x] = 0
        for tap in range(len(offsets)):
            at, weight = U(starts[y] + offsets[tap]), weights[tap]
            for x in range(width):
                counts[x] += weight * table[at + x]
        for x in range(width):
            out[U(y) * width + x] = counts[x] >= least
