"""The local thickness of a mask or of labels. `kernels/thickness.py` explains the method."""

import math
from collections.abc import Sequence

import numpy as np

from ... import kernels
from ...core.dtypes import bits, flat_input
from ...core.threads import in_row_strips, parallel_map, strips
from ._distances import squared_distances


def squared_thickness(labels: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """The squared diameter of the largest ball over each pixel. There must be an outline."""
    # A missing axis goes in the middle: strips cut the first, and the last is painted in vectors.
    shape = (labels.shape[0], *(1,) * (3 - labels.ndim), *labels.shape[1:])
    sizes = (spacing[0], *(1,) * (3 - labels.ndim), *spacing[1:])
    volume = flat_input(bits(labels)).reshape(shape)
    points = np.empty([2 * n - 1 for n in shape], volume.dtype)
    in_row_strips(
        lambda rows: kernels.thickness.refine(volume, rows.start, rows.stop, points),
        (math.prod(points.shape[:2]), points.shape[2]),
    )
    # With half a pixel taken for a whole one, a radius comes out as the diameter.
    grid = points.reshape([2 * n - 1 for n in labels.shape])
    squares = squared_distances(grid, spacing).reshape(points.shape)
    largest = max(in_row_strips(lambda part: squares[part].max(), squares.shape))
    halo = math.ceil(math.sqrt(largest) / sizes[0]) + 1
    weights, result = tuple(float(size) ** 2 for size in sizes), np.zeros(shape, np.float32)

    def paint(strip: tuple[int, int]) -> None:
        sources = max(2 * strip[0] - halo, 0), min(2 * strip[1] + halo, len(points))
        kept = np.empty(points.shape[2], bool)
        kernels.thickness.paint(volume, points, squares, weights, sources, strip, kept, result)

    parallel_map(paint, strips(len(volume), points.size))
    return result.reshape(labels.shape)
