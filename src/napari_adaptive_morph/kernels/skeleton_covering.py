"""Covering a mask with elements. An element is a run of rows in `chords`: z, y, first x, length.

A row of `items` places one: z, y and x, then its first chord and the one after its last.
"""

import numpy as np

from .compiling.jit import U, helper, kernel


@helper
def _run(shape: tuple[int, int, int], item: np.ndarray, chord: np.ndarray) -> tuple[int, int]:
    """The flat start and stop of the part of a chord that lies in the image."""
    z, y, x = item[0] + chord[0], item[1] + chord[1], item[2] + chord[2]
    start, stop = max(x, 0), min(x + chord[3], shape[2])
    if not (0 <= z < shape[0] and 0 <= y < shape[1] and start < stop):
        return 0, 0
    row = (z * shape[1] + y) * shape[2]
    return row + start, row + stop


@helper
def _total(
    values: np.ndarray,
    shape: tuple[int, int, int],
    item: np.ndarray,
    chords: np.ndarray,
    equal: int,
) -> int:
    """How many pixels under an item have a value."""
    total, wanted = 0, np.int32(equal)
    for c in range(item[3], item[4]):
        start, stop = _run(shape, item, chords[c])
        for p in range(U(start), U(stop)):
            total += values[p] == wanted
    return total


@helper
def _add(
    covers: np.ndarray,
    shape: tuple[int, int, int],
    item: np.ndarray,
    chords: np.ndarray,
    amount: int,
) -> None:
    for c in range(item[3], item[4]):
        start, stop = _run(shape, item, chords[c])
        for p in range(U(start), U(stop)):
            covers[p] += amount


@kernel
def paint(
    mask: np.ndarray, shape: tuple[int, int, int], items: np.ndarray, chords: np.ndarray
) -> None:
    """Set the pixels under all the items."""
    for item in items:
        for c in range(item[3], item[4]):
            start, stop = _run(shape, item, chords[c])
            for p in range(U(start), U(stop)):
                mask[p] = True


@kernel
def choose(
    covers: np.ndarray,
    shape: tuple[int, int, int],
    items: np.ndarray,
    chords: np.ndarray,
    heap: np.ndarray,
    chosen: np.ndarray,
    count: int,
    budget: int,
) -> int:
    """Add to the `count` items chosen those that cover most new pixels, for `budget` chords.

    `heap` is a max-heap of ``gain << 32 | item``. Gains only fall, so each is an upper bound that
    is brought up to date when it reaches the top. The work is done when the top has no gain.
    """
    while heap[0] >> 32 and budget > 0:
        index = heap[0] & 0xFFFFFFFF
        gain = _total(covers, shape, items[index], chords, 0)
        budget -= items[index, 4] - items[index, 3] + 8
        if gain == heap[0] >> 32:
            _add(covers, shape, items[index], chords, 1)
            chosen[count], count, gain = index, count + 1, 0
        entry, at = gain << 32 | index, 0
        while 2 * at + 1 < len(heap):
            child = 2 * at + 1
            child += child + 1 < len(heap) and heap[child + 1] > heap[child]
            if heap[child] <= entry:
                break
            heap[at], at = heap[child], child
        heap[at] = entry
    return count


@kernel
def prune(
    covers: np.ndarray,
    shape: tuple[int, int, int],
    items: np.ndarray,
    chords: np.ndarray,
    keep: np.ndarray,
) -> None:
    """Drop, from the last to the first, each item whose pixels the others all cover."""
    for index in range(len(items) - 1, -1, -1):
        keep[index] = _total(covers, shape, items[index], chords, 1) > 0
        if not keep[index]:
            _add(covers, shape, items[index], chords, -1)
