"""The exact Euclidean distance map, one axis at a time. Outside the image nothing is background.

To a label, every other label is background. A mask is one label.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, kernel

# The squared distance of a pixel whose lines hold no background.
FAR = np.float32(1e30)


@kernel
def along_first_axis(
    labels: np.ndarray, size: float, first: int, stop: int, squares: np.ndarray
) -> None:
    """The squared distance to the background down some columns, a row at a time."""
    labels, squares = borrowed(labels, squares)
    step, far, zero = np.float32(size), np.float32(1e15), np.float32(0)
    for x in range(U(first), U(stop)):
        squares[0, x] = far if labels[0, x] else zero
    for y in range(1, len(labels)):
        own, others, row, above = labels[y], labels[y - 1], squares[y], squares[y - 1]
        for x in range(U(first), U(stop)):
            onward = above[x] + step
            onward = onward if own[x] == others[x] else step
            row[x] = onward if own[x] else zero
    for y in range(len(labels) - 2, -1, -1):
        own, others, row, below = labels[y], labels[y + 1], squares[y], squares[y + 1]
        for x in range(U(first), U(stop)):
            done = below[x]
            row[x] = min(row[x], done + step if own[x] == others[x] else step)
            below[x] = done * done
    for x in range(U(first), U(stop)):
        squares[0, x] *= squares[0, x]


@kernel
def along_middle_axis(
    labels: np.ndarray,
    squares: np.ndarray,
    size: float,
    values: np.ndarray,
    apexes: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Lower the squared distances of each line to the envelope of their parabolas.

    This is the method of Felzenszwalb and Huttenlocher (2012), on each run of a label with the
    background at its ends. The last three arrays are scratch, one longer than a line.
    """
    labels, squares = borrowed(labels, squares)
    outer, length, inner = squares.shape
    weight = size * size
    for i in range(outer):
        for k in range(inner):
            own, line, stop = labels[i, :, k], squares[i, :, k], 0
            while stop < length:
                while stop < length and own[U(stop)] == 0:
                    stop += 1
                if stop == length:
                    break
                first, top = stop, -1
                while stop < length and own[U(stop)] == own[U(first)]:
                    stop += 1
                for j in range(max(first - 1, 0), min(stop + 1, length)):
                    square = line[U(j)] if first <= j < stop else np.float32(0)
                    value = values[U(j)] = square / weight
                    if square >= FAR / 2:
                        continue
                    start = -np.inf
                    while top >= 0:
                        apex = apexes[U(top)]
                        start = ((value - values[U(apex)]) / (j - apex) + j + apex) / 2
                        if start > starts[U(top)]:
                            break
                        top, start = top - 1, -np.inf
                    top += 1
                    apexes[U(top)], starts[U(top)] = j, start
                if top < 0:
                    continue
                for j in range(stop - 1, first - 1, -1):
                    while starts[U(top)] > j:
                        top -= 1
                    apex = apexes[U(top)]
                    line[U(j)] = (values[U(apex)] + (j - apex) ** 2) * weight
