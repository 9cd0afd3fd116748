"""The images of a dataset, and which of them a user has picked."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..core.zarr_folders import zarr_content
from ._inputs import some_of

Series = int | str | Iterable[int | str] | None
_RANGE = re.compile(r"([0-9]+)(?:-([0-9]+))?")


class UnknownSeriesError(ValueError):
    """A dataset has no such image."""


def has_wells(path: Path) -> bool:
    """Whether a dataset is a plate or a well, whose images are named by their folders."""
    return path.is_dir() and zarr_content(path) in ("plate", "well")


def words_of(series: Series) -> list[str] | None:
    """What `run_batch` takes as `series`, as it would be typed."""
    if series is None:
        return None
    given = (
        list(series) if isinstance(series, Iterable) and not isinstance(series, str) else [series]
    )
    fits = (
        isinstance(each, int | np.integer | str) and not isinstance(each, bool) for each in given
    )
    if not given or not all(fits):
        raise TypeError(f"series must be an index, a name or a list of those, not {series!r}.")
    return [str(each) for each in given]


def _well(text: str) -> str:
    """The same for A/1, a1 and A01."""
    return re.sub(r"(?<=[a-z])/?0*(?=[0-9])", "", text.casefold().strip("/"))


def _indices(word: str, names: Sequence[str], path: Path) -> Sequence[int]:
    if match := _RANGE.fullmatch(word):
        first, last = int(match[1]), int(match[2] or match[1])
        if first <= last < len(names):
            return range(first, last + 1)
    if word in names:
        return [names.index(word)]
    if "," in word:
        return [i for part in word.split(",") for i in _indices(part.strip(), names, path)]
    wells = [_well(name.rpartition("/")[0]) for name in names]
    if word.strip("/") and (fields := [i for i, well in enumerate(wells) if well == _well(word)]):
        return fields
    raise UnknownSeriesError(
        f"{path} has no series {word!r}. Give an index from 0 to {len(names) - 1}, or a name: "
        f"{some_of(names, 6)}."
    )


def picked(words: Sequence[str] | None, names: Sequence[str], path: Path) -> list[int]:
    """The indices that some indices, ranges, names and wells stand for, in the dataset's order."""
    if words is None:
        return list(range(len(names)))
    return sorted({index for word in words for index in _indices(word, names, path)})


def as_ranges(indices: Iterable[int]) -> str:
    """Indices as ``0-3,5``."""
    runs = itertools.groupby(enumerate(sorted(indices)), lambda pair: pair[1] - pair[0])
    spans = ([index for _, index in run] for _, run in runs)
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def in_ranges(text: str) -> list[range]:
    """What `as_ranges` was given."""
    return [range(int(first), int(last or first) + 1) for first, last in _RANGE.findall(text)]
