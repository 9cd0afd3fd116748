"""Whether a job fits into memory, known before anything is loaded."""

import math
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from .jobs import Job

_ROOM = threading.Condition()
_reserved: list[int] = []


def local_limit() -> int:
    """This machine's memory, or its container's."""
    limit = psutil.virtual_memory().total
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path("/sys/fs/cgroup", name).read_text()))
    return int(limit)


def _cluster_limit() -> int:
    """The memory of the largest worker, if this process is connected to a dask cluster."""
    with suppress(KeyError, ValueError):
        workers = sys.modules["distributed"].default_client().scheduler_info()["workers"]
        return int(max(worker["memory_limit"] or 0 for worker in workers.values()))
    return 0


def estimate(job: Job, shape: Sequence[int], dtype: np.dtype) -> int:
    """The peak memory for one plane or window."""
    result = (job.layers or 1) * (job.dtype or dtype).itemsize
    return math.prod(shape) * (job.bytes_per_pixel + 4 * dtype.itemsize + result)


def check_fits(job: Job, shape: Sequence[int], dtype: np.dtype, *, cluster: bool = False) -> None:
    """Refuse a plane or window that cannot fit here, or on the workers of a `cluster`."""
    needed = estimate(job, shape, dtype)
    if needed < 1 << 27 or needed <= (limit := (cluster and _cluster_limit()) or local_limit()):
        return
    part = "the whole plane" if job.reach is None else "each chunk with its overlap"
    cure = (
        "use a local filter such as asf"
        if job.reach is None
        else "use a smaller radius or smaller chunks"
    )
    raise MemoryError(
        f"This filter needs {part} in memory: about {needed / 1e9:,.1f} GB for "
        f"{' × '.join(f'{n:,}' for n in shape)} pixels, and there are {limit / 1e9:,.1f} GB. "
        f"Crop or bin the image, filter slice by slice with `axes`, or {cure}."
    )


@contextmanager
def reserved(size: int) -> Iterator[None]:
    """Wait until this process's other tasks leave room: planes that fit alone may not together."""
    with _ROOM:
        _ROOM.wait_for(lambda: not _reserved or sum(_reserved) + size <= 0.8 * local_limit())
        _reserved.append(size)
    try:
        yield
    finally:
        with _ROOM:
            _reserved.remove(size)
            _ROOM.notify_all()
