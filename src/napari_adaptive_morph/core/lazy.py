"""A plan as a dask graph. Importing this imports dask."""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from .memory import estimate, reserved
from .plan import Plan
from .progress import SPAN, Span
from .space import Image
from .threads import threads


def as_dask(array: Image) -> da.Array:
    """Any array as a dask array."""
    if isinstance(array, Plan):
        return as_graph(array)
    if isinstance(array, da.Array):
        return array
    return da.from_array(array, chunks=getattr(array, "chunks", "auto"), name=False)


def _task(plan: Plan, shape: list[int], work: Callable[[], np.ndarray]) -> np.ndarray:
    """dask has a task on every core already, so each keeps to one thread."""
    span = SPAN.get()
    token = SPAN.set(span and Span(span.callback, span.start, 0))
    try:
        with threads(1), reserved(estimate(plan.job, shape, plan.image.dtype)):
            return work()
    finally:
        SPAN.reset(token)


def _own_window(plan: Plan, size: tuple[int, ...], block_id: Any = None) -> np.ndarray:
    edges = list(zip(block_id, size, plan.shape, strict=True))[len(plan.job.lead) :]
    window = tuple(slice(i * step, min((i + 1) * step, n)) for i, step, n in edges)
    return _task(plan, [w.stop - w.start for w in window], partial(plan.window, window))


def _overlapped(
    plan: Plan, chunks: Any, depth: list[int], *blocks: np.ndarray, block_id: Any = None
) -> np.ndarray:
    places = zip(block_id[len(plan.job.lead) :], depth, chunks, strict=True)
    inner = [slice(d * (i > 0), d * (i > 0) + own[i]) for i, d, own in places]
    return _task(
        plan, list(blocks[0].shape), partial(plan.trimmed, inner, *map(np.asarray, blocks))
    )


def as_graph(plan: Plan, size: tuple[int, ...] | None = None) -> da.Array:
    """Compute a plan in chunks, each within one plane, so that a viewer gets only what it shows.

    Tasks read their own overlap from arrays that can be indexed directly, such as zarr's. They
    then depend on no other task, which keeps memory flat. dask arrays exchange their overlaps.
    """
    if not plan.size:
        return da.zeros(plan.shape, dtype=plan.dtype, chunks=-1)
    inputs = (plan.image, *plan.companions)
    options = {
        "dtype": plan.dtype,
        "meta": np.empty((0,) * plan.ndim, plan.dtype),
        "name": f"morph-{uuid.uuid4().hex}",
    }
    if not any(isinstance(each, da.Array) for each in inputs):
        size = size or plan.window_size(min(plan.size * plan.dtype.itemsize / 16, 1 << 25))
        plan.check(size, cluster=True)
        chunks = da.core.normalize_chunks(size, plan.shape)
        return da.map_blocks(_Named(_own_window, plan, size), chunks=chunks, **options)

    arrays = [da.broadcast_to(as_dask(each), plan.image.shape) for each in inputs]
    given = next(
        a.chunks for a, each in zip(arrays, inputs, strict=True) if isinstance(each, da.Array)
    )
    chunks = tuple(
        (1,) * n
        if axis not in plan.axes
        else (n,)
        if halo >= n
        else ensure_minimum_chunksize(max(halo, 1), own)
        for axis, (own, halo, n) in enumerate(zip(given, plan.halo, plan.image.shape, strict=True))
    )
    plan.check([*plan.job.lead, *map(max, chunks)], cluster=True)
    depth = [halo * (len(own) > 1) for halo, own in zip(plan.halo, chunks, strict=True)]
    arrays = [each.rechunk(chunks) for each in arrays]
    if any(depth):
        arrays = [
            overlap(each, dict(enumerate(depth)), "none", allow_rechunk=False) for each in arrays
        ]
    # The tasks need the job and the axes, but not the inputs and their graphs.
    bare = Plan(plan.job, np.empty((0,) * plan.image.ndim, plan.image.dtype), plan.axes, ())
    lead = [(n,) for n in plan.job.lead]
    task = _Named(_overlapped, bare, chunks, depth)
    return da.map_blocks(
        task, *arrays, chunks=(*lead, *chunks), new_axis=[0] if lead else None, **options
    )


class _Named(partial):
    """A partial function that dask need not hash: that would read any array which it holds."""

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex
