"""Flat zones, the edges between them, and moves between pixels and zones.

A *zone* is a face-connected set of equal pixels within one strip. All its pixels have the same
adaptive region, so the region graph is built on zones, of which there are far fewer.
"""

import numpy as np

from .compiling.jit import U, helper, kernel


@helper
def _join(parent: np.ndarray, a: int, b: int) -> int:
    """Merge two zones under the lower root, and return it."""
    while parent[a] != a:
        parent[a] = parent[parent[a]]
        a = parent[a]
    while parent[b] != b:
        parent[b] = parent[parent[b]]
        b = parent[b]
    parent[max(a, b)] = min(a, b)
    return min(a, b)


@kernel
def label(
    pixels: np.ndarray,
    first_row: int,
    height: int,
    width: int,
    zones: np.ndarray,
    parent: np.ndarray,
    values: np.ndarray,
) -> int:
    """Label a strip of whole rows, and count its zones.

    Pixel p lies in zone ``parent[zones[p]]``, and zone z has the value ``values[z]``.
    """
    count = np.uint32(0)
    for row in range(len(pixels) // width):
        start = U(row * width)
        has_up, has_back = row > 0 and (first_row + row) % height > 0, row >= height
        up, back = U(width * has_up), U(height * width * has_back)
        zone, previous = count, pixels[start]
        for p in range(start, start + U(width)):
            value = pixels[p]
            # Selects, not branches: whether neighbours are equal cannot be predicted.
            parent[count], values[count] = count, value
            above, behind = zones[p - up], zones[p - back]
            zone = zone if value == previous else count
            above = above if has_up & (pixels[p - up] == value) else count
            behind = behind if has_back & (pixels[p - back] == value) else count
            if (zone != above) & (max(zone, above) != count):
                above = _join(parent, zone, above)
            zone = min(zone, above)
            if (zone != behind) & (max(zone, behind) != count):
                behind = _join(parent, zone, behind)
            zone = min(zone, behind)
            zones[p], previous = zone, value
            count = np.uint32(count + (zone == count))
            zone = zone if p + U(1) < start + U(width) else count

    kept = U(0)
    for z in range(U(count)):
        is_root = parent[z] == z
        values[kept] = values[z]
        parent[z] = kept if is_root else parent[parent[z]]
        kept += U(is_root)
    return np.int64(kept)  # type: ignore[return-value]


@kernel
def deal(values: np.ndarray, cursors: np.ndarray, places: np.ndarray) -> None:
    """One strip of a counting sort: each zone takes its value's cursor, and advances it."""
    for z in range(U(len(values))):
        places[z] = cursors[values[z]]
        cursors[values[z]] += 1


@kernel
def relabel(
    zones: np.ndarray,
    parent: np.ndarray,
    numbers: np.ndarray,
    zone_ranks: np.ndarray,
    ranks: np.ndarray,
) -> None:
    """Give each pixel of a strip its zone's final number, and the rank of its value."""
    for p in range(U(len(zones))):
        zone = parent[zones[p]]
        zones[p], ranks[p] = numbers[zone], zone_ranks[zone]


@kernel
def windows(values: np.ndarray, tolerance: float, first: np.ndarray, last: np.ndarray) -> None:
    """For each of the sorted values, find the first and last within the tolerance of it."""
    top = 0
    for i in range(len(values)):
        while top < len(values) and (
            values[top] == values[i] or values[top] - values[i] <= tolerance
        ):
            first[top] = i
            top += 1
        last[i] = top - 1


@helper
def _span(shape: tuple[int, int, int], z: int, y: int, step: np.ndarray) -> tuple[int, int, int]:
    """The columns of a row from which a step stays in the image, and the step's flat length."""
    depth, height, width = shape
    inside = 0 <= z + step[0] < depth and 0 <= y + step[1] < height
    stop = width - max(step[2], 0) if inside else 0
    return max(-step[2], 0), stop, (step[0] * height + step[1]) * width + step[2]


@kernel
def find_edges(
    zones: np.ndarray,
    ranks: np.ndarray,
    shape: tuple[int, int, int],
    rows: tuple[int, int],
    steps: np.ndarray,
    detours: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    keep: np.ndarray,
    columns: np.ndarray,
    edges: np.ndarray,
) -> int:
    """List the edges that start in some rows: two zones, and the ranks over which it is open.

    An edge p-q is left out if a detour p-r-s-q stays between their values, because the detour is
    then open whenever the edge is. A row of `detours` holds the index of the step, the offsets of
    r and s, and whether its outer legs and its middle leg must climb strictly less than the edge.
    Those flags stop two equal edges from each being left out in favour of the other.
    """
    count = 0
    for row in range(rows[0], rows[1]):
        z, y, at = row // shape[1], row % shape[1], U(row * shape[2])
        for index in range(len(steps)):
            start, stop, step = _span(shape, z, y, steps[index])
            to = at + U(step)
            for x in range(U(start), U(stop)):
                keep[x] = zones[at + x] != zones[to + x]
            for d in range(len(detours)):
                detour = detours[d]
                if detour[0] != index:
                    continue
                r_start, r_stop, r_step = _span(shape, z, y, detour[1:4])
                s_start, s_stop, s_step = _span(shape, z, y, detour[4:7])
                r_at, s_at = at + U(r_step), at + U(s_step)
                outer, middle = np.int32(detour[7]), np.int32(detour[8])
                for x in range(U(max(start, r_start, s_start)), U(min(stop, r_stop, s_stop))):
                    p, q, r, s = ranks[at + x], ranks[to + x], ranks[r_at + x], ranks[s_at + x]
                    low, high = min(p, q), max(p, q)
                    outside = (min(r, s) < low) | (max(r, s) > high)
                    ties = (outer & ((r == q) | (s == p))) | (
                        middle & (min(r, s) == low) & (max(r, s) == high)
                    )
                    keep[x] &= outside | ties
            found = U(0)
            for x in range(U(start), U(stop)):
                columns[found] = x
                found += U(keep[x])
            for x in columns[:found]:
                p, q = U(ranks[at + x]), U(ranks[to + x])
                low, high = first[max(p, q)], last[min(p, q)]
                edges[count, 0], edges[count, 1] = zones[at + x], zones[to + x]
                edges[count, 2], edges[count, 3] = low, high
                count += low <= high
    return count


@kernel
def pool(keys: np.ndarray, zones: np.ndarray, flip: int, values: np.ndarray) -> None:
    """Lower each zone's value to the least of its pixels' flipped keys."""
    for p in range(U(len(keys))):
        values[zones[p]] = min(values[zones[p]], keys[p] ^ flip)


@kernel
def paint(values: np.ndarray, zones: np.ndarray, flip: int, keys: np.ndarray) -> None:
    """Lower each pixel's flipped key to its zone's value."""
    for p in range(U(len(keys))):
        keys[p] = min(values[zones[p]], keys[p] ^ flip) ^ flip
