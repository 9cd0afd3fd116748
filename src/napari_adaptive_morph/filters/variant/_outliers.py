"""What noise cannot explain in one Y-X slice: hot and dead pixels, and bad rows and columns."""

import math
from dataclasses import dataclass

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input, from_keys, midpoint, to_keys
from ...core.noise.model import NoiseModel
from ...core.ranks import ranks

# Larger clusters are left to the search for sharp steps.
_MOST_CLUSTER_SPAN = 7
# A bad line shows in the running median of this many pixels to either side, along it.
_LINE_REACH = 31
LINE_HALO = _LINE_REACH + 5
# The median distance between two samples of Gaussian noise, in standard deviations.
MEDIAN_STEP = 0.954
# Texture counts as noise at this share of its size, so that it seldom does where there is none.
_TEXTURE = 0.7
_LARGEST = 1e36


@dataclass(frozen=True)
class Margin:
    """How far a pixel must be from its surroundings to be no noise."""

    model: NoiseModel
    # In standard deviations of the noise.
    threshold: float
    # Whether the pixels are integers, of which one unit may be a whole photon.
    counts: bool

    @property
    def is_noisy(self) -> bool:
        """Whether the image has any noise."""
        return self.model.variance > 0

    @property
    def photon(self) -> float:
        """The size of one photon."""
        return max(self.model.gain, float(self.counts and self.is_noisy))

    @property
    def tail(self) -> float:
        """How much further Poisson noise reaches than Gaussian noise, equally rarely.

        This is the skewness term of the Cornish-Fisher expansion, with half a photon for rounding.
        """
        return self.photon * (self.threshold**2 + 2) / 6

    def sigma(self, levels: np.ndarray) -> np.ndarray:
        """As the model's, in float32."""
        variance, gain, dark = _single([self.model.variance, self.model.gain, self.model.dark])
        with np.errstate(over="ignore"):
            sigma = np.maximum(levels, dark)
            sigma -= dark
            sigma *= gain
            sigma += variance
        return np.sqrt(sigma, out=sigma)

    def of_steps(self, levels: np.ndarray) -> np.ndarray:
        """The margin of the difference between two pixels, both of which are noisy."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.sigma(levels) * (math.sqrt(2) * self.threshold) + self.tail


def _single(values: np.ndarray | list[float]) -> np.ndarray:
    return np.clip(np.asarray(values, float), -_LARGEST, _LARGEST).astype(np.float32)


def levels_of(plane: np.ndarray) -> np.ndarray:
    """The pixels as finite float32."""
    if plane.dtype.kind != "f":
        return plane.astype(np.float32)
    with np.errstate(over="ignore"):
        return np.clip(plane.astype(np.float32, copy=False), -_LARGEST, _LARGEST)


def clusters(levels: np.ndarray, max_radius: int, margin: Margin) -> np.ndarray:
    """The pixels of small clusters, of any values, that stand out and are not blurred."""
    flat = flat_input(levels).reshape(-1, levels.shape[-1])
    model, side = margin.model, 2 * min(2 * max_radius + 1, _MOST_CLUSTER_SPAN) + 1
    noise = np.array([margin.threshold, model.variance, model.gain, model.dark, margin.tail], float)
    room = max(side**2, 16)
    scratch = np.empty((side, side), np.uint8), np.empty((room, 2), np.int64), np.empty(room)
    found = np.zeros(flat.shape, bool)
    kernels.outliers.mark(flat, noise, *scratch, found)
    return found.reshape(levels.shape)


def _running_median(plane: np.ndarray) -> np.ndarray:
    """Down each column, which is mirrored at its ends."""
    keys = to_keys(np.pad(plane, [(_LINE_REACH,) * 2, (0, 0)], "reflect"))
    medians = ranks.select(keys, np.ones((2 * _LINE_REACH + 1, 1), bool), _LINE_REACH + 1)
    return from_keys(medians[_LINE_REACH:-_LINE_REACH], plane.dtype)


def _mend_columns(plane: np.ndarray, margin: Margin) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = plane.shape
    mended, found = plane.copy(), np.zeros(plane.shape, bool)
    if rows <= _LINE_REACH // 4 or columns < 5:
        return mended, found
    padded = np.pad(plane, [(0, 0), (3, 3)], "reflect")
    profile = levels_of(_running_median(padded))
    # Where the pixels of a column vary by more than the noise, their median is as uncertain.
    steps = np.abs(np.diff(levels_of(padded), axis=0))
    texture = _running_median(np.concatenate([steps, steps[-1:]])) / MEDIAN_STEP
    # The deviation of a difference of two medians, in units of one pixel's.
    scatter = math.sqrt(math.pi / min(rows, _LINE_REACH + 1))

    def shifted(array: np.ndarray, by: int) -> np.ndarray:
        return array[:, 3 + by : 3 + by + columns]

    for width, share in (
        (2, kernels.outliers.SKIRT_OF_SEVERAL),
        (1, kernels.outliers.SKIRT_OF_ONE),
    ):
        first, last = shifted(profile, 0), shifted(profile, width - 1)
        left, right = shifted(profile, -1), shifted(profile, width)
        skirt, ground = (left + right) / 2, (shifted(profile, -2) + shifted(profile, width + 1)) / 2
        bright = np.minimum(first, last) - np.maximum(left, right)
        dark = np.minimum(left, right) - np.maximum(first, last)
        rough = _TEXTURE * np.maximum(shifted(texture, -1), shifted(texture, width))
        least = (
            np.maximum(margin.sigma(skirt), rough) * (margin.threshold * scatter) + margin.photon
        )
        blur = skirt - ground - share * ((first + last) / 2 - ground)
        y, x = np.nonzero(((bright > least) & (blur < 0)) | ((dark > least) & (blur > 0)))
        y, x = y[x + width <= columns], x[x + width <= columns]
        between = midpoint(shifted(padded, -1)[y, x], shifted(padded, width)[y, x])
        for offset in range(width):
            mended[y, x + offset], found[y, x + offset] = between, True
    return mended, found


def mend_lines(plane: np.ndarray, margin: Margin) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate across each slice's bad columns and rows. Also gives their pixels."""
    mended, found = plane.copy(), np.zeros(plane.shape, bool)
    for index in np.ndindex(plane.shape[:-2]) if plane.ndim > 1 else []:
        for pixels, marks in ((mended[index], found[index]), (mended[index].T, found[index].T)):
            numbers = pixels.view(np.uint8) if plane.dtype.kind == "b" else pixels
            numbers[:], lines = _mend_columns(numbers, margin)
            marks |= lines
    return mended, found
