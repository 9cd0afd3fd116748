"""Bouaynaya, Charif-Chefchaouni and Schonfeld's filters: each pixel has an element of its own."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, get_args

import numpy as np

from ..core import ranks
from ..core.checks import choice
from ..core.dtypes import from_keys, to_keys
from ..core.jobs import Job
from ..core.levels import Footprint, Levels
from ..core.planes import map_planes
from ..core.progress import steps
from ..core.sequences import SequenceName, balance, branches, moves, run
from ..core.space import Axes, Image, Spacing, companion, extremes_of, is_lazy, prepare
from ..core.threads import in_bands
from ..core.variant import Palette, Variant, clip_keys, used_indices
from ._docs import documented

Operator = Literal["opening", "closing", "erosion", "dilation", "asf", "median"]
Footprints = Footprint | Sequence[np.ndarray]

_OPERATIONS = {"erosion": "erode", "dilation": "dilate", "opening": "open", "closing": "close"}


def variant_job(operator: str, palette: Palette, top: int, sequence: str, dtype: np.dtype) -> Job:
    """A job for a plane and its map of indices, none of which is above `top`."""
    if choice(operator, "operator", get_args(Operator)) == "median":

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

    return Job(partial(in_bands, apply, int(reach[0])), tuple(reach.tolist()))


@documented
def variant_filter(
    image: Image,
    radii: Image,
    *,
    operator: Operator = "opening",
    sequence: SequenceName = "open-close",
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Any of the spatially variant operators, chosen by its name."""
    image, axes, spacing = prepare(image, axes, spacing)
    radii, palette = companion(radii, image, "radii"), Palette(footprint, spacing)
    job = variant_job(operator, palette, palette.top(*extremes_of(radii)), sequence, image.dtype)
    if not is_lazy(radii):
        return map_planes(job, image, axes, palette.indices(radii))
    late = Job(lambda plane, own: job.function(plane, palette.indices(own)), job.reach)
    return map_planes(late, image, axes, radii)


@documented
def variant_erosion(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Each pixel takes the minimum over its own element."""
    return variant_filter(
        image, radii, operator="erosion", footprint=footprint, axes=axes, spacing=spacing
    )


@documented
def variant_dilation(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Each pixel takes the maximum over its own element."""
    return variant_filter(
        image, radii, operator="dilation", footprint=footprint, axes=axes, spacing=spacing
    )


@documented
def variant_opening(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Gather the minimum over each pixel's own element, then scatter the maximum.

    Examples
    --------
    >>> variant_opening(np.array([0, 9, 0, 0, 9, 0]), [0, 0, 0, 1, 1, 1])
    array([0, 9, 0, 0, 0, 0])
    """
    return variant_filter(
        image, radii, operator="opening", footprint=footprint, axes=axes, spacing=spacing
    )


@documented
def variant_closing(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Gather the maximum over each pixel's own element, then scatter the minimum."""
    return variant_filter(
        image, radii, operator="closing", footprint=footprint, axes=axes, spacing=spacing
    )


@documented
def variant_median(
    image: Image,
    radii: Image,
    *,
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Each pixel takes the median over its own element. Pixels of radius 0 cost no time."""
    return variant_filter(
        image, radii, operator="median", footprint=footprint, axes=axes, spacing=spacing
    )


@documented
def variant_asf(
    image: Image,
    radii: Image,
    *,
    sequence: SequenceName = "open-close",
    footprint: Footprints = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """Alternating sequential filter in which each pixel's element stops growing at its radius."""
    return variant_filter(
        image,
        radii,
        operator="asf",
        sequence=sequence,
        footprint=footprint,
        axes=axes,
        spacing=spacing,
    )


@documented
def sequential_median(
    image: Image,
    radius: float,
    *,
    footprint: Footprint = "octagon",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Image:
    """The median at each level from one pixel up to the radius, in turn."""
    image, axes, spacing = prepare(image, axes, spacing)
    levels = Levels(footprint, spacing)
    elements = [levels(level) for level in range(1, levels.count(radius) + 1)]

    def apply(plane: np.ndarray) -> np.ndarray:
        keys = to_keys(plane)
        for element in steps(elements):
            mask = ranks.footprint_of(element)
            keys = ranks.select(keys, mask, int(mask.sum()) // 2 + 1)
        return from_keys(keys, plane.dtype) if elements else plane.copy()

    reach = tuple(sum(each.reach[axis] for each in elements) for axis in range(len(axes)))
    return map_planes(Job(apply, reach), image, axes)
