"""Computing an image's pixels piece by piece, and storing them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core.plan import Plan, Window, grown, tile_of, windows
from ..core.progress import steps
from ._image import ImageFile


def chunk_of(image: ImageFile) -> tuple[int, ...]:
    """The chunk in which to store an image."""
    if isinstance(image.data, Plan):
        return image.data.tile
    space = [index for index, axis in enumerate(image.axes) if axis in "ZYX"]
    size = [step if index in space else 1 for index, step in enumerate(tile_of(image.data))]
    return grown(size, image.data.shape, space, 1 << 19)


def window_size(image: ImageFile) -> tuple[int, ...]:
    """Whole chunks that are worth computing at once."""
    data = image.data
    size = data.window_size() if isinstance(data, Plan) else chunk_of(image)
    return grown(size, data.shape, range(data.ndim), (1 << 25) / data.dtype.itemsize)


def pieces(image: ImageFile, order: Sequence[int]) -> Iterator[tuple[Window, np.ndarray]]:
    """Compute an image piece by piece, with its axes permuted, in little memory."""
    size = window_size(image)
    if isinstance(image.data, Plan):
        image.data.check(size)
    for window in steps(windows(image.data.shape, size)):
        yield tuple(window[axis] for axis in order), np.asarray(image.data[window]).transpose(order)


def store(array: Any, image: ImageFile, order: Sequence[int], client: Any = None) -> None:
    """Fill a zarr array. With a dask client, its workers compute and store the chunks."""
    if client and isinstance(image.data, Plan):
        from ..core.lazy import as_graph

        # Each task covers whole chunks, so they need no lock.
        as_graph(image.data, window_size(image)).transpose(order).store(
            array, lock=False, scheduler=client
        )
        return
    for window, piece in pieces(image, order):
        array[window] = piece
