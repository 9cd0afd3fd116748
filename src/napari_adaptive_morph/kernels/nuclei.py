"""Sums over regions, which may be a tree's nodes or basins, and the choice among nodes.

Images have three axes. Region 0 of a label image is the background.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel


@kernel
def add_moments(regions: np.ndarray, skipped: int, moments: np.ndarray, boxes: np.ndarray) -> None:
    """Add up 1, z, y, x, zz, yz, yy, xz, xy and xx over each region but one, a run at a time.

    `boxes` gets the largest z, y and x, and the largest of their negatives.
    """
    depth, height, width = regions.shape
    for z in range(depth):
        for y in range(height):
            stop = 0
            while stop < width:
                start, region = stop, regions[z, y, U(stop)]
                while stop < width and regions[z, y, U(stop)] == region:
                    stop += 1
                if region == skipped:
                    continue
                n, x = stop - start, (start + stop - 1) / 2
                k, j, squares = float(z), float(y), x * x + (n * n - 1) / 12
                terms = (1.0, k, j, x, k * k, j * k, j * j, x * k, x * j, squares)
                for index, term in enumerate(terms):
                    moments[region, index] += n * term
                for index, place in enumerate((z, y, stop - 1, -z, -y, -start)):
                    boxes[region, index] = max(boxes[region, index], place)


@helper
def _around(z: int, y: int, x: int, shape: tuple[int, int, int]) -> tuple:
    """The six face neighbours, in pairs by axis. Beyond the border a pixel is its own."""
    return (
        (U(max(z - 1, 0)), U(y), U(x)),
        (U(min(z + 1, shape[0] - 1)), U(y), U(x)),
        (U(z), U(max(y - 1, 0)), U(x)),
        (U(z), U(min(y + 1, shape[1] - 1)), U(x)),
        (U(z), U(y), U(max(x - 1, 0))),
        (U(z), U(y), U(min(x + 1, shape[2] - 1))),
    )


@helper
def _flux(
    relief: np.ndarray, levels: np.ndarray, at: tuple, pair: tuple, per_size: float, toll: float
) -> float:
    """What a pixel gains from its two neighbours along one axis."""
    (a, b), level = pair, levels[at]
    drops = np.float64(relief[at] - relief[a]) + (relief[at] - relief[b])
    lower = np.int64(level > levels[a]) + np.int64(level > levels[b])
    higher = np.int64(level < levels[a]) + np.int64(level < levels[b])
    return (drops * per_size - toll * (lower - higher)) * per_size


@kernel
def add_flux(
    nodes: np.ndarray,
    relief: np.ndarray,
    levels: np.ndarray,
    sizes: np.ndarray,
    toll: float,
    worth: np.ndarray,
) -> None:
    """Give each node its own pixels' share of the gradient's flux through an outline, less a toll.

    What a pixel gains from a lower neighbour, that neighbour loses. So summed over a component,
    only the steps across its outline are left. Level 0 is the ground, which is not needed.
    """
    relief, levels = borrowed(relief, levels)
    depth, height, width = nodes.shape
    per_z, per_y, per_x = 1 / sizes[0], 1 / sizes[1], 1 / sizes[2]
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                at = U(z), U(y), U(x)
                if levels[at]:
                    around = _around(z, y, x, nodes.shape)
                    worth[nodes[at]] += (
                        _flux(relief, levels, at, around[:2], per_z, toll)
                        + _flux(relief, levels, at, around[2:4], per_y, toll)
                        + _flux(relief, levels, at, around[4:], per_x, toll)
                    )


@kernel
def gather_up(parents: np.ndarray, moments: np.ndarray, boxes: np.ndarray) -> None:
    """Turn the nodes' own moments and boxes into those of their whole components."""
    for node in range(U(len(parents) - 1)):
        parent = parents[node]
        for index in range(moments.shape[1]):
            moments[parent, index] += moments[node, index]
        for index in range(boxes.shape[1]):
            boxes[parent, index] = max(boxes[parent, index], boxes[node, index])


@kernel
def choose(parents: np.ndarray, worth: np.ndarray, best: np.ndarray, chosen: np.ndarray) -> None:
    """Mark the disjoint nodes whose total worth is greatest, and all nodes on them.

    `best` and `chosen` start as 0. The root is never chosen.
    """
    for node in range(U(len(parents) - 1)):
        chosen[node] = worth[node] > best[node]
        best[parents[node]] += max(worth[node], best[node])
    for node in range(len(parents) - 2, -1, -1):
        chosen[node] |= chosen[parents[node]]


