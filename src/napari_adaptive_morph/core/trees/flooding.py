"""Build the nodes of a grey plane's component tree: flood strips side by side, then join them."""

import itertools
import math
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from ... import kernels
from ..errors import SLICE_BY_SLICE, Message
from ..limits import MOST_TREE_PIXELS
from ..threads import parallel_map, split

# A flood jumps about, so its strip should fit the cache; but joining thin strips costs more.
_STRIP_PIXELS = 1 << 18
_LEAST_THICKNESS = 32
# A rehearsal raises this, so that its small image reaches the kernels that join strips.
LEAST_STRIPS = ContextVar("least_strips", default=1)


class Nodes(NamedTuple):
    """For each node: its parent, the key of its level, and how many pixels are its own."""

    parents: np.ndarray
    levels: np.ndarray
    areas: np.ndarray


def neighbour_steps(ndim: int, connectivity: int) -> list[tuple[int, ...]]:
    """The steps from a pixel to those that touch it."""
    steps = itertools.product((-1, 0, 1), repeat=ndim)
    return [step for step in steps if 0 < np.count_nonzero(step) <= connectivity]


def flat_steps(shape: tuple[int, ...], connectivity: int) -> np.ndarray:
    """The same within a flattened array."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return np.array(neighbour_steps(len(shape), connectivity)) @ strides


def _flood(keys: np.ndarray, connectivity: int, pixel_nodes: np.ndarray) -> Nodes:
    """The tree of one strip. Each pixel's node is written into `pixel_nodes`."""
    if keys.itemsize <= 2:
        ranks, values = keys, np.arange(int(keys.max()) + 1, dtype=keys.dtype)
    else:
        values, ranks = np.unique(keys, return_inverse=True)
    # The padding before a row also serves as that after the row before it.
    padded = (keys.shape[0] + 2, *(n + 1 for n in keys.shape[1:]))
    inside = tuple(slice(1, n + 1) for n in keys.shape)
    steps = flat_steps(padded, connectivity)
    cells = np.full(math.prod(padded) + steps.max(), kernels.trees.REACHED, np.uint32)
    cells[: math.prod(padded)].reshape(padded)[inside] = ranks.reshape(keys.shape)
    rows = np.ravel_multi_index(tuple(np.mgrid[(*inside[:-1], slice(1, 2))]), padded).reshape(-1)

    heads, growing = np.zeros((2, len(values)), np.uint32)
    tiers = np.zeros((len(values) // 64 + 1, 3), np.uint64)
    numbers, parents, levels = np.empty((3, keys.size + 1), np.uint32)
    count = kernels.trees.flood(
        cells, rows[0], steps.astype(np.uint64), heads, growing, tiers, numbers, parents, levels
    )
    areas = np.zeros(count, np.uint32)
    kernels.trees.read_cells(cells, rows, numbers, pixel_nodes.reshape(-1), areas)
    return Nodes(parents[:count].copy(), values.take(levels[:count]), areas)


def _edges_across(pixel_nodes: np.ndarray, cut: int, connectivity: int) -> list[np.ndarray]:
    """Pairs of nodes that touch across the start of a strip."""
    before, after = pixel_nodes[cut - 1 : cut], pixel_nodes[cut : cut + 1]
    near = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
    edges = []
    for forward, *sideways in neighbour_steps(pixel_nodes.ndim, connectivity):
        if forward == 1:
            here = before[tuple(near[step] for step in (0, *sideways))]
            there = after[tuple(near[-step] for step in (0, *sideways))]
            edges.append(np.stack([here.reshape(-1), there.reshape(-1)], axis=1))
    return edges


def _nodes_at_cuts(strip: Nodes, pixel_nodes: np.ndarray) -> np.ndarray:
    """The nodes of a strip that reach one of its two ends, and so may go on in another."""
    reaches = np.zeros(len(strip.parents), np.uint8)
    reaches[pixel_nodes[[0, -1]]] = 1
    kernels.trees.max_up(strip.parents, reaches)
    return np.flatnonzero(reaches.view(bool)).astype(np.uint32)


def _gathered(
    strips: list[tuple[Nodes, np.ndarray]], pixel_nodes: list[np.ndarray]
) -> tuple[Nodes, np.ndarray]:
    """All the strips' nodes and those at cuts, numbered through, as `pixel_nodes` now are too.

    Room follows for one more node for each at a cut.
    """
    starts = np.cumsum([0, *(len(strip.parents) for strip, _ in strips)])
    room = starts[-1] + sum(len(at_cuts) for _, at_cuts in strips)
    nodes = Nodes(*(np.zeros(room, each.dtype) for each in strips[0][0]))

    def gather(index: int) -> None:
        strip, at_cuts = strips[index]
        for numbers in (pixel_nodes[index], strip.parents, at_cuts):
            numbers += np.uint32(starts[index])
        for whole, own in zip(nodes, strip, strict=True):
            whole[starts[index] : starts[index + 1]] = own

    parallel_map(gather, range(len(strips)))
    return nodes, np.concatenate([at_cuts for _, at_cuts in strips])


def _join(nodes: Nodes, shared: np.ndarray, across: np.ndarray) -> Nodes:
    """One tree from those of the strips, by linking their `shared` nodes anew under new ones."""
    parents, levels, _ = nodes
    count, own_levels = len(shared), levels[shared]
    places = np.empty(len(parents), np.uint32)
    places[shared] = np.arange(count)
    edges = places[np.concatenate([np.stack([shared, parents[shared]], axis=1), across])]
    del places
    a, b = edges.T
    level_a, level_b = own_levels.take(a), own_levels.take(b)
    edges = np.where((level_a < level_b)[:, None], edges[:, ::-1], edges)
    edges = edges.take(np.argsort(~np.minimum(level_a, level_b), kind="stable"), axis=0)

    tops, links = np.arange(2 * count, dtype=np.uint32), np.empty(2 * count, np.uint32)
    sources = np.empty(count, np.uint32)
    added = kernels.trees.join(edges, tops, count, links, sources)
    first = len(parents) - count
    links = links[: count + added] + np.uint32(first - count)
    parents[shared] = links[:count]
    new = slice(first, first + added)
    parents[new], levels[new] = links[count:], own_levels[sources[:added]]
    return Nodes(*(each[: new.stop] for each in nodes))


def flooded(keys: np.ndarray, connectivity: int) -> tuple[Nodes, np.ndarray]:
    """The nodes of a plane, and the node of each of its flattened pixels.

    The strips depend on the shape alone, so threads cannot change the numbering.
    """
    if keys.size > MOST_TREE_PIXELS:
        raise MemoryError(
            Message(
                f"The connected filters take grey planes of up to {MOST_TREE_PIXELS:,} pixels.",
                "Crop the image.",
                SLICE_BY_SLICE,
            )
        )
    keys = keys.reshape([n for n in keys.shape if n > 1] or [1])
    count = min(keys.size // _STRIP_PIXELS, len(keys) // _LEAST_THICKNESS)
    ends = split(len(keys), max(count, LEAST_STRIPS.get()))
    pixel_nodes = np.empty(keys.shape, np.uint32)
    if len(ends) == 1:
        return _flood(keys, connectivity, pixel_nodes), pixel_nodes.reshape(-1)

    def flood(part: slice) -> tuple[Nodes, np.ndarray]:
        strip = _flood(keys[part], connectivity, pixel_nodes[part])
        return strip, _nodes_at_cuts(strip, pixel_nodes[part])

    parts = [slice(*each) for each in ends]
    nodes, shared = _gathered(parallel_map(flood, parts), [pixel_nodes[part] for part in parts])
    across = [e for cut, _ in ends[1:] for e in _edges_across(pixel_nodes, cut, connectivity)]
    return _join(nodes, shared, np.concatenate(across)), pixel_nodes.reshape(-1)
