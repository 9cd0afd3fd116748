"""The adaptive structuring function: each pixel's region, and its face neighbours."""

import itertools
from typing import NamedTuple

import numpy as np

from .. import kernels
from .dtypes import flat_input
from .elements import Polytope, unit_step
from .progress import checkpoint
from .threads import parallel_map, thread_count
from .zones import Zones

# Edges that the builder handles between two chances to cancel.
_BUDGET = 1 << 22


def face_neighbours(ndim: int) -> Polytope:
    """A pixel and those that share a face with it."""
    return unit_step(ndim, tuple(range(ndim)), cross=True)


class _Part(NamedTuple):
    """The graph for one range of values. Its first nodes are all the zones."""

    zones: np.ndarray
    regions: np.ndarray
    links: np.ndarray
    nodes: int


def _enlarged(array: np.ndarray, used: int, length: int) -> np.ndarray:
    if length <= len(array):
        return array
    larger = np.empty((length * 5 // 4, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


def _build(
    zones: Zones, blocks: list[np.ndarray], regions: np.ndarray, low: int, high: int
) -> _Part:
    graph = kernels.region_graph
    size = sum(graph.select(block, low, high, np.empty((1, 4), np.uint32)) for block in blocks)
    edges, filled = np.empty((size * 3 // 2 + 2, 4), np.uint32), 0
    for block in blocks:
        filled += graph.select(block, low, high, edges[filled:])

    pairs, links = np.empty((size + 1, 2), np.uint32), np.empty((size + 1, 2), np.uint32)
    parent = np.arange(len(regions) + size // 2, dtype=np.uint32)
    ranges = np.zeros((256, 5), np.int64)
    ranges[0] = low, high, 0, size, 0
    state = np.array([1, len(regions), 0])
    while True:
        lists = ranges, edges, parent, pairs, links
        graph.build(zones.starts, zones.sorted_ranks, regions, *lists, state, _BUDGET)
        pending, nodes, used = state.tolist()
        if not pending:
            break
        checkpoint()
        begin, end, own = ranges[pending - 1, 2:].tolist()
        edges = _enlarged(edges, end, own + end - begin + 1)
        links = _enlarged(links, used, used + 2 * (end - begin) + 1)
        if nodes + end - begin > len(parent):
            parent = np.arange((nodes + end - begin) * 5 // 4, dtype=np.uint32)
    own_zones = slice(zones.starts[low], zones.starts[high + 1])
    return _Part(zones.order[own_zones], regions[own_zones], links[:used].T.copy(), nodes)


class Regions:
    """The regions of one tolerance, built once and swept many times. It moves keys."""

    def __init__(self, zones: Zones, tolerance: float, connectivity: int) -> None:
        self._of_pixel, self._strips, self._count = zones.of_pixel, zones.strips, len(zones.order)
        blocks = zones.edges(tolerance, connectivity)
        # Ranges of values with equally many zones are independent pieces of work.
        parts = 2 * thread_count() if self._count > 1 << 14 else 1
        cuts = zones.sorted_ranks[np.arange(parts) * self._count // parts].tolist()
        bounds = list(itertools.pairwise([*sorted(set(cuts)), len(zones.starts) - 1]))
        regions = zones.order.copy()
        self._parts = parallel_map(lambda b: _build(zones, blocks, regions, b[0], b[1] - 1), bounds)

    def _sweep(self, pooled: np.ndarray, scatter: bool) -> np.ndarray:
        """Gather or scatter the minimum of one value for each zone."""
        sweep, top = kernels.region_graph.sweep, np.iinfo(pooled.dtype).max
        result = np.full_like(pooled, top)

        def gather_part(part: _Part) -> None:
            values = np.full(part.nodes, top, pooled.dtype)
            values[: self._count] = pooled
            sweep(values, *part.links, values, False)
            sweep(values, part.regions, part.zones, result, False)

        def scatter_part(part: _Part) -> np.ndarray:
            values = np.full(part.nodes, top, pooled.dtype)
            sweep(pooled, part.zones, part.regions, values, False)
            sweep(values, *part.links[::-1], values, True)
            return values[: self._count]

        if not scatter:
            parallel_map(gather_part, self._parts)
            return result
        for values in parallel_map(scatter_part, self._parts):
            np.minimum(result, values, out=result)
        return result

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