@kernel
def steepness(heights: np.ndarray, factors: np.ndarray, slopes: np.ndarray) -> None:
    """The length of the gradient. `factors` turn the difference of two neighbours into a slope."""
    depth, height, width = heights.shape
    for z in range(depth):
        for y in range(height):
            row, out = heights[z, y], slopes[z, y]
            below, above = heights[max(z - 1, 0), y], heights[min(z + 1, depth - 1), y]
            before, after = heights[z, max(y - 1, 0)], heights[z, min(y + 1, height - 1)]
            for x in range(U(width)):
                across_z, across_y = above[x] - below[x], after[x] - before[x]
                out[x] = (across_z * factors[0]) ** 2 + (across_y * factors[1]) ** 2
            for x in range(U(1), U(max(width - 1, 1))):
                out[x] += ((row[x + U(1)] - row[x - U(1)]) * factors[2]) ** 2
            for x in range(U(width)):
                out[x] = np.sqrt(out[x])


@kernel
def add_intensities(
    basins: np.ndarray,
    relief: np.ndarray,
    slopes: np.ndarray,
    heights: np.ndarray,
    surroundings: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum some maps over each basin.

    The columns are its relief, its pixels beside the ground, their slopes, its heights, its
    surroundings, and the squares of its heights.
    """
    depth, height, width = basins.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                basin = basins[z, y, x]
                if basin == 0:
                    continue
                is_outline = False
                for other in _around(z, y, x, basins.shape):
                    is_outline |= basins[other] == 0
                sums[basin, 0] += relief[z, y, x]
                sums[basin, 1] += is_outline
                sums[basin, 2] += is_outline * slopes[z, y, x]
                sums[basin, 3] += heights[z, y, x]
                sums[basin, 5] += heights[z, y, x] ** 2
                sums[basin, 4] += surroundings[z, y, x]


@helper
def _weight_of(label: int, corners: tuple, weights: tuple) -> float:
    total = 0.0
    for k in range(8):
        total += weights[k] * (corners[k] == label)
    return total


@helper
def _heaviest(corners: tuple, rows: tuple, left: float, right: float) -> int:
    """The label with most weight among the corners of a cell, which are in four weighted rows."""
    a, b, c, d = rows
    weights = a * left, a * right, b * left, b * right, c * left, c * right, d * left, d * right
    label, most = corners[0], _weight_of(corners[0], corners, weights)
    for candidate in corners:
        if most > 0.51:
            break
        if candidate != label:
            weight = _weight_of(candidate, corners, weights)
            if weight > most:
                label, most = candidate, weight
    return label


@kernel
def enlarge(
    coarse: np.ndarray,
    least: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    pixels: np.ndarray,
    first: int,
    stop: int,
    fine: np.ndarray,
) -> None:
    """Give some rows' pixels the label with most weight in a linear interpolation of coarse ones.

    Along each axis, a pixel lies between two `cells` and has `shares` of them. One that is below
    the `least` value of the nearest cell gets 0.
    """
    coarse, least, pixels, fine = borrowed(coarse, least, pixels, fine)
    for z in range(fine.shape[0]):
        (z0, z1), (near, far) = cells[0, z], shares[0, z]
        for y in range(first, stop):
            (y0, y1), (upper, lower) = cells[1, y], shares[1, y]
            rows = near * upper, near * lower, far * upper, far * lower
            a, b, c, d = coarse[z0, y0], coarse[z0, y1], coarse[z1, y0], coarse[z1, y1]
            nearest = least[z1 if far > 0.5 else z0, y1 if lower > 0.5 else y0]
            values, out = pixels[z, y], fine[z, y]
            for x in range(U(len(out))):
                x0, x1, right = cells[2, x, 0], cells[2, x, 1], shares[2, x, 1]
                corners = a[x0], a[x1], b[x0], b[x1], c[x0], c[x1], d[x0], d[x1]
                label, differences = corners[0], 0
                for corner in corners:
                    differences |= corner ^ label
                if differences:
                    label = _heaviest(corners, rows, shares[2, x, 0], right)
                out[x] = label * (values[x] >= nearest[x1 if right > 0.5 else x0])
