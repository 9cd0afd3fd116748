"""The mask of nuclei: the nodes of a component tree whose outlines best follow edges."""

import numpy as np

from .... import kernels
from ....core.execution.samples import pixelwise
from ....core.footprints.shapes import Polytope
from ....core.sequences import moves, run
from ....core.smoothing import gaussian
from ....core.threads import side_by_side
from ....core.trees.component_tree import ComponentTree
from ....core.trees.connected import without_enclosed
from . import _constants as constants
from ._grid import BinGrid, ellipse_fill, moments_of

# The tree's levels begin at this relief, and each is about 3% above the one before. So no bright
# pixel elsewhere takes levels from a dim object.
_LOWEST_LEVEL, _LEVELS_PER_FACTOR_E = 0.01, 30
# So many nodes' temporaries stay in the cache.
_NODES_AT_ONCE = 1 << 12


def ground_of(smooth: np.ndarray, grid: BinGrid) -> np.ndarray:
    """What the nuclei of a smoothed image stand on."""
    square = Polytope(tuple(int(n) for n in grid.in_bins(constants.GROUND_REACH)))
    opened = run(smooth, moves([("open", square)]))
    return gaussian(opened, grid.in_bins(constants.GROUND_SMOOTHING))


def slopes_of(heights: np.ndarray, grid: BinGrid) -> np.ndarray:
    """The steepness at each bin, in heights per radius."""
    slopes = np.empty_like(heights)
    kernels.nuclei.steepness(heights, np.float32(0.5 / grid.sides), slopes)
    return slopes


def relief_of(heights: np.ndarray, typical_height: float) -> np.ndarray:
    """Heights with their range compressed."""

    def compressed(part: np.ndarray) -> np.ndarray:
        relief = np.clip(part * np.float32(1 / typical_height), 0, constants.CEILING)
        return (relief + np.float32(constants.FLOOR)) ** np.float32(constants.POWER)

    return pixelwise(compressed, np.float32, heights)


def _levels(relief: np.ndarray, glow: np.ndarray) -> np.ndarray:
    peaks = relief - np.float32(constants.GLOW) * glow
    peaks -= np.float32((1 - constants.GLOW) * constants.FLOOR**constants.POWER)
    steps = np.log(np.maximum(peaks * np.float32(1 / _LOWEST_LEVEL), 1))
    return np.minimum(steps * _LEVELS_PER_FACTOR_E, 255)


def _for_shape(moments: np.ndarray, boxes: np.ndarray, grid: BinGrid) -> np.ndarray:
    """The factor by which the size and the shape of components change their worth."""
    spans = ((boxes[:, :3] + boxes[:, 3:].astype(float)) * grid.sides).max(axis=1)
    areas = np.minimum(moments[:, 0] / grid.nucleus, constants.LARGEST_NUCLEUS)
    factors = areas**constants.FOR_AREA * ellipse_fill(moments, grid.ndim) ** constants.FOR_SHAPE
    return factors * (spans <= constants.WIDEST_CLUMP)


def _worthiest(
    relief: np.ndarray, levels: np.ndarray, grid: BinGrid, sensitivity: float
) -> np.ndarray:
    """The mask of the disjoint components of the level sets that are worth most."""
    tree = ComponentTree(levels)
    nodes, count = tree.pixel_nodes(), len(tree.parents)
    worth, toll = np.zeros(count), constants.TOLL / sensitivity
    (moments, boxes), _ = side_by_side(
        lambda: moments_of(nodes, count, count - 1),
        lambda: kernels.nuclei.add_flux(nodes, relief, levels, grid.sides, toll, worth),
    )
    kernels.nuclei.gather_up(tree.parents, moments, boxes)
    tree.summed(worth)
    worth *= tree.levels != tree.levels[tree.parents]
    hopeful = np.flatnonzero(worth > 0)
    for some in np.array_split(hopeful, len(hopeful) // _NODES_AT_ONCE + 1):
        worth[some] *= _for_shape(moments[some], boxes[some], grid)
    chosen = np.zeros(count, bool)
    kernels.nuclei.choose(tree.parents, worth, np.zeros(count), chosen)
    return tree.paint(chosen)


def mask_of(relief: np.ndarray, grid: BinGrid, sensitivity: float) -> np.ndarray:
    """The components that are worth most once the relief's glow is gone, without holes."""
    reach = grid.in_bins(constants.GLOW_REACH)
    levels = pixelwise(_levels, np.uint8, relief, gaussian(relief, reach))
    if levels.min() == levels.max():
        return np.zeros(relief.shape, bool)
    mask = _worthiest(relief, levels, grid, sensitivity).reshape(relief.shape[3 - grid.ndim :])
    if grid.ndim > 1:
        mask = without_enclosed(ComponentTree(mask, dark=True), grid.nucleus)
    return mask.reshape(relief.shape)
