"""Erosions and dilations by any fixed elements, as a pipeline of minima of shifted rows.

A tile streams through the pipeline one *slab* at a time: a row in 2D, a padded slice in 3D. Node 0
loads a slab. Every other node is the minimum of two to five *taps*, each a shifted slab of an
earlier node, and keeps its last few slabs in a ring. So several passes cross main memory once, and
all else happens in cache. `core.pipeline` builds the tables.

Pixels are unsigned bit patterns. Loading turns them into keys whose minimum is the wanted
extreme, and flipping the keys' bits turns erosion into dilation. So one compilation for each width
serves both operations and every dtype.
"""

import numpy as np

from .jit import U, helper, kernel

# Columns of the node table. The last five place a node's slab relative to the tile.
BASE, DEPTH, LENGTH, WARM_UP, FIRST_TAP, TAP_COUNT, ENDING, LEAD, TOP, LEFT, ROWS, COLUMNS = range(
    12
)
# Columns of the tap table.
NODE, AGE, SHIFT = range(3)


@helper
def _recode(
    target: np.ndarray, to: int, source: np.ndarray, at: int, count: int, code: np.ndarray
) -> None:
    """Copy, flipping the bits of ``code[1]`` in values up to ``code[0]``, else of ``code[2]``."""
    half, low, high = code[0], code[1], code[2]
    if low == high:
        for i in range(U(count)):
            target[U(to) + i] = source[U(at) + i] ^ low
    else:
        for i in range(U(count)):
            value = source[U(at) + i]
            target[U(to) + i] = value ^ (high if value > half else low)


@helper
def _minimum(w: np.ndarray, to: int, at: np.ndarray, taps: int, count: int, flip: int) -> None:
    out, a, b, c, d, e = U(to), U(at[0]), U(at[1]), U(at[2]), U(at[3]), U(at[4])
    if taps == 2:
        for i in range(U(count)):
            w[out + i] = min(w[a + i], w[b + i]) ^ flip
    elif taps == 3:
        for i in range(U(count)):
            w[out + i] = min(w[a + i], w[b + i], w[c + i]) ^ flip
    elif taps == 4:
        for i in range(U(count)):
            w[out + i] = min(w[a + i], w[b + i], w[c + i], w[d + i]) ^ flip
    else:
        for i in range(U(count)):
            w[out + i] = min(w[a + i], w[b + i], w[c + i], w[d + i], w[e + i]) ^ flip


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
