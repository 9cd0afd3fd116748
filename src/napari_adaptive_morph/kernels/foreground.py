"""Passes over the float32 values from which a level is chosen. None of them is NaN."""

import numpy as np

from .compiling.jit import U, helper, kernel


@helper
def _least(a: float, b: float) -> float:
    return a if a < b else b


@helper
def _most(a: float, b: float) -> float:
    return a if a > b else b


@kernel
def open_rows(
    rows: np.ndarray, height: int, start: int, line: np.ndarray, opened: np.ndarray
) -> None:
    """Open some rows of slices by two pixels along Y and X, as SciPy does.

    `line` is scratch, two longer than a row.
    """
    width = rows.shape[1]
    line[width + 1] = -np.inf
    for y in range(start, start + len(opened)):
        out = opened[y - start]
        out[:] = -np.inf
        for lower in range(y, y + 1 + ((y + 1) % height > 0)):
            own, above = rows[lower], rows[lower - (lower % height > 0)]
            for x in range(U(width)):
                line[x + U(1)] = _least(own[x], above[x])
            line[0] = line[1]
            for x in range(U(width)):
                out[x] = _most(out[x], _least(line[x + U(1)], _most(line[x], line[x + U(2)])))


@kernel
def pick(values: np.ndarray, ceiling: float, step: int, picked: np.ndarray) -> int:
    """List and count the values up to a ceiling, of which it takes one in `step`."""
    count, wait = 0, 1
    for value in values:
        picked[U(count)] = value
        wait -= value <= ceiling
        count += wait == 0
        wait = wait if wait else step
    return count
