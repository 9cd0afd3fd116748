"""Whether a lazy layer still reads from a file, which then must not be replaced."""

import io
import os
import pickle
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np


def _mapped_file(array: Any) -> str | None:
    """The file of a memory map, or of a view of one."""
    while isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        array = array.base
    return os.fspath(array.filename) if isinstance(array, np.memmap) and array.filename else None


class _PathFinder(pickle.Pickler):
    """Pickling visits all that an array is computed from, whichever library made it."""

    def __init__(self, target: Path) -> None:
        super().__init__(io.BytesIO())
        self._name = target.name
        self.paths: set[str] = set()

    def persistent_id(self, part: Any) -> str | None:
        """Note a path, and pass over pixels and code."""
        if file := _mapped_file(part):
            self.paths.add(file)
        elif isinstance(part, Path) or (isinstance(part, str) and self._name in part):
            self.paths.add(os.fspath(part))
        is_code = callable(part) and hasattr(part, "__qualname__")
        return "passed over" if is_code or isinstance(part, np.ndarray | Path) else None


def _lies_in(text: str, target: Path) -> bool:
    try:
        return Path(text).resolve(strict=True).is_relative_to(target)
    except (OSError, ValueError):  # It is no path.
        return False


def reads_from(data: Any, target: Path, opened_from: Iterable[str] = ()) -> bool:
    """Whether an array's pixels are still in a file or folder, or are computed from such."""
    if isinstance(data, np.ndarray) and not _mapped_file(data):
        return False
    finder = _PathFinder(target)
    # What holds an open file or a lock cannot be pickled. There `opened_from` has to tell.
    with suppress(Exception):
        finder.dump(data)
    target = target.resolve()
    return any(_lies_in(text, target) for text in {*finder.paths, *opened_from})
