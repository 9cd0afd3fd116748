"""The mean of three pixels some way apart, from which a blur of any width is made.

Unlike a running sum, it rounds alike wherever a chunk or a strip begins.
"""

import numpy as np

from .compiling.jit import U, helper, kernel


@helper
def _mirrored(index: int, length: int) -> int:
    """The place that an index stands for, if the axis is mirrored about its ends."""
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@helper
def _mean_of_runs(
    source: np.ndarray, target: np.ndarray, at: int, before: int, after: int, count: int
) -> None:
    third = source.dtype.type(1 / 3)
    for i in range(U(count)):
        own = source[U(at) + i]
        # As differences, so that a constant stays exactly what it is.
        pull = (source[U(before) + i] - own) + (source[U(after) + i] - own)
        target[U(at) + i] = own + third * pull


@kernel
def mean_of_three(
    source: np.ndarray,
    target: np.ndarray,
    length: int,
    stride: int,
    step: int,
    start: int,
    stop: int,
) -> None:
    """Average each pixel with those `step` before and after it, along an axis of some `length`.

    The arrays are taken as rows of `stride` pixels, and the rows from `start` to `stop` are filled.
    """
    row = start
    while row < stop:
        place = row % length
        is_inside = step <= place < length - step
        rows = min(length - step - place, stop - row) if is_inside else 1
        before = row - place + _mirrored(place - step, length)
        after = row - place + _mirrored(place + step, length)
        _mean_of_runs(source, target, row * stride, before * stride, after * stride, rows * stride)
        row += rows
