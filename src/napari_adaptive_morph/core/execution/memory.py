"""Whether a job fits into memory: before anything is loaded, and while it grows."""

import inspect
import math
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np
import psutil

from .. import cgroups
from ..errors import SLICE_BY_SLICE, Cure, Message
from .job import Job

_ROOM = threading.Condition()
_reserved: list[int] = []
# The share of the limit that growing work may fill. dask kills a worker at 0.95.
_USABLE = 0.9
# Smaller allocations are not worth a look at the system's figures.
_SMALL = 1 << 20


@cache
def _machine_memory() -> int:
    return int(psutil.virtual_memory().total)


def _worker_limit() -> float:
    """The memory of the dask worker that runs this code, or infinity."""
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker().memory_manager.memory_limit or math.inf
    return math.inf


def local_limit() -> int:
    """This machine's memory, or that of the container, cluster job or dask worker that we are."""
    return int(min(_machine_memory(), cgroups.memory_limit(), _worker_limit()))


def _in_use() -> int:
    """This process's memory. Pages of mapped files can be dropped; only Linux tells them apart."""
    usage = psutil.Process().memory_info()
    return int(usage.rss - getattr(usage, "shared", 0))


def _room() -> float:
    """The bytes that this process can still take."""
    room = _USABLE * local_limit() - _in_use()
    if sys.platform == "linux":
        # Other systems add swap when other programs fill the memory. Linux kills a process.
        available = psutil.virtual_memory().available
        if available < room:
            room = min(room, _USABLE * (available + psutil.swap_memory().free))
    return float(room)


class Budget:
    """The memory for work whose size depends on the pixels' values. Threads may share it."""

    def __init__(self, cure: str) -> None:
        self._cure, self._lock = cure, threading.Lock()
        self._taken = 0
        self._total: float | None = None

    def take(self, size: int) -> None:
        """Count bytes that are about to be allocated, or raise MemoryError if they do not fit."""
        with self._lock:
            if size >= _SMALL:
                room = _room()
                if self._total is None:
                    self._total = self._taken + room
                # The system does not count an array until it is filled; we do not count others'.
                if size > min(room, self._total - self._taken):
                    raise MemoryError(
                        "On this image the filter needs more memory than is free, of "
                        f"{local_limit() / 1e9:,.1f} GB in all. {self._cure}"
                    )
            self._taken += size

    def give_back(self, size: int) -> None:
        """Count bytes that have been freed."""
        with self._lock:
            self._taken -= size


def _cluster_limit() -> int:
    """The memory of the largest worker, if this process is connected to a dask cluster."""
    with suppress(KeyError, ValueError):
        client = sys.modules["distributed"].default_client()
        # Since 2025.4 the client lists five workers, unless it is asked for all.
        takes_count = "n_workers" in inspect.signature(client.scheduler_info).parameters
        workers = client.scheduler_info(**({"n_workers": -1} if takes_count else {}))["workers"]
        return int(max(worker["memory_limit"] or 0 for worker in workers.values()))
    return 0


def estimate(job: Job, shape: Sequence[int], dtype: np.dtype) -> int:
    """The peak memory for one plane or window."""
    result = (job.levels or 1) * (job.dtype or dtype).itemsize
    return math.prod(shape) * (job.bytes_per_pixel + 4 * dtype.itemsize + result)


def check_fits(job: Job, shape: Sequence[int], dtype: np.dtype, *, cluster: bool = False) -> None:
    """Refuse a plane or window that cannot fit here, or on the workers of a `cluster`."""
    needed = estimate(job, shape, dtype)
    if needed < 1 << 27 or needed <= (limit := (cluster and _cluster_limit()) or local_limit()):
        return
    part = "the whole plane" if job.halo is None else "each chunk with its halo"
    cures: list[Cure] = ["Crop or bin the image.", *[SLICE_BY_SLICE] * (len(shape) > 2)]
    if job.halo is None:
        cures += job.memory_cures
    if job.by_chunks:
        cures.append("A file, or a dask or zarr array that is not masked, is taken by chunks.")
    if job.halo is not None:
        cures.append("A smaller radius or smaller chunks need less.")
    raise MemoryError(
        Message(
            f"This filter needs {part} in memory: about {needed / 1e9:,.1f} GB for "
            f"{' × '.join(f'{n:,}' for n in shape)} pixels, and there are {limit / 1e9:,.1f} GB.",
            *cures,
        )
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
