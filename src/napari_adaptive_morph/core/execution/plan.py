"""A filter's result that is computed only where it is looked at, and exactly."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Indexable, is_masked
from ..missing import missing_in
from .job import Job
from .lazy_arrays import OneChannel, Windowed
from .memory import check_fits, estimate
from .planes import compute
from .survey import Statistics
from .windows import Window, chunk_shape_of, grown, on_grid, read, shape_of, widened, within

_CHUNK_PIXELS = 1 << 19
# A halo in time is read but not filtered, and costs about as much as so many frames.
_COSTLY_FRAMES = 2


class _Stage(NamedTuple):
    """What one plan of a chain computes for the next."""

    plan: "Plan"
    levels: Window
    # Windows of its image: that of the result, the same with its halo, and all that is loaded.
    wanted: Window
    outer: Window
    loaded: Window


class Plan(Windowed):
    """A job with its inputs. Index it as an array; its inputs may be plans too.

    A recipe makes a long chain of plans, so nothing here recurses along it.
    """

    # The axis of the filter's input that is not in `image` any more, as after a projection.
    removed_axis: int | None = None

    def __init__(
        self, job: Job, image: Indexable, axes: tuple[int, ...], *companions: Indexable
    ) -> None:
        self.job, self.image, self.axes, self.companions = job, image, axes, companions
        self.shape, self.dtype = job.level_shape + tuple(image.shape), job.result_dtype(image)
        self.masked = is_masked(image)
        self.statistics = None
        if job.survey and image.size:
            earlier_halo = image._whole_halo() if isinstance(image, Plan) else ()
            self.statistics = Statistics(job.survey, image, axes, earlier_halo, companions)
        halo = job.halo or tuple(image.shape[axis] for axis in axes)
        if any(each.dtype.kind == "f" or is_masked(each) for each in (image, *companions)):
            # A missing pixel takes its value from no further away than the pixel it affects.
            frames, space = halo[: job.over_time], halo[job.over_time :]
            halo = (*frames, *(each + math.ceil(math.hypot(*space)) for each in space))
        # Both for each axis of the image. The halo is wide enough for missing pixels.
        self.period = [step or 1 for step in self._on_image_axes(job.period or (1,) * len(axes))]
        edges = zip(self._on_image_axes(halo), self.period, image.shape, strict=True)
        self.halo = tuple(min(h + -h % step, n) for h, step, n in edges)

    def _on_image_axes(self, halo: Sequence[int]) -> list[int]:
        by_axis = dict(zip(self.axes, halo, strict=True))
        return [by_axis.get(axis, 0) for axis in range(self.image.ndim)]

    @property
    def others(self) -> tuple[Indexable, ...]:
        """What the job gets after the plane: the companions, then any statistics."""
        return self.companions if self.statistics is None else (*self.companions, self.statistics)

    def chain(self) -> list["Plan"]:
        """This plan, and those before it, from the last to the first."""
        chain = [self]
        while isinstance(before := chain[-1].image, Plan):
            chain.append(before)
        return chain

    def survey_all(self) -> None:
        """Gather every statistic now, so that copies of this plan need not."""
        for plan in reversed(self.chain()):
            if plan.statistics is not None:
                plan.statistics[...]

    @property
    def chunks(self) -> tuple[int, ...]:
        """A good shape of chunk to store the result in: part of one plane."""
        chain = self.chain()
        chunk = chunk_shape_of(chain[-1].image)
        for plan in reversed(chain):
            space = plan.axes[plan.job.over_time :]
            flat = [n if axis in space else 1 for axis, n in enumerate(chunk)]
            one_level = (1,) * len(plan.job.level_shape)
            chunk = one_level + grown(flat, plan.image.shape, space, _CHUNK_PIXELS)
        return chunk

    def _whole_halo(self) -> tuple[int, ...]:
        """The halo with those of the plans before this one. All levels are computed together."""
        chain = self.chain()
        halo = (0,) * chain[-1].image.ndim
        for plan in reversed(chain):
            own = list(plan.halo)
            if plan.job.over_time:
                own[plan.axes[0]] = min(own[plan.axes[0]], _COSTLY_FRAMES)
            halo = plan.job.level_shape + tuple(a + b for a, b in zip(own, halo, strict=True))
        return halo

    def window_size(self, most_bytes: float = 1 << 26) -> tuple[int, ...]:
        """Whole chunks, enough of them that little is computed twice."""
        halo, pixels = self._whole_halo(), most_bytes / self.dtype.itemsize
        edges = zip(self.chunks, halo, self.shape, strict=True)
        size = [n if h >= n else step for step, h, n in edges]
        spatial = [axis + len(self.job.level_shape) for axis in self.axes]
        axes = [axis for axis, h in enumerate(halo) if h or axis in spatial]
        return grown(size, self.shape, axes, pixels, halo)

    def _planes_needed(self, size: Sequence[int]) -> Iterator[tuple["Plan", list[int]]]:
        """Each plan of the chain, with the shape of what it filters at once for such a window."""
        for plan in self.chain():
            own = zip(size[len(plan.job.level_shape) :], plan.halo, plan.image.shape, strict=True)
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

    def _channel_window(self, companion: Indexable, window: Window) -> Window | None:
        """Where the image holds a window of a companion, if that is one of its own channels."""
        if isinstance(companion, OneChannel) and companion.image is self.image:
            return companion.in_image(window)
        return None

    def _stage(self, levels: Window, wanted: Window) -> _Stage:
        outer = on_grid(widened(wanted, self.halo, self.image.shape), self.period)
        channels = [self._channel_window(each, outer) for each in self.companions]
        loaded = tuple(
            slice(min(part.start for part in parts), max(part.stop for part in parts))
            for parts in zip(outer, *filter(None, channels), strict=True)
        )
        return _Stage(self, levels, wanted, outer, loaded)

    def approximate(self, window: Window, halo: Sequence[int]) -> np.ndarray:
        """As `window`, as if the image ended at a smaller halo."""
        outer = widened(window, halo, self.image.shape)
        image, *companions = (read(each, outer) for each in (self.image, *self.companions))
        return Plan(self.job, image, self.axes, *companions).window(within(window, outer))

    def window(self, window: Window) -> np.ndarray:
        """All levels of the result for a window of the image."""
        stages = [self._stage((), window)]
        for plan in self.chain()[1:]:
            needed, new_axes = stages[-1].loaded, len(plan.job.level_shape)
            stages.append(plan._stage(needed[:new_axes], needed[new_axes:]))
        block = read(stages[-1].plan.image, stages[-1].loaded)
        for plan, levels, wanted, outer, loaded in reversed(stages):
            others = [
                block[within(channel, loaded)]
                if (channel := plan._channel_window(each, outer))
                else read(each, outer)
                for each in plan.others
            ]
            image = block[within(outer, loaded)]
            block = plan.trimmed(within(wanted, outer), image, *others)[levels]
        return block

    def trimmed(self, inner: Window, image: np.ndarray, *others: np.ndarray) -> np.ndarray:
        """The result for the inner part of arrays that have been loaded with their halo."""
        if self.job.halo and all(missing_in(each) is None for each in (image, *others)):
            needed = widened(inner, self._on_image_axes(self.job.halo), image.shape)
            needed = on_grid(needed, self.period)
            inner = within(inner, needed)
            image, others = image[needed], tuple(read(each, needed) for each in others)
        all_levels = (slice(None),) * len(self.job.level_shape)
        job = self.job
        if job.over_time:
            job = replace(job, function=partial(job.function, frames=inner[self.axes[0]]))
        result = compute(job, image, self.axes, *others)[all_levels + inner]
        return result if result.flags.c_contiguous else result.copy()

    def load(self, window: Window) -> np.ndarray:
        size, new_axes = shape_of(window), len(self.job.level_shape)
        if 0 in size:
            return np.zeros(size, self.dtype)
        self.check(size)
        return self.window(window[new_axes:])[window[:new_axes]]
