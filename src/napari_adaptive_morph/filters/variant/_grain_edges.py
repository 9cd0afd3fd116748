"""Steps between neighbours that are too sharp for optics to have made.

A step is *sharp* if it is well above the noise, the local roughness and the steps just before and
after it. Few steps clear the noise, so all else is computed for those alone.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...core.dtypes import bits, difference
from ...core.footprints.shapes import Polytope
from ...core.ranks import ranks

HALO = 6
# Listing a pixel's neighbours costs about this many times as much as ranking them in place.
_COST_OF_LISTING = 20


class Steps(NamedTuple):
    """The pixels that step down or up to their neighbour on one side, along one axis."""

    # As flat indices.
    pixels: np.ndarray
    # Whether the pixel is the brighter of the two.
    is_bright: np.ndarray
    # How far the step exceeds twice those beside it.
    sharpness: np.ndarray
    size: np.ndarray
    # The next step outwards, positive if it goes the same way.
    skirt: np.ndarray
    # The typical step around the pixel.
    roughness: np.ndarray


def cut(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """The index of a range along one axis."""
    return (*[slice(None)] * axis, slice(start, stop))


def _rises(plane: np.ndarray, axis: int) -> np.ndarray:
    """The step from each pixel to the next, with 0 beyond both ends."""
    a, b = plane[cut(axis, None, -1)], plane[cut(axis, 1, None)]
    if plane.dtype.kind != "f" and plane.itemsize <= 2:
        rises = np.subtract(b, a, dtype=np.float32)
    else:
        with np.errstate(over="ignore"):
            sizes = np.minimum(
                difference(np.maximum(a, b), np.minimum(a, b)).astype(np.float32), 1e36
            )
        rises = np.where(b < a, -sizes, sizes)
    return np.pad(rises, [(int(each == axis),) * 2 for each in range(plane.ndim)])


def _roughness(sizes: list[np.ndarray], pixels: np.ndarray) -> np.ndarray:
    """The typical step around some pixels."""
    steepest = reduce(np.maximum, (each[cut(axis, 1, None)] for axis, each in enumerate(sizes)))
    # The upper half of a float's bits keeps its order and two digits, at half the cost.
    coarse, ndim = (bits(steepest) >> 16).astype(np.uint16), len(sizes)
    grid = np.zeros((2 * HALO + 1,) * ndim, bool)
    grid[(slice(None, None, ndim),) * ndim] = True
    rank = int(grid.sum()) * 3 // 5
    if len(pixels) * _COST_OF_LISTING > coarse.size:
        median = ranks.select(coarse, grid, rank).reshape(-1)[pixels]
    else:
        padded = ranks.Padded(coarse, (HALO,) * ndim)
        rows, columns = np.divmod(pixels, coarse.shape[-1])
        around = padded.flat[(padded.starts[rows] + columns)[:, None] + padded.offsets(grid)]
        median = np.partition(around, rank - 1)[:, rank - 1]
    # Where all steps are equal the image is a mask, and each of them counts.
    median[median == Polytope((HALO,) * ndim).gather_max(coarse).reshape(-1)[pixels]] = 0
    return (median.astype(np.uint32) << 16).view(np.float32)


def _above_noise(
    rises: np.ndarray, sizes: np.ndarray, least: np.ndarray, axis: int, side: int
) -> list[np.ndarray]:
    """All fields of `Steps` but the roughness, for the neighbour before (-1) or after (1)."""
    own = cut(axis, None, -1) if side < 0 else cut(axis, 1, None)
    pixels = np.flatnonzero(sizes[own] > least)
    # There is one more rise than there are pixels along the axis.
    stride = math.prod(least.shape[axis + 1 :])
    places = pixels + stride * (pixels // (stride * least.shape[axis]) + (side > 0))

    def fall(distance: int) -> np.ndarray:
        return -side * rises.take(places + side * distance * stride)

    step = fall(0)
    sign, size = np.sign(step), np.abs(step)
    skirt = sign * fall(1)
    sharpness = size - 2 * np.maximum(np.maximum(skirt, sign * fall(-1)), 0)
    is_sharp = sharpness > least.take(pixels)
    return [each[is_sharp] for each in (pixels, step > 0, sharpness, size, skirt)]


def find(plane: np.ndarray, least: np.ndarray) -> list[tuple[Steps, Steps]]:
    """For each axis, the steps before and after a pixel whose sharpness exceeds its `least`."""
    rises = [_rises(plane, axis) for axis in range(plane.ndim)]
    sizes = [np.abs(each) for each in rises]
    found = [
        _above_noise(rises[axis], sizes[axis], least, axis, side)
        for axis in range(plane.ndim)
        for side in (-1, 1)
    ]
    pixels = np.concatenate([each[0] for each in found])
    roughness = _roughness(sizes, pixels) if len(pixels) else np.empty(0, np.float32)
    shares = np.split(roughness, np.cumsum([len(each[0]) for each in found[:-1]]))
    steps = [Steps._make([*fields, own]) for fields, own in zip(found, shares, strict=True)]
    return list(zip(steps[::2], steps[1::2], strict=True))
