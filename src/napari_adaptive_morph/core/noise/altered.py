"""Noise whose finest frequencies were lost after it was recorded, so that it passes for texture."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import Message, Setting
from ..notices import notice
from .blocks import SIDE, Blocks, cosines
from .spectrum import COARSE, FlatBlocks

# The side of the part of a sample in which JPEG's grid is sought.
_PART = 136
# In nepers: how much smaller the fine coefficients are on that grid than beside it.
_ON_GRID = 0.25


class Grain(NamedTuple):
    """The root mean square of the flattest blocks, in four bands of frequencies."""

    coarse: float
    low: float
    middle: float
    fine: float

    @classmethod
    def of(cls, blocks: Blocks, flat: FlatBlocks) -> "Grain":
        """Measure the blocks of a sample."""
        bands = (0, COARSE), (COARSE, 0.45), (0.45, 0.7), (0.7, math.inf)
        return cls(*(math.sqrt(blocks.band(*band)[flat.rows].mean()) for band in bands))

    @property
    def begins_white(self) -> bool:
        """Whether it is level as far as JPEG keeps noise. A specimen's spectrum falls."""
        return self.coarse < 1.25 * self.low and self.middle > 0.6 * self.low


def _grid_contrast(sample: np.ndarray) -> float:
    """How much smaller the fine coefficients are for one placing of the blocks than for most."""
    part = np.nan_to_num(sample[(0,) * (sample.ndim - 2)][:_PART, :_PART])
    rows, columns = (n // SIDE - 1 for n in part.shape)
    if min(rows, columns) < 3:
        return 0.0
    waves, fine = cosines(SIDE), np.hypot(*np.indices((SIDE, SIDE))) > 0.45 * SIDE
    floor, sizes = 1e-3 * part.std() + 1e-100, []
    for y, x in np.ndindex(SIDE, SIDE):
        cut = part[y : y + rows * SIDE, x : x + columns * SIDE].reshape(rows, SIDE, columns, SIDE)
        coefficients = waves @ cut.swapaxes(1, 2) @ waves.T
        sizes.append(np.log(np.abs(coefficients[..., fine]) + floor).mean())
    return float(np.median(sizes) - min(sizes))


def was_jpeg(samples: list[np.ndarray]) -> bool:
    """Whether the pixels have been through JPEG, which sets many of their coefficients to 0."""
    return samples[0].ndim > 1 and np.median(list(map(_grid_contrast, samples[::4]))) > _ON_GRID


def notice_smooth_grain(grain: Grain, flat: FlatBlocks, unit: float) -> None:
    """Point out an even grain without fine frequencies. It may be noise, or the specimen."""
    if flat.unevenness < 2.2 and flat.orientation < 1.5 and grain.fine < 0.15 * grain.low:
        sigma = float(f"{unit * max(grain.coarse, grain.low):.2g}")
        cause = (
            "The flat parts have a smooth grain that cannot be told from the specimen, as noise "
            "has after deconvolution or smoothing. It is best to denoise the raw image first."
        )
        notice(Message(cause, Setting("remove that grain", "noise", sigma)))
