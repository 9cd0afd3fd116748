"""The objects of a plane of labels, as runs. Those are far fewer than the pixels."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .. import kernels
from .arrays import Indexable, is_lazy, is_masked
from .dtypes import bits, flat_input, native
from .execution import chunks
from .execution.measurement import Table, concatenated
from .execution.memory import Budget
from .execution.windows import Window, grown, shape_of, widened
from .label_checks import check_not_negative
from .missing import as_nan
from .run_planes import RunPlane, in_three
from .threads import split, thread_count

# The size of a ball of radius 1, by the number of axes.
UNIT_BALL = {1: 2, 2: math.pi, 3: 4 / 3 * math.pi}


class Objects:
    """Runs along the last axis, sorted by label and then by place. Masked pixels are background.

    Attributes
    ----------
    labels, areas
        For each object, in rising order of the labels: its number, and how many pixels it has.
    firsts
        The index of each object's first run, and last the number of runs.
    starts, lengths
        For each run: the flat index of its first pixel, and how many it has.
    """

    def __init__(self, plane: Indexable) -> None:
        runs = RunPlane.of(plane)
        check_not_negative(runs.values)
        self.shape, self.dtype = runs.shape, runs.dtype
        order = np.argsort(runs.values, kind="stable")
        labels, self.starts, self.lengths = (
            x[order] for x in (runs.values, runs.starts, runs.lengths)
        )
        is_first = np.r_[True, labels[1:] != labels[:-1]][: len(labels)]
        self.labels, self.firsts = labels[is_first], np.r_[np.flatnonzero(is_first), len(labels)]
        self.areas = self.reduced(np.add, self.lengths)

    def some(self, indices: np.ndarray) -> "Objects":
        """Those at some rising places among these."""
        counts = np.diff(self.firsts)[indices]
        runs = np.repeat(self.firsts[indices] - np.cumsum(counts) + counts, counts)
        runs += np.arange(len(runs))
        values = np.repeat(self.labels[indices], counts)
        return Objects(RunPlane(self.shape, self.starts[runs], self.lengths[runs], values))

    def reduced(self, operation: np.ufunc, of_runs: np.ndarray) -> np.ndarray:
        """A value for each object, from those of its runs."""
        return np.asarray(operation.reduceat(of_runs, self.firsts[:-1]))

    def for_runs(self, of_objects: np.ndarray) -> np.ndarray:
        """Each run's object's value."""
        return np.repeat(of_objects, np.diff(self.firsts))

    @cached_property
    def places(self) -> tuple[np.ndarray, ...]:
        """Along each axis, where each run begins."""
        return np.unravel_index(self.starts, [max(n, 1) for n in self.shape])

    def _middles(self) -> list[np.ndarray]:
        return [*self.places[:-1], self.places[-1] + (self.lengths - 1) / 2]

    @cached_property
    def centres(self) -> list[np.ndarray]:
        """Along each axis, in pixels."""
        return [self.reduced(np.add, own * self.lengths) / self.areas for own in self._middles()]

    def extents(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Each object's first and last place along an axis."""
        first = self.places[axis]
        last = first + self.lengths - 1 if axis % len(self.shape) == len(self.shape) - 1 else first
        return self.reduced(np.minimum, first), self.reduced(np.maximum, last)

    def touch_border(self, axes: Sequence[int]) -> np.ndarray:
        """Whether each object reaches an end of any of some axes."""
        ends = ((self.extents(axis), self.shape[axis] - 1) for axis in axes)
        return np.any([(first == 0) | (last == end) for (first, last), end in ends], axis=0)

    def variances(self, spacing: Sequence[float], *, solid: bool = False) -> np.ndarray:
        """Along each object's principal axes, rising. Pixels are points, or `solid` boxes."""
        ndim, pairs = len(self.shape), zip(self._middles(), self.centres, strict=True)
        offsets = [middles - self.for_runs(centres) for middles, centres in pairs]
        tensors = np.zeros((len(self.labels), ndim, ndim))
        for i in range(ndim):
            for j in range(i + 1):
                within_run = (self.lengths**2 - 1) / 12 if j == ndim - 1 else 0
                sums = self.reduced(np.add, (offsets[i] * offsets[j] + within_run) * self.lengths)
                of_a_pixel = 1 / 12 if solid and i == j else 0
                tensors[:, i, j] = (sums / self.areas + of_a_pixel) * spacing[i] * spacing[j]
        variances = np.linalg.eigvalsh(tensors)
        # Across a straight line, only rounding is left.
        return np.where(variances > 1e-14 * variances[:, -1:], variances, 0)

    def box(self, margin: Sequence[int] | None = None) -> Window:
        """The window around all objects, of which there must be some."""
        ends = map(self.extents, range(len(self.shape)))
        box = tuple(slice(int(first.min()), int(last.max()) + 1) for first, last in ends)
        return widened(box, margin or [0] * len(box), self.shape)

    def neighbourhoods(self, pixels: float) -> list[np.ndarray]:
        """The places of objects that lie together in about so many pixels. A long one is alone."""
        ndim = len(self.shape)
        size = np.array(grown((1,) * ndim, self.shape, range(ndim), pixels))[:, None]
        first, last = np.stack([self.extents(axis) for axis in range(ndim)], axis=1)
        groups = np.ravel_multi_index(tuple(first // size), -(-np.array(self.shape) // size[:, 0]))
        is_long = ((last - first > size // 2) & (size < np.array(self.shape)[:, None])).any(axis=0)
        groups[is_long] = -1 - np.flatnonzero(is_long)
        order = np.argsort(groups, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else []

    def _windows_in(self, image: Indexable) -> list[Window]:
        """Windows that hold all objects: one around them, or the chunks that they reach into."""
        if not is_lazy(image):
            return [tuple(slice(0, n) for n in self.shape)]
        if math.prod(shape_of(box := self.box())) <= chunks.CHUNK_PIXELS:
            return [box]
        ends = [*self.places[:-1], self.places[-1] + self.lengths - 1]

        def is_reached(window: Window) -> bool:
            edges = zip(self.places, ends, window, strict=True)
            return bool(np.all([(a < w.stop) & (b >= w.start) for a, b, w in edges], 0).any())

        return list(filter(is_reached, chunks.plain_chunks(image)))

    def values_in(self, image: Indexable) -> np.ndarray:
        """An image's pixels, object by object. If it has a mask, they are floats with NaN there."""
        dtype = np.dtype(float) if is_masked(image) else native(image.dtype)
        count, runs = int(self.areas.sum()), (flat_input(self.starts), flat_input(self.lengths))
        Budget("An object is too large to measure. Split it, or bin the image.").take(16 * count)
        values = np.empty(count, dtype)
        for window in self._windows_in(image) if count else ():
            block = np.asarray(as_nan(image[window]), dtype)
            volume = flat_input(bits(block)).reshape(in_three(block.shape, 1))
            corner = in_three([part.start for part in window], 0)
            kernels.runs.read_window(*runs, in_three(self.shape, 1), corner, volume, bits(values))
        return values

    def table(self, measure: Callable[["Objects"], Table], *images: Indexable) -> Table:
        """Measure a few objects at a time, side by side. `images` are what that reads."""
        count = len(self.labels)
        if any(map(is_lazy, images)) or math.prod(self.shape) > chunks.CHUNK_PIXELS:
            groups = self.neighbourhoods(chunks.CHUNK_PIXELS / 4)
        else:
            groups = [
                np.arange(*ends) for ends in split(count, thread_count() if count > 64 else 1)
            ]
        if len(groups) < 2:
            return measure(self)
        table = concatenated(chunks.map_chunks(measure, list(map(self.some, groups)), *images))
        order = np.argsort(np.concatenate(groups))
        return {name: column[order] for name, column in table.items()}

    def relabelled(self, labels: np.ndarray) -> RunPlane:
        """The plane in which each object has another label, or with 0 is left out."""
        order = np.argsort(self.starts)
        runs = (each[order] for each in (self.starts, self.lengths, self.for_runs(labels)))
        plane = RunPlane(self.shape, *runs)
        return plane.where(plane.values != 0)

    def only(self, keep: np.ndarray) -> RunPlane:
        """The plane with just some of the objects."""
        return self.relabelled(self.labels * keep)


def each_label(labels: np.ndarray, margin: Sequence[int]) -> Iterator[tuple[Window, np.ndarray]]:
    """In rising order: a box with a margin around each label, and its pixels in that."""
    objects = Objects(labels)
    ends = [objects.extents(axis) for axis in range(labels.ndim)]
    for index, label in enumerate(objects.labels):
        tight = tuple(slice(int(first[index]), int(last[index]) + 1) for first, last in ends)
        box = widened(tight, margin, labels.shape)
        yield box, labels[box] == label
