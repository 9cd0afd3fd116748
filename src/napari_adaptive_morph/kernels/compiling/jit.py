"""The decorators of kernels, and their cache on disk."""

import ast
import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from .numba_workaround import name_code_by_signature

# An unsigned index spares numba's check for negative indices, which blocks vectorisation.
U: Any = numba.uint64
_OPTIONS = {"nogil": True, "error_model": "numpy"}


@cache
def _imported_files(file: Path) -> set[Path]:
    """The files that a file imports by relative names."""
    found = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.level:
            origin = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            modules = [origin / alias.name for alias in node.names] if origin.is_dir() else [origin]
            found |= {module.with_suffix(".py") for module in modules}
    return found


@cache
def _source_digest(file: Path) -> str:
    """A digest of a kernel's file, and of all that it imports, however deeply."""
    found, pending = set(), {file}
    while pending:
        found.add(current := pending.pop())
        pending |= _imported_files(current) - found
    return hashlib.sha256(b"".join(each.read_bytes() for each in sorted(found))).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    try:
        # numba files machine code under the function's name, and checks only the function's own
        # file for changes. With the digest in the name, a change to any import counts too.
        function.__qualname__ += f"_{_source_digest(Path(inspect.getfile(function)))}"
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # There is no source, or no folder to write to.
        return numba.njit(**_OPTIONS)(function)
    return compiled if name_code_by_signature(compiled) else numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, as a part of them."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
