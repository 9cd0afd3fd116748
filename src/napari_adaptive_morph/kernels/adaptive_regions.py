"""Every adaptive region of an image at once, without growing any.

An edge between two zones is open for a range of centre values. Halve the sorted values
recursively. At each range, merge along the edges that are open over all of it, make one new node
for each merged component, and hand the other edges down, relabelled. When a range has no edges
left, the zones with its values have reached the nodes that are their regions.

The result is a list of *links*, each of which lowers its target's value to its source's. Gather
runs them forwards, and scatter runs them backwards with source and target swapped. With Z zones,
the first Z nodes hold the zones' values and the last Z their regions' values. The Z between are a
stack: a range that has finished gives its nodes to the next, so they stay in the cache. The first
link into a node is marked `FRESH`, and makes it forget its earlier use.
"""

import numpy as np

from .compiling.jit import U, helper, kernel
from .compiling.words import trailing_zeros

FRESH = 1 << 31
# Columns of a range: its first and last rank, where its parent's edges start and stop, where its
# own go, its first free node, and its depth.
LOW, HIGH, BEGIN, END, OWN, NODES, DEPTH = range(7)
# Entries of the state that lets `build` pause.
PENDING, LINKS, MOST_NODES, WHOLE = range(4)
# Floats have so many values that most edges are far from any zone of a narrow range. Such ranges
# are pruned, and the narrowest finished in one step. These limits change only the speed.
_PRUNE_EVERY, _PRUNE_RANKS, _PRUNE_ZONES = 3, 64, 1 << 14
_FINISH_ZONES, _FINISH_EDGES = 32, 512


@kernel
def select(edges: np.ndarray, low: int, high: int, out: np.ndarray) -> int:
    """Copy the edges that are open somewhere in a range, and count them."""
    count = U(0)
    for e in range(U(len(edges))):
        a, b, first, last = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        out[count, 0], out[count, 1], out[count, 2], out[count, 3] = a, b, first, last
        count += U((first <= high) & (last >= low))
    return np.int64(count)  # type: ignore[return-value]


@helper
def _root(parent: np.ndarray, node: int) -> int:
    node = parent[parent[node]]
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@helper
def _unite(parent: np.ndarray, a: int, b: int) -> tuple[int, bool]:
    """Merge two components under the higher root. Returns the lower, and whether they differed."""
    one, other = _root(parent, a), _root(parent, b)
    parent[min(one, other)] = parent[a] = parent[b] = max(one, other)
    return min(one, other), one != other


@helper
def _prune(
    edges: np.ndarray, start: int, stop: int, regions: np.ndarray, parent: np.ndarray, spare: int
) -> int:
    """Drop the edges that no region could reach even if all were open, and return the new stop."""
    for e in range(start, stop):
        _unite(parent, edges[e, 0], edges[e, 1])
    for q in range(U(len(regions))):
        parent[_root(parent, regions[q])] = spare
    kept = start
    for e in range(start, stop):
        # Swapped, not overwritten: the dropped ones are still needed to restore `parent`.
        reached = _root(parent, edges[e, 0]) == spare
        for column in range(4):
            edges[kept, column], edges[e, column] = edges[e, column], edges[kept, column]
        kept += U(reached)
    for e in range(start, stop):
        parent[edges[e, 0]], parent[edges[e, 1]] = edges[e, 0], edges[e, 1]
    for q in range(U(len(regions))):
        parent[regions[q]] = regions[q]
    return kept


@helper
def _finish(
    edges: np.ndarray,
    ranks: np.ndarray,
    regions: np.ndarray,
    results: np.ndarray,
    offset: int,
    marks: np.ndarray,
    links: np.ndarray,
    used: int,
) -> int:
    """Link the regions of up to 32 zones directly, by spreading one bit for each along the edges.

    `marks` is `parent`, which is borrowed. Returns the number of links used.
    """
    for e in range(U(len(edges))):
        bits = U(0)
        for q in range(U(len(ranks))):
            bits |= U((edges[e, 2] <= ranks[q]) & (ranks[q] <= edges[e, 3])) << q
        marks[edges[e, 0]] = marks[edges[e, 1]] = 0
        edges[e, 2] = bits
    for q in range(U(len(regions))):
        marks[regions[q]] = 0
    for q in range(U(len(regions))):
        marks[regions[q]] |= U(1) << q
    spreading = True
    while spreading:
        spreading = False
        for e in range(U(len(edges))):
            a, b = edges[e, 0], edges[e, 1]
            crossing = (marks[a] ^ marks[b]) & edges[e, 2]
            marks[a] |= crossing
            marks[b] |= crossing
            spreading |= crossing != 0
    for q in range(U(len(regions))):
        links[used, 0], links[used, 1] = regions[q], offset + results[q]
        marks[regions[q]] &= ~(U(1) << q)
        used += U(1)
    for e in range(U(len(edges))):
        for node in edges[e, :2]:
            bits, marks[node] = U(marks[node]), 0
            while bits:
                links[used, 0], links[used, 1] = node, offset + results[trailing_zeros(bits)]
                used, bits = used + U(1), bits & (bits - U(1))
    for e in range(U(len(edges))):
        marks[edges[e, 0]], marks[edges[e, 1]] = edges[e, 0], edges[e, 1]
    for q in range(U(len(regions))):
        marks[regions[q]] = regions[q]
    return used


