"""A plan as a dask graph. Importing this imports dask."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import dask.array as da
import numpy as np
from dask.array.overlap import overlap

from ..arrays import Indexable, in_memory, is_masked
from ..progress import SPAN, Span
from ..threads import threads
from .chunks import PLAN
from .gathered import Gathered, Planes
from .memory import estimate, reserved
from .plan import Plan
from .survey import Statistics, Survey, boxed, measure_block

# The lengths of the chunks along each axis.
Chunks = tuple[tuple[int, ...], ...]


class _Named(partial):
    """A partial function that dask need not hash: that would read any array which it holds."""

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


@contextmanager
def as_task(bytes_needed: int) -> Iterator[None]:
    """Work as one of many tasks: on one thread, since every core has one, and within memory."""
    span = SPAN.get()
    token = SPAN.set(span and Span(span.callback, span.start, 0))
    try:
        with threads(1), reserved(bytes_needed):
            yield
    finally:
        SPAN.reset(token)


def _described(ndim: int, dtype: np.dtype, masked: bool = False) -> dict[str, object]:
    """What tells dask the kind of a result, so that it computes nothing to find out."""
    meta = (np.ma if masked else np).empty((0,) * ndim, dtype)
    return {"dtype": dtype, "meta": meta, "name": f"morph-{uuid.uuid4().hex}"}


def as_dask(array: Indexable) -> da.Array:
    """Any array as a dask array. A plan's chunks each lie in one plane, which a viewer shows."""
    if isinstance(array, da.Array):
        return array
    if not isinstance(array, Plan):
        meta = _described(array.ndim, array.dtype, is_masked(array))["meta"]
        chunks = getattr(array, "chunks", "auto")
        return da.from_array(array, chunks=chunks, name=False, asarray=False, meta=meta)
    if not array.size:
        return da.zeros(array.shape, dtype=array.dtype, chunks=-1)
    has_dask = any(isinstance(each, da.Array) for each in (array.image, *array.companions))
    result = _exchanging_halos(array) if has_dask else _reading_halos(array)
    setattr(result, PLAN, (result.name, array))
    return result


def _measured(survey: Survey, axes: tuple[int, ...], *blocks: np.ndarray) -> np.ndarray:
    with as_task(0):
        return boxed(measure_block(survey, axes, *blocks), blocks[0].ndim)


def _combined(survey: Survey, *boxes: np.ndarray) -> np.ndarray:
    return boxed(survey.combine([box.item() for box in boxes]), boxes[0].ndim)


def _boxes(objects: Statistics | Planes) -> da.Array:
    return da.from_array(objects, 1, name=False, meta=np.empty((0,) * objects.ndim, object))


def _statistics(statistics: Statistics) -> da.Array:
    """A task for each statistic, so that no chunk has to find its own."""
    survey, image, ndim = statistics.survey, statistics.image, statistics.ndim
    inputs = (image, *statistics.companions)
    if not any(isinstance(each, da.Array) for each in inputs):
        return _boxes(statistics)

    def one_box(function: _Named, *arrays: da.Array) -> da.Array:
        options = _described(ndim, statistics.dtype)
        return da.map_blocks(function, *arrays, chunks=(1,) * ndim, **options)

    arrays = [_broadcast(as_dask(each), image.shape) for each in inputs]
    measure = _Named(_measured, survey, statistics.axes)
    boxes = np.empty(statistics.shape, object)
    for index in np.ndindex(statistics.shape):
        measured = [
            one_box(measure, *(each[window].rechunk(-1) for each in arrays))
            for window in statistics.windows_of(index)
        ]
        boxes[index] = one_box(_Named(_combined, survey), *measured)
    return da.block(boxes.tolist())


def _for_each_chunk(shared: Statistics | Planes | None, chunks: Chunks) -> list[da.Array]:
    """What the chunks of a plane share, if anything, with one element for each of some chunks."""
    if shared is None:
        return []
    counts = tuple(map(len, chunks))
    boxes = _statistics(shared) if isinstance(shared, Statistics) else _boxes(shared)
    return [da.broadcast_to(boxes, counts, chunks=(1,) * len(counts))]


