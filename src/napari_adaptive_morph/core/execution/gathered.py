"""The result of a job that needs all of a plane, but can gather that chunk by chunk."""

import threading
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..arrays import Indexable, is_masked
from ..errors import STEP, in_step
from .chunks import LazyPlane, is_large, readable, using_own_cluster
from .job import Job
from .lazy_arrays import Windowed
from .plan import Plan
from .planes import plane_indices, planes_last
from .survey import boxed
from .windows import Window, grown, shape_of

# So many planes are kept, in the compact form in which their job gives them.
_MOST_KEPT = 4
_STORED_PIXELS = 1 << 19

Index = tuple[int, ...]


class Gathered(Windowed):
    """Each plane is worked out when a window of it is first read.

    `whole` is the plan that would take each plane at once.
    """

    def __init__(self, plan: Plan) -> None:
        image, *companions = map(readable, (plan.image, *plan.companions))
        self.whole = Plan(plan.job, image, plan.axes, *companions)
        self.shape, self.dtype, self._step = plan.shape, plan.dtype, STEP.get()
        self.chunks = grown((1,) * plan.ndim, plan.shape, plan.axes, _STORED_PIXELS)
        self._others = [axis for axis in range(plan.ndim) if axis not in plan.axes]
        self._planes: dict[Index, Indexable] = {}
        self._most_kept, self._lock = _MOST_KEPT, threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_planes": dict(self._planes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _gather(self, index: Index) -> Indexable:
        plan, statistics = self.whole, self.whole.statistics
        inputs: list[Any] = [
            LazyPlane(each, self.shape, plan.axes, index) for each in (plan.image, *plan.companions)
        ]
        with in_step(self._step) if self._step else nullcontext():
            if statistics is not None:
                places = dict(zip(self._others, index, strict=True))
                own = (places.get(axis, 0) % n for axis, n in enumerate(statistics.shape))
                inputs.append(statistics.at(tuple(own)))
            return plan.job.by_chunks(*inputs)  # type: ignore[misc]

    def plane(self, index: Index, known: Indexable | None = None) -> Indexable:
        """One plane, by its place along the other axes. It may be `known` to another process."""
        with self._lock:
            if index not in self._planes:
                self._planes[index] = self._gather(index) if known is None else known
                if len(self._planes) > self._most_kept:
                    del self._planes[next(iter(self._planes))]
            return self._planes[index]

    def gather_all(self) -> None:
        """Work out and keep every plane, so that copies of this need not."""
        indices = plane_indices(self, self.whole.axes)
        self._most_kept = len(indices)
        for index in indices:
            self.plane(index)

    def index_at(self, window: Window) -> Index:
        """That of a window's first plane."""
        return tuple(window[axis].start for axis in self._others)

    def load(self, window: Window) -> np.ndarray:
        block, axes = np.empty(shape_of(window), self.dtype), self.whole.axes
        own, first = tuple(window[axis] for axis in axes), self.index_at(window)
        for index in plane_indices(block, axes) if block.size else ():
            place = tuple(np.add(first, index, dtype=int).tolist()) if index else ()
            planes_last(block, axes)[index] = self.plane(place)[own]
        return block


class Planes(Windowed):
    """The planes of a gathered result as an array of objects, so that each can be a dask task."""

    dtype = np.dtype(object)

    def __init__(self, gathered: Gathered) -> None:
        self._gathered, axes = gathered, gathered.whole.axes
        self.shape = tuple(1 if axis in axes else n for axis, n in enumerate(gathered.shape))

    def load(self, window: Window) -> np.ndarray:
        with using_own_cluster():
            return boxed(self._gathered.plane(self._gathered.index_at(window)), self.ndim)


def _as_it_is(plane: np.ndarray) -> np.ndarray:
    return plane


def by_chunks_if_large(plan: Plan) -> Plan:
    """A plan for the same result that holds no large plane in memory, if its job can do without."""
    inputs, shape = (plan.image, *plan.companions), [plan.image.shape[axis] for axis in plan.axes]
    if not (plan.job.by_chunks and is_large(shape, *inputs)) or is_masked(plan.image):
        return plan
    return Plan(Job(_as_it_is, (0,) * len(shape)), Gathered(plan), plan.axes)


def gathered_in(array: Indexable) -> Iterator[Gathered]:
    """The gathered results that a plan reads, also through its companions."""
    waiting = [array]
    for each in waiting:
        if isinstance(each, Gathered):
            yield each
        elif isinstance(each, Plan):
            waiting += [each.image, *each.companions]
