"""The one way in which every filter runs: at once, lazily, or window by window."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .jobs import Job, compute
from .memory import check_fits
from .plan import Plan
from .space import Image, is_lazy

_DEFERRED = ContextVar("deferred", default=False)


@contextmanager
def deferred() -> Iterator[None]:
    """Make the filters in this block return a `Plan`, and compute nothing."""
    token = _DEFERRED.set(True)
    try:
        yield
    finally:
        _DEFERRED.reset(token)


def map_planes(job: Job, image: Image, axes: tuple[int, ...], *companions: Image) -> Image:
    """Run a job on each plane of an image and of the companions that broadcast against it."""
    if _DEFERRED.get():
        return Plan(job, image, axes, companions)
    if any(map(is_lazy, (image, *companions))):
        from .lazy import as_graph

        return as_graph(Plan(job, image, axes, companions))
    if job.reach is None:
        check_fits(job, [image.shape[axis] for axis in axes], image.dtype)
    return compute(job, np.asarray(image), axes, *companions)
