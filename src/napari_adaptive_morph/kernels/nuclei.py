"""Sums over regions, which may be a tree's nodes or basins, and the choice among nodes.

Images have three axes. Region 0 of a label image is the background.
"""

import numpy as np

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
        (max(z - 1, 0), y, x),
        (min(z + 1, shape[0] - 1), y, x),
        (z, max(y - 1, 0), x),
        (z, min(y + 1, shape[1] - 1), x),
        (z, y, max(x - 1, 0)),
        (z, y, min(x + 1, shape[2] - 1)),
    )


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
    depth, height, width = nodes.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                level = np.int64(levels[z, y, x])
                if level:
                    total = 0.0
                    for side, other in enumerate(_around(z, y, x, nodes.shape)):
                        size = sizes[side // 2]
                        slope = (relief[z, y, x] - relief[other]) / size
                        total += (slope - toll * np.sign(level - np.int64(levels[other]))) / size
                    worth[nodes[z, y, x]] += total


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
    for z in range(fine.shape[0]):
        z0, z1 = cells[0, z, 0], cells[0, z, 1]
        for y in range(first, stop):
            y0, y1 = cells[1, y, 0], cells[1, y, 1]
            nearest_z = z1 if shares[0, z, 1] > 0.5 else z0
            nearest_y = y1 if shares[1, y, 1] > 0.5 else y0
            for x in range(fine.shape[2]):
                x0, x1 = cells[2, x, 0], cells[2, x, 1]
                near = (
                    coarse[z0, y0, x0],
                    coarse[z0, y0, x1],
                    coarse[z0, y1, x0],
                    coarse[z0, y1, x1],
                )
                far = coarse[z1, y0, x0], coarse[z1, y0, x1], coarse[z1, y1, x0], coarse[z1, y1, x1]
                corners = near + far
                label = corners[0]
                if min(corners) != max(corners):
                    most = 0.0
                    for candidate in corners:
                        weight = 0.0
                        for k in range(8):
                            if corners[k] == candidate:
                                share = shares[0, z, k >> 2] * shares[1, y, k >> 1 & 1]
                                weight += share * shares[2, x, k & 1]
                        if weight > most:
                            label, most = candidate, weight
                nearest_x = x1 if shares[2, x, 1] > 0.5 else x0
                fine[z, y, x] = label * (pixels[z, y, x] >= least[nearest_z, nearest_y, nearest_x])
