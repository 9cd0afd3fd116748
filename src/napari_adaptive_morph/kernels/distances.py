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
    labels: np.ndarray, size: float, first: int, last_row: np.ndarray, squares: np.ndarray
) -> None:
    """The squared distance to the background down some columns, a row at a time.

    `last_row` is scratch for the columns from `first` on. A loop that read those distances from
    `squares` would not run in vectors.
    """
    labels, last_row, squares = borrowed(labels, last_row, squares)
    step, far, zero = np.float32(size), np.float32(1e15), np.float32(0)
    rows, part = len(labels), slice(first, first + len(last_row))
    last_row[:] = far
    for y in range(rows):
        own, others, row = labels[y, part], labels[max(y - 1, 0), part], squares[y, part]
        for x in range(U(len(row))):
            onward = last_row[x] * np.float32(own[x] == others[x]) + (step if y else zero)
            row[x] = last_row[x] = onward if own[x] else zero
    for y in range(rows - 1, -1, -1):
        own, others, row = labels[y, part], labels[min(y + 1, rows - 1), part], squares[y, part]
        for x in range(U(len(row))):
            known, onward = row[x], last_row[x] * np.float32(own[x] == others[x]) + step
            least = last_row[x] = onward if onward < known else known
            row[x] = least * least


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
