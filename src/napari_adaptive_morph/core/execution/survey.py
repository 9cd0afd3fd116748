"""Statistics of whole planes, gathered window by window before a filter works by chunks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Indexable, in_memory
from ..dtypes import native
from ..missing import broadcast
from ..notices import PLANE
from ..threads import parallel_map
from .lazy_arrays import Windowed
from .windows import Window, grown, read, shape_of, widened, windows, within

# The number of a plane among those that share a statistic, and a window of it.
Sample = tuple[int, Window]
_WINDOW_PIXELS = 1 << 22


def everywhere(planes: int, shape: tuple[int, ...]) -> list[Sample]:
    """Samples that cover every pixel."""
    size = grown((1,) * len(shape), shape, range(len(shape)), _WINDOW_PIXELS)
    return [(plane, window) for plane in range(planes) for window in windows(shape, size)]


@dataclass(frozen=True)
class Survey:
    """How a statistic is found. Samples depend on the shape alone, so chunks cannot change it."""

    # From the pixels of one sample, some of which may be missing, to something small.
    measure: Callable[..., Any]
    # From all those to the statistic.
    combine: Callable[[list[Any]], Any]
    # From the number of planes and their shape to the samples.
    choose: Callable[[int, tuple[int, ...]], list[Sample]] = everywhere
    # The axes along which planes share one statistic, such as time.
    pool: tuple[int, ...] = ()
    # Whether `measure` also gets the same window of each of the job's companions.
    reads_companions: bool = False


def boxed(statistic: object, ndim: int) -> np.ndarray:
    """An array of one element, which may be any object."""
    box = np.empty((1,) * ndim, object)
    box[(0,) * ndim] = statistic
    return box


def measure_block(survey: Survey, axes: Sequence[int], *blocks: np.ndarray) -> object:
    """Measure a window that lies within one plane, of an image and of any companions."""

    def plane_of(block: np.ndarray) -> np.ndarray:
        plane = np.moveaxis(block, axes, range(-len(axes), 0))[(0,) * (block.ndim - len(axes))]
        return plane.astype(native(plane.dtype), copy=False)

    image, *companions = map(in_memory, blocks)
    return survey.measure(
        plane_of(image), *(plane_of(broadcast(each, image.shape)) for each in companions)
    )


class Statistics(Windowed):
    """An image's statistics, as an array of objects that broadcasts against it. Each is kept.

    If the image is computed where it is read, `halo` is that of the filters which make it.
    """

    dtype = np.dtype(object)

    def __init__(
        self,
        survey: Survey,
        image: Indexable,
        axes: tuple[int, ...],
        halo: Sequence[int] = (),
        companions: Sequence[Indexable] = (),
    ) -> None:
        self.survey, self.image, self.axes, self._halo = survey, image, axes, halo
        self.companions = companions if survey.reads_companions else ()
        shared = (*axes, *survey.pool)
        self.shape = tuple(1 if axis in shared else n for axis, n in enumerate(image.shape))
        self._known: dict[tuple[int, ...], object] = {}

    def windows_of(self, index: tuple[int, ...]) -> list[Window]:
        """The windows of the image from which one statistic is found."""
        pool, shape = self.survey.pool, self.image.shape
        pooled = [shape[axis] for axis in pool]
        found = []
        for plane, window in self.survey.choose(
            math.prod(pooled), tuple(shape[axis] for axis in self.axes)
        ):
            places = dict(enumerate(index)) | dict(
                zip(pool, map(int, np.unravel_index(plane, pooled)), strict=True)
            )
            parts = {axis: slice(place, place + 1) for axis, place in places.items()}
            found.append(tuple((parts | dict(zip(self.axes, window, strict=True))).values()))
        return found

    def _reader(self, samples: list[Window]) -> Callable[[Window], np.ndarray]:
        """Reads each sample, from one block if their halos overlap so much that it is less work."""
        if not self._halo or len(samples) < 2:
            return self.image.__getitem__

        def work(window: Window) -> int:
            return math.prod(shape_of(widened(window, self._halo, self.image.shape)))

        around = tuple(
            slice(min(part.start for part in parts), max(part.stop for part in parts))
            for parts in zip(*samples, strict=True)
        )
        if work(around) > min(sum(map(work, samples)), _WINDOW_PIXELS):
            return self.image.__getitem__
        block = self.image[around]
        return lambda window: block[within(window, around)]

    def at(self, index: tuple[int, ...]) -> object:
        """One statistic."""
        if index not in self._known:
            samples = self.windows_of(index)
            read_image = self._reader(samples)

            def measure(window: Window) -> object:
                companions = (read(each, window) for each in self.companions)
                return measure_block(self.survey, self.axes, read_image(window), *companions)

            measured, shared = parallel_map(measure, samples), (*self.axes, *self.survey.pool)
            token = PLANE.set({axis: i for axis, i in enumerate(index) if axis not in shared})
            try:
                self._known[index] = self.survey.combine(measured)
            finally:
                PLANE.reset(token)
        return self._known[index]

    def remember(self, window: Window, statistic: object) -> None:
        """Take over what another process has found for the plane of a window of the image."""
        index = tuple(part.start % n for part, n in zip(window, self.shape, strict=True))
        self._known[index] = statistic

    def load(self, window: Window) -> np.ndarray:
        block = np.empty([part.stop - part.start for part in window], object)
        places = list(np.ndindex(block.shape))

        def fill(place: tuple[int, ...]) -> None:
            block[place] = self.at(tuple(i + w.start for i, w in zip(place, window, strict=True)))

        parallel_map(fill, places)
        return block
