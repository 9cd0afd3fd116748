"""Place a pipeline's rings in one work buffer, as tables for `kernels.minmax`."""

from typing import NamedTuple

import numpy as np

from ... import kernels
from .decomposition import MOST_TAPS, Node, Offset, along, moved


class Layout(NamedTuple):
    """The kernel's tables, the distances between rows and between slabs, and the buffer's size."""

    nodes: np.ndarray
    pointers: np.ndarray
    pitch: int
    slab: int
    size: int


def aligned_empty(size: int, dtype: np.dtype) -> np.ndarray:
    """A work buffer of at least `size` items that starts on a cache line."""
    work = np.empty(size + 2 * kernels.BYTES, dtype)
    bytes_to_alignment = -work.ctypes.data % kernels.BYTES
    return work[bytes_to_alignment // work.itemsize :]


def _needs(nodes: tuple[Node, ...]) -> tuple[list[Offset], list[Offset]]:
    """For each node, the lowest and highest offsets at which one output pixel depends on it."""
    seen: list[list[Offset]] = [[] for _ in nodes]
    seen[-1].append((0, 0, 0))
    low: list = [None] * len(nodes)
    high: list = [None] * len(nodes)
    for n in reversed(range(len(nodes))):
        low[n] = tuple(map(min, zip(*seen[n], strict=True)))
        high[n] = tuple(map(max, zip(*seen[n], strict=True)))
        ends = moved(low[n], along(0, -nodes[n].window)), moved(high[n], along(0, nodes[n].window))
        for source, offset in nodes[n].taps:
            seen[source] += [moved(end, offset) for end in ends]
    return low, high


def lay_out(nodes: tuple[Node, ...], height: int, width: int, itemsize: int) -> Layout:
    """The layout for tiles of up to `height` by `width`."""
    low, high = _needs(nodes)
    vector = kernels.BYTES // itemsize
    if width >= 16 * vector:
        # Taps straight above and below then load whole cache lines. The extra columns hold junk.
        low = [(z, y, x // vector * vector) for z, y, x in low]
    rows = [height + top[1] - bottom[1] for bottom, top in zip(low, high, strict=True)]
    columns = [width + top[2] - bottom[2] for bottom, top in zip(low, high, strict=True)]
    pitch = -(-columns[0] // vector) * vector
    slab = rows[0] * pitch + 2 * vector

    # For each tap: its node, how many slabs old it is, and its shift within the slab.
    taps: list[list[tuple[int, int, int]]] = [[] for _ in nodes]
    depths, last_use = [1] * len(nodes), [len(nodes)] * len(nodes)
    for n, node in enumerate(nodes):
        for source, (z, y, x) in node.taps:
            age = high[source][0] - high[n][0] - node.window - z
            shift = (low[n][1] + y - low[source][1]) * pitch + low[n][2] + x - low[source][2]
            taps[n].append((source, age, shift))
            depths[source], last_use[source] = max(depths[source], age + 1), n

    def pointer(base: int, depth: int, age: int = 0, shift: int = 0) -> tuple[int, int, int]:
        return base + -age % depth * slab + shift, base + depth * slab + shift, depth * slab

    table, bases, size = [], [], 2 * vector
    pointers: list[tuple[int, int, int]] = []
    spare: list[int] = []
    for n, node in enumerate(nodes):
        if depths[n] == 1 and spare:
            bases.append(spare.pop())
        else:
            bases.append(size)
            size += depths[n] * slab
        warm_up = high[n][0] - low[n][0] + 2 * node.window
        place = (high[n][0], *low[n][1:], rows[n], columns[n])
        length, prefix = (rows[n] - 1) * pitch + columns[n], size * bool(node.window)
        table.append(
            (length, warm_up, len(pointers), len(node.taps), node.ending, prefix, node.run, *place)
        )
        # A window's first round begins when its node does.
        wait = high[0][0] - low[0][0] - warm_up
        pointers += [pointer(bases[n], depths[n]), pointer(size + slab, 2 * node.window or 1, wait)]
        pointers += [pointer(bases[s], depths[s], age, shift) for s, age, shift in taps[n]]
        size += (2 * node.window + 1) * slab * bool(node.window)
        spare += {bases[s] for s, _ in node.taps if depths[s] == 1 and last_use[s] == n}
    # The kernel reads five tap pointers, however many it uses.
    pointers += [pointer(0, 1)] * (MOST_TAPS + 8)
    return Layout(
        np.array(table, np.int64), np.array(pointers, np.int64).T.copy(), pitch, slab, size
    )
