"""Skeletons

Connected centre lines, and points with radii that rebuild their mask exactly.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Image, in_memory
from ...core.errors import Message, OtherFilter, Setting
from ...core.execution.evaluation import evaluate, extremes_of
from ...core.execution.job import Job
from ...core.execution.memory import check_fits
from ...core.execution.plan import Plan
from ...core.execution.planes import plane_indices, read_plane
from ...core.footprints.families import ElementTable, FootprintFamily, FootprintName
from ...core.missing import fill_missing
from ...core.progress import steps
from ...core.validation import Axes, Spacing, companion, prepare
from ..declaration import (
    Footprint,
    Footprints,
    LengthMap,
    documented,
    family_parameters,
    image_filter,
)
from . import _skeletons as skeletons
from .skeleton_types import ARRAY, Skeleton, VariantSkeleton

Shapes = Footprint | Sequence[FootprintName]
_BYTES_PER_PIXEL = 48

_described = family_parameters(
    minimal="Keep only as few elements as still cover the mask. Each point may then take the "
    "best of several footprints.",
)


def _as_mask(plane: np.ndarray) -> np.ndarray:
    """The foreground of a plane that holds 0 and one other value. NaN is its nearest pixel."""
    plane = fill_missing(in_memory(plane))[0]
    mask = plane != 0
    if plane.dtype.kind != "b" and mask.any() and (inside := plane[mask]).min() != inside.max():
        raise ValueError(
            Message(
                "mask holds several grey levels or labels, but a skeleton needs a mask.",
                OtherFilter("make one from grey levels", "threshold"),
                OtherFilter("join labels into one", "foreground"),
            )
        )
    return mask


def _thinned(plane: np.ndarray) -> np.ndarray:
    from skimage.morphology import skeletonize

    mask = _as_mask(plane)
    if mask.ndim > 1:
        return skeletonize(mask)
    starts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    middles = np.zeros_like(mask)
    middles[(starts + stops - 1) // 2] = True
    return middles


def _check_origin(array: np.ndarray, least: int) -> None:
    if not array[tuple(n // 2 for n in array.shape)] or array.sum() < least:
        others = " and at least one other pixel" * (least > 1)
        raise ValueError(f"For a skeleton, a footprint must hold its centre{others}.")


def _families(footprint: Shapes, minimal: bool, ndim: int) -> dict[str, FootprintFamily]:
    several = isinstance(footprint, list | tuple) and all(isinstance(f, str) for f in footprint)
    if several and (not footprint or (len(footprint) > 1 and not minimal)):
        raise ValueError(
            Message(
                "A classical skeleton takes one footprint, and a minimal one takes names.",
                Setting("choose among several names", "minimal", True),
            )
        )
    families = [
        FootprintFamily(each, (1,) * ndim) for each in (footprint if several else [footprint])
    ]
    if isinstance(families[0].footprint, str):
        return {str(family.footprint): family for family in families}
    _check_origin(families[0].footprint, 2)
    return {ARRAY: families[0]}


def _points(plane: np.ndarray, families: list[FootprintFamily], minimal: bool) -> list[np.ndarray]:
    """The points of one plane, their levels and the indices of their families."""
    mask = _as_mask(plane)
    # Any other inscribed element lies within that of a classical point, so these are enough.
    points, radii = zip(
        *(skeletons.classical(mask, family) for family in steps(families)), strict=True
    )
    shapes = np.repeat(np.arange(len(families)), [len(each) for each in radii])
    found = np.concatenate(points), np.concatenate(radii), shapes
    keep = skeletons.minimal(mask, *found, families) if minimal else slice(None)
    return [each[keep] for each in found]


@image_filter(output="mask")
def centre_line(mask: Image, *, axes: Axes = None) -> Plan:
    """Thin a mask to connected lines, one pixel wide, along the middle of its objects.

    This is scikit-image's ``skeletonize``. The lines show how a shape branches, but unlike the
    points of `skeleton` they cannot rebuild it. In 1D each object leaves its middle pixel.

    Returns
    -------
    lines : ndarray of bool
        True on the centre lines.

    See Also
    --------
    skeleton, threshold

    References
    ----------
    .. [Zhang] T. Y. Zhang and C. Y. Suen, "A fast parallel algorithm for thinning digital
        patterns", Communications of the ACM 27(3), 1984.

    Examples
    --------
    >>> centre_line(np.array([0, 1, 1, 1, 0, 1], bool)).astype(int)
    array([0, 0, 1, 0, 0, 1])
    """
    mask, axes, _ = prepare(mask, axes)
    return Plan(Job(_thinned, bytes_per_pixel=_BYTES_PER_PIXEL, dtype=np.dtype(bool)), mask, axes)


@_described
def skeleton(
    mask: Image, *, footprint: Shapes = "square", minimal: bool = False, axes: Axes = None
) -> Skeleton:
    """Reduce a mask to the centres and radii of elements that rebuild it exactly.

    The classical skeleton is Lantuéjoul's: the points of radius r are the erosion at level r minus
    its opening at level 1. Outside the image is background.

    Returns
    -------
    skeleton : Skeleton
        The points with their radii and footprints.

    See Also
    --------
    centre_line, skeleton_map, variant_skeleton, load_skeleton

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> bar = skeleton(np.ones((3, 6), bool), minimal=True)
    >>> bar.points.tolist(), bar.radii.tolist()
    ([[1, 1], [1, 4]], [1, 1])
    """
    mask, axes, _ = prepare(mask, axes)
    families = _families(footprint, minimal, len(axes))
    check_fits(
        Job(_as_mask, bytes_per_pixel=_BYTES_PER_PIXEL), [mask.shape[a] for a in axes], mask.dtype
    )
    order = np.argsort([*(axis for axis in range(mask.ndim) if axis not in axes), *axes])
    found = [(np.zeros((0, mask.ndim), int), np.zeros(0, int), np.zeros(0, int))]
    for index in steps(plane_indices(mask, axes) if mask.size else []):
        points, radii, shapes = _points(
            read_plane(mask, mask.shape, axes, index), list(families.values()), minimal
        )
        places = np.broadcast_to(np.array(index, int), (len(points), len(index)))
        found.append((np.hstack([places, points])[:, order], radii, shapes))
    points, radii, shapes = map(np.concatenate, zip(*found, strict=True))
    array = np.asarray(families[ARRAY].footprint) if ARRAY in families else None
    return Skeleton(mask.shape, axes, points, radii, np.array(list(families))[shapes], array)


@image_filter(output="map", aliases=("skeleton",))
@_described
def skeleton_map(
    mask: Image, *, footprint: Shapes = "square", minimal: bool = False, axes: Axes = None
) -> Plan:
    """Draw a mask's skeleton as an image that shows its thickness.

    The points are those of `skeleton`.

    Returns
    -------
    radii : ndarray of uint16
        At each point its radius plus 1, and elsewhere 0.

    See Also
    --------
    skeleton

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> skeleton_map(np.array([0, 1, 1, 1, 0, 1, 0], bool))
    array([0, 0, 2, 0, 0, 1, 0], dtype=uint16)
    """
    mask, axes, _ = prepare(mask, axes)
    families = list(_families(footprint, minimal, len(axes)).values())

    def draw(plane: np.ndarray) -> np.ndarray:
        points, radii, _ = _points(plane, families, minimal)
        result = np.zeros(plane.shape, np.uint16)
        np.maximum.at(result, tuple(points.T), radii + 1)
        return result

    return Plan(Job(draw, bytes_per_pixel=_BYTES_PER_PIXEL, dtype=np.dtype(np.uint16)), mask, axes)


@documented
def variant_skeleton(
    mask: Image,
    radii: LengthMap,
    *,
    footprint: Footprints = "square",
    axes: Axes = None,
    spacing: Spacing = None,
) -> VariantSkeleton:
    """Reduce a mask to points that rebuild it exactly, by elements that vary across it.

    The mask is eroded repeatedly by each pixel's own element, and the points are each erosion minus
    its opening. An erosion that has stopped shrinking is kept whole.

    Returns
    -------
    skeleton : VariantSkeleton
        The points with their depths, and the map.

    See Also
    --------
    skeleton, variant_erosion, load_skeleton

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> bar = variant_skeleton(np.array([0, 1, 1, 1, 0], bool), [1, 1, 1, 1, 1])
    >>> bar.points.tolist(), bar.depths.tolist()
    ([[2]], [1])
    """
    radii = in_memory(companion(radii, mask, "radii"))
    mask, axes, spacing = prepare(mask, axes, spacing)
    elements = ElementTable(footprint, spacing)
    elements.top(*extremes_of(radii))
    for element in elements.listed or [elements[1]]:
        _check_origin(element.mask(), 1)
    indices = elements.indices(radii).copy()

    def peel(plane: np.ndarray, own: np.ndarray) -> np.ndarray:
        return skeletons.variant_depths(_as_mask(plane), own, elements)

    job = Job(peel, bytes_per_pixel=_BYTES_PER_PIXEL, dtype=np.dtype("u4"))
    depths = np.asarray(evaluate(Plan(job, mask, axes, indices)))
    kept = (
        elements.family.footprint if elements.family else [each.mask() for each in elements.listed]
    )
    steps_taken = depths[depths > 0].astype(int) - 1
    return VariantSkeleton(
        mask.shape, axes, np.argwhere(depths), steps_taken, indices, kept, spacing
    )
