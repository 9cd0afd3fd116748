"""Automatic thresholds, from histograms that are gathered window by window."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ...core.errors import Message, Setting
from ...core.execution.survey import Survey, everywhere
from ...core.missing import missing_in
from ...core.notices import notice, notice_choice
from ...core.padding import padding_in

Method = Literal["otsu", "li", "triangle", "yen", "isodata", "mean", "minimum"]
_TAKE_HISTOGRAMS = ("otsu", "yen", "isodata", "minimum")
# A plane with more distinct values than this is summed up by its quantiles.
_MOST_VALUES = 1 << 22
_LEAST_PER_WINDOW = 1 << 10
# As in scikit-image, floats get this many bins. So do integers of a wider range than 16 bits.
_BINS = 256
# The share of pixels that may be outliers, and how many ranges of the rest they lie above it.
_FEW, _FAR = 0.002, 2


class Histogram(NamedTuple):
    """Distinct values in rising order, and how many pixels have each."""

    values: np.ndarray
    counts: np.ndarray

    def at(self, ranks: np.ndarray) -> np.ndarray:
        """The values that the sorted pixels have at some places."""
        return self.values[np.searchsorted(np.cumsum(self.counts), ranks, "right")]

    def up_to(self, level: float) -> "Histogram":
        """The part that is not above a level."""
        kept = self.values <= level
        return Histogram(self.values[kept], self.counts[kept])


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The value that halves the weights, or 0 if there is no weight."""
    if not weights.any():
        return 0
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def histogram_of(pixels: np.ndarray, most: int = _MOST_VALUES) -> Histogram:
    """That of the finite pixels. Beyond `most` values, neighbours share an entry."""
    if pixels.dtype.kind in "bu" and pixels.itemsize <= 2:
        counts = np.bincount(pixels.ravel())
        values = np.flatnonzero(counts)
        return Histogram(values, counts[values])
    if pixels.dtype.kind == "f":
        pixels = pixels[np.isfinite(pixels)].astype(np.result_type(pixels, "f4"), copy=False)
    exact = Histogram(*np.unique(pixels, return_counts=True))
    if len(exact.values) <= most:
        return exact
    starts = np.linspace(0, len(exact.values) - 1, most).astype(int)
    return Histogram(exact.values[starts], np.add.reduceat(exact.counts, starts))


def level_of(histogram: Histogram, method: str) -> float:
    """What a method of scikit-image gives for such pixels, of which there must be some."""
    values, counts = histogram
    if len(values) <= 2 and (len(values) == 1 or method != "mean"):
        return values[0].item()
    low, high = values[0].item(), values[-1].item()
    is_narrow = values.dtype.kind != "f" and high - low < 1 << 16
    if is_narrow and max(-low, high) >= 1 << 16:
        return low + math.floor(level_of(Histogram(values - values[0], counts), method))
    if not is_narrow and not 1e-12 < high - low < 1e12 and (low, high) != (0, 1):
        # The methods square their values, which would overflow or vanish.
        half = high / 2 - low / 2
        shares = (values.astype(float) / 2 - low / 2) / half
        share = level_of(Histogram(shares, counts), method)
        return low * (1 - share) + high * share
    if method == "mean":
        return float(np.average(values.astype(float), weights=counts))
    values = values.astype(int if is_narrow else float)
    if method not in _TAKE_HISTOGRAMS:
        ranks = np.linspace(0, counts.sum() - 1, min(counts.sum(), _MOST_VALUES)).round()
        return float(_function_of(method)(Histogram(values, counts).at(ranks)))
    if is_narrow:
        return _level_of_bins(np.bincount(values - low, counts), np.arange(low, high + 1), method)
    return _level_of_floats(values, counts, method)


def level_among(values: np.ndarray, method: str) -> float:
    """`level_of` some finite floats. They are not sorted for a method that only bins them."""
    is_varied = len(np.unique(values[:_BINS])) > 2 and 1e-11 < np.ptp(values) < 1e11
    if is_varied and method in _TAKE_HISTOGRAMS:
        return _level_of_floats(values.astype(float), None, method)
    return level_of(histogram_of(values), method)


def _function_of(method: str) -> Callable[..., Any]:
    from skimage import filters

    return getattr(filters, f"threshold_{method}")


def _level_of_floats(values: np.ndarray, counts: np.ndarray | None, method: str) -> float:
    low = values.min()
    heights, edges = np.histogram(values - low, _BINS, weights=counts)
    return _level_of_bins(heights, low + (edges[:-1] + edges[1:]) / 2, method)


def _level_of_bins(heights: np.ndarray, centres: np.ndarray, method: str) -> float:
    try:
        return float(_function_of(method)(hist=(heights, centres)))
    except (RuntimeError, IndexError):
        raise ValueError(
            f"The method {method!r} finds no two peaks in this image's histogram. Use 'otsu', or "
            "give the level as a number."
        ) from None


def _has_two_classes(histogram: Histogram) -> bool:
    """Whether Otsu's level lies clear of the lower class, as it does not in mere noise."""
    level = level_of(histogram, "otsu")
    values, counts = histogram.up_to(level)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.average(values.astype(float), weights=counts)
        return bool(level - mean >= 2 * np.sqrt(np.average((values - mean) ** 2, weights=counts)))


def _without_outliers(histogram: Histogram, solid: float) -> Histogram:
    """Leave out a few very bright pixels, unless they are the only objects that there are."""
    total = int(histogram.counts.sum())
    few = math.ceil(_FEW * total)
    if total < 100 * few:
        return histogram
    low, high = histogram.at(np.array([few, total - 1 - few])).tolist()
    fence = high + _FAR * (high - low)
    if low == high or histogram.values[-1] <= fence:
        return histogram
    rest = histogram.up_to(fence)
    return rest if solid <= fence or _has_two_classes(rest) else histogram


