"""Tasks on a dask cluster that have all ended when their caller goes on.

dask's own cancelling lets a running task go on, and that would write into a folder which the caller
has just removed. Importing this imports ``distributed``.
"""

import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Generic, TypeVar

import distributed

from ..progress import checkpoint, progress

T = TypeVar("T")

_TASKS_PER_THREAD = 2
_SECONDS_BETWEEN_CHECKS = 0.25
_SECONDS_TO_STOP = 60


class _Stoppable(Generic[T]):
    """A function that gives up, at its next progress report, once an event is set."""

    def __init__(self, function: Callable[[T], object], stop_name: str) -> None:
        self._function, self._stop_name = function, stop_name

    def run(self, item: T) -> object:
        stop, next_check = distributed.Event(self._stop_name), 0.0

        def check(share: float) -> None:
            nonlocal next_check
            if time.monotonic() >= next_check:
                if stop.is_set():
                    raise CancelledError("The run was stopped.")
                next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS

        check(0)
        with progress(check):
            return self._function(item)


def _shared(task: _Stoppable) -> _Stoppable:
    return task


def _run(item: T, task: _Stoppable[T]) -> object:
    return task.run(item)


@contextmanager
def running(
    client: distributed.Client, function: Callable[[T], object], items: Iterable[T]
) -> Iterator[Iterator[tuple[T, distributed.Future]]]:
    """Map over `items` on the workers, a few at a time. Gives each with its future as it ends."""
    name = f"morph-{uuid.uuid4().hex}"
    stop = distributed.Event(name, client)
    # The function may hold large arrays, so it is sent once.
    task = client.submit(partial(_shared, _Stoppable(function, name)), key=name)
    waiting = enumerate(items)
    in_flight: dict[distributed.Future, T] = {}

    # ``distributed.wait`` would work only for the default client.
    woken = threading.Event()

    def pause() -> None:
        woken.wait(_SECONDS_BETWEEN_CHECKS)
        woken.clear()

    def ended() -> Iterator[tuple[T, distributed.Future]]:
        most, next_count = 0, 0.0
        while True:
            # Workers may join or leave at any time.
            if time.monotonic() >= next_count:
                most = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
                next_count = time.monotonic() + _SECONDS_BETWEEN_CHECKS
            for number, item in itertools.islice(waiting, max(most - len(in_flight), 0)):
                future = client.submit(partial(_run, item), task, key=f"{name}-{number}")
                in_flight[future] = item
                future.add_done_callback(lambda _: woken.set())
            if not in_flight:
                return
            pause()
            for future in [each for each in in_flight if each.done()]:
                yield in_flight.pop(future), future
            checkpoint()

    def is_busy() -> bool:
        return not all(future.done() for future in in_flight)

    try:
        yield ended()
    finally:
        # A cluster that has gone must not hide the error which ended the run.
        with suppress(OSError, CancelledError):
            if is_busy():
                stop.set()
                deadline = time.monotonic() + _SECONDS_TO_STOP
                while is_busy() and time.monotonic() < deadline:
                    pause()
                if not is_busy():
                    stop.clear()
        in_flight.clear()
