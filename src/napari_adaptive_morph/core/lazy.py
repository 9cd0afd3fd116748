"""A plan as a dask graph. Importing this imports dask."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap

from .memory import estimate, reserved
from .plan import Plan
from .progress import SPAN, Span
from .space import Image, in_memory, is_masked
from .threads import threads


def as_dask(array: Image) -> da.Array:
    """Any array as a dask array."""
    if isinstance(array, Plan):
        return as_graph(array)
    if isinstance(array, da.Array):
        return array
    meta = (np.ma if is_masked(array) else np).empty((0,) * array.ndim, array.dtype)
    chunks = getattr(array, "chunks", "auto")
    return da.from_array(array, chunks=chunks, name=False, asarray=False, meta=meta)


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


def _own_window(plan: Plan, size: tuple[int, ...], block_id: Any = None) -> np.ndarray:
    edges = list(zip(block_id, size, plan.shape, strict=True))[len(plan.job.lead) :]
    window = tuple(slice(i * step, min((i + 1) * step, n)) for i, step, n in edges)
    with as_task(plan.memory(size)):
        return plan.window(window)


def _overlapped(
    plan: Plan, chunks: Any, depth: list[int], *blocks: np.ndarray, block_id: Any = None
) -> np.ndarray:
    places = zip(block_id[len(plan.job.lead) :], depth, chunks, strict=True)
    inner = tuple(slice(d * (i > 0), d * (i > 0) + own[i]) for i, d, own in places)
    with as_task(estimate(plan.job, blocks[0].shape, plan.image.dtype)):
        return plan.trimmed(inner, *map(in_memory, blocks))


def _broadcast(array: da.Array, shape: tuple[int, ...]) -> da.Array:
    """As dask's ``broadcast_to``, which would drop a mask."""
    if array.shape == shape or not is_masked(array):
        return da.broadcast_to(array, shape)
    parts = da.ma.getdata(array), da.ma.getmaskarray(array)
    return da.ma.masked_array(*(da.broadcast_to(part, shape) for part in parts))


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
        "meta": (np.ma if plan.masked else np).empty((0,) * plan.ndim, plan.dtype),
        "name": f"morph-{uuid.uuid4().hex}",
    }
    if not any(isinstance(each, da.Array) for each in inputs):
        size = size or plan.window_size(min(plan.size * plan.dtype.itemsize / 16, 1 << 25))
        plan.check(size, cluster=True)
        chunks = da.core.normalize_chunks(size, plan.shape)
        return da.map_blocks(_Named(_own_window, plan, size), chunks=chunks, **options)

    arrays = [_broadcast(as_dask(each), plan.image.shape) for each in inputs]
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
    bare = Plan(plan.job, np.empty((0,) * plan.image.ndim, plan.image.dtype), plan.axes)
    lead = [(n,) for n in plan.job.lead]
    task = _Named(_overlapped, bare, chunks, depth)
    return da.map_blocks(
        task, *arrays, chunks=(*lead, *chunks), new_axis=[0] if lead else None, **options
    )


class _Named(partial):
    """A partial function that dask need not hash: that would read any array which it holds."""

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex
