"""Small images, each on a thread of its own. Reading and writing then use all cores too."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

from ..core.atomic import TURNS
from ..core.errors import Cancelled
from ..core.execution.memory import local_limit
from ..core.progress import checkpoint, progress
from ..core.threads import thread_count, threads
from ..io import known_format
from ..recipes import Recipe, files_of
from ._tasks import ImageTask

T = TypeVar("T")

# Larger images keep all threads busy by themselves.
_MOST_VALUES = 1 << 22
# Over twice what a reconstruction takes, since the filter is not planned yet.
_BYTES_PER_VALUE = 256
_SECONDS_BETWEEN_CHECKPOINTS = 0.1


def most_values(recipe: Recipe) -> int:
    """The size of an image of which every thread can have one in memory."""
    # Each task reads the recipe's guides, and a vendor's reader need not be safe on threads.
    if any(known_format(file) == "vendor" for file in files_of(recipe)):
        return 0
    return min(_MOST_VALUES, local_limit() // (2 * _BYTES_PER_VALUE * thread_count()))


def is_small(task: ImageTask, most: int) -> bool:
    """Whether a task is known to take one small file to another."""
    is_one_image = task.series is None and not task.error
    return is_one_image and task.source.values <= most and known_format(task.target) != "zarr"


def _awaited(future: Future[T]) -> T:
    while not future.done() and not wait([future], _SECONDS_BETWEEN_CHECKPOINTS).done:
        checkpoint()
    return future.result()


def side_by_side(
    function: Callable[[ImageTask], T], tasks: Sequence[ImageTask]
) -> Generator[T, None, None]:
    """The results in order. Progress is told on the caller's thread alone.

    Only a few tasks run ahead of the caller. However this ends, none is still running.
    """
    workers = min(thread_count(), len(tasks))
    if workers <= 1:
        yield from map(function, tasks)
        return
    share, turns, stop = thread_count() // workers, threading.Semaphore(workers), threading.Event()

    def check(_: float) -> None:
        if stop.is_set():
            raise Cancelled

    def run(task: ImageTask) -> T:
        TURNS.set(turns)
        with turns, threads(share), progress(check):
            checkpoint()
            return function(task)

    # As many again may wait for the disk.
    pool = ThreadPoolExecutor(2 * workers, thread_name_prefix="morph-file")
    begun: deque[Future[T]] = deque()
    try:
        for task in tasks:
            begun.append(pool.submit(copy_context().run, run, task))
            if len(begun) > 3 * workers:
                yield _awaited(begun.popleft())
        while begun:
            yield _awaited(begun.popleft())
    finally:
        stop.set()
        pool.shutdown()
