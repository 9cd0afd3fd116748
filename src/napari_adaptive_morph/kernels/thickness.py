"""Local thickness: the largest ball over each pixel, of those on a grid of half pixels.

The *points* of that grid are the pixels' centres, and the middles of the faces, edges and corners
between them. Each point has the largest open ball that holds only points of its own label.

To paint all those balls would take their volume for each point. But a ball need not paint what a
neighbour that is at least as large covers better, and that is all beyond the plane in which their
spheres meet. The neighbours along the axes thus clip a ball to a box, which misses the ball
altogether except near the medial axis.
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
def _clip(
    points: np.ndarray, squares: np.ndarray, at: int, stride: int, place: int, n: int, weight: float
) -> tuple[int, int]:
    """The first and last step along an axis that a ball's two neighbours leave to it."""
    own, low, high = np.float64(squares[U(at)]), -place, n - 1 - place
    for side in (-1, 1):
        other = U(at + side * stride)
        if 0 <= place + side < n and squares[other] >= own and points[other] == points[U(at)]:
            steps = math.floor(0.500001 - (squares[other] - own) * (_OPEN / 2 / weight))
            low, high = (low, min(high, steps)) if side > 0 else (max(low, -steps), high)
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
    result: np.ndarray,
) -> None:
    """Raise a strip of the result to the squared radius of each ball that reaches into a pixel.

    The strip is a range of the first axis, and `sources` is that of the balls' centres. `weights`
    are the squared steps between points. `points` and their `squares` are flat.
    """
    labels, points, squares, result = borrowed(labels, points, squares, result)
    depth, height, width = 2 * len(labels) - 1, 2 * labels.shape[1] - 1, 2 * labels.shape[2] - 1
    wz, wy, wx = weights
    for row in range(sources[0] * height, sources[1] * height):
        z, y = divmod(row, height)
        gap = np.float32(_least(2 * strip[0] - 1 - z, 2 * strip[1] - 1 - z, wz))
        for x in range(width):
            at = row * width + x
            square = squares[U(at)]
            if square <= gap:
                continue
            z0, z1 = _clip(points, squares, at, height * width, z, depth, wz)
            y0, y1 = _clip(points, squares, at, width, y, height, wy)
            x0, x1 = _clip(points, squares, at, 1, x, width, wx)
            room, label = square * _OPEN, points[U(at)]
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
                        out[i] = max(out[i], square if own[i] == label else np.float32(0))
