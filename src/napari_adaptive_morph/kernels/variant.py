"""Merging the passes by each element of a map into one result."""

import numpy as np

from .compiling.jit import U, kernel


@kernel
def note_used(indices: np.ndarray, used: np.ndarray) -> None:
    """Set ``used[i]`` for each i that occurs."""
    for p in range(U(len(indices))):
        used[indices[p]] = True


@kernel
def merge(indices: np.ndarray, index: int, keys: np.ndarray, flip: int, result: np.ndarray) -> None:
    """Where the map holds `index`, lower the flipped result to the flipped key."""
    for p in range(U(len(indices))):
        old = result[p]
        new = keys[p] if (keys[p] ^ flip) < (old ^ flip) else old
        result[p] = new if indices[p] == index else old
