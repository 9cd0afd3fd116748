"""Erosions and dilations of masks, with 64 pixels to a word.

A tile is packed into one string of bits, with gaps between its rows and slices. The pipeline is as
in `streaming`, but a tap is just a distance along the string, and a minimum is a bitwise and. Taps
only look ahead, so a node can overwrite its own input. All nodes sweep the string together, each a
little behind the one before, and find their input in the cache. `core.minmax.packed` builds the
tables.
"""

import numpy as np

from .compiling.jit import U, helper, kernel
from .compiling.words import (
    BLOCK_BYTES,
    WORD_BYTES,
    WORD_PIXELS,
    back,
    both,
    either,
    forward,
    load,
    minus,
    pack,
    spread,
    store,
    unpack,
    xor,
)

# Columns of the node table, with all distances in bytes. A node holds byte `i` of the tile at
# `BUFFER + i - DRIFT`. It is needed from LOW and HIGH beyond the ends of the tile, but no further
# than from BEFORE and AFTER beyond those of the image.
BUFFER, DRIFT, LAG, LOW, HIGH, BEFORE, AFTER, FIRST_TAP, TAP_STOP, RUN, FLIP, ENDING = range(12)


@helper
def _shifted(work: np.ndarray, at: int, bit: int) -> object:
    """The block that starts at a bit of a byte."""
    return either(back(load(work, at), bit), forward(load(work, at + 1), 8 - bit))


@helper
def _run(work: np.ndarray, tap: int, i: int, length: int) -> object:
    """Erode by a run along the row, which is to spread each unset pixel back by `length - 1`."""
    at, bit = i + (tap >> 3), tap & 7
    unset, have = xor(_shifted(work, at, bit), -1), 1
    while have < length:
        step = min(have, length - have)
        unset = either(unset, back(unset, step))
        have += step
    # Of the following word only the first unset pixel matters. Negating marks all from it on.
    later = xor(back(load(work, at + WORD_BYTES), bit), -1)
    from_first = either(later, minus(spread(0), later))
    return xor(either(unset, forward(from_first, WORD_PIXELS + 1 - length)), -1)


@helper
def _least(work: np.ndarray, taps: np.ndarray, first: int, stop: int, i: int) -> object:
    least = spread(-1)
    for index in range(first, stop):
        tap = taps[U(index)]
        at, bit = i + (tap >> 3), tap & 7
        least = both(least, _shifted(work, at, bit) if bit else load(work, at))
    return least


@kernel
def pack_rows(
    source: np.ndarray, work: np.ndarray, to: int, rows: tuple[int, int], grid: tuple[int, ...]
) -> None:
    """Pack a range of the string's rows. The gaps are left with junk."""
    height, width, spaced_height, pitch = grid
    for row in range(rows[0], rows[1]):
        z, y = row // spaced_height, row % spaced_height
        for x in range(0, width if y < height else 0, WORD_PIXELS):
            at, word = (z * height + y) * width + x, to + row * pitch + (x >> 3)
            if at + WORD_PIXELS <= len(source):
                pack(work, word, source, at)
                continue
            for bit in range(len(source) - at):
                byte = U(word + (bit >> 3))
                work[byte] = (work[byte] if bit & 7 else 0) | (source[U(at + bit)] != 0) << (
                    bit & 7
                )


@kernel
def unpack_rows(
    target: np.ndarray, work: np.ndarray, at: int, rows: tuple[int, int], grid: tuple[int, ...]
) -> None:
    """Undo `pack_rows`. `target` must end with the last row, for whole words are written."""
    height, width, spaced_height, pitch = grid
    for row in range(rows[0], rows[1]):
        z, y = row // spaced_height, row % spaced_height
        for x in range(0, width if y < height else 0, WORD_PIXELS):
            to, word = (z * height + y) * width + x, at + row * pitch + (x >> 3)
            if to + WORD_PIXELS <= len(target):
                unpack(target, to, work, word)
                continue
            for bit in range(len(target) - to):
                target[U(to + bit)] = work[U(word + (bit >> 3))] >> (bit & 7) & 1


@kernel
def sweep(
    work: np.ndarray,
    nodes: np.ndarray,
    taps: np.ndarray,
    gaps: np.ndarray,
    image: tuple[int, int],
    length: int,
    fronts: tuple[int, int, int],
) -> None:
    """Run the pipeline over a packed tile of `length` bytes. The `image` is placed relative to it.

    `fronts` are the start, stop and stride of the sweep, in whole blocks. `taps` are places in
    `work`, in bits. `gaps` has a bit set for each pixel outside the image, for one slice and then
    for another stride.
    """
    stride = fronts[2]
    period = len(gaps) - stride
    for front in range(fronts[0], fronts[1], stride):
        for n in range(U(len(nodes))):
            node = nodes[n]
            buffer, drift, run, ending = node[BUFFER], node[DRIFT], node[RUN], node[ENDING]
            first_tap, tap_stop, flip = node[FIRST_TAP], node[TAP_STOP], node[FLIP]
            start = max(node[LOW], image[0] + node[BEFORE]) - drift
            stop = min(length + node[HIGH], image[1] + node[AFTER]) - drift
            start = max(start & -BLOCK_BYTES, front - node[LAG])
            stop = min(stop, front - node[LAG] + stride)
            gap = (start + drift - image[0]) % period - start
            for i in range(start, stop, BLOCK_BYTES):
                if run:
                    least = _run(work, taps[U(first_tap)], i, run)
                else:
                    least = _least(work, taps, first_tap, tap_stop, i)
                if ending:
                    # A pass starts from this node, so pixels outside the image must never win.
                    least = either(xor(least, flip), load(gaps, gap + i))
                store(work, buffer + i, least)
            if ending:
                for i in range(start, min(stop, image[0] - drift)):
                    work[U(buffer + i)] = 255
                for i in range(max(start, image[1] - drift), stop):
                    work[U(buffer + i)] = 255
