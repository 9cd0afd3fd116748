"""The adaptive structuring function: each pixel's region, and its face neighbours."""

import itertools
import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input
from ...core.execution.memory import Budget
from ...core.footprints.shapes import Polytope, unit_step
from ...core.minmax.structure import Structure
from ...core.progress import checkpoint
from ...core.threads import parallel_map, thread_count, threads
from ._flat_zones import Zones, adaptive_budget

# Links in one block. The builder can be cancelled whenever it has filled one.
_BLOCK = 1 << 18
# Each thread needs scratch for all the zones, so more of them would cost too much memory.
_MOST_THREADS = 6
# Smaller parts balance the threads and need less scratch, but more edges are in two of them.
_PARTS_PER_THREAD = 3
_SAMPLES = 1 << 14


def face_neighbours(ndim: int) -> Polytope:
    """A pixel and those that share a face with it."""
    return unit_step(ndim, tuple(range(ndim)), cross=True)


def bytes_per_pixel(dtype: np.dtype, ndim: int, connectivity: int) -> int:
    """The measured working memory of `adaptive_asf` on noise, at a tolerance of two deviations.

    A steep ramp with a large tolerance, or a guide that is not smoothed first, takes up to three
    times as much. So the graph is also checked against a budget as it grows.
    """
    neighbours = sum(math.comb(ndim, moved) * 2**moved for moved in range(1, connectivity + 1))
    return (115 if dtype.itemsize > 2 or dtype.kind == "f" else 75) + 25 * neighbours // 2


class _Part(NamedTuple):
    """A range of ranks, and about how many edges are open somewhere in it."""

    low: int
    high: int
    edges: int


