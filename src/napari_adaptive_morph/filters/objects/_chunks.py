"""Finding objects of a bounded size in a plane that is too large to load.

Each chunk is searched with a halo, and keeps the whole of each object whose centre it holds.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.arrays import Indexable
from ...core.errors import SLICE_BY_SLICE, Message
from ...core.execution.chunks import Chunk, haloed_chunks, map_chunks
from ...core.execution.job import Job
from ...core.execution.planes import filter_plane
from ...core.objects import Objects
from ...core.run_planes import RunPlane, checked_count

# If chunks would cover the plane more often than this, they take a narrower halo if there is one.
_MOST_OVERLAP = 4


def chunks_for(
    shape: Sequence[int], halos: Sequence[Sequence[int]], period: Sequence[int], bytes_each: float
) -> tuple[list[Chunk], int]:
    """The chunks with the first of some halos that is worth its work, and that halo's place."""
    for place, halo in enumerate(halos):
        chunks, overlap = haloed_chunks(shape, halo, period, bytes_each)
        whole = haloed_chunks(shape, halo, period, 0)[1]
        if overlap <= max(_MOST_OVERLAP, whole) or (place == len(halos) - 1 and overlap < math.inf):
            return chunks, place
    cause = "The objects are so large that no chunk with its surroundings fits into memory."
    raise MemoryError(Message(cause, "Bin the image.", *[SLICE_BY_SLICE] * (len(shape) > 2)))


def _own_objects(job: Job, planes: Sequence[Indexable], chunk: Chunk) -> RunPlane:
    labels = filter_plane(job, *(plane[chunk.outer] for plane in planes))
    objects = Objects(RunPlane.of(labels).placed(chunk.outer, planes[0].shape))
    edges = zip(objects.centres, chunk.core, strict=True)
    is_own = np.all([(at >= part.start) & (at < part.stop) for at, part in edges], axis=0)
    return objects.relabelled(np.cumsum(is_own, dtype=np.int32) * is_own)


def found_by_chunks(
    find: Callable[..., np.ndarray], planes: Sequence[Indexable], chunks: Sequence[Chunk]
) -> RunPlane:
    """The objects that a function of whole planes would find, numbered chunk by chunk."""
    parts = checked_count(map_chunks(partial(_own_objects, Job(find), planes), chunks, *planes))
    before = np.cumsum([0, *(part.values.max(initial=0) for part in parts)], dtype=np.int32)
    pairs = zip(parts, before, strict=False)
    return RunPlane.joined([part.with_values(part.values + n) for part, n in pairs])


def no_objects(shape: Sequence[int]) -> RunPlane:
    """Labels that are all 0."""
    return RunPlane(shape, np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int32))
