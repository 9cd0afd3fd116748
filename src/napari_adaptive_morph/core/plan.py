"""A filter's result that is computed only where it is looked at, and exactly."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .indexing import OneChannel, Window, Windowed, read
from .jobs import Job, compute
from .memory import check_fits, estimate
from .missing import missing_in
from .space import Image, is_masked


def windows(shape: Sequence[int], size: Sequence[int]) -> list[Window]:
    """Cut a shape into windows of a size."""
    cuts = (
        [slice(i, min(i + step, n)) for i in range(0, n, step)]
        for n, step in zip(shape, size, strict=True)
    )
    return list(itertools.product(*cuts))


def grown(
    size: Sequence[int],
    shape: Sequence[int],
    axes: Sequence[int],
    pixels: float,
    halo: Sequence[int] | None = None,
) -> tuple[int, ...]:
    """Double a window along some axes, where its `halo` weighs most, while it has room."""
    size, halo = list(size), halo or [0] * len(shape)
    while short := [axis for axis in axes if size[axis] < shape[axis]]:
        axis = max(short, key=lambda a: ((halo[a] + 0.01) / size[a], a))
        if 2 * math.prod(size) > pixels and size[axis] >= 2 * halo[axis]:
            break
        size[axis] *= 2
    return tuple(max(min(step, n), 1) for step, n in zip(size, shape, strict=True))


def tile_of(array: Image) -> tuple[int, ...]:
    """The unit in which an array is cheapest to read."""
    if isinstance(array, Plan):
        return array.tile
    if (size := getattr(array, "chunksize", None) or getattr(array, "chunks", None)) is None:
        return (1,) * array.ndim
    return tuple(step if step <= 4096 else 2048 for step in size)


def _inside(window: Window, outer: Window) -> Window:
    """A window's place within a larger one."""
    pairs = zip(window, outer, strict=True)
    return tuple(slice(w.start - o.start, w.stop - o.start) for w, o in pairs)


