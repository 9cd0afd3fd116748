"""A plane as the volume that the denoising kernels take, and the noise in that volume."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.noise.model import NoiseModel, autocorrelation
from ...core.smoothing import mirrored
from ._framed_volumes import FRAME


@dataclass(frozen=True)
class Geometry:
    """How a plane lies in the kernels' volume, whose first axis is the coarsest."""

    # The plane's axes in the volume's order.
    order: tuple[int, ...]
    # The distance between slices, in pixels.
    gap: float

    @classmethod
    def of(cls, spacing: tuple[float, ...]) -> "Geometry":
        """For some pixel sizes."""
        axes = list(range(len(spacing)))
        if len(axes) < 3:
            return cls(tuple(axes), math.inf)
        axes.insert(0, axes.pop(int(np.argmax(spacing))))
        return cls(tuple(axes), spacing[axes[0]] / math.sqrt(spacing[axes[1]] * spacing[axes[2]]))

    def on_plane_axes(self, depth: int, side: int) -> tuple[int, ...]:
        """One value for each of the plane's axes, from that between slices and that within them."""
        values = (depth, side, side)[-len(self.order) :]
        return tuple(values[self.order.index(axis)] for axis in range(len(self.order)))


@dataclass(frozen=True)
class VolumeNoise:
    """The noise in a volume, in units in which its variance is 1 + gain × intensity."""

    model: NoiseModel
    gain: float
    geometry: Geometry
    shape: tuple[int, ...]

    def covariance(self, axis: int, length: int) -> np.ndarray:
        """Between some pixels in a line. A short axis is mirrored, which repeats its noise."""
        places, order = np.arange(length), self.geometry.order
        if self.shape[axis] < FRAME:
            places = mirrored(places, self.shape[axis])
        lags = np.abs(places[:, None] - places)
        if self.shape[axis] == 1:
            return np.ones(lags.shape)
        return autocorrelation(self.model, order[axis - 3] - len(order), lags)

    def left_by(self, axis: int, weights: np.ndarray) -> float:
        """The share of the variance that a weighted mean along an axis leaves."""
        return float(weights @ self.covariance(axis, len(weights)) @ weights)

    @property
    def redundancy(self) -> float:
        """About how many pixels of a slice are worth one whose noise is independent."""
        box = np.full(3, 1 / 3)
        return 9 * self.left_by(1, box) * self.left_by(2, box)
