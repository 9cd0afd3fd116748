"""A mask or labels held as runs along the rows. That takes memory by outlines, not by pixels."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from .. import kernels
from .arrays import Indexable, is_lazy
from .dtypes import bits, flat_input, native
from .execution.chunks import map_chunks, plain_chunks
from .execution.job import Job
from .execution.lazy_arrays import Windowed
from .execution.memory import Budget
from .execution.windows import Window, shape_of
from .threads import in_row_strips
from .trees.runs import linked

T = TypeVar("T")

# The peak for each run while a plane's objects are told apart and measured.
_BYTES_PER_RUN = 120


def in_three(values: Sequence[int], absent: int) -> tuple[int, ...]:
    """A shape or a place with three axes, as kernels take it."""
    return (absent,) * (3 - len(values)) + tuple(map(int, values))


def _listed(rows: np.ndarray, part: slice) -> np.ndarray:
    room, own = rows[part].size // 16, rows[part]
    while True:
        runs = np.empty((2, room), np.int64)
        if (count := kernels.measuring.list_runs(own, *runs)) <= room:
            runs[0, :count] += part.start * rows.shape[1]
            return runs[:, :count]
        room = count


class RunPlane(Windowed):
    """The runs of one value other than 0, in the order of their pixels. Index it as an array.

    Attributes
    ----------
    starts, lengths, values
        For each run: the flat index of its first pixel, how many it has, and their value.
    """

    def __init__(
        self, shape: Sequence[int], starts: np.ndarray, lengths: np.ndarray, values: np.ndarray
    ) -> None:
        self.shape, self.dtype = tuple(shape), values.dtype
        self.starts, self.lengths, self.values = starts, lengths, values

    @classmethod
    def of(cls, plane: Indexable) -> "RunPlane":
        """Those of any plane, whose masked pixels are 0. A lazy one is read by chunks."""
        if isinstance(plane, RunPlane):
            return plane
        if is_lazy(plane):
            return gathered(plane, lambda chunk: (plane[chunk], chunk), plain_chunks(plane))
        pixels = np.require(np.ma.filled(plane, 0), native(plane.dtype), ("C", "A", "E"))  # type: ignore[call-overload]
        if pixels.dtype == bool and pixels.view(np.uint8).max(initial=0) > 1:
            pixels = pixels.view(np.uint8) != 0  # Pillow stores True as 255.
        rows = flat_input(bits(pixels)).reshape(math.prod(pixels.shape[:-1]), pixels.shape[-1])
        starts, lengths = np.hstack(in_row_strips(partial(_listed, rows), rows.shape))
        return cls(pixels.shape, starts, lengths, pixels.take(starts))

    @classmethod
    def joined(cls, parts: Sequence["RunPlane"]) -> Self:
        """One plane of several with its shape. Where they overlap, the earlier run counts."""
        starts = np.concatenate([part.starts for part in parts])
        order = np.argsort(starts, kind="stable")
        starts, stops = starts[order], np.concatenate([part.stops for part in parts])[order]
        values = np.concatenate([part.values for part in parts])[order]
        np.maximum(starts[1:], np.maximum.accumulate(stops[:-1]), out=starts[1:])
        starts, stops, values = (each[starts < stops] for each in (starts, stops, values))
        is_new = np.ones(len(starts), bool)
        is_new[1:] = (starts[1:] != stops[:-1]) | (values[1:] != values[:-1])
        is_new |= starts % max(parts[0].shape[-1], 1) == 0
        starts, stops = starts[is_new], stops[np.roll(is_new, -1)]
        return cls(parts[0].shape, starts, stops - starts, values[is_new])

    @property
    def stops(self) -> np.ndarray:
        """The flat index after each run."""
        return np.asarray(self.starts + self.lengths)

    def placed(self, window: Window, shape: Sequence[int]) -> "RunPlane":
        """These, as a window of a plane of some shape."""
        places = np.unravel_index(self.starts, self.shape) if self.size else ()
        moved = [own + part.start for own, part in zip(places, window, strict=False)]
        starts = np.ravel_multi_index(moved, shape) if self.size else self.starts
        return RunPlane(shape, starts, self.lengths, self.values)

    def reshaped(self, shape: Sequence[int]) -> "RunPlane":
        """The same with more or fewer axes of one pixel."""
        if shape[-1] == self.shape[-1]:
            return RunPlane(shape, self.starts, self.lengths, self.values)
        return RunPlane.of(self[...].reshape(shape))

    def with_values(self, values: np.ndarray) -> "RunPlane":
        """The runs with other values, without those that get 0."""
        return RunPlane(self.shape, self.starts, self.lengths, values).where(values != 0)

    def where(self, kept: np.ndarray) -> "RunPlane":
        """Some of the runs."""
        return RunPlane(self.shape, self.starts[kept], self.lengths[kept], self.values[kept])

    def as_mask(self) -> "RunPlane":
        """Where the plane is not 0."""
        return RunPlane.joined([self.with_values(np.ones(len(self.starts), bool))])

    def background(self) -> "RunPlane":
        """The mask of all other pixels."""
        rows = np.arange(0, self.size + 1, max(self.shape[-1], 1))
        starts = np.sort(np.concatenate([rows[:-1], self.stops]), kind="stable")
        stops = np.sort(np.concatenate([self.starts, rows[1:]]), kind="stable")
        return RunPlane(self.shape, starts, stops - starts, starts).with_values(stops > starts)

    def without(self, other: "RunPlane") -> "RunPlane":
        """These runs, with 0 wherever another plane has any."""
        if not len(other.starts):
            return self
        ends = np.unique(np.concatenate([self.starts, self.stops, other.starts, other.stops]))
        values = self.at(ends[:-1]) * (other.at(ends[:-1]) == 0)
        return RunPlane(self.shape, ends[:-1], np.diff(ends), values).with_values(values)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The values at some flat indices."""
        if not len(self.starts):
            return np.zeros(len(places), self.dtype)
        runs = np.searchsorted(self.starts, places, "right") - 1
        is_inside = (runs >= 0) & (places < self.starts[runs] + self.lengths[runs])
        return np.asarray(self.values[runs] * is_inside)

    def components(self, connectivity: int = 1) -> "RunPlane":
        """The connected parts of one value, numbered from 1 in the order of their first pixels."""
        rows = np.arange(0, self.size + 1, max(self.shape[-1], 1))
        runs = np.column_stack([self.starts, self.stops])
        firsts = np.searchsorted(self.starts, rows)
        kinds = None if self.dtype == bool else self.values.astype(np.int64)
        numbers = linked(runs, firsts, self.shape, connectivity, kinds)
        kernels.runs.number(runs, numbers, np.zeros(len(runs), np.uint32))
        return RunPlane(self.shape, self.starts, self.lengths, numbers.astype(np.int32) + 1)

    def load(self, window: Window) -> np.ndarray:
        block = np.zeros(shape_of(window), self.dtype)
        runs = flat_input(self.starts), flat_input(self.lengths), flat_input(bits(self.values))
        corner = in_three([part.start for part in window], 0)
        volume = bits(block).reshape(in_three(block.shape, 1))
        kernels.runs.paint_window(*runs, in_three(self.shape, 1), corner, volume)
        return block


def checked_count(parts: Sequence[RunPlane]) -> Sequence[RunPlane]:
    """Some runs, unless they are too many to work on, as those of noise can be."""
    budget = Budget("It has too many small objects or holes. Smooth or crop the image first.")
    budget.take(_BYTES_PER_RUN * sum(len(part.starts) for part in parts))
    return parts


def gathered(
    plane: Indexable, pixels_of: Callable[[T], tuple[np.ndarray, Window]], chunks: Sequence[T]
) -> RunPlane:
    """The runs of what is made of each chunk of a plane: some pixels, and where they lie."""

    def runs_of(chunk: T) -> RunPlane:
        pixels, window = pixels_of(chunk)
        return RunPlane.of(pixels).placed(window, plane.shape)

    return RunPlane.joined(checked_count(map_chunks(runs_of, chunks, plane)))


def job_on_runs(function: Callable[..., RunPlane], **facts: Any) -> Job:
    """The job of a function that takes planes in memory as well as lazy ones."""
    facts.setdefault("bytes_per_pixel", 64)
    return Job(lambda *planes: function(*planes)[...], by_chunks=function, **facts)