def left_out_of(pixels: np.ndarray) -> np.ndarray | None:
    """The pixels that count towards no level, as they are missing or padding, if there are any."""
    missing, padding = missing_in(pixels), padding_in(pixels)
    if missing is None or padding is None:
        return padding if missing is None else missing
    return np.asarray(missing | padding)


def notice_level(level: float, how: str, *, warn: bool = False) -> None:
    """Tell the user which level was taken."""
    shown = level if isinstance(level, int) else f"{level:.6g}"
    notice_choice("level", level, f"The level is {shown}, {how}.", warn=warn)


def _measure(most: int, pixels: np.ndarray) -> tuple[Histogram, float]:
    """A window's histogram, and the highest value that a block two pixels wide reaches."""
    missing, pixels = left_out_of(pixels), np.asarray(pixels)
    histogram = histogram_of(pixels if missing is None else pixels[~missing], most)
    if not len(histogram.values):
        return histogram, -math.inf
    lows = pixels if missing is None else np.where(missing, histogram.values[0], pixels)
    for axis in range(lows.ndim)[-2:]:
        if len(lines := lows.swapaxes(0, axis)) > 1:
            lows = np.minimum(lines[1:], lines[:-1]).swapaxes(0, axis)
    return histogram, float(lows.max())


def _without_blanks(measured: list[tuple[Histogram, float]]) -> list[tuple[Histogram, float]]:
    """Leave out the windows that are all padding: of one value, beyond those of the pictures."""
    pictures = [histogram.values for histogram, _ in measured if len(histogram.values) > 2]
    if not pictures:
        return measured
    low, high = min(values[0] for values in pictures), max(values[-1] for values in pictures)
    return [
        (histogram, solid)
        for histogram, solid in measured
        if len(histogram.values) != 1 or low <= histogram.values[0] <= high
    ]


def _counted(measured: list[tuple[Histogram, float]]) -> Histogram | None:
    """The pixels of some windows that count towards a level, unless they are all alike."""
    parts, solids = zip(*_without_blanks(measured), strict=True)
    histogram = parts[0]
    if len(parts) > 1:
        values, places = np.unique(np.concatenate([p.values for p in parts]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([part.counts for part in parts]))
        histogram = Histogram(values, counts.astype(np.int64))
    return _without_outliers(histogram, max(solids)) if len(histogram.values) > 1 else None


def _combine(method: str, measured: list[tuple[Histogram, float]]) -> float | None:
    if (histogram := _counted(measured)) is None:
        return None
    level = level_of(histogram, method)
    notice_level(level, f"by the method {method}")
    return level


def _measure_for(
    shape: tuple[int, ...], axes: tuple[int, ...], pool: tuple[int, ...]
) -> Callable[..., Any]:
    """`_measure`, with an equal share of the values for each window."""
    plane, planes = tuple(shape[axis] for axis in axes), math.prod(shape[axis] for axis in pool)
    windows = len(everywhere(planes, plane)) if math.prod(shape) else 1
    return partial(_measure, max(_MOST_VALUES // windows, _LEAST_PER_WINDOW))


def survey_of_level(
    method: str, shape: tuple[int, ...], axes: tuple[int, ...], pool: tuple[int, ...]
) -> Survey:
    """Gives a job the level for each plane of an image, or None if it has just one value."""
    return Survey(_measure_for(shape, axes, pool), partial(_combine, method), pool=pool)


def survey_of_stain(level: float | None, shape: tuple[int, ...], axes: tuple[int, ...]) -> Survey:
    """Gives a job the level for its companion: the given one, or else `_level_of_stain`."""
    measure = _measure_for(shape, axes, ())

    def combine(measured: list[tuple[Histogram, float]]) -> float | None:
        chosen = _level_of_stain(measured) if level is None else level
        if chosen is None:
            cause = "The stain has one value throughout a plane, so its nuclei do not grow."
            notice(Message(cause, Setting("let them grow, with one below that value", "level")))
        elif not any(beyond(own.values[-1:], chosen, dark=False).any() for own, _ in measured):
            cause = "No pixel of a plane's stain is above the level, so its nuclei do not grow."
            notice(Message(cause, Setting("let them grow, with a lower one", "level")))
        return chosen

    return Survey(lambda _, stain: measure(stain), combine, reads_companions=True)


def _level_of_stain(measured: list[tuple[Histogram, float]]) -> float | None:
    """A level just above the ground, so that dim cells count. None for a plane of one value."""
    if (histogram := _counted(measured)) is None:
        return None
    # Noise still reaches the foot of the ground's peak, but not half as far again from its middle.
    foot = level_of(histogram, "triangle")
    ground = histogram.up_to(max(foot, histogram.values[0]))
    clear = foot + (foot - ground.at(ground.counts.sum() // 2).item()) / 2
    # In a crowded field that peak is the cells' own.
    level = float(min(clear, level_of(histogram, "li")))
    notice_level(level, "just above the stain's ground", warn=True)
    return level


def beyond(plane: np.ndarray, level: float | None, *, dark: bool) -> np.ndarray:
    """The pixels above a level, or if `dark` all others. Without a level there are none."""
    if level is None:
        return np.zeros(plane.shape, bool)
    if plane.dtype.kind == "f":
        above = plane > np.float64(level)
    else:
        above = (plane.view("u1") if plane.dtype == bool else plane) > math.floor(level)
    return ~above if dark else above
