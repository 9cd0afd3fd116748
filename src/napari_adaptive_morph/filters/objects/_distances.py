"""The exact Euclidean distance map of a mask."""

import math
from collections.abc import Sequence

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input
from ...core.threads import in_row_strips


def distance_map(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """How far each pixel is from the background, in float32. Without any, that is very far."""
    squares = np.empty(mask.shape, np.float32)
    columns = flat_input(mask).reshape(len(mask), -1)
    kernels.distances.along_first_axis(columns, float(spacing[0]), squares.reshape(columns.shape))

    def finish(rows: slice) -> None:
        part = squares[rows]
        for axis, length in enumerate(part.shape[1:], 1):
            lines = part.reshape(math.prod(part.shape[:axis]), length, -1)
            scratch = np.empty(length + 1), np.empty(length + 1, np.int64), np.empty(length + 1)
            kernels.distances.along_middle_axis(lines, float(spacing[axis]), *scratch)
        np.sqrt(part, out=part)

    in_row_strips(finish, mask.shape)
    return squares
