"""The one way in which every filter runs: at once in memory, or lazily as a dask graph."""

from .jobs import Job, compute
from .memory import check_fits
from .plan import Plan
from .space import Image, in_memory, is_lazy


def evaluate(plan: Plan) -> Image:
    """A plan's pixels: a dask array if any of its inputs is lazy, and otherwise NumPy's."""
    job, image = plan.job, plan.image
    if any(map(is_lazy, (image, *plan.companions))):
        from .lazy import as_graph

        return as_graph(plan)
    if job.reach is None:
        check_fits(job, [image.shape[axis] for axis in plan.axes], image.dtype)
    return compute(job, in_memory(image), plan.axes, *plan.companions)


def map_planes(job: Job, image: Image, axes: tuple[int, ...], *companions: Image) -> Image:
    """Run a job on each plane of an image and of the companions that broadcast against it."""
    return evaluate(Plan(job, image, axes, *companions))
