"""A plane that is too large to load: its chunks, and work on each, on threads or on a cluster."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Indexable, comes_from, is_lazy, is_masked
from ..missing import broadcast
from ..notices import collecting, notice
from ..progress import steps
from ..threads import parallel_map, thread_count, threads
from .lazy_arrays import Windowed
from .memory import local_limit
from .plan import Plan
from .planes import planes_last
from .windows import Window, chunk_shape_of, grown, read, shape_of, widened, windows

T = TypeVar("T")
R = TypeVar("R")

# A lazy plane of more pixels is worked on by chunks, of no more than so many.
CHUNK_PIXELS = 1 << 24
# What the work on one chunk with its halo may take.
CHUNK_BYTES = 10**9
# The attribute under which a dask array that a filter has returned holds its name and its plan.
PLAN = "adaptive_morph_plan"
_CLIENT: ContextVar[Any] = ContextVar("client", default=None)


def is_large(shape: Sequence[int], *arrays: Indexable) -> bool:
    """Whether planes of a shape are taken by chunks from some arrays."""
    return math.prod(shape) > CHUNK_PIXELS and any(map(is_lazy, arrays))


class _Computed(Windowed):
    """A dask array that is computed on the thread that reads it, which is one of many already."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        self.chunks, self.masked = array.chunksize, is_masked(array)

    def load(self, window: Window) -> np.ndarray:
        part, distributed = self._array[window], sys.modules.get("distributed")
        is_on_a_cluster = distributed and distributed.futures_of(part)
        return np.asanyarray(part.compute(scheduler=None if is_on_a_cluster else "synchronous"))


def readable(array: Indexable) -> Indexable:
    """An array that can be read window by window, without doing again what all windows share."""
    if not comes_from(array, "dask"):
        return array
    name, plan = getattr(array, PLAN, (None, None))
    if plan is None or name != array.name:  # type: ignore[attr-defined]
        return _Computed(array)
    inputs = [plan.image, *plan.companions]
    if not any(comes_from(each, "dask") for each in inputs):
        return plan
    image, *companions = map(readable, inputs)
    return Plan(plan.job, image, plan.axes, *companions)


class LazyPlane(Windowed):
    """One plane of an array that broadcasts against an image of a shape."""

    def __init__(
        self, array: Indexable, shape: Sequence[int], axes: Sequence[int], index: Sequence[int]
    ) -> None:
        self._array, self._axes, self.dtype = array, axes, array.dtype
        others = (axis for axis in range(len(shape)) if axis not in axes)
        self._places = {axis: slice(i, i + 1) for axis, i in zip(others, index, strict=True)}
        stored = (1,) * (len(shape) - array.ndim) + chunk_shape_of(array)
        self.shape, self.chunks = (tuple(each[axis] for axis in axes) for each in (shape, stored))
        self.masked = is_masked(array)

    def load(self, window: Window) -> np.ndarray:
        parts = self._places | dict(zip(self._axes, window, strict=True))
        outer = tuple(parts[axis] for axis in sorted(parts))
        block = broadcast(read(self._array, outer), shape_of(outer))
        return planes_last(block, self._axes)[(0,) * len(self._places)]


def plain_chunks(plane: Indexable, share: float = 1) -> list[Window]:
    """Windows without a halo, of whole stored chunks and up to a share of the usual pixels."""
    pixels, stored = max(share * CHUNK_PIXELS, 1), chunk_shape_of(plane)
    size = stored if math.prod(stored) <= pixels else (1,) * plane.ndim
    return windows(plane.shape, grown(size, plane.shape, range(plane.ndim), pixels))


class Chunk(NamedTuple):
    """A part of a plane, and the same with its halo."""

    core: Window
    outer: Window


def haloed_chunks(
    shape: Sequence[int], halo: Sequence[int], period: Sequence[int], bytes_per_pixel: float
) -> tuple[list[Chunk], float]:
    """The chunks that fit with least work, and how many times over they cover the plane.

    They begin at multiples of the period. If none fit, they cover it infinitely often.
    """
    halo = [h + -h % step for h, step in zip(halo, period, strict=True)]

    def cuts(n: int, h: int, step: int) -> Iterator[tuple[int, int, int]]:
        """The length of a core, of the longest window, and of all windows together."""
        for count in np.unique(np.geomspace(1, -(-n // step), 32).round().astype(int)).tolist():
            core = -(-n // (count * step)) * step
            count = -(-n // core)
            yield min(core, n), min(core + h * min(count - 1, 2), n), n + 2 * h * (count - 1)

    def cost(choice: tuple[tuple[int, int, int], ...]) -> tuple[bool, float, int]:
        cores, longest, totals = (math.prod(each) for each in zip(*choice, strict=True))
        fits = cores <= CHUNK_PIXELS and longest * bytes_per_pixel <= CHUNK_BYTES
        return (not fits, totals / math.prod(shape) if fits else longest, -cores)

    best = min(itertools.product(*map(cuts, shape, halo, period)), key=cost)
    is_too_large, overlap, _ = cost(best)
    if is_too_large:
        return [], math.inf
    cores = windows(shape, [core for core, _, _ in best])
    return [Chunk(core, widened(core, halo, shape)) for core in cores], overlap


def _is_on_a_worker() -> bool:
    with suppress(KeyError, ValueError):
        return bool(sys.modules["distributed"].get_worker())
    return False


@contextmanager
def using(client: Any) -> Iterator[None]:
    """Let a dask client's workers take the chunks of this block."""
    token = _CLIENT.set(client)
    try:
        yield
    finally:
        _CLIENT.reset(token)


@contextmanager
def using_own_cluster() -> Iterator[None]:
    """In a task on a cluster, let all its workers take the chunks."""
    if not _is_on_a_worker():
        yield
        return
    with sys.modules["distributed"].worker_client() as client, using(client):
        yield


def _client() -> Any:
    with suppress(KeyError, ValueError):
        if not (_CLIENT.get() or _is_on_a_worker()):
            return sys.modules["distributed"].default_client()
    return _CLIENT.get()


def _on_a_worker(function: Callable[[T], R], numbered: tuple[int, T]) -> tuple[R, list[str]]:
    with threads(1), using(None), collecting() as notices:
        return function(numbered[1]), notices


def map_chunks(function: Callable[[T], R], items: Sequence[T], *planes: Indexable) -> list[R]:
    """Map over chunks that read some planes: on a cluster if those are lazy and there is one."""
    if not any(map(is_lazy, planes)):
        return parallel_map(function, items)
    for plane in planes:
        # What earlier filters need of a whole plane is found now and once, not by each chunk.
        plane[(slice(0, 1),) * plane.ndim]
    if not (client := _client()):
        with threads(max(min(thread_count(), local_limit() // (3 * CHUNK_BYTES)), 1)):
            return parallel_map(function, items)
    from .cluster import running

    results = {}
    with running(client, partial(_on_a_worker, function), enumerate(items)) as ended:
        for _, ((number, _), future) in zip(steps(items), ended, strict=True):
            results[number], notices = future.result()
            for text in notices:
                notice(text)
    return [results[number] for number in range(len(items))]
