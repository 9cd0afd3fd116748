"""Computing an image's pixels window by window, and storing them."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core.execution.chunks import using
from ...core.execution.gathered import gathered_in
from ...core.execution.plan import Plan
from ...core.execution.windows import Window, chunk_shape_of, grown, shape_of, windows, within
from ...core.notices import collecting, notice
from ...core.progress import steps
from ...core.threads import thread_count
from .._image import ImageFile
from .pyramid import Halving

T = TypeVar("T")
R = TypeVar("R")

_WINDOW_BYTES = 1 << 25


def native(dtype: np.dtype) -> np.dtype:
    """A dtype as zarr knows it. tifffile gives C's long long, which equals int64 but is not it."""
    return np.dtype(dtype.name)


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
    return grown(size, data.shape, range(data.ndim), _WINDOW_BYTES / data.dtype.itemsize)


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


def _parts(window: Window, size: Sequence[int]) -> list[Window]:
    """Cut a window into smaller ones."""
    return [
        tuple(slice(w.start + p.start, w.start + p.stop) for w, p in zip(window, part, strict=True))
        for part in windows(shape_of(window), size)
    ]


def _write_block(array: Any, window: Window, block: np.ndarray) -> None:
    def write_file(part: Window) -> None:
        array[part] = block[within(part, window)]

    # Given several chunks, zarr would return when one fails, and go on with the others.
    uninterrupted(write_file, _parts(window, _grid_of(array)))


def _halved(halving: Halving, finer: Any, array: Any, window: Window) -> np.ndarray:
    """A window of the level `array`, made chunk by chunk from the level before."""
    block = np.empty(shape_of(window), array.dtype)

    def fill(part: Window) -> None:
        halving.fill(block[within(part, window)], finer[halving.finer(part, finer.shape)])

    uninterrupted(fill, _parts(window, array.chunks))
    return block


class _Sweep(NamedTuple):
    """One pass over windows, each of which fills whole files of one or more levels."""

    levels: Sequence[Any]
    halving: Halving
    # The pixels of a window of the first of the levels.
    source: Callable[[Window], np.ndarray]
    size: tuple[int, ...]
    memory: int

    def write(self, window: Window) -> None:
        """Fill a window of the first level, and what lies over it in the others."""
        block = self.source(window)
        _write_block(self.levels[0], window, block)
        for array in self.levels[1:]:
            window = self.halving.coarser(window)
            block = _halved(self.halving, block, array, within(window, window))
            _write_block(array, window, block)

    def write_on_a_worker(self, window: Window) -> list[str]:
        """As `write`. Gives the notices."""
        from ...core.execution.graph import as_task

        with collecting() as notices, as_task(self.memory):
            self.write(window)
        return notices


def _sharing_no_file(levels: Sequence[Any], halving: Halving, size: Sequence[int]) -> Sequence[Any]:
    """The first levels, as far as windows of a size in the first one cover whole files of them."""
    for number, array in enumerate(levels):
        spans = np.multiply(_grid_of(array), halving.factors(array.ndim, number))
        if np.any((np.mod(size, spans) > 0) & np.less(size, levels[0].shape)):
            return levels[:number]
    return levels


def _computed(data: Any, order: Sequence[int], dtype: np.dtype, window: Window) -> np.ndarray:
    own = tuple(window[order.index(axis)] for axis in range(len(order)))
    return np.asarray(data[own], dtype).transpose(order)


def _sweeps(
    levels: Sequence[Any], halving: Halving, image: ImageFile, order: Sequence[int], cluster: bool
) -> Iterator[_Sweep]:
    """A level is made from pixels at hand if it can be, or else from the stored one before."""
    data, own_size = image.data, _write_size(levels[0], image, order)
    memory = 0
    if isinstance(data, Plan):
        data.check(own_size, cluster=cluster)
        memory = data.memory(own_size)
    size = tuple(own_size[axis] for axis in order)
    source = partial(_computed, data, order, levels[0].dtype)
    while True:
        filled = _sharing_no_file(levels, halving, size)
        yield _Sweep(filled, halving, source, size, memory)
        if not (levels := levels[len(filled) :]):
            return
        first, itemsize = levels[0], levels[0].dtype.itemsize
        source = partial(_halved, halving, filled[-1], first)
        size = grown(_grid_of(first), first.shape, range(first.ndim), _WINDOW_BYTES / itemsize)
        memory = 3 * math.prod(size) * itemsize


def store(
    levels: Sequence[Any],
    halving: Halving,
    image: ImageFile,
    order: Sequence[int],
    client: Any = None,
) -> None:
    """Fill the zarr arrays of a pyramid. With a dask client, its workers do that."""
    cluster = bool(client) and isinstance(image.data, Plan)
    sweeps = [
        (sweep, windows(sweep.levels[0].shape, sweep.size))
        for sweep in _sweeps(levels, halving, image, order, cluster)
    ]
    if not cluster:
        for sweep, window in steps([(sweep, part) for sweep, parts in sweeps for part in parts]):
            sweep.write(window)
        return

    from ...core.execution.cluster import running

    with using(client):
        for each in gathered_in(image.data):
            each.gather_all()
        image.data.survey_all()
    notices: dict[str, None] = {}
    with closing(steps(range(sum(len(parts) for _, parts in sweeps)))) as progress:
        for sweep, parts in sweeps:
            with running(client, sweep.write_on_a_worker, parts) as ended:
                for _ in itertools.islice(progress, len(parts)):
                    _, future = next(ended)
                    notices |= dict.fromkeys(future.result())
    for text in notices:
        notice(text)
