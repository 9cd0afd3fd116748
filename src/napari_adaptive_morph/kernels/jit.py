"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

# An unsigned index spares numba's check for negative indices, which blocks vectorisation.
U: Any = numba.uint64

# Without the runtime a kernel cannot allocate, and pays for no reference counting.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels of the same file call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@contextmanager
def on_compile(callback: Callable[[bool], None]) -> Iterator[None]:
    """Call back with True when numba starts to compile, and with False when it has finished."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            callback(True)

        def on_end(self, _: object) -> None:
            self.depth -= 1
            callback(self.depth > 0)

    with event.install_listener("numba:compile", Listener()):
        yield
