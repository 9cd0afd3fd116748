"""Contrast limits for a result."""

from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.execution.evaluation import as_numpy_or_dask

_SAMPLED = 200_000
# The share of the pixels at each end that may be outliers.
_OUTLIERS = 1e-3
# Limits suit an image whose values fill this share of them. Below the second, it looks blank.
_SUITS, _BLANK = 1 / 2, 1 / 16


def limits(data: Any, rgb: bool = False, tail: float = 0) -> tuple[float, float]:
    """Contrast limits that span the finite values; of lazy data, those of a central sample.

    With a `tail`, that share of the non-zero values may lie beyond each limit.
    """
    data = _sample(data, rgb)
    if tail and (sample := data.reshape(-1)[:: data.size // 200_000 + 1]).any():
        data = np.quantile(sample[sample != 0].astype(float), [tail, 1 - tail])
    low, high = (min(float(data.min()), 0), float(data.max())) if data.size else (0, 1)
    return low, high if high > low else low + 1


def _sample(data: Any, rgb: bool = False) -> np.ndarray:
    """The finite values; of lazy data, those of the middle of the middle slice."""
    if is_lazy(data):
        outer = [n // 2 for n in data.shape[: -2 - rgb]]
        inner = [slice(max(n // 2 - 512, 0), n // 2 + 512) for n in data.shape[-2 - rgb :]]
        data = np.asarray(as_numpy_or_dask(data)[*outer, *inner])
    return data[np.isfinite(data)] if data.dtype.kind == "f" else data


def _bulk(values: np.ndarray) -> list[float]:
    """The ends of most values, without the extremes: salt and pepper may be many pixels."""
    sample = np.asarray(values.flat[:: values.size // _SAMPLED + 1], float)
    sample = sample[np.isfinite(sample)]
    inner = sample[(sample > sample.min()) & (sample < sample.max())] if sample.size else sample
    return np.quantile(inner, [_OUTLIERS, 1 - _OUTLIERS]).tolist() if inner.size else []


def suited_limits(given: Any, source: Any, result: Any) -> Any:
    """The source's limits, so that the two can be compared, unless removed outliers had set them.

    The result may be a part of the source's, as a preview is: a dim slice keeps the limits too.
    """
    low, high = given

    def share(values: list[float]) -> float:
        return (min(max(values), high) - max(min(values), low)) / (high - low) if values else 0

    is_whole = isinstance(result, np.ndarray) and result.shape == source.shape
    # A regular sample settles most cases without a look at every pixel.
    before = _sample(source) if is_lazy(source) else source
    if high <= low or not before.size:
        return given
    bulk = _bulk(before)
    if share(bulk) >= _SUITS and not is_whole:
        return given
    if not (after := _sample(result)).size:
        return given
    span = [float(after.min()), float(after.max())]
    reach = span if is_whole and share(span) < _BLANK else span + bulk
    least, most = min(reach), max(reach)
    if not 0 < share(reach) < _SUITS:
        return given
    # An end moves only if it is far from the result, and an outlier of the source had put it there.
    # One that already cut off the outlier was set by hand, and stays unless the result looks blank.
    if not (before := _sample(before)).size:
        return given
    gap = (high - low) / 4
    is_blank = min(most - low, high - least) < _BLANK * (high - low)
    beyond = np.inf if is_blank else gap
    if low < least - gap and low - beyond < float(before.min()) < (low + least) / 2:
        low = least
    if high > most + gap and (high + most) / 2 < float(before.max()) < high + beyond:
        high = most
    return low, high
