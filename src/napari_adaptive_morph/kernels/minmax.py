"""Erosions and dilations by any fixed elements, as a pipeline of minima of shifted rows.

A tile streams through the pipeline one *slab* at a time: a row in 2D, a padded slice in 3D. Node 0
loads a slab. Every other node is the minimum of two to five *taps*, each a shifted slab of an
earlier node, and keeps its last few slabs in a ring. So several passes cross main memory once, and
all else happens in cache. A *window* node also takes the minimum over its last slabs, however many,
by van Herk's method. A *run* node takes the minimum of a short stretch of a row within the
registers. `core.minmax.buffers` builds the tables.

Pixels are unsigned bit patterns. Loading turns them into keys whose minimum is the wanted
extreme, and flipping the keys' bits turns erosion into dilation. So one compilation for each width
serves both operations and every dtype.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .compiling.vectors import BYTES, if_below, load, lower, prefetch, slide, spread, store, xor

# Columns of the node table. The last five place a node's slab relative to the tile.
LENGTH, WARM_UP, POINTER, TAP_COUNT, ENDING, PREFIX, RUN = range(7)
LEAD, TOP, LEFT, ROWS, COLUMNS = range(7, 12)
# Rows of the pointer table: a place in a ring, the ring's end, and its size. A node's pointers are
# to its result, to its window's ring, and to its taps.
PLACE, END, SIZE = range(3)
# Vectors to prefetch ahead. The images are touched in short bursts, too short for the processor to.
_AHEAD = 32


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
        prefetch(source, at + i + _AHEAD * lanes)
        store(target, to + i, xor(value, if_below(half, value, high, low)))


@helper
def _fill(w: np.ndarray, start: int, stop: int, value: int) -> None:
    """`w` begins with the numbers of a vector's lanes, which mask the last store."""
    lanes = BYTES // w.itemsize
    for i in range(start, stop, lanes):
        left = spread(w, min(stop - i, lanes))
        store(w, i, if_below(load(w, 0), left, spread(w, value), load(w, i)))


@helper
def _taps(places: np.ndarray, p: int) -> tuple[int, int, int, int, int]:
    return places[p + U(2)], places[p + U(3)], places[p + U(4)], places[p + U(5)], places[p + U(6)]


@helper
def _least(w: np.ndarray, at: tuple[int, int, int, int, int], taps: int, i: int) -> object:
    least = lower(load(w, at[0] + i), load(w, at[1] + i))
    if taps > 2:
        least = lower(least, load(w, at[2] + i))
        if taps > 3:
            least = lower(least, load(w, at[3] + i))
            if taps > 4:
                least = lower(least, load(w, at[4] + i))
    return least


