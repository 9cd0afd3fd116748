"""Who is waiting for a compile, as numba's event API tells it."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

_COMPILE, _LOCK, _PASS = "numba:compile", "numba:compiler_lock", "numba:run_pass"


class _Compiler(event.Listener):
    """Follows numba's one compiler, which all threads take turns at."""

    def __init__(self) -> None:
        self.callbacks: list[Callable[[bool], None]] = []
        # For each thread that nobody waits for, what to call between the passes of a compile.
        self.background: dict[int, Callable[[], None]] = {}
        # How deep each thread is in compiles, and in the lock, for which it may be waiting.
        self._depths: dict[str, Counter[int]] = {_COMPILE: Counter(), _LOCK: Counter()}
        self._guard = threading.RLock()
        self._users = 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Be registered with numba, but only for as long as somebody asks."""
        with self._guard:
            self._users += 1
            if self._users == 1:
                for kind in (_COMPILE, _LOCK, _PASS):
                    event.register(kind, self)
        try:
            yield
        finally:
            with self._guard:
                self._users -= 1
                if not self._users:
                    for kind in (_COMPILE, _LOCK, _PASS):
                        event.unregister(kind, self)
                    for depths in self._depths.values():
                        depths.clear()

    def _count(self, kind: str, change: int) -> None:
        with self._guard:
            self._depths[kind] += Counter({threading.get_ident(): change})
            waiting = self._depths[_LOCK].keys() - self.background.copy().keys()
            for callback in self.callbacks.copy():
                callback(bool(waiting and self._depths[_COMPILE]))

    def on_start(self, started: event.Event) -> None:
        if started.kind != _PASS:
            self._count(started.kind, 1)
        elif checkpoint := self.background.get(threading.get_ident()):
            checkpoint()

    def on_end(self, ended: event.Event) -> None:
        if ended.kind != _PASS:
            self._count(ended.kind, -1)


_COMPILER = _Compiler()


@contextmanager
def on_compile(callback: Callable[[bool], None]) -> Iterator[None]:
    """Call back with whether some work is held up by a compile: its own, or another thread's."""
    _COMPILER.callbacks.append(callback)
    try:
        with _COMPILER.listening():
            yield
    finally:
        _COMPILER.callbacks.remove(callback)


@contextmanager
def in_background(checkpoint: Callable[[], None]) -> Iterator[None]:
    """Keep this thread's compiles from `on_compile`. `checkpoint` may raise to break one off."""
    _COMPILER.background[threading.get_ident()] = checkpoint
    try:
        with _COMPILER.listening():
            yield
    finally:
        del _COMPILER.background[threading.get_ident()]
