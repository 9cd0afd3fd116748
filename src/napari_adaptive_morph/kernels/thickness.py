"""Local thickness: the largest ball over each pixel, of those on a grid of half pixels.

The *points* of that grid are the pixels' centres, and the middles of the faces, edges and corners
between them. Each point has the largest open ball that holds only points of its own label.

To paint all those balls would take their volume for each point. But a ball need not paint what a
neighbour that is at least as large covers better, and that is all beyond the plane in which their
spheres meet. The neighbours along the axes thus clip a ball to a box, which misses the ball
altogether except near the medial axis. A vector pass over each row sifts out those that miss.
All arrays have three axes.
"""

import math

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel

# Balls are open, and their squared radii have been rounded to float32.
_OPEN = 1 - 1e-6


@helper
def _votes(label: int, a: int, b: int, c: int, d: int) -> int:
    return np.uint8((a == label) + (b == label) + (c == label) + (d == label))  # type: ignore[return-value]


@kernel
def refine(labels: np.ndarray, first: int, stop: int, points: np.ndarray) -> None:
    """Give some rows of points the label that over half of the pixels around each have, or 0."""
    labels, points = borrowed(labels, points)
    one, zero = U(1), points.dtype.type(0)
    for row in range(first, stop):
        z, y = divmod(row, points.shape[1])
        # Where fewer than four rows meet, each counts several times.
        near, far, out = labels[z // 2], labels[(z + 1) // 2], points[z, y]
        a, b, c, d = near[y // 2], near[(y + 1) // 2], far[y // 2], far[(y + 1) // 2]
        for x in range(U(len(a) - 1)):
            here, there = (a[x], b[x], c[x], d[x]), (a[x + one], b[x + one], c[x + one], d[x + one])
            # Only these two can have three of four votes, and so five of eight.
            left = here[0] if here[0] == here[1] else here[2]
            right = there[0] if there[0] == there[1] else there[2]
            votes = _votes(left, *here)
            between = right if _votes(right, *here) + _votes(right, *there) > 4 else zero
            out[x + x] = left if votes > 2 else zero
            out[x + x + one] = left if votes + _votes(left, *there) > 4 else between
        left = a[-1] if a[-1] == b[-1] else c[-1]
        out[-1] = left if _votes(left, a[-1], b[-1], c[-1], d[-1]) > 2 else zero


@helper
def _larger(a: float, b: float) -> float:
    """As `max`, whose care for NaN would keep a loop from being vectorised."""
    return a if a > b else b


@helper
def _lost(square: float, before: float, after: float, weight: float) -> float:
    """At most the squared distance along an axis from a ball's centre to its box."""
    rise = (_larger(before, after) - square) * (np.float32(_OPEN**2 / 2) / weight)
    steps = np.ceil(_larger(rise - np.float32(0.501), np.float32(0)))
    return steps * steps * weight


@helper
def _sift(
    squares: np.ndarray, z: int, y: int, weights: tuple[float, ...], gap: float, kept: np.ndarray
) -> None:
    """Mark the balls of a row that may meet their box, and whose squared radius is over `gap`."""
    wz, wy, wx = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    row, one = squares[z, y], U(1)
    near, far = squares[max(z - 1, 0), y], squares[min(z + 1, len(squares) - 1), y]
    above, below = squares[z, max(y - 1, 0)], squares[z, min(y + 1, squares.shape[1] - 1)]
    for x in range(one, U(len(row) - 1)):
        own = row[x]
        lost = _lost(own, near[x], far[x], wz) + _lost(own, above[x], below[x], wy)
        lost += _lost(own, row[x - one], row[x + one], wx)
        kept[x] = (own > gap) & (lost < own * np.float32((1 + _OPEN) / 2))
    kept[0], kept[-1] = row[0] > gap, row[-1] > gap


@helper
def _clip(line: np.ndarray, place: int, weight: float) -> tuple[int, int]:
    """The first and last step along a line that a ball's two neighbours in it leave to the ball."""
    own, low, high = np.float64(line[U(place)]), -place, len(line) - 1 - place
    before, after = line[U(max(place - 1, 0))], line[U(place + min(high, 1))]
    scale = _OPEN / 2 / weight
    low = max(low, math.ceil((before - own) * scale - 0.500001)) if before >= own else low
    high = min(high, math.floor(0.500001 - (after - own) * scale)) if after >= own else high
    return low, high


@helper
def _least(low: int, high: int, weight: float) -> float:
    """The least squared length of a number of steps from `low` to `high`."""
    return max(low, -high, 0) ** 2 * weight


@helper
def _pixels(centre: int, low: int, high: int, room: float, weight: float) -> tuple[int, int]:
    """The range of pixels that have a point in the steps `low` to `high`, and within `room`."""
    reach = int(math.sqrt(room / weight))
    return (centre + max(low, -reach)) >> 1, (centre + min(high, reach) + 3) >> 1


@kernel
def paint(
    labels: np.ndarray,
    points: np.ndarray,
    squares: np.ndarray,
    weights: tuple[float, float, float],
    sources: tuple[int, int],
    strip: tuple[int, int],
    kept: np.ndarray,
    result: np.ndarray,
) -> None:
    """Raise a strip of the result to the squared radius of each ball that reaches into a pixel.

    The strip is a range of the first axis, and `sources` is that of the balls' centres. `weights`
    are the squared steps between points. `kept` is scratch, a bool for each point of a row.
    """
    labels, points, squares, kept, result = borrowed(labels, points, squares, kept, result)
    wz, wy, wx = weights
    for row in range(sources[0] * points.shape[1], sources[1] * points.shape[1]):
        z, y = divmod(row, points.shape[1])
        gap = np.float32(_least(2 * strip[0] - 1 - z, 2 * strip[1] - 1 - z, wz))
        _sift(squares, z, y, weights, gap, kept)
        for x in range(len(kept)):
            if not kept[U(x)]:
                continue
            z0, z1 = _clip(squares[:, y, x], z, wz)
            y0, y1 = _clip(squares[z, :, x], y, wy)
            x0, x1 = _clip(squares[z, y], x, wx)
            square, label = squares[z, y, x], points[z, y, x]
            room = square * _OPEN
            least_y, least_x = _least(y0, y1, wy), _least(x0, x1, wx)
            if _least(z0, z1, wz) + least_y + least_x >= room:
                continue
            first, stop = _pixels(z, z0, z1, room - least_y - least_x, wz)
            for k in range(max(first, strip[0]), min(stop, strip[1])):
                in_slice = room - _least(2 * k - 1 - z, 2 * k + 1 - z, wz)
                top, bottom = _pixels(y, y0, y1, max(in_slice - least_x, 0.0), wy)
                for j in range(top, bottom):
                    in_row = in_slice - _least(2 * j - 1 - y, 2 * j + 1 - y, wy)
                    left, right = _pixels(x, x0, x1, max(in_row, 0.0), wx)
                    own, out = labels[U(k), U(j)], result[U(k), U(j)]
                    for i in range(U(left), U(right)):
                        out[i] = _larger(out[i], square if own[i] == label else np.float32(0))
