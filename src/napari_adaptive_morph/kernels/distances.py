"""The exact Euclidean distance map, one axis at a time. Outside the image nothing is background."""

import numpy as np

from .compiling.jit import U, kernel

# The squared distance of a pixel whose lines hold no background.
FAR = np.float32(1e30)


@kernel
def along_first_axis(mask: np.ndarray, size: float, squares: np.ndarray) -> None:
    """The squared distance to the background down each column, a row at a time."""
    rows, columns = mask.shape
    step, far, zero = np.float32(size), np.float32(1e15), np.float32(0)
    for x in range(U(columns)):
        squares[0, x] = far if mask[0, x] else zero
    for y in range(U(1), U(rows)):
        for x in range(U(columns)):
            squares[y, x] = squares[y - U(1), x] + step if mask[y, x] else zero
    for y in range(rows - 2, -1, -1):
        for x in range(U(columns)):
            squares[U(y), x] = min(squares[U(y), x], squares[U(y + 1), x] + step)
    for y in range(U(rows)):
        for x in range(U(columns)):
            squares[y, x] *= squares[y, x]


@kernel
def along_middle_axis(
    squares: np.ndarray, size: float, values: np.ndarray, apexes: np.ndarray, starts: np.ndarray
) -> None:
    """Lower the squared distances of each line to the envelope of their parabolas.

    This is the method of Felzenszwalb and Huttenlocher (2012), on each run of the foreground with
    the background at its ends. The last three arrays are scratch, one longer than a line.
    """
    outer, length, inner = squares.shape
    weight = size * size
    for i in range(outer):
        for k in range(inner):
            stop = 0
            while stop < length:
                if squares[i, stop, k] == 0:
                    stop += 1
                    continue
                first = max(stop - 1, 0)
                while stop < length and squares[i, stop, k] != 0:
                    stop += 1
                last, top = min(stop, length - 1), -1
                for j in range(first, last + 1):
                    value = values[j] = squares[i, j, k] / weight
                    if squares[i, j, k] >= FAR / 2:
                        continue
                    start = -np.inf
                    while top >= 0:
                        apex = apexes[top]
                        start = ((value - values[apex]) / (j - apex) + j + apex) / 2
                        if start > starts[top]:
                            break
                        top, start = top - 1, -np.inf
                    top += 1
                    apexes[top], starts[top] = j, start
                for j in range(last, first - 1, -1):
                    if top >= 0:
                        while starts[top] > j:
                            top -= 1
                        apex = apexes[top]
                        squares[i, j, k] = (values[apex] + (j - apex) ** 2) * weight
