"""The base of pixels that stay in their file until a window of them is asked for."""

import math

import numpy as np

from ..core.arrays import LazyArray


class Pixels(LazyArray):
    """They hold no open file, so they can be sent to a worker."""

    chunks: tuple[int, ...]

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape, self.dtype, self.ndim, self.size = shape, dtype, len(shape), math.prod(shape)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)
