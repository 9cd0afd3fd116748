"""Convolution with symmetric weights along one axis, whose ends are mirrored.

Each pixel adds up its terms in one order, so it rounds alike wherever a strip or a chunk begins.
The `weights` are those of the middle and of one side.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel


@helper
def _mirrored(index: int, length: int) -> int:
    """The place that an index stands for, if the axis is mirrored about its ends."""
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@helper
def _scale(source: np.ndarray, at: int, weight: float, row: np.ndarray) -> None:
    for i in range(U(len(row))):
        row[i] = weight * source[U(at) + i]


@helper
def _add_pair(source: np.ndarray, before: int, after: int, weight: float, row: np.ndarray) -> None:
    for i in range(U(len(row))):
        row[i] += weight * (source[U(before) + i] + source[U(after) + i])


@kernel
def across_rows(
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    width: int,
    length: int,
    stride: int,
    start: int,
    stop: int,
) -> None:
    """Fill the rows from `start` to `stop`, along an axis of a `length` and a `stride` in rows."""
    source, target, weights = borrowed(source, target, weights)
    for index in range(start, stop):
        row, place = target[index * width : (index + 1) * width], index // stride % length
        _scale(source, index * width, weights[0], row)
        for step in range(1, len(weights)):
            before = index + (_mirrored(place - step, length) - place) * stride
            after = index + (_mirrored(place + step, length) - place) * stride
            _add_pair(source, before * width, after * width, weights[step], row)


@kernel
def along_rows(
    pixels: np.ndarray, weights: np.ndarray, line: np.ndarray, width: int, start: int, stop: int
) -> None:
    """Convolve rows in place. `line` has room for one, with the weights' reach at either end."""
    pixels, weights, line = borrowed(pixels, weights, line)
    reach = len(weights) - 1
    for index in range(start, stop):
        row = pixels[index * width : (index + 1) * width]
        for i in range(U(width)):
            line[U(reach) + i] = row[i]
        for step in range(reach):
            line[reach - 1 - step] = row[_mirrored(-1 - step, width)]
            line[reach + width + step] = row[_mirrored(width + step, width)]
        _scale(line, reach, weights[0], row)
        for step in range(1, reach + 1):
            _add_pair(line, reach - step, reach + step, weights[step], row)
