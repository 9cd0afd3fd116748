"""The measures with which the source papers compare images. Missing pixels are left out."""

import math

import numpy as np

from .core.arrays import Image, in_memory
from .core.dtypes import difference
from .core.validation import as_image

__all__ = ["binary_quality", "difference_entropy", "rms", "snr"]


def _pixels(a: Image, b: Image) -> tuple[np.ndarray, np.ndarray]:
    a, b = in_memory(as_image(a)), in_memory(as_image(b))
    if a.shape != b.shape:
        raise ValueError(f"The images must have one shape, not {a.shape} and {b.shape}.")
    valid = ~(np.ma.getmaskarray(a) | np.ma.getmaskarray(b))
    a, b = np.asarray(a), np.asarray(b)
    valid &= ~(np.isnan(a) | np.isnan(b))
    if not valid.any():
        raise ValueError("The images have no valid pixel to compare.")
    return a[valid], b[valid]


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if "f" in (a.dtype.kind, b.dtype.kind):
        a, b = a.astype(float), b.astype(float)
    return difference(np.maximum(a, b), np.minimum(a, b)).astype(float)


def rms(a: Image, b: Image) -> float:
    """The root mean square of the difference (Braga-Neto, equation 23).

    >>> rms(np.uint8([0, 9]), np.uint8([3, 6]))
    3.0
    """
    return math.sqrt(np.mean(_distances(*_pixels(a, b)) ** 2))


def difference_entropy(a: Image, b: Image) -> float:
    """The entropy in bits of the absolute difference (Braga-Neto, equation 24).

    It is 0 if the images differ by a constant. The bins are one grey level wide, so scale floats
    from 0 to 1 up to grey levels first.

    >>> difference_entropy([0, 0, 5, 5], [1, 1, 2, 8])
    1.0
    """
    _, counts = np.unique(np.rint(_distances(*_pixels(a, b))), return_counts=True)
    shares = counts / counts.sum()
    return float(np.sum(shares * np.log2(1 / shares)))


def snr(clean: Image, restored: Image) -> float:
    """The energy of `clean` over that of the error, in dB (Bouaynaya et al.). Infinite if exact.

    >>> snr([10, 10], [11, 9])
    20.0
    """
    clean, restored = _pixels(clean, restored)
    signal, error = np.sum(clean.astype(float) ** 2), np.sum(_distances(clean, restored) ** 2)
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(signal / error)) if error else math.inf


def binary_quality(a: Image, b: Image) -> float:
    """The share of pixels on which two masks agree (Inyutin, equation 17). Non-zero is True.

    >>> binary_quality([0, 255, 255, 0], [False, True, False, False])
    0.75
    """
    a, b = _pixels(a, b)
    return float(np.mean((a != 0) == (b != 0)))