@kernel
def build(
    starts: np.ndarray,
    sorted_ranks: np.ndarray,
    order: np.ndarray,
    regions: np.ndarray,
    ranges: np.ndarray,
    edges: np.ndarray,
    parent: np.ndarray,
    pairs: np.ndarray,
    links: np.ndarray,
    state: np.ndarray,
) -> None:
    """Work through the stack of `ranges`, until done or until some array has no room for the next.

    `order` lists the zones by rank, with each rank beginning at `starts`. `regions` starts as a
    copy of it and follows the merges. `parent` is the identity between ranges. `pairs` is scratch.
    """
    pending, most_nodes, used, whole = state[PENDING], U(state[MOST_NODES]), U(0), U(0)
    while pending > 0:
        top = ranges[pending - 1]
        low, high, begin, end = top[LOW], top[HIGH], U(top[BEGIN]), U(top[END])
        own, nodes, depth = U(top[OWN]), U(top[NODES]), top[DEPTH]
        first_zone, last_zone = U(starts[low]), U(starts[high + 1])

        # The edges that are open over the whole range are counted only if room might be short.
        whole, zones = end - begin, last_zone - first_zone
        if (
            min(
                len(pairs),
                len(parent) - np.int64(nodes),
                (len(links) - np.int64(used + zones)) // 2,
            )
            <= whole
        ):
            whole = U(0)
            for e in range(begin, end):
                whole += U((edges[e, 2] <= low) & (edges[e, 3] >= high))
        if (
            (own + end - begin >= len(edges))
            | (nodes + whole >= len(parent))
            | (whole >= len(pairs))
        ):
            break
        if used + U(2) * whole + zones >= len(links):
            break

        # Sort the edges into those and the ones that are open over a part.
        whole, stop = U(0), own
        for e in range(begin, end):
            a, b, first, last = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
            covers = (first <= low) & (last >= high)
            pairs[whole, 0], pairs[whole, 1] = a, b
            edges[stop, 0], edges[stop, 1], edges[stop, 2], edges[stop, 3] = a, b, first, last
            whole += U(covers)
            stop += U((first <= high) & (last >= low) & (not covers))
        pending -= 1

        merged = U(0)
        for e in range(whole):
            pairs[merged, 0], differed = _unite(parent, pairs[e, 0], pairs[e, 1])
            merged += U(differed)

        # Backwards, each node's parent is a root or already points at the component's new node.
        fresh = used
        for e in range(merged):
            node = pairs[merged - U(1) - e, 0]
            above = parent[node]
            is_root = parent[above] == above
            new = nodes if is_root else U(parent[above])
            parent[above] = parent[node] = new
            links[used, 0], links[used, 1] = above, new | U(FRESH)
            used, nodes = used + U(is_root), nodes + U(is_root)
            links[used, 0], links[used, 1] = node, new
            used += U(1)
        most_nodes = max(most_nodes, nodes)

        if merged:
            for q in range(first_zone, last_zone):
                regions[q] = parent[regions[q]]
            kept = own
            for e in range(own, stop):
                a, b = parent[edges[e, 0]], parent[edges[e, 1]]
                first, last = edges[e, 2], edges[e, 3]
                edges[kept, 0], edges[kept, 1], edges[kept, 2], edges[kept, 3] = a, b, first, last
                kept += U(a != b)
            stop = kept
            for link in range(fresh, used):
                parent[links[link, 0]] = links[link, 0]

        room = used + zones * (stop - own + U(1)) < len(links)
        if zones <= _FINISH_ZONES and stop - own <= _FINISH_EDGES and room:
            own_zones = slice(first_zone, last_zone)
            used = _finish(
                edges[own:stop],
                sorted_ranks[own_zones],
                regions[own_zones],
                order[own_zones],
                U(2 * len(order)),
                parent,
                links,
                used,
            )
            continue
        if depth % _PRUNE_EVERY == 0 and high - low >= _PRUNE_RANKS and zones < _PRUNE_ZONES:
            stop = _prune(edges, own, stop, regions[first_zone:last_zone], parent, nodes)

        if stop == own:
            for q in range(first_zone, last_zone):
                links[used, 0], links[used, 1] = regions[q], U(2 * len(order)) + order[q]
                used += U(1)
            continue
        middle = max(np.int64(sorted_ranks[(first_zone + last_zone) >> U(1)]), low + 1)
        for half in range(2):
            below = ranges[pending + half]
            below[LOW], below[HIGH] = (low, middle - 1) if half else (middle, high)
            # The half that runs second may overwrite these edges; the other must leave them.
            below[BEGIN], below[END], below[OWN] = own, stop, stop if half else own
            below[NODES], below[DEPTH] = nodes, depth + 1
        pending += 2
    state[PENDING], state[LINKS], state[MOST_NODES], state[WHOLE] = pending, used, most_nodes, whole


@kernel
def sweep(values: np.ndarray, links: np.ndarray, top: int, scatter: bool) -> None:
    """Run some links. `top` is the value that never wins."""
    count = U(len(links))
    if scatter:
        for i in range(count):
            source, target = links[count - U(1) - i, 0], links[count - U(1) - i, 1]
            value = values[target & U(FRESH - 1)]
            values[target & U(FRESH - 1)] = value | (top * (target >> U(31)))
            values[source] = min(values[source], value)
    else:
        for i in range(count):
            source, target = links[i, 0], links[i, 1]
            value = values[target & U(FRESH - 1)] | (top * (target >> U(31)))
            values[target & U(FRESH - 1)] = min(value, values[source])
