"""Sequential filters with the result after every level, to see how far to go."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core import reconstruction
from ..core.jobs import Job
from ..core.levels import Footprint, Levels
from ..core.plan import Plan
from ..core.progress import steps
from ..core.sequences import SequenceName, Structure, balance, branches, moves, reach, run, schedule
from ..core.space import Axes, Image, Spacing, as_image, prepare
from . import adaptive, fixed
from ._declaration import image_filter
from .noise import MOST_AUTOMATIC


@image_filter(output="intensity")
def asf_levels(
    image: Image,
    radius: float,
    *,
    sequence: SequenceName = "open-close",
    efficient: bool = False,
    by_reconstruction: bool = False,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """The result of `asf` at each radius from one pixel up, along a new first axis."""
    image, axes, spacing = prepare(image, axes, spacing)
    levels = Levels(footprint, spacing)
    count = levels.count(radius)
    plans: list[list[tuple[str, Structure]]] = [
        [(name, levels(level)) for name, level in schedule(names, count, efficient=efficient)]
        for names in branches(sequence, image.dtype)
    ]

    def branch(plane: np.ndarray, plan: list[tuple[str, Structure]]) -> np.ndarray:
        result, each = np.empty((count, *plane.shape), plane.dtype), len(plan) // max(count, 1)
        for level in steps(range(count)):
            own = plan[level * each : (level + 1) * each]
            plane = fixed.rebuilt(plane, own) if by_reconstruction else run(plane, moves(own))
            result[level] = plane
        return result

    job = Job(
        lambda plane: balance(partial(branch, plane), plans),
        None if by_reconstruction else reach(moves(plans[0]), len(axes)),
        reconstruction.BYTES_PER_PIXEL * by_reconstruction,
        layers=count,
        blends=len(plans) > 1,
    )
    return Plan(job, image, axes)


@image_filter(output="intensity")
def adaptive_asf_levels(
    image: Image,
    tolerances: Sequence[float] | None = None,
    *,
    sequence: SequenceName = "balanced",
    guide: Image | None = None,
    connectivity: int = 1,
    axes: Axes = None,
) -> Plan:
    """The result of `adaptive_asf` with no tolerance, then with each more, along a new first axis.

    With automatic tolerances there are always five results, and a plane that needs fewer repeats
    its last.
    """
    checked, plans = (
        adaptive.checked_tolerances(tolerances),
        branches(sequence, as_image(image).dtype),
    )
    count = 1 + (MOST_AUTOMATIC if checked is None else len(checked))

    def stack(*planes: np.ndarray, connectivity: int) -> np.ndarray:
        result = np.empty((count, *planes[0].shape), planes[0].dtype)
        for level, finish in enumerate(adaptive.stages(planes, checked, plans, connectivity)):
            result[level:] = finish()
        return result

    return adaptive.map_adaptive(stack, image, guide, connectivity, axes, count, len(plans) > 1)
