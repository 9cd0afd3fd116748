"""Bouaynaya, Charif-Chefchaouni and Schonfeld's filters: each pixel has an element of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from ..core import ranks
from ..core.checks import choice
from ..core.dtypes import from_keys, to_keys
from ..core.jobs import Job
from ..core.levels import Footprint, Levels
from ..core.plan import Plan
from ..core.progress import steps
from ..core.sequences import SequenceName, balance, branches, moves, run
from ..core.space import Axes, Image, Spacing, companion, extremes_of, is_lazy, prepare
from ..core.threads import in_bands
from ..core.variant import Palette, Variant, clip_keys, used_indices
from ._declaration import image_filter

Operator = Literal["opening", "closing", "erosion", "dilation", "asf", "median"]
Footprints = Footprint | Sequence[np.ndarray]

_OPERATIONS = {"erosion": "erode", "dilation": "dilate", "opening": "open", "closing": "close"}


def variant_job(operator: str, palette: Palette, top: int, sequence: str, dtype: np.dtype) -> Job:
    """A job for a plane and its map of indices, none of which is above `top`."""
    if choice(operator, "operator", get_args(Operator)) == "median":
        ranks.check_rankable(palette[top])

        def median(plane: np.ndarray, indices: np.ndarray) -> np.ndarray:
            used = [index for index in used_indices(indices) if any(palette[index].reach)]
            footprints = {index: ranks.footprint_of(palette[index]) for index in used}
            return from_keys(ranks.medians(to_keys(plane), indices, footprints), plane.dtype)

        return Job(median, palette.reach(top))

    is_asf = operator == "asf"
    plans = branches(sequence, dtype) if is_asf else [[_OPERATIONS[operator]]]
    caps = range(1, max(top, 1) + 1) if is_asf else [top]

    def branch(plane: np.ndarray, indices: np.ndarray, plan: list[str]) -> np.ndarray:
        keys = to_keys(plane)
        for cap in steps(caps):
            structure = Variant(np.minimum(indices, cap) if cap < top else indices, palette)
            keys = run(keys, moves((name, structure) for name in plan))
        return from_keys(clip_keys(keys, plane.dtype), plane.dtype)

    passes = 1 if operator in ("erosion", "dilation") else 2 * len(plans[0])
    reach = passes * np.sum([palette.reach(min(cap, top)) for cap in caps], axis=0)

    def apply(plane: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return balance(partial(branch, plane, indices), plans)

    return Job(
        partial(in_bands, apply, int(reach[0])), tuple(reach.tolist()), blends=len(plans) > 1
    )


@image_filter(output="intensity")
def variant_filter(
    image: Image,
    radii: Image,
    *,
    operator: Operator = "opening",
    sequence: SequenceName = "open-close",
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Any of the spatially variant operators, chosen by its name."""
    return plan_variant(image, radii, operator, footprint, axes, spacing, sequence)


def plan_variant(
    image: Image,
    radii: Image,
    operator: str,
    footprint: Footprints | None,
    axes: Axes,
    spacing: Spacing,
    sequence: str = "open-close",
) -> Plan:
    """The plan of any of the operators."""
    radii = companion(radii, image, "radii")
    image, axes, spacing = prepare(image, axes, spacing)
    palette = Palette(footprint, spacing)
    job = variant_job(operator, palette, palette.top(*extremes_of(radii)), sequence, image.dtype)
    if not is_lazy(radii):
        return Plan(job, image, axes, palette.indices(radii))
    late = replace(job, function=lambda plane, own: job.function(plane, palette.indices(own)))
    return Plan(late, image, axes, radii)


@image_filter(output="intensity")
def variant_erosion(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Each pixel takes the minimum over its own element."""
    return plan_variant(image, radii, "erosion", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_dilation(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Each pixel takes the maximum over its own element."""
    return plan_variant(image, radii, "dilation", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_opening(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Gather the minimum over each pixel's own element, then scatter the maximum.

    Examples
    --------
    >>> variant_opening(np.array([0, 9, 0, 0, 9, 0]), [0, 0, 0, 1, 1, 1])
    array([0, 9, 0, 0, 0, 0])
    """
    return plan_variant(image, radii, "opening", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_closing(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Gather the maximum over each pixel's own element, then scatter the minimum."""
    return plan_variant(image, radii, "closing", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_median(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Each pixel takes the median over its own element. Pixels of radius 0 cost no time."""
    return plan_variant(image, radii, "median", footprint, axes, spacing)


@image_filter(output="intensity")
def variant_asf(
    image: Image,
    radii: Image,
    *,
    sequence: SequenceName = "open-close",
    footprint: Footprints | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Alternating sequential filter in which each pixel's element stops growing at its radius."""
    return plan_variant(image, radii, "asf", footprint, axes, spacing, sequence)


@image_filter(output="intensity")
def sequential_median(
    image: Image,
    radius: float,
    *,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """The median at each level from one pixel up to the radius, in turn."""
    image, axes, spacing = prepare(image, axes, spacing)
    levels = Levels(footprint, spacing)
    elements = [levels(level) for level in range(1, levels.count(radius) + 1)]
    ranks.check_rankable(levels(len(elements)))

    def apply(plane: np.ndarray) -> np.ndarray:
        keys = to_keys(plane)
        for element in steps(elements):
            mask = ranks.footprint_of(element)
            keys = ranks.select(keys, mask, int(mask.sum()) // 2 + 1)
        return from_keys(keys, plane.dtype) if elements else plane.copy()

    reach = tuple(sum(each.reach[axis] for each in elements) for axis in range(len(axes)))
    return Plan(Job(apply, reach), image, axes)
