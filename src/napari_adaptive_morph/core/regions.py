"""The adaptive structuring function: each pixel's region, and its face neighbours."""

import itertools
from functools import reduce

import numpy as np

from .. import kernels
from .dtypes import flat_input
from .elements import Polytope, unit_step
from .progress import checkpoint
from .threads import parallel_map, thread_count, threads
from .zones import Zones

# Links in one block. The builder can be cancelled whenever it has filled one.
_BLOCK = 1 << 18
# Each thread needs scratch for all the zones, so more of them would cost too much memory.
_MOST_THREADS = 6
# Smaller parts balance the threads and need less scratch, but more edges are in two of them.
_PARTS_PER_THREAD = 3


def face_neighbours(ndim: int) -> Polytope:
    """A pixel and those that share a face with it."""
    return unit_step(ndim, tuple(range(ndim)), cross=True)


def _enlarge(array: np.ndarray, length: int) -> None:
    """Grow an array of which there is no view. In place, so that it is never held twice."""
    if length > len(array):
        array.resize((length * 9 // 8, array.shape[1]), refcheck=False)


class _Builder:
    """Builds parts one after another, in scratch arrays that grow as needed and are kept."""

    def __init__(self, zones: Zones, blocks: list[np.ndarray], regions: np.ndarray) -> None:
        self._zones, self._blocks, self._regions = zones, blocks, regions
        self._edges, self._pairs, self._links = (np.empty((0, n), np.uint32) for n in (4, 2, 2))
        self._parent = np.empty(0, np.uint32)

    def _make_room(self, waiting: np.ndarray, whole: int) -> None:
        low, high, begin, end, own, nodes, _ = waiting.tolist()
        links = 2 * whole + int(self._zones.starts[high + 1] - self._zones.starts[low]) + 1
        _enlarge(self._edges, own + end - begin + 1)
        _enlarge(self._pairs, whole + 1)
        _enlarge(self._links, max(links, min(_BLOCK, 8 * len(self._edges))))
        if nodes + whole >= len(self._parent):
            self._parent = np.arange(nodes + whole + len(self._edges) // 4 + 1, dtype=np.uint32)

    def build(self, low: int, high: int) -> tuple[list[np.ndarray], int]:
        """The blocks of links for one range of ranks, and the number of nodes that they use."""
        graph, zones, size = kernels.region_graph, self._zones, 0
        for block in self._blocks:
            _enlarge(self._edges, size + len(block) + 1)
            size += graph.select(block, low, high, self._edges[size:])
        ranges = np.zeros((256, 7), np.int64)
        ranges[0] = low, high, 0, size, 0, len(zones.order), 1
        state, done = np.array([1, 0, 0, 0]), []
        while True:
            scratch = self._edges, self._parent, self._pairs, self._links
            graph.build(
                zones.starts,
                zones.sorted_ranks,
                zones.order,
                self._regions,
                ranges,
                *scratch,
                state,
            )
            pending, used, most_nodes, whole = state.tolist()
            done += [self._links[:used].copy()] if used else []
            if not pending:
                return done, most_nodes
            checkpoint()
            self._make_room(ranges[pending - 1], whole)


def _build_parts(
    zones: Zones, blocks: list[np.ndarray], bounds: list[tuple[int, int]]
) -> list[tuple[list[np.ndarray], int]]:
    regions = zones.order.copy()
    count = min(thread_count(), len(bounds), _MOST_THREADS)
    idle = [_Builder(zones, blocks, regions) for _ in range(count)]

    def build(ends: tuple[int, int]) -> tuple[list[np.ndarray], int]:
        builder = idle.pop()
        part = builder.build(ends[0], ends[1] - 1)
        idle.append(builder)
        return part

    with threads(count):
        return parallel_map(build, bounds)


class Regions:
    """The regions of one tolerance, built once and swept many times. It moves keys."""

    def __init__(
        self, zones: Zones, tolerance: float, connectivity: int, keep: bool = False
    ) -> None:
        """Unless told to `keep` them for another tolerance, this frees part of the zones."""
        self._of_pixel, self._strips, self._count = zones.of_pixel, zones.strips, len(zones.order)
        blocks = zones.edges(tolerance, connectivity, keep)
        # Ranges of values with equally many zones are independent pieces of work.
        count = (
            _PARTS_PER_THREAD * min(max(thread_count(), 2), _MOST_THREADS)
            if self._count > 1 << 14
            else 1
        )
        cuts = zones.sorted_ranks[np.arange(count) * self._count // count].tolist()
        bounds = list(itertools.pairwise([*sorted(set(cuts)), len(zones.starts) - 1]))
        parts = _build_parts(zones, blocks, bounds)
        self._nodes = max(nodes for _, nodes in parts)
        self._shares: list[list[np.ndarray]] = [
            [] for _ in range(min(thread_count(), len(parts), _MOST_THREADS))
        ]
        for links, _ in sorted(parts, key=lambda part: -sum(map(len, part[0]))):
            min(self._shares, key=lambda share: sum(map(len, share))).extend(links)

    def _sweep(self, pooled: np.ndarray, scatter: bool) -> np.ndarray:
        """Gather or scatter the minimum of one value for each zone."""
        top, way = pooled.dtype.type(np.iinfo(pooled.dtype).max), -1 if scatter else 1
        given, wanted = (slice(self._count), slice(2 * self._count, None))[::way]

        def run(share: list[np.ndarray]) -> np.ndarray:
            values = np.empty(3 * self._count, pooled.dtype)
            values[given], values[wanted] = pooled, top
            values[self._count : self._nodes] = top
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
