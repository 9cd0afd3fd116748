"""The mask of nuclei: the nodes of a component tree whose outlines best follow edges."""

import numpy as np

from .... import kernels
from ....core.footprints.shapes import Polytope
from ....core.sequences import moves, run
from ....core.trees.component_tree import ComponentTree
from ....core.trees.connected import without_enclosed
from .._smoothing import gaussian
from . import _constants as constants
from ._grid import Grid, ellipse_fill, moments_of

# The tree's levels begin at this relief, and each is about 3% above the one before. So no bright
# pixel elsewhere takes levels from a dim object.
_LOWEST_LEVEL, _LEVELS_PER_FACTOR_E = 0.01, 30


def ground_of(smooth: np.ndarray, grid: Grid) -> np.ndarray:
    """What the nuclei of a smoothed image stand on."""
    square = Polytope(tuple(int(n) for n in grid.in_bins(constants.GROUND_REACH)))
    opened = run(smooth, moves([("open", square)]))
    return gaussian(opened, grid.in_bins(constants.GROUND_SMOOTHING))


def slopes_of(heights: np.ndarray, grid: Grid) -> np.ndarray:
    """The steepness at each bin, in heights per radius."""
    slopes = np.empty_like(heights)
    kernels.nuclei.steepness(heights, np.float32(0.5 / grid.sides), slopes)
    return slopes


def relief_of(heights: np.ndarray, typical_height: float) -> np.ndarray:
    """Heights with their range compressed."""
    relief = np.clip(heights * np.float32(1 / typical_height), 0, constants.CEILING)
    relief += np.float32(constants.FLOOR)
    relief **= np.float32(constants.POWER)
    return relief


def _levels(relief: np.ndarray, grid: Grid) -> np.ndarray:
    ground = constants.FLOOR**constants.POWER
    peaks = relief - np.float32(constants.GLOW) * gaussian(
        relief, grid.in_bins(constants.GLOW_REACH)
    )
    peaks -= np.float32((1 - constants.GLOW) * ground)
    steps = np.log(np.maximum(peaks * np.float32(1 / _LOWEST_LEVEL), 1))
    return np.minimum(steps * _LEVELS_PER_FACTOR_E, 255).astype(np.uint8)


def mask_of(relief: np.ndarray, grid: Grid, sensitivity: float) -> np.ndarray:
    """The disjoint components of the relief's level sets that are worth most, without holes."""
    levels = _levels(relief, grid)
    if levels.min() == levels.max():
        return np.zeros(relief.shape, bool)
    tree = ComponentTree(levels)
    nodes, count = tree.pixel_nodes(), len(tree.parents)
    worth = np.zeros(count)
    kernels.nuclei.add_flux(nodes, relief, levels, grid.sides, constants.TOLL / sensitivity, worth)
    tree.summed(worth)
    moments, boxes = moments_of(nodes, count, count - 1)
    kernels.nuclei.gather_up(tree.parents, moments, boxes)
    spans = ((boxes[:, :3] + boxes[:, 3:].astype(float)) * grid.sides).max(axis=1)
    is_whole = tree.levels != tree.levels[tree.parents]
    worth *= is_whole & (spans <= constants.WIDEST_CLUMP)
    worth *= (
        np.minimum(moments[:, 0] / grid.nucleus, constants.LARGEST_NUCLEUS) ** constants.FOR_AREA
    )
    worth *= ellipse_fill(moments, grid.ndim) ** constants.FOR_SHAPE
    chosen = np.zeros(count, bool)
    kernels.nuclei.choose(tree.parents, worth, np.zeros(count), chosen)
    mask = chosen[nodes].reshape(relief.shape[3 - grid.ndim :])
    if grid.ndim > 1:
        mask = without_enclosed(ComponentTree(mask, dark=True), grid.nucleus)
    return mask.reshape(relief.shape)
