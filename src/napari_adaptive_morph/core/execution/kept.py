"""What was built from a plane, kept from one call to the next, as a slider needs it."""

from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..dtypes import bits

T = TypeVar("T")
# One for each colour of a slice. A larger plane is not worth its memory.
_MOST_PLANES, _MOST_PIXELS = 4, 1 << 24


class Kept:
    """That of the last few planes. Each is found by its pixels, so none can be out of date."""

    def __init__(self) -> None:
        self._kept: deque[tuple[object, np.ndarray, Any]] = deque(maxlen=_MOST_PLANES)

    def clear(self) -> None:
        """Free their memory."""
        self._kept.clear()

    def get(self, plane: np.ndarray, settings: object, build: Callable[[], T]) -> T:
        """What `build` gives, which must depend on the plane and the settings alone."""
        if plane.size > _MOST_PIXELS:
            return build()
        kind = settings, plane.dtype
        for kept_kind, pixels, built in self._kept.copy():
            if kept_kind == kind and np.array_equal(pixels, bits(plane)):
                return built
        self._kept.append((kind, bits(plane).copy(), built := build()))
        return built
