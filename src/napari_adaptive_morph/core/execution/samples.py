"""How finders look at a plane: which windows they survey, and on what scale they take pixels.

Each way to choose windows is a `Survey.choose`, once its keywords are given. They are no
substitutes for each other: other windows give other statistics, and so other objects.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..threads import in_row_strips, split
from .survey import Sample, everywhere
from .windows import Window, grown, shape_of, windows

# Beyond this many times an image's usual range, float32 could overflow.
_LARGEST = 1e9
# The pixels of a piece whose temporaries stay in the cache.
_PIECE = 1 << 16


def equal_windows(shape: tuple[int, ...], pixels: int) -> list[Window]:
    """Windows of one size that cover a plane."""
    size = grown((1,) * len(shape), shape, range(len(shape)), pixels)
    return [
        tuple(slice(part.stop - n, part.stop) for part, n in zip(window, size, strict=True))
        for window in windows(shape, size)
    ]


def covering_samples(planes: int, shape: tuple[int, ...], *, most: int, total: int) -> list[Sample]:
    """Each pixel once, or if that exceeds a `total` of pixels, windows at even steps."""
    samples = everywhere(planes, shape)
    count = min(len(samples), most, total // math.prod(shape_of(samples[0][1])))
    return [samples[place] for place in np.linspace(0, len(samples) - 1, count).astype(int)]


def equal_samples(
    planes: int, shape: tuple[int, ...], *, most: int, pixels: dict[int, int]
) -> list[Sample]:
    """Windows of one size, by the number of axes, at even steps: for a finder that ranks them."""
    whole = equal_windows(shape, pixels[max(sum(n > 1 for n in shape), 1)])
    count = planes * len(whole)
    picks = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
    return [(pick // len(whole), whole[pick % len(whole)]) for pick in picks]


def mixed_samples(planes: int, shape: tuple[int, ...], *, most: int, pixels: int) -> list[Sample]:
    """Windows of which any beginning is spread over the planes, for a finder that stops early."""
    size = grown((1,) * len(shape), shape, range(len(shape)), pixels)
    cuts = [split(n, round(n / step)) for n, step in zip(shape, size, strict=True)]
    counts = (planes, *map(len, cuts))
    total = math.prod(counts)
    stride = next(n for n in itertools.count(round(0.382 * total)) if math.gcd(n, total) == 1)
    samples = []
    for turn in range(min(total, most)):
        plane, *places = np.unravel_index((total // 2 + turn * stride) % total, counts)
        window = tuple(slice(*cut[place]) for cut, place in zip(cuts, places, strict=True))
        samples.append((int(plane), window))
    return samples


def thinned(values: np.ndarray, count: int) -> np.ndarray:
    """About so many values, at an odd step, which does not keep to a few columns."""
    return values.reshape(-1)[:: values.size // count | 1]


def pixelwise(function: Callable[..., np.ndarray], dtype: type, *maps: np.ndarray) -> np.ndarray:
    """A function of each pixel of some maps, taken piece by piece."""
    result: np.ndarray = np.empty(maps[0].shape, dtype)
    target, *sources = (each.reshape(-1) for each in (result, *maps))

    def fill(strip: slice) -> None:
        for start in range(strip.start, strip.stop, _PIECE):
            piece = slice(start, min(start + _PIECE, strip.stop))
            target[piece] = function(*(each[piece] for each in sources))

    in_row_strips(fill, target.shape)
    return result


class Scale(NamedTuple):
    """What brings any dtype around 0 and near 1, where float32 serves."""

    centre: float
    # Negative for dark objects, which thus turn bright.
    unit: float
    # The least and the greatest finite pixel, if they are to stand in for infinite ones.
    ends: tuple[float, float] | None = None

    @classmethod
    def of(cls, values: np.ndarray, dark: bool) -> "Scale":
        """That of some pixels, from their median and how far most lie from it."""
        finite, sign = values[np.isfinite(values)].astype(float), -1 if dark else 1
        if not finite.size:
            return cls(0, sign)
        centre = float(np.quantile(finite, 0.5, method="lower"))
        distances = np.abs(finite / 2 - centre / 2)
        return cls(centre, sign * float(np.quantile(distances, 0.9) or distances.max() or 1))

    def to(self, level: float) -> float:
        """An intensity on this scale."""
        return (level - self.centre) / self.unit

    def back(self, value: float) -> float:
        """Undo `to`."""
        return value * self.unit + self.centre

    def precisely(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels on this scale in float64, within a range that float32 can work in."""
        floats = pixels.astype(float)
        if self.ends:
            np.nan_to_num(floats, copy=False, neginf=self.ends[0], posinf=self.ends[1])
        with np.errstate(over="ignore"):
            return np.clip((floats - self.centre) / self.unit, -_LARGEST, _LARGEST)

    def applied(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels on this scale in float32."""
        if pixels.dtype.kind == "f" or pixels.itemsize > 2:
            return pixelwise(self.precisely, np.float32, pixels)
        centre, gain = np.float32(self.centre), np.float32(1 / self.unit)
        return pixelwise(lambda piece: (piece - centre) * gain, np.float32, pixels)
