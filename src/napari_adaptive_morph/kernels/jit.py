"""How kernels are compiled."""

import ast
import hashlib
import inspect
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, event

# An unsigned index spares numba's check for negative indices, which blocks vectorisation.
U: Any = numba.uint64

# Without the runtime a kernel cannot allocate, and pays for no reference counting.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILE, _LOCK, _PASS = "numba:compile", "numba:compiler_lock", "numba:run_pass"

# With any other version, numba's own compiler gives the same results after a longer wait.
if numba.version_info.short == (0, 68):
    from .pipeline import DirectCache, HelperCompiler, KernelCompiler

    _CACHE, _FOR_KERNELS, _FOR_HELPERS = DirectCache, KernelCompiler, HelperCompiler
else:
    _CACHE, _FOR_KERNELS, _FOR_HELPERS = caching.FunctionCache, compiler.Compiler, compiler.Compiler


@cache
def _imported_siblings(file: Path) -> set[Path]:
    """The files of its own folder that a file imports."""
    names: set[str] = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            names |= {node.module} if node.module else {alias.name for alias in node.names}
    return {file.with_name(f"{name}.py") for name in names}


@cache
def _source_digest(file: Path) -> str:
    """A digest of a kernel's file, and of all that it imports from beside it, however deeply."""
    found, pending = set(), {file}
    while pending:
        found.add(current := pending.pop())
        pending |= _imported_siblings(current) - found
    return hashlib.sha256(b"".join(each.read_bytes() for each in sorted(found))).hexdigest()


class _CacheFiles(caching.IndexDataCacheFile):
    """Names machine code by its signature.

    numba numbers it, so two processes that compile at once could store theirs under one name.
    """

    def save(self, key: object, data: object) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    compiled = numba.njit(pipeline_class=_FOR_KERNELS, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError, AttributeError):
        stored = _CACHE(function)
        # numba stamps its cache with the kernel's own file alone, so it would keep old machine
        # code after a change to what the kernel imports. It has no public way to add to the stamp.
        files = stored._cache_file
        files._source_stamp = files._source_stamp, _source_digest(Path(inspect.getfile(function)))
        files.__class__ = _CacheFiles
        compiled._cache = stored
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels of the same file call."""
    return numba.njit(
        pipeline_class=_FOR_HELPERS, no_cpython_wrapper=True, forceinline=True, **_OPTIONS
    )(function)


class _Compiler(event.Listener):
    """Follows numba's one compiler, which all threads take turns at."""

    def __init__(self) -> None:
        self.callbacks: list[Callable[[bool], None]] = []
        # For each thread that nobody waits for, what to call between the passes of a compile.
        self.background: dict[int, Callable[[], None]] = {}
        # How deep each thread is in compiles, and in the lock, for which it may be waiting.
        self._depths: dict[str, Counter[int]] = {_COMPILE: Counter(), _LOCK: Counter()}
        self._guard = threading.RLock()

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
for _kind in (_COMPILE, _LOCK, _PASS):
    event.register(_kind, _COMPILER)


@contextmanager
def on_compile(callback: Callable[[bool], None]) -> Iterator[None]:
    """Call back with whether some work is held up by a compile: its own, or another thread's."""
    _COMPILER.callbacks.append(callback)
    try:
        yield
    finally:
        _COMPILER.callbacks.remove(callback)


@contextmanager
def in_background(checkpoint: Callable[[], None]) -> Iterator[None]:
    """Keep this thread's compiles from `on_compile`. `checkpoint` may raise to break one off."""
    _COMPILER.background[threading.get_ident()] = checkpoint
    try:
        yield
    finally:
        del _COMPILER.background[threading.get_ident()]
