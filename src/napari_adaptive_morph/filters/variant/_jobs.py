"""How a spatially variant operator is planned and run on a plane."""

from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image, in_memory, is_lazy
from ...core.dtypes import from_keys, to_keys
from ...core.execution.evaluation import extremes_of
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import ElementTable
from ...core.progress import steps
from ...core.ranks import rank_filter, ranks
from ...core.sequences import balance, branches, moves, run
from ...core.threads import in_haloed_strips
from ...core.validation import Axes, Spacing, choice, companion, prepare
from ..declaration import Footprints, LengthMap
from ._elements import Variant, clip_keys, used_indices

Operator = Literal["opening", "closing", "erosion", "dilation", "asf", "median"]


_OPERATIONS = {"erosion": "erode", "dilation": "dilate", "opening": "open", "closing": "close"}


def variant_job(
    operator: str, elements: ElementTable, top: int, sequence: str, dtype: np.dtype
) -> Job:
    """A job for a plane and its map of indices, none of which is above `top`."""
    if choice(operator, "operator", get_args(Operator)) == "median":
        ranks.check_rankable(elements[top])

        def median(plane: np.ndarray, indices: np.ndarray) -> np.ndarray:
            used = used_indices(indices)
            if len(used) == 1 and any(elements[used[0]].halo):
                return rank_filter.median(plane, elements[used[0]])
            footprints = {i: ranks.footprint_of(elements[i]) for i in used if any(elements[i].halo)}
            return from_keys(ranks.medians(to_keys(plane), indices, footprints), plane.dtype)

        return Job(median, elements.halo(top))

    is_asf = operator == "asf"
    orders = branches(sequence, dtype) if is_asf else [[_OPERATIONS[operator]]]
    caps = range(1, max(top, 1) + 1) if is_asf else [top]

    def branch(plane: np.ndarray, indices: np.ndarray, order: list[str]) -> np.ndarray:
        keys = to_keys(plane)
        for cap in steps(caps):
            structure = Variant(np.minimum(indices, cap) if cap < top else indices, elements)
            keys = run(keys, moves((name, structure) for name in order))
        return from_keys(clip_keys(keys, plane.dtype), plane.dtype)

    passes = 1 if operator in ("erosion", "dilation") else 2 * len(orders[0])
    halo = passes * np.sum([elements.halo(min(cap, top)) for cap in caps], axis=0)

    def apply(plane: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return balance(partial(branch, plane, indices), orders)

    return Job(
        partial(in_haloed_strips, apply, int(halo[0])), tuple(halo.tolist()), blends=len(orders) > 1
    )


def plan_variant(
    image: Image,
    radii: LengthMap,
    operator: str,
    footprint: Footprints | None,
    axes: Axes,
    spacing: Spacing,
    sequence: str = "open-close",
) -> Plan:
    """The plan of any of the operators."""
    radii = companion(radii, image, "radii")
    image, axes, spacing = prepare(image, axes, spacing)
    elements = ElementTable(footprint, spacing)
    job = variant_job(operator, elements, elements.top(*extremes_of(radii)), sequence, image.dtype)
    if not is_lazy(radii):
        return Plan(job, image, axes, elements.indices(in_memory(radii)))
    late = replace(job, function=lambda plane, own: job.function(plane, elements.indices(own)))
    return Plan(late, image, axes, radii)
