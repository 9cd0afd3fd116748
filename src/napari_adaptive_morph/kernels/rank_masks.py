"""Rank filters on masks, by counting with a summed-area table.

Only differences of the sums are used. So a sum may run on from one row into the next, and may wrap
round as long as a count fits the dtype.
"""

import numpy as np

from .compiling.jit import U, kernel
from .compiling.vectors import BYTES, load, plus, running_sums, spread, store


@kernel
def accumulate(table: np.ndarray, stride: int) -> None:
    """Add to each value all that lie a multiple of `stride` before it. The last vector is spare."""
    lanes = BYTES // table.itemsize
    stop = len(table) - lanes
    if stride == 1:
        sums = spread(table, 0)
        for i in range(0, stop, lanes):
            sums = running_sums(load(table, i), sums)
            store(table, i, sums)
    elif stride >= lanes:
        for i in range(stride, stop, lanes):
            store(table, i, plus(load(table, i), load(table, i - stride)))
    else:
        for i in range(stride, stop):
            table[U(i)] += table[U(i - stride)]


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
