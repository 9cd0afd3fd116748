"""Rank filters on masks. The time follows the footprint's corners, not its area."""

import numpy as np

from ... import kernels
from .ranks import Padded


def two_values(keys: np.ndarray) -> tuple[np.integer, np.integer] | None:
    """The lower and the higher value of a plane that has no others."""
    flat = keys.reshape(-1)
    # A sample turns most grey images away at no cost.
    for values in (flat[:: flat.size // 1000 + 1], flat):
        low, high = values.min(), values.max()
        if int(high) - int(low) > 1 and ((values != low) & (values != high)).any():
            return None
    return low, high


def select(mask: np.ndarray, footprint: np.ndarray, rank: int) -> np.ndarray:
    """The `rank`-th smallest of a mask under an odd-sized footprint, with its edge repeated."""
    points = int(footprint.sum())
    dtype = np.min_scalar_type(points)
    # A count is a signed sum of the table at the footprint's corners: four for a square.
    corners = np.pad(footprint.astype(np.int8), 1)
    for axis in range(mask.ndim):
        corners = -np.diff(corners, axis=axis, append=np.int8(0))
    padded = Padded(mask, tuple(n // 2 for n in corners.shape), dtype)
    for stride in padded.strides.tolist():
        kernels.rank_masks.accumulate(padded.flat, stride)
    offsets, weights = padded.offsets(corners), corners[corners != 0].astype(dtype)
    least = dtype.type(points - rank + 1)

    def rows(starts: np.ndarray, out: np.ndarray) -> None:
        counts = np.empty(mask.shape[-1], dtype)
        kernels.rank_masks.at_least(padded.flat, starts, offsets, weights, least, counts, out)

    return padded.by_rows(rows, len(offsets), np.dtype(bool))
