"""Work off the GUI thread that can be watched and cancelled."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QTimer

from ... import kernels
from ...core.errors import OtherWidgetError
from ...core.notices import collecting
from ...core.progress import progress
from ...core.threads import release_threads

# The errors by which the library explains bad input.
EXPECTED = (ValueError, TypeError, MemoryError, OSError)


class _Cancelled(BaseException):
    """Unwinds the work. It is no Exception, so that a batch does not take it for a broken file."""


class Task(threading.Thread):
    """One piece of work. The GUI thread only ever reads its attributes, and sets `cancelled`."""

    def __init__(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        super().__init__(name="morph-task")
        self.work, self.then = work, then
        self.done, self.compiling, self.cancelled = 0.0, False, False
        self.result: Any = None
        self.error: str | None = None
        # The widget that helps with the error, if there is one.
        self.offered = ""
        self.notices: list[str] = []

    def _report(self, done: float) -> None:
        if self.cancelled or not threading.main_thread().is_alive():
            raise _Cancelled
        self.done = max(self.done, done)

    def run(self) -> None:
        try:
            with (
                progress(self._report),
                collecting() as self.notices,
                kernels.on_compile(lambda busy: setattr(self, "compiling", busy)),
            ):
                self.result = self.work()
        except _Cancelled:
            self.cancelled = True
        except OtherWidgetError as error:
            self.error, self.offered = str(error), error.widget
        except EXPECTED as error:
            self.error = (
                str(error) or "There is not enough memory. Crop the image, or filter slices."
            )
        except Exception as error:
            logging.getLogger(__name__).exception("A filter failed")
            self.error = f"Unexpected {type(error).__name__}: {error}"
        finally:
            release_threads()


class Runner:
    """Runs one task at a time, and the newest wins.

    It polls, so no other thread ever touches a Qt object that may have been closed meanwhile.
    """

    def __init__(
        self,
        parent: QObject,
        watch: Callable[[Task | None], None],
        fail: Callable[[str], None],
        tell: Callable[[list[str]], None],
        offer: Callable[[str], None],
    ) -> None:
        self._watch, self._fail, self._tell, self._offer = watch, fail, tell, offer
        self._running: Task | None = None
        self._wanted: Task | None = None
        self._timer = QTimer(parent)
        self._timer.setInterval(5)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        """Whether a result is still to come."""
        return self._wanted is not None

    def start(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Drop any earlier task, run `work`, and hand its result to `then` on the GUI thread."""
        self.cancel()
        self._wanted = Task(work, then)
        self._timer.start()
        self._poll()

    def cancel(self) -> None:
        """Drop the task at once. Its thread ends at the filter's next checkpoint."""
        if self._wanted:
            self._wanted.cancelled = True
        self._wanted = None

    def _poll(self) -> None:
        if self._running and self._running.is_alive():
            self._watch(self._wanted and self._running)
            return
        task = self._wanted
        if task and task is not self._running:
            self._running = task
            task.start()
            self._watch(task)
            return
        self._running = self._wanted = None
        self._timer.stop()
        self._watch(None)
        if task and task.error:
            self._fail(task.error)
            self._offer(task.offered)
        elif task and not task.cancelled:
            task.then(task.result)
            self._tell(task.notices)
