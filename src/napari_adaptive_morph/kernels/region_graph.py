"""Every adaptive region of an image at once, without growing any.

An edge between two zones is open for a range of centre values. Halve the sorted values
recursively. At each range, merge along the edges that are open over all of it, make one new node
for each merged component, and hand the other edges down, relabelled. When a range is down to one
value, the zones of that value have reached the node that is their region.

The links from old nodes to new ones form a directed acyclic graph, in the order of their making.
So gather is one forward sweep over the links, and scatter one backward sweep.
"""

import numpy as np

from .jit import U, helper, kernel

# Entries of the state that lets `build` pause.
PENDING, NODES, LINKS = range(3)


@kernel
def select(edges: np.ndarray, low: int, high: int, out: np.ndarray) -> int:
    """Count the edges open somewhere in a range, and copy them if `out` has more than one row."""
    count = U(0)
    if len(out) == 1:
        for e in range(U(len(edges))):
            count += U((edges[e, 2] <= high) & (edges[e, 3] >= low))
    else:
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


@kernel
def build(
    starts: np.ndarray,
    sorted_ranks: np.ndarray,
    regions: np.ndarray,
    ranges: np.ndarray,
    edges: np.ndarray,
    parent: np.ndarray,
    pairs: np.ndarray,
    links: np.ndarray,
    state: np.ndarray,
    budget: int,
) -> None:
    """Work through the stack of `ranges`, until done, out of room or past `budget` edges.

    A range is its first and last rank, where its parent's edges start and stop, and where its own
    go. `regions` lists the zones by rank, with each rank beginning at `starts`; it is relabelled
    until it holds their regions. `parent` is the identity between ranges. `pairs` is scratch.
    """
    pending, nodes, used = state[PENDING], U(state[NODES]), U(state[LINKS])
    while pending > 0 and budget > 0:
        top = ranges[pending - 1]
        low, high, begin, end, own = top[0], top[1], top[2], top[3], top[4]
        size = end - begin
        if own + size >= len(edges):
            break

        # Sort the edges into those open over the whole range and those open over a part.
        whole, stop = U(0), U(own)
        for e in range(U(begin), U(end)):
            whole += U((edges[e, 2] <= low) & (edges[e, 3] >= high))
        if nodes + whole > len(parent) or used + U(2) * whole >= len(links):
            break
        whole = U(0)
        for e in range(U(begin), U(end)):
            a, b, first, last = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
            covers = (first <= low) & (last >= high)
            pairs[whole, 0], pairs[whole, 1] = a, b
            edges[stop, 0], edges[stop, 1], edges[stop, 2], edges[stop, 3] = a, b, first, last
            whole += U(covers)
            stop += U((first <= high) & (last >= low) & (not covers))
        pending, budget = pending - 1, budget - size - 16

        merged = U(0)
        for e in range(whole):
            a, b = _root(parent, pairs[e, 0]), _root(parent, pairs[e, 1])
            parent[min(a, b)] = max(a, b)
            parent[pairs[e, 0]] = parent[pairs[e, 1]] = max(a, b)
            pairs[merged, 0] = min(a, b)
            merged += U(a != b)

        # Backwards, each node's parent is a root or already points at the component's new node.
        fresh = used
        for e in range(merged):
            node = pairs[merged - U(1) - e, 0]
            above = parent[node]
            is_root = parent[above] == above
            new = nodes if is_root else U(parent[above])
            parent[above] = parent[node] = new
            links[used, 0], links[used, 1] = above, new
            used, nodes = used + U(is_root), nodes + U(is_root)
            links[used, 0], links[used, 1] = node, new
            used += U(1)

        if merged:
            for q in range(U(starts[low]), U(starts[high + 1])):
                regions[q] = parent[regions[q]]
            kept = U(own)
            for e in range(U(own), stop):
                a, b, first, last = (
                    parent[edges[e, 0]],
                    parent[edges[e, 1]],
                    edges[e, 2],
                    edges[e, 3],
                )
                edges[kept, 0], edges[kept, 1], edges[kept, 2], edges[kept, 3] = a, b, first, last
                kept += U(a != b)
            stop = kept
            for link in range(fresh, used):
                parent[links[link, 0]] = links[link, 0]

        if stop > U(own):
            middle = np.int64(sorted_ranks[(starts[low] + starts[high + 1]) // 2])
            middle = max(middle, low + 1)
            # The half that runs second may overwrite these edges; the other must leave them.
            later, sooner = ranges[pending], ranges[pending + 1]
            later[0], later[1], later[2], later[3], later[4] = middle, high, own, stop, own
            sooner[0], sooner[1], sooner[2], sooner[3], sooner[4] = low, middle - 1, own, stop, stop
            pending += 2
    state[PENDING], state[NODES], state[LINKS] = pending, nodes, used


@kernel
def sweep(
    values: np.ndarray, sources: np.ndarray, targets: np.ndarray, results: np.ndarray, back: bool
) -> None:
    """Lower ``results[targets[i]]`` to ``values[sources[i]]``, for each i forwards or `back`."""
    for step in range(len(sources)):
        i = U(len(sources) - 1 - step if back else step)
        results[targets[i]] = min(results[targets[i]], values[sources[i]])
