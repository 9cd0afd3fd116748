"""Noise

The noise of an image, and the tolerances that follow from it.
"""

import math
from typing import cast

import numpy as np

from ..core.arrays import Image, in_memory
from ..core.execution.planes import plane_indices, read_plane
from ..core.execution.survey import Statistics
from ..core.missing import as_nan, fill_missing
from ..core.noise.blocks import without_repeats
from ..core.noise.fitting import survey_of_noise
from ..core.noise.model import MEDIAN_OF_NOISE, NoiseModel
from ..core.notices import collecting
from ..core.validation import Axes, prepare
from .declaration import documented

MOST_AUTOMATIC = 4

_LAGS = (1, 2, 3, 4, 6, 8)
_PATCH = 24
_MOST_SAMPLES = 1 << 17
# The standard deviation of a unit Gaussian after clipping at 2.5 sigma.
_CLIPPED = 0.9546


def _patches(plane: np.ndarray) -> np.ndarray:
    """Evenly spread patches over the two longest axes, stacked along a first axis."""
    longest = sorted(np.argsort(plane.shape, kind="stable")[-2:])
    patch = _PATCH if len(longest) > 1 else 10 * _PATCH
    side = [min(n, patch + 2 * _LAGS[-1]) if a in longest else 1 for a, n in enumerate(plane.shape)]
    counts = [-(-n // (patch if a in longest else 1)) for a, n in enumerate(plane.shape)]
    total = math.prod(counts)
    picks = np.linspace(0, total - 1, min(total, _MOST_SAMPLES // patch ** len(longest)), dtype=int)
    corners = tuple(
        index * (n - size) // max(count - 1, 1)
        for index, n, size, count in zip(
            np.unravel_index(picks, counts), plane.shape, side, counts, strict=True
        )
    )
    patches = np.lib.stride_tricks.sliding_window_view(plane, side)[corners]
    patches = patches.reshape(len(picks), *(n for n in side if n > 1))
    if patches.dtype.kind in "iu":  # Large offsets would cost precision.
        patches = (patches - patches.min()).astype(f"u{patches.itemsize}")
    return patches.astype(float)


def _curvature(patches: np.ndarray, lag: int) -> np.ndarray:
    """Second differences along each axis, scaled to leave white noise as large as it was."""
    for axis in range(1, patches.ndim):
        if patches.shape[axis] > 2:
            rows = np.moveaxis(patches, axis, 0)
            bend = rows[: -2 * lag] - 2 * rows[lag:-lag] + rows[2 * lag :]
            patches = np.moveaxis(bend, 0, axis) / math.sqrt(6)
    return patches.reshape(len(patches), -1)


def _spread(sizes: np.ndarray) -> float:
    """The standard deviation of the bulk of some values, from their distances to 0."""
    sizes = sizes[np.isfinite(sizes)]
    sigma = float(np.median(sizes)) / MEDIAN_OF_NOISE if sizes.size else 0.0
    for _ in range(6):
        if sigma > 0:
            sigma *= math.sqrt(np.mean((sizes[sizes <= 2.5 * sigma] / sigma) ** 2)) / _CLIPPED
    return sigma


def _noise_by_lag(plane: np.ndarray) -> list[float]:
    """The noise as seen between pixels 1, 2, 3, 4, 6 and 8 apart, as far as the plane allows."""
    if not plane.size or max(plane.shape) < 3:
        return [0.0]
    patches = _patches(plane)
    shortest = min(n for n in patches.shape[1:] if n > 2)
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        sizes = [
            np.abs(_curvature(patches, lag)) for lag in _LAGS if lag == 1 or 4 * lag <= shortest
        ]
        # Padding and saturated areas hold no noise, and must not pull the estimate down.
        use = np.mean(sizes[0] > 0, axis=1) > 0.5
        if np.count_nonzero(use) >= 16:
            # Structure shows as a rise with the lag. Keep the half of the patches with the least.
            rise = np.nan_to_num(
                np.nansum(sizes[-1], axis=1) / np.nansum(sizes[0], axis=1), nan=np.inf
            )
            use &= rise <= np.sort(rise[use])[np.count_nonzero(use) // 2]
        return [_spread(each[use]) for each in sizes]


def _level(sigmas: list[float]) -> float:
    """The noise at the first lag where it stops rising: beyond it, only structure adds to it."""
    if len(sigmas) == 1 or min(sigmas) == 0:
        return sigmas[0]
    rises = np.diff(np.log(sigmas)) / np.diff(np.log(_LAGS[: len(sigmas)]))
    level = np.flatnonzero(rises[:4] <= 0.3)
    # With no plateau, texture cannot be told from correlated noise: stay at a short lag.
    return sigmas[level[0] if level.size else int(rises[0] > 1)]


def _plane_noise(plane: np.ndarray) -> float:
    """The noise of a plane; of an enlarged one, that of the pixels that were repeated."""
    if plane.size:
        (original,), factors = without_repeats([plane])
        # A chequerboard repeats its pixels too.
        if max(factors) > 1 and noise_model(original, axes=tuple(range(plane.ndim))).variance:
            plane = original
    return _level(_noise_by_lag(plane))


def _tolerance_for_objects(plane: np.ndarray, largest: float) -> float | None:
    """A tolerance from the bright parts' noise, if the `largest` one joins no two grey levels.

    That happens on a dark, quiet ground. A tolerance holds for that ground too, and so it is only
    an eighth of the noise: a quarter floods the objects' dim rims, and costs up to 3 dB.
    """
    values = np.unique(_patches(plane))
    gaps = np.diff(values[np.isfinite(values)])
    if gaps.size < 2 or largest >= gaps.min():
        return None
    with collecting():  # Its notices are about denoising.
        model = noise_model(plane, axes=tuple(range(plane.ndim)))
    tolerance = float(f"{model.sigma(model.bright or 0) / 8:.3g}")
    return tolerance if tolerance >= gaps.min() else None


def plane_tolerances(plane: np.ndarray) -> list[float]:
    """One to four steps of a quarter of the noise: more where there is less structure to lose."""
    sigmas = _noise_by_lag(plane)
    sigma = _level(sigmas)
    if sigma == 0:
        return []
    structure = sigmas[-1] / sigma
    count = 1 + (structure < 1.6) + (structure < 1.15)
    # The first level, with face neighbours alone, hardly touches correlated noise.
    count += count > 1 and sigma > 2 * sigmas[0]
    # Three digits, so that the values that a widget shows give the same result when typed in.
    tolerances = [float(f"{sigma * step / 4:.3g}") for step in range(1, count + 1)]
    instead = _tolerance_for_objects(plane, tolerances[-1])
    return [instead] if instead else tolerances


@documented
def noise_model(image: Image, *, axes: Axes = None) -> NoiseModel:
    """Find how an image's noise grows with intensity, and how far neighbours share it.

    The model is of shot noise on top of a constant noise, as cameras and photomultipliers have.
    It is fitted to a sample of about 260,000 pixels, in the finest detail, which the optics leave
    empty. Missing and hot pixels, padding and saturated areas are left out.

    Parameters
    ----------
    image
        The pixels. Of a dask or zarr array, only the sample is read.
    axes
        The 1 to 3 spatial axes. The planes along the others share the one model, so pass each
        channel on its own. By default all axes.

    Returns
    -------
    model : NoiseModel
        Its variance is 0 if the image has no noise, or is too small to tell.

    See Also
    --------
    estimate_noise

    Examples
    --------
    >>> photons = np.random.default_rng(0).poisson(np.linspace(5, 200, 256), (256, 256))
    >>> model = noise_model(100 + 2 * photons)
    >>> round(model.gain), round(model.sigma(300)), model.correlation
    (2, 20, 0.0)
    """
    image, axes, _ = prepare(image, axes)
    others = tuple(axis for axis in range(image.ndim) if axis not in axes)
    return cast(NoiseModel, Statistics(survey_of_noise(others), image, axes).at((0,) * image.ndim))


@documented
def estimate_noise(image: Image, *, axes: Axes = None) -> float | np.ndarray:
    """Measure the standard deviation of an image's noise.

    It compares pixels at growing distances, so noise that is correlated between neighbours is not
    underestimated. Where noise grows with the signal, this is its level in the commonest
    intensities. NaN, padding and saturated areas are left out, and an enlargement by repeated
    pixels is undone. For photon counts, and for noise at each intensity, use `noise_model`.

    Returns
    -------
    sigma : float or ndarray
        One number, or with several planes an array over the axes that are not spatial.

    See Also
    --------
    noise_model, auto_tolerances, adaptive_asf

    Examples
    --------
    >>> round(estimate_noise(np.random.default_rng(0).normal(100, 5, (200, 200))))
    5
    """
    image, axes, _ = prepare(image, axes)
    others = [n for axis, n in enumerate(image.shape) if axis not in axes]
    sigmas = [
        _plane_noise(as_nan(read_plane(image, image.shape, axes, index)))
        for index in plane_indices(image, axes)
    ]
    return np.reshape(sigmas, others) if others else sigmas[0]


@documented
def auto_tolerances(image: Image) -> list[float]:
    """Find the tolerances that `adaptive_asf` would choose for one plane.

    They are one to four steps of a quarter of the noise, and more where there is less structure to
    lose. If none reaches one grey level, but an eighth of the bright parts' noise does, that is the
    one tolerance. Pass them on to filter every frame of a time-lapse alike. That filter suits flat
    objects with sharp edges: with any tolerances it erases lines one pixel wide, and dims spots.

    Parameters
    ----------
    image
        One plane, of 1 to 3 dimensions.

    Returns
    -------
    tolerances : list of float
        In increasing order. Empty if the plane has no noise.

    See Also
    --------
    estimate_noise, adaptive_asf

    Examples
    --------
    >>> len(auto_tolerances(np.random.default_rng(0).normal(100, 8, (200, 200))))
    3
    """
    return plane_tolerances(fill_missing(in_memory(prepare(image, None)[0]))[0])