@helper
def _double(w: np.ndarray, to: int, at: int, count: int, run: int) -> None:
    """The minima of runs of 4, 8 or 16 pixels along a row, by doubling within the registers."""
    lanes = BYTES // w.itemsize
    next_2 = next_4 = next_8 = spread(w, 0)
    for i in range((count + run - 2) // lanes * lanes, -1, -lanes):
        pairs = lower(load(w, at + i), load(w, at + i + 1))
        least, next_2 = lower(pairs, slide(pairs, next_2, 2)), pairs
        if run > 4:
            least, next_4 = lower(least, slide(least, next_4, 4)), least
            if run > 8:
                least, next_8 = lower(least, slide(least, next_8, 8)), least
        store(w, to + i, least)


@helper
def _run_node(w: np.ndarray, node: np.ndarray, pointers: np.ndarray, slab: int, flip: int) -> None:
    """Compute one slab, rounded up to whole vectors."""
    p, places, lanes = U(node[POINTER]), pointers[PLACE], BYTES // w.itemsize
    to, ring, at = places[p], places[p + U(1)], _taps(places, p)
    count, taps, prefix, flips = node[LENGTH], node[TAP_COUNT], node[PREFIX], spread(w, flip)
    if node[RUN]:
        _double(w, to, at[0], count, node[RUN])
        return
    if not prefix:
        for i in range(0, count, lanes):
            store(w, to + i, xor(_least(w, at, taps, i), flips))
        return

    # The ring holds the minima of the last round's tails. Each is used as this round's slab takes
    # its place, together with the prefix, which is the minimum of this round so far.
    end = pointers[END, p + U(1)]
    first = end - pointers[SIZE, p + U(1)]
    so_far = at[0] if ring == first else prefix
    for i in range(0, count, lanes):
        newest, tail = _least(w, at, taps, i), load(w, ring + i)
        head = lower(newest, load(w, so_far + i))
        store(w, ring + i, newest)
        store(w, prefix + i, head)
        store(w, to + i, xor(lower(head, tail), flips))
    if ring + slab == end:
        while ring > first:
            ring -= slab
            for i in range(ring, ring + count, lanes):
                store(w, i, lower(load(w, i), load(w, i + slab)))


@helper
def _emit(
    target: np.ndarray,
    to: int,
    w: np.ndarray,
    at: tuple[int, int, int, int, int],
    taps: int,
    row: int,
    count: int,
    code: np.ndarray,
) -> None:
    """Compute a row of the last node straight into the image, which saves a copy."""
    lanes = BYTES // w.itemsize
    half, low, high = spread(code, code[0]), spread(code, code[1]), spread(code, code[2])
    for start in range(0, count, lanes):
        i = min(start, count - lanes)
        value = _least(w, at, taps, row + i)
        prefetch(target, to + i + _AHEAD * lanes)
        store(target, to + i, xor(value, if_below(half, value, high, low)))


@kernel
def run_tile(
    source: np.ndarray,
    target: np.ndarray,
    shape: tuple[int, int, int],
    tile: tuple[int, int, int, int, int, int],
    nodes: np.ndarray,
    pointers: np.ndarray,
    pitch: int,
    slab: int,
    codes: np.ndarray,
    work: np.ndarray,
) -> None:
    """Run the pipeline over one tile, given as start and stop along each of three axes.

    `pitch` and `slab` are the distances between rows and between slabs in `work`. The rows of
    `codes` encode, decode, give the key of a pixel outside the image, and give the bits to flip
    for each ending. `pointers` is changed.
    """
    source, target, nodes, pointers, codes, work = borrowed(
        source, target, nodes, pointers, codes, work
    )
    depth, height, width = shape
    z0, z1, y0, y1, x0, x1 = tile
    outside = codes[2, 0]
    direct = not nodes[-1, PREFIX] and (x1 - x0) * work.itemsize >= BYTES
    for lane in range(BYTES // work.itemsize):
        work[lane] = lane

    for z in range(z0 - nodes[0, WARM_UP], z1):
        for n in range(U(len(nodes) - direct)):
            node = nodes[n]
            if z < z0 - node[WARM_UP]:
                continue
            if n > 0:
                _run_node(work, node, pointers, slab, codes[3, U(node[ENDING])])
                if not node[ENDING]:
                    continue

            # A pass starts from this node, so pixels outside the image must never win.
            to, left, columns = pointers[PLACE, U(node[POINTER])], x0 + node[LEFT], node[COLUMNS]
            for row in range(node[ROWS]):
                y, start = y0 + node[TOP] + row, to + row * pitch
                first = last = 0
                if 0 <= z + node[LEAD] < depth and 0 <= y < height:
                    first = min(max(-left, 0), columns)
                    last = max(min(width - left, columns), first)
                if n == 0:
                    at = ((z + node[LEAD]) * height + y) * width + left + first
                    _recode(work, start + first, source, at, last - first, codes[0])
                _fill(work, start, start + first, outside)
                _fill(work, start + last, start + columns, outside)
        if z >= z0:
            p = U(nodes[-1, POINTER])
            for y in range(y0, y1):
                to, row = (z * height + y) * width + x0, (y - y0) * pitch
                if direct:
                    _emit(
                        target,
                        to,
                        work,
                        _taps(pointers[PLACE], p),
                        nodes[-1, TAP_COUNT],
                        row,
                        x1 - x0,
                        codes[1],
                    )
                else:
                    _recode(target, to, work, pointers[PLACE, p] + row, x1 - x0, codes[1])
        for p in range(U(pointers.shape[1])):
            place = pointers[PLACE, p] + slab
            pointers[PLACE, p] = place - pointers[SIZE, p] * (place >= pointers[END, p])
