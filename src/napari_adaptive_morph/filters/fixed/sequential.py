"""Alternating sequential filters

Pei, Lai and Shih's, with fixed elements.
"""

from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.minmax.structure import FixedElement
from ...core.progress import steps
from ...core.reconstruction import Engine, bytes_per_pixel, reconstruct
from ...core.sequences import SequenceName, balance, branches, halo, moves, run, schedule
from ...core.validation import Axes, Spacing, prepare
from ..declaration import Footprint, Length, family_parameters, image_filter

_described = family_parameters(
    efficient="Swap opening and closing at every second level, which gives a similar result in "
    "about half the time.",
    by_reconstruction="Follow each opening and closing with its reconstruction. What survives "
    "keeps its exact contour, but this is slower, and far slower with the default engine.",
)


def _rebuilt(
    plane: np.ndarray, operations: list[tuple[str, FixedElement]], engine: Engine
) -> np.ndarray:
    """Follow each opening or closing with its reconstruction."""
    for operation in steps(operations):
        marker = run(plane, moves([operation]))
        plane = reconstruct(marker, plane, above=operation[0] == "close", engine=engine)
    return plane if operations else plane.copy()


@image_filter(output="intensity", new_axis="radius")
@_described
def asf_levels(
    image: Image,
    radius: Length,
    *,
    sequence: SequenceName = "open-close",
    efficient: bool = False,
    by_reconstruction: bool = False,
    engine: Engine = "scikit-image",
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Smooth at every radius up to the given one, to compare them or choose one.

    Level k is the result of `asf` at a radius of k pixels.

    Returns
    -------
    levels : ndarray
        One result for each radius from one pixel up, along a new first axis, in the image's dtype.

    See Also
    --------
    asf, texture_layers

    References
    ----------
    .. [Pei]

    Examples
    --------
    >>> asf_levels(np.uint8([0, 0, 9, 0, 0, 5, 5, 5, 0, 0, 0]), 2)
    array([[0, 0, 0, 0, 0, 5, 5, 5, 0, 0, 0],
           [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    count = family.count(radius)
    orders: list[list[tuple[str, FixedElement]]] = [
        [(name, family(level)) for name, level in schedule(names, count, efficient=efficient)]
        for names in branches(sequence, image.dtype)
    ]

    def branch(plane: np.ndarray, order: list[tuple[str, FixedElement]]) -> np.ndarray:
        result, each = np.empty((count, *plane.shape), plane.dtype), len(order) // max(count, 1)
        for level in steps(range(count)):
            own = order[level * each : (level + 1) * each]
            plane = _rebuilt(plane, own, engine) if by_reconstruction else run(plane, moves(own))
            result[level] = plane
        return result

    job = Job(
        lambda plane: balance(partial(branch, plane), orders),
        None if by_reconstruction else halo(moves(orders[0]), len(axes)),
        bytes_per_pixel=bytes_per_pixel(engine, image.dtype) * by_reconstruction,
        levels=count,
        blends=len(orders) > 1,
    )
    return Plan(job, image, axes)


@image_filter(
    output="intensity",
    widget=("Alternating sequential filter", "Sequential filter"),
    all_levels=asf_levels,
)
@_described
def asf(
    image: Image,
    radius: Length,
    *,
    sequence: SequenceName = "open-close",
    efficient: bool = False,
    by_reconstruction: bool = False,
    engine: Engine = "scikit-image",
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove bright and dark structures up to a radius, smallest first.

    The alternating sequential filter: the sequence is applied at each level from one pixel up to
    `radius`. The four plain sequences are types I to IV of [Pei]_, and with `efficient` types V to
    VIII.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    asf_levels, adaptive_asf, variant_asf, opening, closing

    References
    ----------
    .. [Pei]

    Examples
    --------
    >>> asf(np.array([0, 0, 9, 0, 0, 5, 5, 5, 0, 5, 5, 5]), 1)
    array([0, 0, 0, 0, 0, 5, 5, 5, 5, 5, 5, 5])
    """
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    order = partial(
        schedule, count=family.count(radius), efficient=efficient, absorbing=family.is_chain
    )
    orders: list[list[tuple[str, FixedElement]]] = [
        [(name, family(level)) for name, level in order(operations)]
        for operations in branches(sequence, image.dtype)
    ]
    blends, memory = len(orders) > 1, bytes_per_pixel(engine, image.dtype)
    if by_reconstruction:
        job = Job(
            lambda plane: balance(partial(_rebuilt, plane, engine=engine), orders),
            bytes_per_pixel=memory,
            blends=blends,
        )
    else:
        passes = [moves(operations) for operations in orders]
        job = Job(
            lambda plane: balance(partial(run, plane), passes),
            halo(passes[0], len(axes)),
            blends=blends,
        )
    return Plan(job, image, axes)
