"""The exact Euclidean distance map of a mask, or of labels that are unsigned or not negative."""

import math
from collections.abc import Sequence

import numpy as np

from ... import kernels
from ...core.dtypes import bits, flat_input
from ...core.threads import in_row_strips


def squared_distances(labels: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """The squares of `distance_map`."""
    squares = np.empty(labels.shape, np.float32)
    labels = flat_input(bits(labels)).reshape(labels.shape)
    columns = labels.reshape(len(labels), -1)

    def begin(part: slice) -> None:
        scratch = np.empty(part.stop - part.start, np.float32)
        kernels.distances.along_first_axis(
            columns, float(spacing[0]), part.start, scratch, squares.reshape(columns.shape)
        )

    def finish(rows: slice) -> None:
        part = squares[rows]
        for axis, length in enumerate(part.shape[1:], 1):
            shape = math.prod(part.shape[:axis]), length, -1
            scratch = np.empty(length + 1), np.empty(length + 1, np.int64), np.empty(length + 1)
            kernels.distances.along_middle_axis(
                labels[rows].reshape(shape), part.reshape(shape), float(spacing[axis]), *scratch
            )

    # Counting fewer rows keeps the strips of columns wide, so that memory is read in long runs.
    in_row_strips(begin, (columns.shape[1], min(len(columns), 256)))
    in_row_strips(finish, labels.shape)
    return squares


def roots(squares: np.ndarray, factor: float = 1) -> np.ndarray:
    """Replace squares by their roots, times a factor."""

    def convert(rows: slice) -> None:
        part = np.sqrt(squares[rows], out=squares[rows])
        if factor != 1:
            part *= factor

    in_row_strips(convert, squares.shape)
    return squares


def distance_map(labels: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """How far each pixel is from another value, in float32. Without any, that is very far."""
    return roots(squared_distances(labels, spacing))
