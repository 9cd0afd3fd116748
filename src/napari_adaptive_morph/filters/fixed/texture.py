"""Texture

Pei, Lai and Shih's decomposition into layers.
"""

from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import difference, extremes
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.minmax.structure import Move
from ...core.progress import steps
from ...core.sequences import OPPOSITE, SequenceName, balance, branches, halo, moves, run
from ...core.validation import Axes, Spacing, prepare
from ..declaration import Footprint, Length, image_filter


def _peel(plane: np.ndarray, passes: list[list[list[Move]]], dtype: np.dtype) -> np.ndarray:
    overflow = ValueError(
        f"The image's values span too much for texture layers in {dtype}. "
        "Subtract its minimum, or convert it to floats."
    )
    if plane.dtype == np.uint64 and plane.max() > extremes(dtype)[1]:
        raise overflow
    layers = np.empty((len(passes) + 1, *plane.shape), dtype)
    layers[-1] = plane
    left = layers[-1]
    for index, orders in enumerate(steps(passes)):
        layers[index] = balance(partial(run, left), orders)
        if dtype.kind == "f":
            difference(left, layers[index], left)
        elif int(left.max()) - int(left.min()) > extremes(dtype)[1]:
            raise overflow
        else:
            left -= layers[index]
    return layers


@image_filter(output="difference")
def texture_layers(
    image: Image,
    radius: Length,
    *,
    sequence: SequenceName = "open-close",
    efficient: bool = False,
    footprint: Footprint | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Peel a texture into layers from coarse to fine, which sum to the image.

    From the largest level down, a layer is the alternating filter of what is left, and is then
    subtracted from it. What is left at the end is the last layer. See section V of [Pei]_.

    Parameters
    ----------
    efficient
        Apply only one operation at each level, opening and closing by turns.

    Returns
    -------
    layers : ndarray
        The layers along a new first axis, in a signed or float type.

    See Also
    --------
    asf_levels, residue_stack

    References
    ----------
    .. [Pei]

    Examples
    --------
    >>> texture_layers(np.uint8([3, 3, 9, 3, 3, 0, 3, 3]), 1)
    array([[ 3,  3,  3,  3,  3,  3,  3,  3],
           [ 0,  0,  6,  0,  0, -3,  0,  0]], dtype=int32)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    family, orders = FootprintFamily(footprint, spacing), branches(sequence, image.dtype)
    passes = []
    for turn, level in enumerate(range(family.count(radius), 0, -1)):
        own = orders
        if efficient:
            firsts = [order[0] for order in orders]
            own = [[OPPOSITE[first] if turn % 2 else first] for first in firsts]
        passes.append([moves((name, family(level)) for name in order) for order in own])
    if image.dtype.kind == "f":
        dtype = np.result_type(image.dtype, np.float32)
    else:
        dtype = np.dtype(np.int32 if image.dtype.itemsize <= 2 else np.int64)
    total = halo([move for level in passes for move in level[0]], len(axes))
    job = Job(
        partial(_peel, passes=passes, dtype=dtype),
        total,
        dtype=dtype,
        levels=len(passes) + 1,
        blends=True,
    )
    return Plan(job, image, axes)
