"""What is lost between two openings."""

import numpy as np

from .compiling.jit import U, kernel


@kernel
def mark(high: np.ndarray, low: np.ndarray, bit: int, marks: np.ndarray) -> np.int64:
    """Set a bit where two planes of integers up to 32 bits differ, and sum their difference."""
    total = np.int64(0)
    for p in range(U(len(marks))):
        marks[p] |= bit if high[p] != low[p] else np.uint8(0)
        total += np.int64(high[p]) - np.int64(low[p])
    return total
