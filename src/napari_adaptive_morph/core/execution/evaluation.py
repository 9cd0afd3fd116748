"""From a plan to its pixels: at once in memory, or lazily as a dask graph."""

import numpy as np

from ..arrays import Indexable, Result, in_memory, is_lazy
from .memory import check_fits
from .plan import Plan
from .planes import compute


def evaluate(plan: Plan) -> Result:
    """A plan's pixels: a dask array if any of its inputs is lazy, and otherwise NumPy's."""
    job, image = plan.job, plan.image
    if any(map(is_lazy, (image, *plan.companions))):
        return as_numpy_or_dask(plan)
    if job.halo is None:
        check_fits(job, [image.shape[axis] for axis in plan.axes], image.dtype)
    return compute(job, in_memory(image), plan.axes, *map(in_memory, plan.others))


def as_numpy_or_dask(array: Indexable) -> Result:
    """An array for arithmetic. Other lazy arrays than dask's can only be indexed."""
    if not is_lazy(array):
        return array  # type: ignore[return-value,unused-ignore]
    from .graph import as_dask

    return as_dask(array)


def extremes_of(array: Indexable) -> tuple[float, float]:
    """The minimum and maximum, or NaN if any pixel is missing. A lazy array is read for this."""
    if np.ma.is_masked(array):  # type: ignore[arg-type,unused-ignore]
        return np.nan, np.nan
    values = as_numpy_or_dask(array)
    return (float(values.min()), float(values.max())) if values.size else (0, 0)
