"""Work off the GUI thread that can be watched and cancelled."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal, Slot

from ... import kernels
from ...core.errors import Cancelled, Message, message_of
from ...core.notices import collecting
from ...core.progress import progress
from ...core.threads import release_threads

# The errors by which the library explains bad input.
EXPECTED = (ValueError, TypeError, MemoryError, OSError)
_NO_MEMORY = Message("There is not enough memory.", "Crop the image, or filter slices.")
# Progress of less than one per cent is signalled once in so many seconds.
_SIGNAL_INTERVAL = 0.05


class _Signals(QObject):
    """It has no parent, so a thread can still emit after its widget has been destroyed."""

    changed = Signal()


class Task(threading.Thread):
    """One piece of work. The GUI thread only ever reads its attributes, and sets `cancelled`."""

    def __init__(
        self, work: Callable[[], Any], then: Callable[[Any], None], signals: _Signals
    ) -> None:
        super().__init__(name="morph-task")
        self.work, self.then, self._signals = work, then, signals
        self.done = self._signalled_at = 0.0
        self.compiling = self.cancelled = self.has_ended = False
        self.result: Any = None
        self.error: Message | None = None
        self.notices: list[str] = []

    def _signal(self) -> None:
        self._signalled_at = time.monotonic()
        with suppress(RuntimeError):  # Qt may have shut down.
            self._signals.changed.emit()

    def _report(self, done: float) -> None:
        if self.cancelled or not threading.main_thread().is_alive():
            raise Cancelled
        is_further = int(100 * done) > int(100 * self.done)
        self.done = max(self.done, done)
        if is_further or time.monotonic() - self._signalled_at > _SIGNAL_INTERVAL:
            self._signal()

    def _report_compiling(self, compiling: bool) -> None:
        self.compiling = compiling
        self._signal()

    def run(self) -> None:
        try:
            with (
                progress(self._report),
                collecting() as self.notices,
                kernels.on_compile(self._report_compiling),
            ):
                self.result = self.work()
        except Cancelled:
            self.cancelled = True
        except EXPECTED as error:
            self.error = message_of(error) or _NO_MEMORY
        except Exception as error:
            logging.getLogger(__name__).exception("A filter failed")
            self.error = Message(f"Unexpected {type(error).__name__}: {error}")
        finally:
            release_threads()
            self.has_ended = True
            self._signal()


class Runner(QObject):
    """Runs one task at a time, and the newest wins. Its callbacks run on the GUI thread."""

    def __init__(
        self,
        parent: QObject,
        watch: Callable[[Task | None], None],
        fail: Callable[[Message], None],
        tell: Callable[[list[str]], None],
    ) -> None:
        super().__init__(parent)
        self._watch, self._fail, self._tell = watch, fail, tell
        self._running: Task | None = None
        self._wanted: Task | None = None
        self._signals = _Signals()
        self._signals.changed.connect(self._advance, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        """Whether a result is still to come."""
        return self._wanted is not None

    def start(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Drop any earlier task, run `work`, and hand its result to `then`."""
        self.cancel()
        self._wanted = Task(work, then, self._signals)
        self._advance()

    def cancel(self) -> None:
        """Drop the task at once. Its thread ends at the filter's next checkpoint."""
        if self._wanted:
            self._wanted.cancelled = True
        self._wanted = None

    @Slot()
    def _advance(self) -> None:
        running, task = self._running, self._wanted
        if running and not running.has_ended:
            self._watch(task and running)
        elif task and task is not running:
            self._running = task
            task.start()
            self._watch(task)
        elif running:
            self._running = self._wanted = None
            self._watch(None)
            if task and task.error:
                self._fail(task.error)
            elif task and not task.cancelled:
                task.then(task.result)
                self._tell(task.notices)
