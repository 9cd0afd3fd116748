"""Compiling a filter's kernels in the background, before the first preview needs them."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Hashable
from functools import partial
from numbers import Real

from ... import kernels
from ...core.errors import Cancelled
from ...core.progress import progress
from ...filters.compiling.one_filter import rehearse
from ...layers import Call, Source

_LOCK = threading.Lock()
_SEEN: set[Hashable] = set()
# The first is running. The last is what the user is looking at, and so comes next.
_WAITING: deque[Callable[[], None]] = deque()


def _stop_at_exit(_: float = 0) -> None:
    if not threading.main_thread().is_alive():
        raise Cancelled


def _kind(value: object) -> Hashable:
    """What of an argument can change the kernels: a choice or a dtype, but not an amount."""
    if isinstance(value, str | bool):
        return value
    return Real if isinstance(value, Real) else str(getattr(value, "dtype", type(value)))


def _work() -> None:
    while True:
        try:
            with progress(_stop_at_exit), kernels.in_background(_stop_at_exit):
                _WAITING[0]()
        except Cancelled:
            return
        except Exception:
            # The preview and Apply say what is wrong with the call.
            logging.getLogger(__name__).debug("A warm-up failed", exc_info=True)
        with _LOCK:
            _WAITING.popleft()
            if not _WAITING:
                return
            _WAITING.rotate()


def warm_up(call: Call, source: Source) -> None:
    """Start to compile what a call needs for a layer, unless that has been done. Return at once."""
    if call.declared is None:
        return
    image = call.image(source)
    plane = image.data.dtype, len(call.axes), image.kind in ("labels", "mask")
    signature = call.function, plane, tuple((k, _kind(v)) for k, v in call.parameters.items())
    with _LOCK:
        if signature in _SEEN:
            return
        _SEEN.add(signature)
        _WAITING.append(partial(rehearse, call.function, call.parameters, *plane))
        if len(_WAITING) == 1:
            # No daemon: one that is inside LLVM while the interpreter ends can crash it.
            threading.Thread(target=_work, name="morph-warm-up").start()


def is_warming_up() -> bool:
    """Whether any call is still to be compiled."""
    return bool(_WAITING)
