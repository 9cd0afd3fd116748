"""The measures with which the source papers compare images. Missing pixels are left out."""

import math

import numpy as np

from .core.arrays import Image, in_memory
from .core.dtypes import difference
from .core.validation import as_image
from .filters.declaration import documented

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


@documented
def rms(a: Image, b: Image) -> float:
    """Measure how far two images are apart, in grey levels.

    The root mean square of their difference: equation 23 of [Braga-Neto]_.

    Parameters
    ----------
    a, b : array_like
        Two images of one shape.

    Returns
    -------
    rms : float
        0 if they are equal.

    See Also
    --------
    snr, difference_entropy

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> rms(np.uint8([0, 9]), np.uint8([3, 6]))
    3.0
    """
    return math.sqrt(np.mean(_distances(*_pixels(a, b)) ** 2))


@documented
def difference_entropy(a: Image, b: Image) -> float:
    """Measure how irregular the difference between two images is.

    The entropy of the absolute difference: equation 24 of [Braga-Neto]_. The bins are one grey
    level wide, so scale floats from 0 to 1 up to grey levels first.

    Parameters
    ----------
    a, b : array_like
        Two images of one shape.

    Returns
    -------
    entropy : float
        In bits. 0 if the images differ by a constant.

    See Also
    --------
    rms, snr

    References
    ----------
    .. [Braga-Neto]

    Examples
    --------
    >>> difference_entropy([0, 0, 5, 5], [1, 1, 2, 8])
    1.0
    """
    _, counts = np.unique(np.rint(_distances(*_pixels(a, b))), return_counts=True)
    shares = counts / counts.sum()
    return float(np.sum(shares * np.log2(1 / shares)))


@documented
def snr(clean: Image, restored: Image) -> float:
    """Measure how well an image was restored, as a signal-to-noise ratio.

    The energy of `clean` over that of the error, as in [Bouaynaya]_.

    Parameters
    ----------
    clean : array_like
        The image without noise.
    restored : array_like
        The image to judge, of the same shape.

    Returns
    -------
    snr : float
        In dB. Infinite if the images are equal.

    See Also
    --------
    rms, binary_quality

    References
    ----------
    .. [Bouaynaya]

    Examples
    --------
    >>> snr([10, 10], [11, 9])
    20.0
    """
    clean, restored = _pixels(clean, restored)
    signal, error = np.sum(clean.astype(float) ** 2), np.sum(_distances(clean, restored) ** 2)
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(signal / error)) if error else math.inf


@documented
def binary_quality(a: Image, b: Image) -> float:
    """Measure how well two masks agree.

    The share of pixels on which they are equal: equation 17 of [Inyutin]_.

    Parameters
    ----------
    a, b : array_like
        Two masks of one shape. Non-zero is True.

    Returns
    -------
    quality : float
        From 0 to 1.

    See Also
    --------
    rms, snr

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> binary_quality([0, 255, 255, 0], [False, True, False, False])
    0.75
    """
    a, b = _pixels(a, b)
    return float(np.mean((a != 0) == (b != 0)))
