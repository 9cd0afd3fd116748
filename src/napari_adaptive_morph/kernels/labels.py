"""The nearest label and the majority label of each pixel.

The nearest label has the least pair (squared distance, number). A step along an axis adds the same
cost to each pair and so keeps their order: the minimum is taken one axis after the other.

The majority comes from a histogram that slides along a row. It changes only where the two ends of
some chord differ, and those places are found by vectors.
"""

import numpy as np

from .compiling.jit import U, helper, kernel

# Squared distances, and the label at each.
Field = tuple[np.ndarray, np.ndarray]


@helper
def _clear(field: Field, count: int, far: int) -> None:
    distances, labels = field
    for i in range(U(count)):
        distances[i] = far
        labels[i] = 0


@helper
def _keep_nearer(field: Field, i: int, distance: int, label: int) -> None:
    distances, labels = field
    least, held = distances[i], labels[i]
    nearer = (distance < least) | ((distance == least) & (label < held))
    labels[i] = label if nearer else held
    distances[i] = min(distance, least)


@helper
def _relax(source: Field, at: int, cost: int, target: Field, to: int, count: int) -> None:
    distances, labels = source
    for i in range(U(count)):
        distance = distances.dtype.type(distances[U(at) + i] + cost)
        _keep_nearer(target, U(to) + i, distance, labels[U(at) + i])


@kernel
def nearest(
    labels: np.ndarray,
    shape: tuple[int, int, int],
    band: tuple[int, int, int],
    costs: tuple[np.ndarray, np.ndarray, np.ndarray],
    far: int,
    slab: Field,
    row: Field,
    distances: np.ndarray,
    out: np.ndarray,
) -> None:
    """Give the rows (z, first y, stop y) the nearest label that is less than `far` away.

    `costs` has the squared length of 0, 1, ... steps along each axis. `slab` has room for the band
    and its halo, and `row` and `distances` for one row.
    """
    (depth, height, width), (z, first, stop) = shape, band
    reach_z, reach_y, reach_x = len(costs[0]) - 1, len(costs[1]) - 1, len(costs[2]) - 1
    top = max(first - reach_y, 0)
    size = (min(stop + reach_y, height) - top) * width
    _clear(slab, size, far)
    for other in range(max(z - reach_z, 0), min(z + reach_z + 1, depth)):
        at, cost = U((other * height + top) * width), costs[0][abs(other - z)]
        for i in range(U(size)):
            label = labels[at + i]
            _keep_nearer(slab, i, cost if label else far, label)
    for y in range(first, stop):
        _clear(row, width, far)
        for other in range(max(y - reach_y, 0), min(y + reach_y + 1, height)):
            _relax(slab, (other - top) * width, costs[1][abs(other - y)], row, 0, width)
        result = distances, out[(z * height + y) * width :]
        _clear(result, width, far)
        for dx in range(-reach_x, reach_x + 1):
            _relax(row, max(dx, 0), costs[2][abs(dx)], result, max(-dx, 0), width - abs(dx))


@kernel
def majority(
    padded: np.ndarray,
    shape: tuple[int, int, int],
    rows: tuple[int, int],
    chords: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    changes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Give the pixels of some rows the value that more than half of their element has, if any.

    `padded` has the edge repeated at both ends of each row. `counts` is zero, with a place for each
    value; `starts` has a place for each chord, and `changes` for each pixel of a row.
    """
    depth, height, width = shape
    pitch = len(padded) // (depth * height)
    margin = (pitch - width) // 2
    points = 0
    for c in range(len(chords)):
        points += chords[c, 3]
    half = points // 2
    for row in range(rows[0], rows[1]):
        leader = padded[0]
        for x in range(U(width)):
            changes[x] = False
        for c in range(len(chords)):
            z = min(max(row // height + chords[c, 0], 0), depth - 1)
            y = min(max(row % height + chords[c, 1], 0), height - 1)
            starts[c] = (z * height + y) * pitch + margin + chords[c, 2]
            left, right = U(starts[c]), U(starts[c] + chords[c, 3])
            for i in range(left, right):
                counts[padded[i]] += 1
                if counts[padded[i]] > half:
                    leader = padded[i]
            for x in range(U(width - 1)):
                changes[x] |= padded[left + x] != padded[right + x]
        own, to = U(row * pitch + margin), U(row * width)
        leads = counts[leader] > half
        for x in range(U(width)):
            out[to + x] = leader if leads else padded[own + x]
            if changes[x]:
                for c in range(len(chords)):
                    left = U(starts[c]) + x
                    leaving, entering = padded[left], padded[left + U(chords[c, 3])]
                    if leaving != entering:
                        counts[leaving] -= 1
                        counts[entering] += 1
                        if counts[entering] > half:
                            leader = entering
                leads = counts[leader] > half
        for c in range(len(chords)):
            for i in range(chords[c, 3]):
                counts[padded[U(starts[c] + width - 1 + i)]] = 0