def _parts(zones: Zones, blocks: list[np.ndarray]) -> list[_Part]:
    """Independent tasks, largest first. Samples of edges and zones make them even."""
    total, top = sum(map(len, blocks)), len(zones.starts) - 2
    if len(zones.order) <= _SAMPLES:
        return [_Part(0, top, total)]
    count = _PARTS_PER_THREAD * min(max(thread_count(), 2), _MOST_THREADS)
    step = (total + len(zones.order)) // _SAMPLES | 1
    first, last = np.concatenate([block[::step, 2:] for block in blocks]).T
    # An edge costs several times as much as a zone.
    ranks = np.sort(np.concatenate([first + 1, last, zones.sorted_ranks[:: 2 * step]]))
    cuts = {0, top + 1, *ranks[np.arange(1, count) * len(ranks) // count].tolist()}
    parts = [
        _Part(low, stop - 1, step * int(np.count_nonzero((first < stop) & (last >= low))))
        for low, stop in itertools.pairwise(sorted(cuts))
    ]
    return sorted(parts, key=lambda part: -part.edges)


class _Builder:
    """Builds parts one after another, in scratch arrays that grow as needed and are kept."""

    def __init__(
        self, zones: Zones, blocks: list[np.ndarray], regions: np.ndarray, budget: Budget
    ) -> None:
        self._budget = budget
        self._zones, self._blocks, self._regions = zones, blocks, regions
        self._edges, self._pairs, self._links = (np.empty((0, n), np.uint32) for n in (4, 2, 2))
        self._parent = np.empty(0, np.uint32)

    def _grown(self, array: np.ndarray, length: int, kept: int = 0) -> np.ndarray:
        """An array of at least some rows, which begins with the `kept` first rows of this one."""
        if length <= len(array):
            return array
        rows, columns = length * 9 // 8, array.shape[1]
        self._budget.take(rows * columns * array.itemsize)
        larger = np.empty((rows, columns), array.dtype)
        larger[:kept] = array[:kept]
        self._budget.give_back(array.nbytes)
        return larger

    def _make_room(self, waiting: np.ndarray, whole: int) -> None:
        low, high, begin, end, own, nodes, _ = waiting.tolist()
        links = 2 * whole + int(self._zones.starts[high + 1] - self._zones.starts[low]) + 1
        self._edges = self._grown(self._edges, own + end - begin + 1, end)
        self._pairs = self._grown(self._pairs, whole + 1)
        self._links = self._grown(self._links, max(links, min(_BLOCK, 8 * len(self._edges))))
        if nodes + whole >= len(self._parent):
            length = nodes + whole + len(self._edges) // 4 + 1
            self._budget.take(length * self._parent.itemsize - self._parent.nbytes)
            del self._parent
            self._parent = np.arange(length, dtype=np.uint32)

    def build(self, part: _Part) -> tuple[list[np.ndarray], int]:
        """The blocks of links for a part, and the number of nodes that they use."""
        graph, zones, size = kernels.adaptive_regions, self._zones, 0
        # Each half of a range gets a copy of its edges while the whole still needs its own.
        self._edges = self._grown(self._edges, 2 * part.edges)
        for block in self._blocks:
            self._edges = self._grown(self._edges, size + len(block) + 1, size)
            size += graph.select(block, part.low, part.high, self._edges[size:])
        ranges = np.zeros((256, 7), np.int64)
        ranges[0] = part.low, part.high, 0, size, 0, len(zones.order), 1
        state, done = np.array([1, 0, 0, 0]), []
        by_rank = zones.starts, zones.sorted_ranks, zones.order, self._regions
        while True:
            graph.build(
                *by_rank, ranges, self._edges, self._parent, self._pairs, self._links, state
            )
            pending, used, most_nodes, whole = state.tolist()
            if used:
                self._budget.take(self._links[:used].nbytes)
                done.append(self._links[:used].copy())
            if not pending:
                return done, most_nodes
            checkpoint()
            self._make_room(ranges[pending - 1], whole)


def _build_parts(
    zones: Zones, blocks: list[np.ndarray], budget: Budget
) -> list[tuple[list[np.ndarray], int]]:
    budget.take(zones.order.nbytes)
    parts, regions = _parts(zones, blocks), zones.order.copy()
    count = min(thread_count(), len(parts), _MOST_THREADS)
    idle = [_Builder(zones, blocks, regions, budget) for _ in range(count)]

    def build(part: _Part) -> tuple[list[np.ndarray], int]:
        builder = idle.pop()
        built = builder.build(part)
        idle.append(builder)
        return built

    with threads(count):
        return parallel_map(build, parts)


class Regions(Structure):
    """The regions of one tolerance, built once and swept many times. It moves keys."""

    def __init__(
        self, zones: Zones, tolerance: float, connectivity: int, keep: bool = False
    ) -> None:
        """Unless told to `keep` them for another tolerance, this frees part of the zones."""
        self._of_pixel, self._strips, self._count = zones.of_pixel, zones.strips, len(zones.order)
        budget = adaptive_budget()
        parts = _build_parts(zones, zones.edges(tolerance, connectivity, keep, budget), budget)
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
        adaptive_budget().take(3 * pooled.nbytes * len(self._shares))

        def run(share: list[np.ndarray]) -> np.ndarray:
            values = np.empty(3 * self._count, pooled.dtype)
            values[given], values[wanted] = pooled, top
            values[self._count : self._nodes] = top
            for links in share[::way]:
                checkpoint()
                kernels.adaptive_regions.sweep(values, links, top, scatter)
            return values[wanted]

        return reduce(lambda a, b: np.minimum(a, b, out=a), parallel_map(run, self._shares))

    def move(
        self, plane: np.ndarray, *, largest: bool, scatter: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Gather or scatter the minimum or maximum key."""
        out = face_neighbours(plane.ndim).move(plane, largest=largest, scatter=scatter, out=out)
        source, target, zones = flat_input(plane), out.reshape(-1), self._of_pixel
        top = np.iinfo(plane.dtype).max
        flip = plane.dtype.type(top * largest)
        values = np.full(self._count, top, plane.dtype)
        parallel_map(
            lambda s: kernels.adaptive_zones.pool(source[s], zones[s], flip, values), self._strips
        )
        swept = self._sweep(values, scatter)
        parallel_map(
            lambda s: kernels.adaptive_zones.paint(swept, zones[s], flip, target[s]), self._strips
        )
        return out
