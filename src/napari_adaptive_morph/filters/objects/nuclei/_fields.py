"""A plane as `find_nuclei` works on it, and its pieces for one radius."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.execution.samples import Scale, pixelwise
from ....core.missing import fill_missing
from ....core.padding import padding_in
from ....core.smoothing import gaussian
from . import _constants as constants
from ._clumps import HEIGHTS, SQUARES, Pieces, evidence
from ._grid import BinGrid
from ._outlines import ground_of, mask_of, relief_of


@dataclass(frozen=True)
class Field:
    """Pixels with three axes. Padding and other absent ones have their neighbours' values."""

    pixels: np.ndarray
    absent: np.ndarray | None

    @classmethod
    def of(cls, plane: np.ndarray) -> "Field":
        """A plane without its axes of one pixel."""
        shape = (1, 1, 1, *(n for n in plane.shape if n > 1))[-3:]
        has_infinities = plane.dtype.kind == "f" and np.isinf(plane).any()
        plane, absent = fill_missing(np.ma.masked_invalid(plane) if has_infinities else plane)
        if (padding := padding_in(plane)) is not None:
            absent = padding if absent is None else absent | padding
            from scipy.ndimage import uniform_filter

            plane, _ = fill_missing(np.ma.array(plane, mask=absent))
            # Each noisy pixel at the edge has become a streak, which could pass for an object.
            plane = np.where(padding, uniform_filter(plane.astype(float), 9), plane)
        return cls(plane.reshape(shape), None if absent is None else absent.reshape(shape))

    def part(self, window: tuple[slice, ...]) -> "Field":
        """A box of it."""
        return Field(self.pixels[window], None if self.absent is None else self.absent[window])

    def binned(self, grid: BinGrid, scale: Scale) -> "Binned":
        """Its bins."""
        bins = grid.binned(scale.applied(self.pixels))
        smooth = gaussian(bins, grid.in_bins(grid.smoothing))
        ground = ground_of(smooth, grid)
        heights = np.subtract(smooth, ground, out=smooth)
        if self.absent is None:
            return Binned(bins, heights, ground, None)
        absent = grid.binned(self.absent) > 0.5
        heights[absent] = 0
        return Binned(bins, heights, ground, absent)


class Binned(NamedTuple):
    """A field's bins, and their heights above a ground after smoothing."""

    bins: np.ndarray
    heights: np.ndarray
    ground: np.ndarray
    absent: np.ndarray | None


def pieces_of(
    heights: np.ndarray, grid: BinGrid, typical_height: float, sensitivity: float
) -> Pieces:
    """The candidates, not yet joined."""
    relief = relief_of(heights, typical_height)
    return Pieces(mask_of(relief, grid, sensitivity), relief, heights, grid)


@dataclass(frozen=True)
class Statistics:
    """All that an object depends on, beyond the pixels near it. Slopes are heights per radius."""

    # In pixels of the finest axis.
    radius: float
    grid: BinGrid
    scale: Scale
    height: float
    # That of the typical outline, of the calmest quarter, and of noise. In a crowd the last differ.
    slope: float
    calm: float
    noise: float
    # Whether most of the plane is as high as the objects, as it is around dark ones.
    is_mostly_high: bool

    def are_nuclei(self, pieces: Pieces, sensitivity: float = 1) -> np.ndarray:
        """Which pieces are kept."""
        is_clear = pieces.slopes * sensitivity**0.5 > constants.ABOVE_NOISE * self.noise
        features = pieces.features(self.slope / sensitivity, self.calm)
        return is_clear & (evidence(constants.REAL, features) > 0)


def _binned_nuclei(
    field: Field, statistics: Statistics, sensitivity: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's label, and the least value that its pixels must have."""
    heights, ground = field.binned(statistics.grid, statistics.scale)[1:3]
    pieces = pieces_of(heights, statistics.grid, statistics.height, sensitivity).joined()
    is_kept = statistics.are_nuclei(pieces, sensitivity)
    numbers = (np.cumsum(is_kept) * is_kept).astype(np.int32)[pieces.owners]
    own_heights = pieces.mean(SQUARES) / np.maximum(pieces.mean(HEIGHTS), statistics.calm / 10)
    rim_levels = (constants.RIM_LEVEL * own_heights[pieces.owners]).astype(np.float32)

    def least(basins: np.ndarray, rim: np.ndarray, ground: np.ndarray) -> np.ndarray:
        return np.where(rim, ground + rim_levels.take(basins), np.float32(-np.inf))

    labels = pixelwise(numbers.take, np.int32, pieces.basins)
    return labels, pixelwise(least, np.float32, pieces.basins, pieces.rim, ground)


def nuclei_in(plane: np.ndarray, statistics: Statistics, sensitivity: float) -> np.ndarray:
    """Labels from 1 up."""
    field, grid = Field.of(plane), statistics.grid
    labels, least = _binned_nuclei(field, statistics, sensitivity)
    # Smoothing has widened the outlines. Their rims must also be bright in a sharper image.
    sigmas = np.multiply(grid.in_bins(grid.smoothing * constants.RIM_SMOOTHING), grid.bins)
    sharp = gaussian(statistics.scale.applied(field.pixels), sigmas.tolist())
    labels = grid.enlarged(labels, least, sharp)
    if field.absent is not None:
        labels[field.absent] = 0
    return labels.reshape(plane.shape)