def _own_window(
    plan: Plan, size: tuple[int, ...], *boxes: np.ndarray, block_id: tuple[int, ...] = ()
) -> np.ndarray:
    edges = list(zip(block_id, size, plan.shape, strict=True))[len(plan.job.level_shape) :]
    window = tuple(slice(i * step, min((i + 1) * step, n)) for i, step, n in edges)
    if plan.statistics is not None:
        plan.statistics.remember(window, boxes[0].item())
    elif isinstance(plan.image, Gathered):
        plan.image.plane(plan.image.index_at(window), boxes[0].item())
    with as_task(plan.memory(size)):
        return plan.window(window)


def _reading_halos(plan: Plan) -> da.Array:
    """Tasks that read their own halo, as from zarr. They share no pixels, so memory stays flat."""
    size = plan.window_size(min(plan.size * plan.dtype.itemsize / 16, 1 << 25))
    plan.check(size, cluster=True)
    chunks = da.core.normalize_chunks(size, plan.shape)
    shared: Statistics | Planes | None = plan.statistics
    if shared is None and isinstance(plan.image, Gathered):
        shared = Planes(plan.image)
    return da.map_blocks(
        _Named(_own_window, plan, size),
        *_for_each_chunk(shared, chunks),
        chunks=chunks,
        **_described(plan.ndim, plan.dtype, plan.masked),
    )


def _overlapped(
    plan: Plan,
    chunks: Chunks,
    depth: list[int],
    *blocks: np.ndarray,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    places = zip(block_id[len(plan.job.level_shape) :], depth, chunks, strict=True)
    inner = tuple(slice(d * (i > 0), d * (i > 0) + own[i]) for i, d, own in places)
    with as_task(estimate(plan.job, blocks[0].shape, plan.image.dtype)):
        return plan.trimmed(inner, *map(in_memory, blocks))


def _broadcast(array: da.Array, shape: tuple[int, ...]) -> da.Array:
    """As dask's ``broadcast_to``, which would drop a mask."""
    if array.shape == shape or not is_masked(array):
        return da.broadcast_to(array, shape)
    parts = da.ma.getdata(array), da.ma.getmaskarray(array)
    return da.ma.masked_array(*(da.broadcast_to(part, shape) for part in parts))


def _chunks_for(plan: Plan, given: Chunks) -> Chunks:
    """Chunks within one plane that are at least as long as the halo, and begin on its grid."""
    chunks = []
    for axis, (own, halo, step) in enumerate(zip(given, plan.halo, plan.period, strict=True)):
        length = sum(own)
        if axis not in plan.axes:
            chunks.append((1,) * length)
        elif halo >= length:
            chunks.append((length,))
        else:
            starts = np.unique(np.cumsum((0, *own[:-1])) // step * step)
            lengths = tuple(np.diff(starts, append=length).tolist())
            chunks.append(_at_least(lengths, halo))
    return tuple(chunks)


def _at_least(lengths: tuple[int, ...], least: int) -> tuple[int, ...]:
    """Join neighbouring chunks until none is too short. No new border appears."""
    joined = [0]
    for length in lengths:
        if joined[-1] < max(least, 1):
            joined[-1] += length
        else:
            joined.append(length)
    if joined[-1] < least:
        joined[-2:] = [sum(joined[-2:])]
    return tuple(joined)


def _exchanging_halos(plan: Plan) -> da.Array:
    """Tasks that get their halo from their neighbours, as those of a dask array must."""
    inputs, shape = (plan.image, *plan.companions), plan.image.shape
    arrays = [_broadcast(as_dask(each), shape) for each in inputs]
    first_dask = next(i for i, each in enumerate(inputs) if isinstance(each, da.Array))
    chunks = _chunks_for(plan, arrays[first_dask].chunks)
    plan.check([*plan.job.level_shape, *map(max, chunks)], cluster=True)
    depth = [halo * (len(own) > 1) for halo, own in zip(plan.halo, chunks, strict=True)]
    arrays = [each.rechunk(chunks) for each in arrays]
    if any(depth):
        depths = dict(enumerate(depth))
        arrays = [overlap(each, depths, "none", allow_rechunk=False) for each in arrays]
    # The tasks need the job and the axes, but not the inputs and their graphs.
    bare = Plan(plan.job, np.empty((0,) * len(shape), plan.image.dtype), plan.axes)
    levels = [(n,) for n in plan.job.level_shape]
    return da.map_blocks(
        _Named(_overlapped, bare, chunks, depth),
        *arrays,
        *_for_each_chunk(plan.statistics, chunks),
        chunks=(*levels, *chunks),
        new_axis=[0] if levels else None,
        **_described(plan.ndim, plan.dtype, plan.masked),
    )
