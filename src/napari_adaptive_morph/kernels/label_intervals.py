"""Dilation and erosion of sorted intervals, as rows of (start, stop), by one chord at a time.

A position packs a label, z, y and x into fields of bits, in that order. So the runs of all labels
are one sorted list, and a pass over it is a merge that knows nothing of labels.
"""

import numpy as np

from .compiling.jit import kernel


@kernel
def unite(held: np.ndarray, runs: np.ndarray, low: int, high: int, out: np.ndarray) -> int:
    """Join `held` and `runs`, with the starts moved by `low` and the stops by `high`. Count it."""
    i = j = count = 0
    while i < len(held) or j < len(runs):
        if j == len(runs) or (i < len(held) and held[i, 0] < runs[j, 0] + low):
            start, stop = held[i, 0], held[i, 1]
            i += 1
        else:
            start, stop = runs[j, 0] + low, runs[j, 1] + high
            j += 1
        if count and start <= out[count - 1, 1]:
            out[count - 1, 1] = max(out[count - 1, 1], stop)
        else:
            out[count, 0], out[count, 1] = start, stop
            count += 1
    return count


@kernel
def cut_by_gaps(
    held: np.ndarray,
    runs: np.ndarray,
    chord: tuple[int, int, int, int],
    shape: tuple[int, int, int],
    bits: tuple[int, int, int],
    out: np.ndarray,
) -> int:
    """Take from `held` all that a chord reaches from the gaps between `runs`. Count what is left.

    Both lie within an image of `shape`, outside which there are no gaps.
    """
    (dz, dy, first, length), (depth, height, width) = chord, shape
    j = count = 0
    for i in range(len(held)):
        start, stop = held[i, 0], held[i, 1]
        row = start >> bits[2]
        z = ((row >> bits[1]) & ((1 << bits[0]) - 1)) - dz
        y = (row & ((1 << bits[1]) - 1)) - dy
        if 0 <= z < depth and 0 <= y < height:
            source = (row - (dz << bits[1]) - dy) << bits[2]
            shift = (row << bits[2]) - source + first
            # The part of the source row from which the chord reaches this interval.
            gap, end = max(start - shift - length + 1, source), min(stop - shift, source + width)
            while j < len(runs) and runs[j, 1] <= gap:
                j += 1
            k = j
            while gap < end:
                has_run = k < len(runs) and runs[k, 0] < end
                gap_stop = runs[k, 0] if has_run else end
                if gap < gap_stop:
                    if start < gap + shift:
                        out[count, 0], out[count, 1] = start, gap + shift
                        count += 1
                    start = gap_stop + shift + length - 1
                gap = runs[k, 1] if has_run else end
                k += 1
        if start < stop:
            out[count, 0], out[count, 1] = start, stop
            count += 1
    return count


@kernel
def claim(
    runs: np.ndarray, values: np.ndarray, labels: np.ndarray, claimed: np.ndarray, out: np.ndarray
) -> None:
    """Give the background in each flat run its value, or 0 where it is claimed a second time."""
    for i in range(len(runs)):
        for at in range(runs[i, 0], runs[i, 1]):
            if labels[at] == 0:
                out[at] = out.dtype.type(0) if claimed[at] else values[i]
                claimed[at] = True
