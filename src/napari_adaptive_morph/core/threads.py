"""The one thread pool."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import Context, ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from . import cgroups
from .notices import COLLECTED
from .progress import SPAN, Span, steps
from .validation import whole_number

T = TypeVar("T")
R = TypeVar("R")

_LIMIT: ContextVar[int | None] = ContextVar("threads", default=None)
# Small enough for the cache, and fixed, so that sums of floats do not depend on the threads.
_FLAT_STRIP = 1 << 18


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Limit the filters that run inside this block to `count` threads.

    The default is ``NUMBA_NUM_THREADS`` if that is set, else one thread for each usable core,
    within the processor quota of a container or cluster job. Results do not depend on the number.

    Parameters
    ----------
    count : int
        The most threads to use, at least 1.

    Yields
    ------
    None
        The earlier limit holds again when the block ends.

    See Also
    --------
    progress : Follow or cancel the filters that run inside a block.
    """
    token = _LIMIT.set(whole_number(count, "threads", low=1))
    try:
        yield
    finally:
        _LIMIT.reset(token)


def thread_count() -> int:
    """How many threads the running code may use."""
    if limit := _LIMIT.get():
        return limit
    if (setting := os.environ.get("NUMBA_NUM_THREADS", "")).isdigit():
        return max(int(setting), 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, cgroups.core_limit()))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(os.cpu_count() or 1, 4), thread_name_prefix="morph-kernel")


def release_threads() -> None:
    """Let the pool's threads end once they are idle. The next filter starts new ones."""
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=release_threads)


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over `items` on the pool. Calls nested inside `function` run serially.

    The caller takes items too, so a filter never waits for the pool to finish another's work.
    """
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in steps(items)]

    span, notices = SPAN.get(), COLLECTED.get()
    tickets = itertools.count()
    results: list[Any] = [None] * len(items)
    errors: list[BaseException] = []

    def work() -> None:
        _LIMIT.set(1)
        COLLECTED.set(notices)
        try:
            while not errors and (index := next(tickets)) < len(items):
                if span:
                    done = span.start + span.width * max(index - workers + 1, 0) / len(items)
                    width = span.width * min(index + 1, workers) / workers / len(items)
                    SPAN.set(Span(span.callback, done, width))
                    span.callback(done)
                results[index] = function(items[index])
        except BaseException as error:
            errors.append(error)

    helpers = [_pool().submit(Context().run, work) for _ in range(workers - 1)]
    Context().run(work)
    wait([helper for helper in helpers if not helper.cancel()])
    if errors:
        try:
            raise errors[0]
        finally:
            errors.clear()  # Or a cycle through the tracebacks keeps the failed work's arrays.
    return results


def split(length: int, parts: int) -> list[tuple[int, int]]:
    """Start and stop of at most `parts` nearly equal, non-empty parts of ``range(length)``."""
    parts = max(min(parts, length), 1)
    return list(itertools.pairwise(length * part // parts for part in range(parts + 1)))


def in_flat_strips(function: Callable[[slice], R], size: int) -> list[R]:
    """Map over the strips of a flat array."""
    return parallel_map(function, [slice(*ends) for ends in split(size, -(-size // _FLAT_STRIP))])


def strips(length: int, work: int, most: int = 1 << 22, across: int = 1) -> list[tuple[int, int]]:
    """Cut an axis so that every thread gets an equal share of `work`, in strips of at most `most`.

    Each strip will be cut again into `across` parts. Work under 2**18 is not worth sharing.
    """
    workers = thread_count() if work >= 1 << 18 else 1
    least = 1 if across >= 4 * workers else workers // math.gcd(workers, across)
    return split(length, least * -(-work // (most * across * least)))


def in_row_strips(function: Callable[[slice], R], shape: tuple[int, ...]) -> list[R]:
    """Map a short step, which counts for no progress, over strips of the first axis.

    The strips depend on the threads, so the result must not.
    """
    ends = strips(shape[0], math.prod(shape), 1 << 20)
    token = SPAN.set(None)
    try:
        return parallel_map(function, [slice(*each) for each in ends])
    finally:
        SPAN.reset(token)


def side_by_side(*tasks: Callable[[], Any]) -> list[Any]:
    """The results of some independent tasks, each of which has one thread."""
    return parallel_map(lambda task: task(), tasks)


def haloed_strips(shape: tuple[int, ...], halo: int) -> list[tuple[slice, slice, slice]]:
    """Strips of the first axis: as many as fit a cache and share out evenly, if halos stay small.

    A thread that takes a strip through many passes never waits for another, nor for memory. Each
    strip is given as itself, itself with its halo, and its place within that.
    """
    ends = strips(shape[0], math.prod(shape), 1 << 20)
    most = shape[0] // max(6 * halo, 1)
    if len(ends) > most:
        shared_evenly = most - most % thread_count()
        ends = split(shape[0], shared_evenly or most)
    result = []
    for start, stop in ends:
        first = max(start - halo, 0)
        own, wide = slice(start, stop), slice(first, stop + halo)
        result.append((own, wide, slice(start - first, stop - first)))
    return result


def in_haloed_strips(
    function: Callable[..., np.ndarray], halo: int, *planes: np.ndarray
) -> np.ndarray:
    """The result of a local function of some planes, computed strip by strip."""
    parts = haloed_strips(planes[0].shape, halo)
    if len(parts) == 1:
        return parallel_map(lambda _: function(*planes), parts)[0]
    # The first strip to finish makes the result, since only that tells its dtype.
    results: dict[np.dtype, np.ndarray] = {}

    def compute(strip: tuple[slice, slice, slice]) -> None:
        own, wide, inner = strip
        part = function(*(each[wide] for each in planes))[inner]
        empty = np.empty((len(planes[0]), *part.shape[1:]), part.dtype)
        results.setdefault(part.dtype, empty)[own] = part

    parallel_map(compute, parts)
    (result,) = results.values()
    return result
