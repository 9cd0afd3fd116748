"""Erosions and dilations by any fixed elements, as a pipeline of minima of shifted rows.

A tile streams through the pipeline one *slab* at a time: a row in 2D, a padded slice in 3D. Node 0
loads a slab. Every other node is the minimum of two to five *taps*, each a shifted slab of an
earlier node, and keeps its last few slabs in a ring. So several passes cross main memory once, and
all else happens in cache. A *window* node spans the whole ring of its source by van Herk's method,
in three steps however long that is. `core.pipeline` builds the tables.

Pixels are unsigned bit patterns. Loading turns them into keys whose minimum is the wanted
extreme, and flipping the keys' bits turns erosion into dilation. So one compilation for each width
serves both operations and every dtype.
"""

import numpy as np

from .jit import U, helper, kernel
from .vectors import BYTES, if_below, load, lower, spread, store, xor

# Columns of the node table. The last five place a node's slab relative to the tile.
BASE, DEPTH, LENGTH, WARM_UP, FIRST_TAP, TAP_COUNT, ENDING, PREFIX = range(8)
LEAD, TOP, LEFT, ROWS, COLUMNS = range(8, 13)
# Columns of the tap table.
NODE, AGE, SHIFT = range(3)


@helper
def _recode(
    target: np.ndarray, to: int, source: np.ndarray, at: int, count: int, code: np.ndarray
) -> None:
    """Copy, flipping the bits of ``code[1]`` in values up to ``code[0]``, else of ``code[2]``."""
    lanes = BYTES // source.itemsize
    if count < lanes:
        for i in range(count):
            target[to + i] = source[at + i] ^ code[1 + (source[at + i] > code[0])]
        return
    half, low, high = spread(code, code[0]), spread(code, code[1]), spread(code, code[2])
    for start in range(0, count, lanes):
        i = min(start, count - lanes)  # The last vector overlaps the one before.
        value = load(source, at + i)
        store(target, to + i, xor(value, if_below(half, value, high, low)))


@helper
def _pair(w: np.ndarray, to: int, a: int, b: int, count: int) -> None:
    for i in range(0, count, BYTES // w.itemsize):
        store(w, to + i, lower(load(w, a + i), load(w, b + i)))


@helper
def _minimum(w: np.ndarray, to: int, at: np.ndarray, taps: int, count: int, flip: int) -> None:
    """The flipped minimum of two to five runs, rounded up to whole vectors."""
    a, b, c, d, e, flips = at[0], at[1], at[2], at[3], at[4], spread(w, flip)
    for i in range(0, count, BYTES // w.itemsize):
        least = lower(load(w, a + i), load(w, b + i))
        if taps > 2:
            least = lower(least, load(w, c + i))
            if taps > 3:
                least = lower(least, load(w, d + i))
                if taps > 4:
                    least = lower(least, load(w, e + i))
        store(w, to + i, xor(least, flips))


@helper
def _slide(
    work: np.ndarray, node: np.ndarray, source: np.ndarray, slot: int, slab: int, state: np.ndarray
) -> None:
    """Take in a source's newest slab, and leave in `state` the two taps that span its ring.

    Each time the ring is full its slabs become the minima of its tails. These are used up as the
    next round overwrites them, while the prefix holds the minimum of that round so far.
    """
    ring, last, prefix = source[BASE], source[DEPTH] - 1, node[PREFIX]
    newest = ring + slot * slab
    _pair(work, prefix, newest, prefix if slot else newest, node[LENGTH])
    if slot == last:
        for at in range(newest - slab, ring, -slab):
            _pair(work, at, at, at + slab, node[LENGTH])
    state[0], state[1] = prefix, newest + slab if slot < last else prefix


@kernel
def run_tile(
    source: np.ndarray,
    target: np.ndarray,
    shape: tuple[int, int, int],
    tile: tuple[int, int, int, int, int, int],
    nodes: np.ndarray,
    taps: np.ndarray,
    pitch: int,
    slab: int,
    codes: np.ndarray,
    work: np.ndarray,
    state: np.ndarray,
) -> None:
    """Run the pipeline over one tile, given as start and stop along each of three axes.

    `pitch` and `slab` are the distances between rows and between slabs in `work`. The rows of
    `codes` encode, decode, give the key of a pixel outside the image, and give the bits to flip
    for each ending. `state` is zeroed scratch: five tap addresses, then each ring's newest slot.
    """
    depth, height, width = shape
    z0, z1, y0, y1, x0, x1 = tile
    outside = codes[2, 0]
    slots = state[5:]

    for z in range(z0 - nodes[0, WARM_UP], z1):
        to = 0
        for n in range(len(nodes)):
            node = nodes[n]
            if z < z0 - node[WARM_UP]:
                continue
            slots[n] = slots[n] + 1 if slots[n] + 1 < node[DEPTH] else 0
            to = node[BASE] + slots[n] * slab
            if n > 0:
                for k in range(node[TAP_COUNT]):
                    tap = taps[node[FIRST_TAP] + k]
                    slot = slots[tap[NODE]] - tap[AGE]
                    if slot < 0:
                        slot += nodes[tap[NODE], DEPTH]
                    state[k] = nodes[tap[NODE], BASE] + slot * slab + tap[SHIFT]
                if node[PREFIX]:
                    _slide(work, node, nodes[n - 1], slots[n - 1], slab, state)
                _minimum(work, to, state, node[TAP_COUNT], node[LENGTH], codes[3, node[ENDING]])
                if not node[ENDING]:
                    continue

            # A pass starts from this node, so pixels outside the image must never win.
            left, columns = x0 + node[LEFT], node[COLUMNS]
            for row in range(node[ROWS]):
                y, start = y0 + node[TOP] + row, to + row * pitch
                first = last = 0
                if 0 <= z + node[LEAD] < depth and 0 <= y < height:
                    first = min(max(-left, 0), columns)
                    last = max(min(width - left, columns), first)
                if n == 0:
                    at = ((z + node[LEAD]) * height + y) * width + left + first
                    _recode(work, start + first, source, at, last - first, codes[0])
                for i in range(U(first)):
                    work[U(start) + i] = outside
                for i in range(U(last), U(columns)):
                    work[U(start) + i] = outside
        if z >= z0:
            for y in range(y0, y1):
                at = to + (y - y0) * pitch
                _recode(target, (z * height + y) * width + x0, work, at, x1 - x0, codes[1])
