"""Computing an image's pixels window by window, and storing them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..core.execution.plan import Plan
from ..core.execution.windows import Window, chunk_shape_of, grown, windows
from ..core.notices import collecting, notice
from ..core.progress import steps
from ..core.threads import thread_count
from ._image import ImageFile

T = TypeVar("T")
R = TypeVar("R")


def chunk_of(image: ImageFile) -> tuple[int, ...]:
    """The chunk in which to store an image."""
    if isinstance(image.data, Plan):
        return image.data.chunks
    space = [index for index, axis in enumerate(image.axes) if axis in "ZYX"]
    size = [step if index in space else 1 for index, step in enumerate(chunk_shape_of(image.data))]
    return grown(size, image.data.shape, space, 1 << 19)


def window_size(image: ImageFile) -> tuple[int, ...]:
    """Whole chunks that are worth computing at once."""
    data = image.data
    size = data.window_size() if isinstance(data, Plan) else chunk_of(image)
    return grown(size, data.shape, range(data.ndim), (1 << 25) / data.dtype.itemsize)


def computed_windows(image: ImageFile, order: Sequence[int]) -> Iterator[tuple[Window, np.ndarray]]:
    """Compute an image window by window, with its axes permuted, in little memory."""
    size = window_size(image)
    if isinstance(image.data, Plan):
        image.data.check(size)
    for window in steps(windows(image.data.shape, size)):
        yield tuple(window[axis] for axis in order), np.asarray(image.data[window]).transpose(order)


def _grid_of(array: Any) -> tuple[int, ...]:
    """The part of a zarr array that is one file, and so can have only one writer."""
    return tuple(array.shards or array.chunks)


def _write_size(array: Any, image: ImageFile, order: Sequence[int]) -> tuple[int, ...]:
    """The image's window, rounded up to whole chunks of the array, so that no two share one."""
    size = list(window_size(image))
    for axis, step in zip(order, _grid_of(array), strict=True):
        size[axis] = min(-(-size[axis] // step) * step, image.data.shape[axis])
    return tuple(size)


def uninterrupted(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map on threads that signals do not reach. However this ends, no call is still running.

    zarr writes in the background, and would go on after Ctrl+C into a folder that is being removed.
    """
    pool = ThreadPoolExecutor(thread_count(), thread_name_prefix="morph-writer")
    # No call begins before the pool knows all its threads, and so can wait for them.
    begin, stop = threading.Event(), threading.Event()

    def call(item: T) -> Any:
        begin.wait()
        return None if stop.is_set() else function(item)

    try:
        futures = [pool.submit(call, item) for item in items]
        begin.set()
        return [future.result() for future in futures]
    finally:
        stop.set()
        begin.set()
        pool.shutdown()


def _write_window(array: Any, data: Any, order: Sequence[int], window: Window) -> None:
    block = np.asarray(data[window]).transpose(order)
    corner = [window[axis].start for axis in order]

    def write_chunk(part: Window) -> None:
        place = zip(corner, part, strict=True)
        array[tuple(slice(at + own.start, at + own.stop) for at, own in place)] = block[part]

    # Given several chunks, zarr would return when one fails, and go on with the others.
    uninterrupted(write_chunk, windows(block.shape, _grid_of(array)))


def _write_on_a_worker(
    array: Any, plan: Plan, order: Sequence[int], memory: int, window: Window
) -> list[str]:
    from ..core.execution.graph import as_task

    with collecting() as notices, as_task(memory):
        _write_window(array, plan, order, window)
    return notices


def store(array: Any, image: ImageFile, order: Sequence[int], client: Any = None) -> None:
    """Fill a zarr array. With a dask client, its workers compute and store the chunks."""
    data, size = image.data, _write_size(array, image, order)
    if isinstance(data, Plan):
        data.check(size, cluster=bool(client))
    parts = windows(data.shape, size)
    if not (client and isinstance(data, Plan)):
        for window in steps(parts):
            _write_window(array, data, order, window)
        return

    from ._cluster import running

    data.survey_all()
    write = partial(_write_on_a_worker, array, data, order, data.memory(size))
    notices: dict[str, None] = {}
    with running(client, write, parts) as ended:
        for _ in steps(parts):
            _, future = next(ended)
            notices |= dict.fromkeys(future.result())
    for text in notices:
        notice(text)
