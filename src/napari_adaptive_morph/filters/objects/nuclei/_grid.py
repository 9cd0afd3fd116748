"""Binning, by which nuclei of any size are worked on at about one size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .... import kernels
from ....core.objects import UNIT_BALL
from ....core.threads import in_row_strips
from . import _constants as constants


def _means_along(volume: np.ndarray, axis: int, step: int) -> np.ndarray:
    if step == 1:
        return volume
    lines = np.moveaxis(volume, axis, 0)
    sums = lines[::step].astype(np.float32)
    for offset in range(1, min(step, len(lines))):
        sums[: len(lines[offset::step])] += lines[offset::step]
    sums[:-1] /= step
    sums[-1] /= (len(lines) - 1) % step + 1
    return np.moveaxis(sums, 0, axis)


@dataclass(frozen=True)
class BinGrid:
    """The binned pixels for one radius. Planes have three axes; absent ones have no `sizes`."""

    # How many pixels make a bin, along each of the three axes.
    bins: tuple[int, ...]
    # A bin's sides in radii, along the axes that there are.
    sizes: tuple[float, ...]
    # The deviation in radii of the blur that calms the noise.
    smoothing: float

    @classmethod
    def of(cls, radius: float, spacing: Sequence[float], smoothing: float) -> "BinGrid":
        """The grid for a radius in the unit of `spacing`."""
        bins = [max(int(radius / size / constants.BINNED_RADIUS + 1e-9), 1) for size in spacing]
        # Rounded, so that the unit of the spacing cannot change a result.
        sizes = (round(n * size / radius, 6) for n, size in zip(bins, spacing, strict=True))
        return cls((1,) * (3 - len(bins)) + tuple(bins), tuple(sizes), smoothing)

    @property
    def ndim(self) -> int:
        """The number of axes that there are."""
        return len(self.sizes)

    @property
    def sides(self) -> np.ndarray:
        """The `sizes` for three axes."""
        return np.array((1.0,) * (3 - self.ndim) + self.sizes)

    @property
    def nucleus(self) -> float:
        """The bins of a typical nucleus."""
        return UNIT_BALL[self.ndim] / math.prod(self.sizes)

    def in_bins(self, radii: float) -> list[float]:
        """A length along each of three axes. It is 0 along an absent one."""
        return [0.0] * (3 - self.ndim) + [radii / size for size in self.sizes]

    def binned(self, volume: np.ndarray) -> np.ndarray:
        """The mean of each bin. The last along an axis may have fewer pixels."""
        if max(self.bins) == 1:
            return np.ascontiguousarray(volume, np.float32)
        shape = [-(-n // step) for n, step in zip(volume.shape, self.bins, strict=True)]
        means, step = np.empty(shape, np.float32), self.bins[1]

        def fill(rows: slice) -> None:
            part = volume[:, rows.start * step : rows.stop * step]
            for axis, count in enumerate(self.bins):
                part = _means_along(part, axis, count)
            means[:, rows] = part

        in_row_strips(fill, (shape[1], volume.size // shape[1]))
        return means

    def enlarged(self, labels: np.ndarray, least: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Labels of bins as labels of the pixels that have their bin's `least` value."""
        if max(self.bins) == 1:
            return np.multiply(labels, pixels >= least)
        shape = pixels.shape
        places = (np.arange(max(shape)) + 0.5) / np.array(self.bins)[:, None] - 0.5
        before = np.floor(places)
        last = np.array(labels.shape)[:, None, None] - 1
        cells = np.clip(np.stack([before, before + 1], -1), 0, last).astype(np.uint64)
        shares = np.stack([1 - (places - before), places - before], -1)
        fine = np.empty(shape, labels.dtype)

        def enlarge(rows: slice) -> None:
            kernels.nuclei.enlarge(
                labels, least, cells, shares, pixels, rows.start, rows.stop, fine
            )

        in_row_strips(enlarge, (shape[1], shape[0] * shape[2]))
        return fine


def moments_of(regions: np.ndarray, count: int, skipped: int) -> tuple[np.ndarray, np.ndarray]:
    """The moments and the bounding box of each region, as `kernels.nuclei.add_moments` has them."""
    moments, boxes = np.zeros((count, 10)), np.full((count, 6), -(2**30), np.int32)
    kernels.nuclei.add_moments(regions, skipped, moments, boxes)
    return moments, boxes


def ellipse_fill(moments: np.ndarray, ndim: int) -> np.ndarray:
    """A region's area over that of its ellipse of inertia: 1 for an ellipse, and else less.

    No stretch changes it, so neither do unequal pixels.
    """
    area = np.maximum(moments[:, 0], 1)
    z, y, x, zz, yz, yy, xz, xy, xx = moments[:, 1:10].T / area
    # Pixels are solid boxes. An absent axis thus adds a factor of one twelfth.
    zz, yy, xx = zz - z * z + 1 / 12, yy - y * y + 1 / 12, xx - x * x + 1 / 12
    yz, xz, xy = yz - y * z, xz - x * z, xy - x * y
    determinant = zz * (yy * xx - xy * xy) - yz * (yz * xx - xy * xz) + xz * (yz * xy - yy * xz)
    spread = np.sqrt(determinant * 12 ** (3 - ndim) * (ndim + 2) ** ndim)
    return np.minimum(area / (UNIT_BALL[ndim] * spread), 1)
