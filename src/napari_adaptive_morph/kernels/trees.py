"""Component trees: flooding a strip, joining strips, and sweeps over the nodes.

A *node* is a connected component of a level set. Every node is numbered before its parent, and the
root, which is its own parent, comes last. So an attribute is one sweep up, and a filter one down.

Flooding is that of Salembier, Oliveras and Garrido (1998), without recursion. Its queue holds a
list of pixels for each level, which is threaded through the pixels' own cells, and a bitmap of
three tiers finds the highest level in use.
"""

import numpy as np

from .compiling.jit import U, helper, kernel
from .compiling.words import leading_zeros

# A cell below this holds its pixel's level. Above, it holds the next pixel in the queue while its
# own waits there, and then its node.
REACHED = 1 << 31


@helper
def _bit(index: int) -> int:
    return U(1) << (index & U(63))


@helper
def _mark(tiers: np.ndarray, level: int) -> None:
    for tier in range(3):
        tiers[level >> U(6), tier] |= _bit(level)
        level >>= U(6)


@helper
def _unmark(tiers: np.ndarray, level: int) -> None:
    for tier in range(3):
        tiers[level >> U(6), tier] &= ~_bit(level)
        level >>= U(6)
        if tiers[level, tier]:
            break


@helper
def _highest(tiers: np.ndarray, ceiling: int) -> int:
    """The highest marked level, which is below `ceiling`; or that, if there is none."""
    word = ceiling >> U(18)
    while not tiers[word, 2]:
        if not word:
            return ceiling
        word -= U(1)
    for tier in range(2, -1, -1):
        word = (word << U(6)) + U(63) - leading_zeros(tiers[word, tier])
    return word


@kernel
def flood(
    cells: np.ndarray,
    first: int,
    neighbours: np.ndarray,
    heads: np.ndarray,
    growing: np.ndarray,
    tiers: np.ndarray,
    numbers: np.ndarray,
    parents: np.ndarray,
    levels: np.ndarray,
) -> int:
    """Build the tree of a strip that is padded with `REACHED`, and count its nodes.

    For each level, `heads` has the first pixel in the queue and `growing` the unfinished node; they
    and `tiers` start as 0. Cells name nodes in the order of discovery, which `numbers` translates.
    """
    pixel = U(first)
    level, found, finished = U(cells[pixel]), U(1), U(0)
    cells[pixel], growing[level] = REACHED, found
    _mark(tiers, level)
    while True:
        index = U(0)
        while index < U(len(neighbours)):
            other = pixel + neighbours[index]
            other_level = U(cells[other])
            index += U(1)
            if other_level >= U(REACHED):
                continue
            if not growing[other_level]:
                found += U(1)
                growing[other_level] = found
                _mark(tiers, other_level)
            if other_level > level:  # Climb at once, and come back to this pixel later.
                pixel, other, level, other_level, index = other, pixel, other_level, level, U(0)
                cells[pixel] = REACHED
            cells[other], heads[other_level] = U(REACHED) + heads[other_level], other
        cells[pixel] = U(REACHED) + growing[level]
        if not heads[level]:
            _unmark(tiers, level)
            lower = _highest(tiers, level)
            numbers[growing[level]] = finished
            parents[finished], levels[finished] = growing[lower], level
            finished += U(1)
            if lower == level:
                break
            growing[level], level = 0, lower
        pixel = U(heads[level])
        heads[level] = cells[pixel] - U(REACHED)
    for node in range(finished):
        parents[node] = numbers[parents[node]]
    return np.int64(finished)  # type: ignore[return-value]


@kernel
def read_cells(
    cells: np.ndarray, rows: np.ndarray, numbers: np.ndarray, nodes: np.ndarray, areas: np.ndarray
) -> None:
    """Note each pixel's node, and count each node's own pixels. `rows` are where those begin."""
    width = U(len(nodes) // len(rows))
    for row in range(U(len(rows))):
        for x in range(width):
            node = numbers[cells[U(rows[row]) + x] - U(REACHED)]
            nodes[row * width + x] = node
            areas[node] += 1


@helper
def _top(tops: np.ndarray, node: int) -> int:
    while tops[node] != node:
        tops[node] = tops[tops[node]]
        node = tops[node]
    return node


@kernel
def join(
    edges: np.ndarray, tops: np.ndarray, count: int, parents: np.ndarray, sources: np.ndarray
) -> int:
    """Kruskal's algorithm on edges between `count` nodes, from the highest edge down.

    Each edge has its lower node second. One that joins two trees becomes a new node above both,
    whose level is that of its entry in `sources`. Returns the number of new nodes.
    """
    new = count
    for edge in range(len(edges)):
        a, b = _top(tops, edges[edge, 0]), _top(tops, edges[edge, 1])
        if a != b:
            tops[a] = tops[b] = parents[a] = parents[b] = parents[new] = new
            sources[new - count] = edges[edge, 1]
            new += 1
    return new - count


@kernel
def sum_up(parents: np.ndarray, values: np.ndarray) -> None:
    """Add to each node's value those of all the nodes on it."""
    for node in range(U(len(parents) - 1)):
        values[parents[node]] += values[node]


@kernel
def add_products(
    nodes: np.ndarray, of_rows: np.ndarray, of_columns: np.ndarray, sums: np.ndarray
) -> None:
    """Add to each pixel's node the product of its row's and its column's factor."""
    width = U(len(of_columns))
    for row in range(U(len(of_rows))):
        factor = of_rows[row]
        for column in range(width):
            sums[nodes[row * width + column]] += factor * of_columns[column]


@kernel
def max_up(parents: np.ndarray, values: np.ndarray) -> None:
    """Raise each node's value to the largest of all the nodes on it."""
    for node in range(U(len(parents) - 1)):
        values[parents[node]] = max(values[parents[node]], values[node])


@kernel
def prune(parents: np.ndarray, keep: np.ndarray, values: np.ndarray) -> None:
    """Give each node that is not kept the value of its nearest ancestor that is, or the root's."""
    for index in range(len(parents) - 2, -1, -1):
        node = U(index)
        # Arithmetic, not a branch: which nodes are kept cannot be predicted.
        kept = U(keep[node])
        values[node] = values[kept * node + (U(1) - kept) * parents[node]]


@kernel
def subtract(
    parents: np.ndarray, keep: np.ndarray, levels: np.ndarray, lowered: np.ndarray
) -> None:
    """The subtractive rule: a node that is kept stays as far above its parent as it was."""
    lowered[-1] = levels[-1]
    for node in range(len(parents) - 2, -1, -1):
        level, base, new_base = levels[node], levels[parents[node]], lowered[parents[node]]
        if not keep[node] or level == base:
            lowered[node] = new_base
        else:
            moved = new_base + (level - base)
            # Floats may round upwards, and infinities may give NaN.
            lowered[node] = moved if new_base != base and moved < level else level


@kernel
def paint(nodes: np.ndarray, values: np.ndarray, pixels: np.ndarray) -> None:
    """Give each pixel its node's value."""
    for pixel in range(U(len(nodes))):
        pixels[pixel] = values[nodes[pixel]]
