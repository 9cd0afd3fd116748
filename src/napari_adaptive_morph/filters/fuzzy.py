"""Fuzzy morphology: images and elements hold memberships from 0 to 1."""

from typing import Any, Literal, get_args

import numpy as np

from ..core.algorithms import ranks
from ..core.arrays import Image
from ..core.dtypes import extremes, native, span_of
from ..core.execution.job import Job
from ..core.execution.plan import Plan
from ..core.footprints.families import FootprintFamily
from ..core.progress import steps
from ..core.validation import (
    Axes,
    Spacing,
    as_image,
    checked_limits,
    choice,
    number,
    pixel_sizes,
    prepare,
    whole_number,
)
from ._declaration import image_filter
from ._docs import documented
from ._limits import Range, survey_of_limits
from ._types import (
    BinaryArray,
    Length,
    Limits,
)
from .soft import core_of

FuzzyOperator = Literal["opening", "closing", "erosion", "dilation"]
Profile = Literal["dome", "cone", "bell", "flat"]

# For each pass, whether it dilates.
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


def automatic_limits(plane: np.ndarray) -> tuple[float, float]:
    """The intensities that stand for 0 and 1: those themselves in a probability map."""
    return (0, 1) if 0 <= plane.min() <= plane.max() <= 1 else span_of(plane)


def _odd(array: np.ndarray) -> np.ndarray:
    return np.pad(array, [(0, 1 - n % 2) for n in array.shape])


def _job(operator: str, membership: Any, rank: int, core: Any, ndim: int, dtype: np.dtype) -> Job:
    membership = np.asarray(as_image(membership, "membership"), float)
    if membership.ndim != ndim or not membership.size:
        raise ValueError(
            f"membership must be a non-empty {ndim}D array, as there are {ndim} spatial axes."
        )
    _check_range(membership, "membership")
    shapes = [
        (
            _odd(np.ones(membership.shape, bool)),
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
        shapes += [(_odd(core), 1)] if core.any() else []
    weights, passes = _odd(membership), _PASSES[operator]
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


def _fuzzy(operator: str, image: Image, membership: Any, rank: int, core: Any, axes: Axes) -> Plan:
    image, axes, _ = prepare(image, axes)
    return Plan(_job(operator, membership, rank, core, len(axes), image.dtype), image, axes)


@documented
def fuzzy_membership(
    radius: Length, *, profile: Profile = "dome", softness: float = 0.3, spacing: Spacing = (1, 1)
) -> np.ndarray:
    """A round fuzzy element: 1 at its centre, lower towards its rim, and 0 outside.

    Parameters
    ----------
    spacing
        The pixel size along each axis of the result.

    Examples
    --------
    >>> fuzzy_membership(2, profile="cone", softness=0.5, spacing=[1])
    array([0.5 , 0.75, 1.  , 0.75, 0.5 ])
    """
    family = FootprintFamily("disk", pixel_sizes(spacing, np.array(spacing).size))
    disk = family(family.count(radius))
    grid = np.ix_(*[np.arange(-r, r + 1) / max(r, 1) for r in disk.halo])
    inside = ranks.footprint_of(disk)
    square = np.minimum(sum(each**2 for each in grid), 1)
    falls = {
        "dome": square,
        "cone": np.sqrt(square),
        "bell": (1 - np.cos(np.pi * np.sqrt(square))) / 2,
        "flat": 0 * square,
    }[choice(profile, "profile", get_args(Profile))]
    return inside * (1 - number(softness, "softness", high=1) * falls)


@image_filter(output="intensity")
def fuzzy_filter(
    image: Image,
    radius: Length = 1,
    *,
    operator: FuzzyOperator = "opening",
    profile: Profile = "dome",
    softness: float = 0.3,
    rank: int = 1,
    core_radius: Length | None = None,
    limits: Limits = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """A fuzzy operator on any image, with a round element. The result has the image's dtype.

    Parameters
    ----------
    operator
        The fuzzy operator.
    limits
        The intensities that stand for 0 and 1. By default a plane that lies in [0, 1] is taken as
        it is, and any other is rescaled from its own range and back.
    """
    image, axes, spacing = prepare(image, axes, spacing)
    choice(operator, "operator", get_args(FuzzyOperator))
    membership = fuzzy_membership(radius, profile=profile, softness=softness, spacing=spacing)
    family, limits = FootprintFamily("disk", spacing), checked_limits(limits)
    core = core_of(family, family.count(radius), core_radius)
    job = _job(operator, membership, rank, core, len(axes), image.dtype)
    scaled_job = _job(operator, membership, rank, core, len(axes), np.dtype(float))

    def apply(plane: np.ndarray, ends: Range = limits or (0, 1)) -> np.ndarray:
        low, high = ends
        if (low, high) == (0, 1) and plane.dtype.kind == "f":
            return job.function(plane.clip(0, 1))
        result = scaled_job.function(((plane.astype(float) - low) / (high - low)).clip(0, 1))
        result = low + result * (high - low)
        if plane.dtype.kind != "f":
            least, most = map(float, extremes(plane.dtype))
            result = np.rint(result).clip(
                least, most if plane.itemsize < 8 else np.nextafter(most, 0)
            )
        return result.astype(plane.dtype)

    survey = None if limits else survey_of_limits(automatic_limits)
    return Plan(Job(apply, job.halo, bytes_per_pixel=64, blends=True, survey=survey), image, axes)


@image_filter(output="intensity")
def fuzzy_erosion(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """min(1, the k-th smallest of 1 + image(x + y) - membership(y)). The result is float.

    Examples
    --------
    >>> fuzzy_erosion(np.array([1, 1, 0, 1]), [0.25, 1, 0.25])
    array([1.  , 0.75, 0.  , 0.75])
    """
    return _fuzzy("erosion", image, membership, rank, core, axes)


@image_filter(output="intensity")
def fuzzy_dilation(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """max(0, the k-th largest of image(x - y) + membership(y) - 1). The result is float."""
    return _fuzzy("dilation", image, membership, rank, core, axes)


@image_filter(output="intensity")
def fuzzy_opening(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """A fuzzy erosion, then a fuzzy dilation."""
    return _fuzzy("opening", image, membership, rank, core, axes)


@image_filter(output="intensity")
def fuzzy_closing(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """A fuzzy dilation, then a fuzzy erosion."""
    return _fuzzy("closing", image, membership, rank, core, axes)
