"""The adaptive structuring function: each pixel's region, and its face neighbours."""

import itertools
from functools import reduce

import numpy as np

from .. import kernels
from .dtypes import flat_input
from .elements import Polytope, unit_step
from .progress import checkpoint
from .threads import parallel_map, thread_count
from .zones import Zones

# Links in one block. The builder can be cancelled whenever it has filled one.
_BLOCK = 1 << 18
# Each sweeping thread needs values for all zones, so more of them would cost memory.
_MOST_SWEEPERS = 8
# Smaller parts balance the threads and need less scratch, but more edges are in two of them.
_PARTS_PER_THREAD = 3


def face_neighbours(ndim: int) -> Polytope:
    """A pixel and those that share a face with it."""
    return unit_step(ndim, tuple(range(ndim)), cross=True)


def _enlarged(array: np.ndarray, length: int, used: int = 0) -> np.ndarray:
    if length <= len(array):
        return array
    larger = np.empty((length * 9 // 8, array.shape[1]), array.dtype)
    larger[:used] = array[:used]
    return larger


def _build(
    zones: Zones, blocks: list[np.ndarray], regions: np.ndarray, low: int, high: int
) -> tuple[list[np.ndarray], int]:
    """The blocks of links for one range of ranks, and the number of nodes that they use."""
    graph, fixed = kernels.region_graph, 2 * len(regions)
    size = sum(graph.select(block, low, high, np.empty((1, 4), np.uint32)) for block in blocks)
    edges, filled = np.empty((size * 5 // 4 + 2, 4), np.uint32), 0
    for block in blocks:
        filled += graph.select(block, low, high, edges[filled:])

    pairs, links = np.empty((2, 0, 2), np.uint32)
    parent = np.empty(0, np.uint32)
    ranges = np.zeros((256, 7), np.int64)
    ranges[0] = low, high, 0, size, 0, fixed, 1
    state, done = np.array([1, 0, fixed, 0]), []
    while True:
        lists = ranges, edges, parent, pairs, links
        graph.build(zones.starts, zones.sorted_ranks, zones.order, regions, *lists, state)
        pending, used, most_nodes, whole = state.tolist()
        # A block that is mostly full is kept as it is, and any other is copied and used again.
        if used > len(links) * 7 // 8:
            done.append(links[:used])
            links = links[:0]
        elif used:
            done.append(links[:used].copy())
        if not pending:
            return done, most_nodes
        checkpoint()
        low, high, begin, end, own, nodes, _ = ranges[pending - 1].tolist()
        needed = 2 * whole + int(zones.starts[high + 1] - zones.starts[low]) + 1
        edges, pairs = _enlarged(edges, own + end - begin + 1, end), _enlarged(pairs, whole + 1)
        links = _enlarged(links, max(needed, min(_BLOCK, 8 * size)))
        if nodes + whole >= len(parent):
            parent = np.arange(nodes + whole + size // 4 + 1, dtype=np.uint32)


class Regions:
    """The regions of one tolerance, built once and swept many times. It moves keys."""

    def __init__(
        self, zones: Zones, tolerance: float, connectivity: int, keep: bool = False
    ) -> None:
        """Unless told to `keep` them for another tolerance, this frees part of the zones."""
        self._of_pixel, self._strips, self._count = zones.of_pixel, zones.strips, len(zones.order)
        blocks = zones.edges(tolerance, connectivity, keep)
        # Ranges of values with equally many zones are independent pieces of work.
        count = _PARTS_PER_THREAD * max(thread_count(), 2) if self._count > 1 << 14 else 1
        cuts = zones.sorted_ranks[np.arange(count) * self._count // count].tolist()
        bounds = list(itertools.pairwise([*sorted(set(cuts)), len(zones.starts) - 1]))
        regions = zones.order.copy()
        parts = parallel_map(lambda b: _build(zones, blocks, regions, b[0], b[1] - 1), bounds)

        self._nodes = max(nodes for _, nodes in parts)
        self._shares: list[list[np.ndarray]] = [
            [] for _ in range(min(thread_count(), len(parts), _MOST_SWEEPERS))
        ]
        for links, _ in sorted(parts, key=lambda part: -sum(map(len, part[0]))):
            min(self._shares, key=lambda share: sum(map(len, share))).extend(links)

    def _sweep(self, pooled: np.ndarray, scatter: bool) -> np.ndarray:
        """Gather or scatter the minimum of one value for each zone."""
        top, way = pooled.dtype.type(np.iinfo(pooled.dtype).max), -1 if scatter else 1
        given, wanted = (slice(self._count), slice(self._count, 2 * self._count))[::way]

        def run(share: list[np.ndarray]) -> np.ndarray:
            values = np.full(self._nodes, top)
            values[given] = pooled
            for links in share[::way]:
                checkpoint()
                kernels.region_graph.sweep(values, links, top, scatter)
            return values[wanted]

        return reduce(lambda a, b: np.minimum(a, b, out=a), parallel_map(run, self._shares))

    def move(
        self, plane: np.ndarray, largest: bool, scatter: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Gather or scatter the minimum or maximum key."""
        out = face_neighbours(plane.ndim).move(plane, largest, scatter, out)
        source, target, zones = flat_input(plane), out.reshape(-1), self._of_pixel
        top = np.iinfo(plane.dtype).max
        flip = plane.dtype.type(top * largest)
        values = np.full(self._count, top, plane.dtype)
        parallel_map(lambda s: kernels.zones.pool(source[s], zones[s], flip, values), self._strips)
        swept = self._sweep(values, scatter)
        parallel_map(lambda s: kernels.zones.paint(swept, zones[s], flip, target[s]), self._strips)
        return out
