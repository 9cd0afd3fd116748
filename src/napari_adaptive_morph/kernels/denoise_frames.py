"""Comparing a frame with another that has moved by whole pixels, and adding that one up.

Frames have three axes. They are compared at every second row and column, and doubts are kept for
every fourth.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, kernel


@kernel
def even_out(blurred: np.ndarray, gain: float, factor: float, phases: np.ndarray) -> None:
    """Give a blur the same noise at all intensities, as Anscombe's transform does.

    Its even and odd rows, and within those its even and odd columns, go into separate `phases`.
    """
    blurred, phases = borrowed(blurred, phases)
    depth, height, width = blurred.shape
    one, growth, scale = np.float32(1), np.float32(gain), np.float32(2 * factor)
    for z in range(depth):
        for y in range(height):
            row = blurred[z, y]
            for x in range(U(width)):
                row[x] *= scale / (one + np.sqrt(one + growth * max(row[x], one - one)))
            for odd in range(2):
                out = phases[y % 2, odd, z, y // 2]
                for x in range(U((width + 1 - odd) // 2)):
                    out[x] = row[U(2) * x + U(odd)]


@kernel
def compare(
    own: np.ndarray,
    other: np.ndarray,
    boxes: np.ndarray,
    shift: tuple[int, int, int],
    lines: np.ndarray,
    squares: np.ndarray,
) -> None:
    """The squared difference of two frames' maps, by scale and phase, over each 2 × 2 of them.

    `squares` gets its mean at the first scale, and its maximum at any. It counts as 0 outside that
    scale's box: a start and a stop along each axis of the maps, all within the first box. `lines`
    has room for two rows of a phase, and one more pixel.
    """
    own, other, boxes, lines, squares = borrowed(own, other, boxes, lines, squares)
    finest, largest = lines[0], lines[1]
    for z in range(boxes[0, 0, 0], boxes[0, 1, 0]):
        for y in range(boxes[0, 0, 1], boxes[0, 1, 1]):
            for x in range(U(len(largest))):
                largest[x] = 0
            for scale in range(len(own) - 1, -1, -1):
                starts, stops = boxes[scale, 0], boxes[scale, 1]
                if not (starts[0] <= z < stops[0] and starts[1] <= y < stops[1]):
                    continue
                here = own[scale, 0, 0, z, y]
                there = other[scale, shift[1] % 2, shift[2] % 2, z + shift[0], y + shift[1] // 2]
                first, start = U(starts[2]), U(starts[2] + shift[2] // 2)
                for i in range(U(max(stops[2] - starts[2], 0))):
                    x = first + i
                    apart = here[x] - there[start + i]
                    finest[x] = apart * apart
                    largest[x] = finest[x] if finest[x] > largest[x] else largest[x]
            means, maxima = squares[0, z, y // 2], squares[1, z, y // 2]
            for x in range(U(len(means))):
                left, right = U(2) * x, U(2) * x + U(1)
                means[x] += (finest[left] + finest[right]) * np.float32(0.25)
                maxima[x] = max(maxima[x], largest[left], largest[right])


@kernel
def add(
    other: np.ndarray,
    shift: tuple[int, int, int],
    doubts: np.ndarray,
    first_row: int,
    stop_row: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add another frame to some rows of each slice, as far as it is not in doubt."""
    other, doubts, sums, weights = borrowed(other, doubts, sums, weights)
    depth, height, width = other.shape
    first = max(-shift[2], 0)
    count, start = U(max(width - abs(shift[2]), 0)), U(first + shift[2])
    for z in range(max(-shift[0], 0), min(depth - shift[0], depth)):
        for y in range(max(-shift[1], first_row), min(height - shift[1], stop_row)):
            there, doubt = other[z + shift[0], y + shift[1]], doubts[z, y // 4]
            total, weight = sums[z, y], weights[z, y]
            for i in range(count):
                x = U(first) + i
                trust = np.float32(1) - doubt[x >> U(2)]
                total[x] += trust * there[start + i]
                weight[x] += trust
