"""How a fuzzy operator is planned and run on a plane."""

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import native
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.progress import steps
from ...core.ranks import ranks
from ...core.validation import Axes, as_image, prepare, whole_number

_PASSES = {
    "erosion": [False],
    "dilation": [True],
    "opening": [False, True],
    "closing": [True, False],
}


def _check_range(values: np.ndarray, name: str) -> None:
    if not 0 <= values.min() <= values.max() <= 1:
        raise ValueError(
            f"{name} must lie in [0, 1], but runs from {values.min():g} to {values.max():g}. "
            "Rescale it; fuzzy_filter does that for an image."
        )


def _padded_to_odd(array: np.ndarray) -> np.ndarray:
    return np.pad(array, [(0, 1 - n % 2) for n in array.shape])


def fuzzy_job(
    operator: str, membership: Image, rank: int, core: Image | None, ndim: int, dtype: np.dtype
) -> Job:
    """Applies an operator to a plane of memberships."""
    membership = np.asarray(as_image(membership, "membership"), float)
    if membership.ndim != ndim or not membership.size:
        raise ValueError(
            f"membership must be a non-empty {ndim}D array, as there are {ndim} spatial axes."
        )
    _check_range(membership, "membership")
    shapes = [
        (
            _padded_to_odd(np.ones(membership.shape, bool)),
            whole_number(rank, "rank", low=1, high=membership.size),
        )
    ]
    if core is not None:
        core = np.asarray(as_image(core, "core")) != 0
        if core.shape != membership.shape:
            margins = (
                np.subtract(membership.shape, core.shape) if core.ndim == ndim else np.array([-1])
            )
            if margins.min() < 0:
                raise ValueError(
                    f"core must fit into the membership's shape, {membership.shape}, "
                    f"but has {core.shape}."
                )
            before = np.array(membership.shape) // 2 - np.array(core.shape) // 2
            core = np.pad(core, np.column_stack([before, margins - before]))
        shapes += [(_padded_to_odd(core), 1)] if core.any() else []
    weights, passes = _padded_to_odd(membership), _PASSES[operator]
    dtype = native(dtype) if dtype.kind == "f" else np.dtype(float)

    def apply(plane: np.ndarray) -> np.ndarray:
        _check_range(plane, "image")
        for dilates in steps(passes):
            if dilates:
                sums = [
                    ranks.select_sums(plane, np.flip(m), np.flip(weights), int(m.sum()) + 1 - k)
                    for m, k in shapes
                ]
                plane = np.maximum(np.max(sums, axis=0) - 1, 0).astype(dtype)
            else:
                raised = np.add(plane, 1, dtype=float)
                sums = [ranks.select_sums(raised, m, -weights, k) for m, k in shapes]
                plane = np.minimum(np.min(sums, axis=0), 1).astype(dtype)
        return plane

    return Job(
        apply, tuple(len(passes) * (n // 2) for n in weights.shape), dtype=dtype, blends=True
    )


def plan_fuzzy(
    operator: str, image: Image, membership: Image, rank: int, core: Image | None, axes: Axes
) -> Plan:
    """The plan of an operator by the user's own element."""
    image, axes, _ = prepare(image, axes)
    return Plan(fuzzy_job(operator, membership, rank, core, len(axes), image.dtype), image, axes)