class Plan(Windowed):
    """A job with its inputs. Index it as an array; its inputs may be plans too.

    A recipe makes a long chain of plans, so nothing here recurses along it.
    """

    def __init__(self, job: Job, image: Image, axes: tuple[int, ...], *companions: Image) -> None:
        self.job, self.image, self.axes, self.companions = job, image, axes, companions
        self.shape, self.dtype = job.lead + tuple(image.shape), job.result_dtype(image)
        self.masked = is_masked(image)
        # Whether the result is known to hold only 0 and one other value.
        self.is_mask = False
        reach = job.reach or tuple(image.shape[axis] for axis in axes)
        if any(each.dtype.kind == "f" or is_masked(each) for each in (image, *companions)):
            # A missing pixel takes its value from no further away than the pixel it affects.
            reach = tuple(r + math.ceil(math.hypot(*reach)) for r in reach)
        by_axis = dict(zip(axes, reach, strict=True))
        self.halo = tuple(min(by_axis.get(axis, 0), n) for axis, n in enumerate(image.shape))

    def _chain(self) -> Iterator["Plan"]:
        """This plan, and those before it."""
        plan = self
        while isinstance(plan, Plan):
            yield plan
            plan = plan.image

    @property
    def tile(self) -> tuple[int, ...]:
        """A good chunk to store the result in: part of one plane."""
        chain = list(self._chain())
        tile = tile_of(chain[-1].image)
        for plan in reversed(chain):
            size = [n if axis in plan.axes else 1 for axis, n in enumerate(tile)]
            tile = (1,) * len(plan.job.lead) + grown(size, plan.image.shape, plan.axes, 1 << 19)
        return tile

    def _whole_halo(self) -> tuple[int, ...]:
        """The halo with those of the plans before this one."""
        chain = list(self._chain())
        halo = (0,) * chain[-1].image.ndim
        for plan in reversed(chain):
            halo = plan.job.lead + tuple(a + b for a, b in zip(plan.halo, halo, strict=True))
        return halo

    def window_size(self, most_bytes: float = 1 << 26) -> tuple[int, ...]:
        """Whole tiles, enough of them that little is computed twice."""
        halo, pixels = self._whole_halo(), most_bytes / self.dtype.itemsize
        size = [
            n if h >= n else step for step, h, n in zip(self.tile, halo, self.shape, strict=True)
        ]
        axes = [axis for axis, h in enumerate(halo) if h or axis - len(self.job.lead) in self.axes]
        return grown(size, self.shape, axes, pixels, halo)

    def _planes_needed(self, size: Sequence[int]) -> Iterator[tuple["Plan", list[int]]]:
        """Each plan of the chain, with the shape of what it filters at once for such a window."""
        for plan in self._chain():
            own = zip(size[len(plan.job.lead) :], plan.halo, plan.image.shape, strict=True)
            size = [min(step + 2 * h, n) for step, h, n in own]
            yield plan, [size[axis] for axis in plan.axes]

    def memory(self, size: Sequence[int]) -> int:
        """The peak memory for a window of a size."""
        needs = self._planes_needed(size)
        return max(estimate(plan.job, shape, plan.image.dtype) for plan, shape in needs)

    def check(self, size: Sequence[int], cluster: bool = False) -> None:
        """Refuse windows of a size if they cannot fit into memory."""
        for plan, shape in self._planes_needed(size):
            check_fits(plan.job, shape, plan.image.dtype, cluster=cluster)

    def _with_halo(self, window: Window, halo: Sequence[int]) -> Window:
        edges = zip(window, halo, self.image.shape, strict=True)
        return tuple(slice(max(w.start - h, 0), min(w.stop + h, n)) for w, h, n in edges)

    def _is_own_channel(self, companion: Image) -> bool:
        return isinstance(companion, OneChannel) and companion.image is self.image

    def _to_load(self, outer: Window) -> Window:
        """A window of the image, widened to the channels that are companions."""
        boxes = [outer, *(c.within(outer) for c in self.companions if self._is_own_channel(c))]
        return tuple(
            slice(min(part.start for part in parts), max(part.stop for part in parts))
            for parts in zip(*boxes, strict=True)
        )

    def window(self, window: Window, halo: Sequence[int] | None = None) -> np.ndarray:
        """The result for a window of the image. With a smaller `halo` it is approximate."""
        stages = []
        layers: Window = ()
        for plan in self._chain():
            if plan is not self:
                layers, window = window[: len(plan.job.lead)], window[len(plan.job.lead) :]
            outer = plan._with_halo(window, halo if halo and plan is self else plan.halo)
            stages.append((plan, layers, window, outer, window := plan._to_load(outer)))
        block = read(plan.image, window)
        for plan, layers, window, outer, loaded in reversed(stages):
            companions = [
                block[_inside(each.within(outer), loaded)]
                if plan._is_own_channel(each)
                else read(each, outer)
                for each in plan.companions
            ]
            inner = _inside(window, outer)
            block = plan.trimmed(inner, block[_inside(outer, loaded)], *companions)[layers]
        return block

    def trimmed(self, inner: Window, image: np.ndarray, *companions: np.ndarray) -> np.ndarray:
        """The result for the inner part of arrays that have been loaded with their halo."""
        if self.job.reach and all(missing_in(each) is None for each in (image, *companions)):
            reach = dict(zip(self.axes, self.job.reach, strict=True))
            cut = tuple(
                slice(max(w.start - reach.get(a, 0), 0), w.stop + reach.get(a, 0))
                for a, w in enumerate(inner)
            )
            inner = _inside(inner, cut)
            image, companions = image[cut], tuple(read(each, cut) for each in companions)
        levels = (slice(None),) * len(self.job.lead)
        result = compute(self.job, image, self.axes, *companions)[levels + inner]
        return result if result.flags.c_contiguous else result.copy()

    def load(self, window: Window) -> np.ndarray:
        size, lead = [part.stop - part.start for part in window], len(self.job.lead)
        if 0 in size:
            return np.zeros(size, self.dtype)
        self.check(size)
        return self.window(window[lead:])[window[:lead]]
