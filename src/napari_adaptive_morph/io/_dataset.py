"""What every reader gives: the images of a file or folder, listed without their pixels."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from ._image import ImageFile

Layout = Literal["image", "series", "plate"]
# A dataset of so many images is listed once, not again for each of them.
_WORTH_KEEPING, _KEPT = 8, 4
_NAMES_SHOWN = 6


def unique(names: Iterable[str | None]) -> list[str]:
    """Names that differ: a missing one is the image's index, and a repeated one gets a count."""
    given = [name or str(index) for index, name in enumerate(names)]
    taken, seen, result = set(given), Counter[str](), []
    for name in given:
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            name = f"{name} ({seen[name]})"
            taken.add(name)
        result.append(name)
    return result


class Dataset:
    """One or more images. It holds no file open."""

    def __init__(
        self, path: Path, names: Sequence[str | None] = ("",), listed_in: Sequence[Path] = ()
    ) -> None:
        self.path, self.names = path, unique(names)
        self.layout: Layout = "series" if len(names) > 1 else "image"
        # The files whose change outdates the list of images.
        self.listed_in = [str(file) for file in listed_in or [path]]
        self._indices = {name: index for index, name in enumerate(self.names)}

    def index_of(self, series: int | str) -> int:
        """The index of an image that a user has given by index or name."""
        count = len(self.names)
        if isinstance(series, bool) or not isinstance(series, str | Integral):
            raise TypeError(f"series must be an index or a name, not {series!r}.")
        if isinstance(series, str):
            if series in self._indices:
                return self._indices[series]
        elif 0 <= series < count:
            return int(series)
        shown = ", ".join(map(repr, self.names[:_NAMES_SHOWN])) + ", …" * (count > _NAMES_SHOWN)
        raise ValueError(
            f"{self.path} has no series {series!r}. Give an index from 0 to {count - 1}, or a "
            f"name: {shown}."
        )

    def read(self, index: int) -> ImageFile:
        """An image at full resolution."""
        raise NotImplementedError

    def levels(self, index: int) -> list[Any]:
        """The pixels of an image's pyramid, finest first."""
        return [self.read(index).data]


def _state(files: Sequence[str]) -> list[tuple[int, ...]]:
    states: list[tuple[int, ...]] = []
    for file in files:
        try:
            found = os.stat(file)  # noqa: PTH116 - There may be thousands.
            states.append((found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))
        except OSError:
            states.append(())
    return states


_kept: dict[Path, tuple[Dataset, list[tuple[int, ...]]]] = {}
_lock = threading.Lock()


def listed(path: Path, open_dataset: Callable[[Path], Dataset]) -> Dataset:
    """The dataset at a path. A large one is listed anew only if its files have changed."""
    path = path.absolute()
    with _lock:
        dataset, state = _kept.get(path, (None, []))
    if dataset and state == _state(dataset.listed_in):
        return dataset
    dataset = open_dataset(path)
    with _lock:
        _kept.pop(path, None)
        if len(dataset.names) >= _WORTH_KEEPING:
            _kept[path] = dataset, _state(dataset.listed_in)
        if len(_kept) > _KEPT:
            del _kept[next(iter(_kept))]
    return dataset
