"""Exact arithmetic and ordering for every real dtype.

A *key* is an unsigned integer of a pixel's width that sorts as the pixel does. Kernels that only
compare pixels work on keys, and so are compiled once for each width.
"""

from functools import cache
from typing import Any

import numpy as np


def native(dtype: np.dtype) -> np.dtype:
    """The same dtype in this machine's byte order."""
    return dtype.newbyteorder("=")


def bits(array: np.ndarray) -> np.ndarray:
    """The array's bit patterns, as a view."""
    return array.view(f"u{array.itemsize}")


def flat_input(array: np.ndarray) -> np.ndarray:
    """A flat, read-only view: numba would compile again for each layout and write flag."""
    flat = np.ascontiguousarray(array).reshape(-1)
    flat.flags.writeable = False
    return flat


def extremes(dtype: np.dtype) -> tuple[Any, Any]:
    """The lowest and the highest value of a dtype."""
    if dtype.kind == "b":
        return np.False_, np.True_
    if dtype.kind == "f":
        return dtype.type(-np.inf), dtype.type(np.inf)
    return dtype.type(np.iinfo(dtype).min), dtype.type(np.iinfo(dtype).max)


@cache
def key_codes(dtype: np.dtype, reverse: bool) -> np.ndarray:
    """Rows that encode and decode keys, and one that holds the largest key.

    A row ``(half, low, high)`` flips the bits of `low` in patterns up to `half`, and those of
    `high` in the rest. With `reverse`, larger pixels get smaller keys.
    """
    ones = (1 << 8 * dtype.itemsize) - 1
    half = ones >> 1
    sign = half + 1
    low, high = {"b": (0, 0), "u": (0, 0), "i": (sign, sign), "f": (sign, ones)}[dtype.kind]
    top = int(bits(np.array(extremes(dtype)[1]))) ^ low
    if reverse:
        flip = 1 if dtype.kind == "b" else ones
        low, high = low ^ flip, high ^ flip
    decode = (half, high, low) if low & sign else (half, low, high)
    return np.array([(half, low, high), decode, (top, top, top)], f"u{dtype.itemsize}")


def _recode(patterns: np.ndarray, code: np.ndarray) -> np.ndarray:
    half, low, high = code
    if low != high:
        return patterns ^ np.where(patterns > half, high, low)
    return patterns ^ low if low else patterns


def to_keys(array: np.ndarray, reverse: bool = False) -> np.ndarray:
    """The keys of an array. They may be a view of it."""
    return _recode(bits(array), key_codes(array.dtype, reverse)[0])


def from_keys(keys: np.ndarray, dtype: np.dtype, reverse: bool = False) -> np.ndarray:
    """Undo `to_keys`."""
    return _recode(keys, key_codes(dtype, reverse)[1]).view(dtype)


def difference_dtype(dtype: np.dtype) -> np.dtype:
    """The dtype that holds any non-negative difference."""
    return np.dtype(f"u{dtype.itemsize}") if dtype.kind == "i" else native(dtype)


def difference(high: np.ndarray, low: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """``high - low`` where ``high >= low``, without overflow. Equal infinities differ by 0."""
    if high.dtype.kind == "b":
        return np.greater(high, low, out=out)
    if high.dtype.kind != "f":
        return np.subtract(bits(high), bits(low), out=out)
    equal = high == low
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.subtract(high, low, out=out)
    np.copyto(result, 0, where=equal)
    return result


def midpoint(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The mean of two images, without overflow. Integers round half to even."""
    if a.dtype.kind != "f":
        unlike = a ^ b
        floor = (a & b) + (unlike >> 1)
        return floor + (unlike & floor & 1)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = (a + b) / 2
        if (lost := ~np.isfinite(mean)).any():
            mean[lost] = np.where(a[lost] == -b[lost], 0, a[lost] / 2 + b[lost] / 2)
    return mean


def rounded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats in a dtype: for integers, the nearest that it holds."""
    if dtype.kind == "f":
        return values.astype(dtype, copy=False)
    least, most = map(float, extremes(dtype))
    # The largest integer of 64 bits rounds up as a float.
    top = most if dtype.itemsize < 8 else np.nextafter(most, 0)
    return np.rint(values).clip(least, top).astype(dtype)


def span_of(plane: np.ndarray) -> tuple[float, float]:
    """The lowest and highest finite value. Of a constant plane, it and a higher one."""
    finite = plane[np.isfinite(plane)] if plane.dtype.kind == "f" else plane
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0, 1)
    return low, high if high > low else low + max(abs(low), 1)


def is_mask(plane: np.ndarray) -> bool:
    """Whether an array holds only 0 and one other value."""
    flat = plane.reshape(-1)
    # A sample turns most grey images away at no cost.
    for values in (flat[:: flat.size // 1000 + 1], flat):
        inside = values[values != 0]
        if inside.size and inside.min() != inside.max():
            return False
    return True


def changed_pixels(before: np.ndarray, after: np.ndarray) -> int:
    """How many pixels differ. NaN is the same as NaN."""
    return int(np.count_nonzero((before != after) & (before == before)))


def float_dtype(dtype: np.dtype) -> np.dtype:
    """float32, unless that cannot hold every value of a dtype."""
    return np.result_type(dtype, np.float32)
