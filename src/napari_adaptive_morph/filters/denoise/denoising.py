"""Denoising

Weighted means whose weights follow the image and its noise.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import native, rounded
from ...core.errors import Message, OtherFilter
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.label_checks import looks_segmented
from ...core.noise.fitting import survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.notices import notice
from ...core.validation import Axes, Spacing, number, pooled_axes, prepare
from ..declaration import Contrast, image_filter
from . import _blending
from ._volume_noise import Geometry

_FOR_MASKS = (
    OtherFilter("clean a mask", "area_opening"),
    OtherFilter("smooth labels", "label_filter"),
)
# The share of the total intensity that rounding may change before that is pointed out.
_ROUNDING = 0.01


def _checked_model(noise: object, ndim: int) -> NoiseModel:
    if not isinstance(noise, NoiseModel):
        return NoiseModel(number(noise, "noise") ** 2)
    if len(noise.widths) > ndim:
        return replace(noise, widths=noise.widths[-ndim:])
    return noise


def _in_dtype(result: np.ndarray, dtype: np.dtype) -> np.ndarray:
    whole = rounded(result, dtype)
    exact = result.sum(dtype=float)
    if dtype.kind != "f" and abs(whole.sum(dtype=float) - exact) > _ROUNDING * np.abs(result).sum():
        notice(
            "Rounding to whole numbers changes the total intensity by over 1%, because the counts "
            "are so low. Leave keep_dtype off to get fractions."
        )
    return whole


@image_filter(output="intensity", not_for_masks=_FOR_MASKS)
def denoise(
    image: Image,
    *,
    strength: float = 1.0,
    noise: NoiseModel | Contrast | None = None,
    keep_dtype: bool = False,
    pool: Axes = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Remove noise, and keep spots, fibres, edges and the total intensity.

    Each pixel becomes a weighted mean of those around it. The weights come from the spectrum of
    its surroundings, or, at spots and edges, from a region of similar pixels that is regrown level
    by level. The noise is measured in the image: it may grow with the intensity, and be correlated
    between neighbours. An image without noise stays as it is.

    Parameters
    ----------
    image
        Grey levels of any real dtype. A dask or zarr array gives a lazy result.
    strength
        Scales the noise that is assumed. Above 1 the result is smoother, below 1 it keeps more
        grain, and 0 changes nothing.
    noise : NoiseModel or float, optional
        The noise's standard deviation, or in a script its model. By default it is measured.
    keep_dtype
        Round the result to the image's dtype. That loses fractions of a photon.
    spacing
        The pixel size along each spatial axis. Only the ratios matter.

    Returns
    -------
    denoised : ndarray
        In float32, or in float64 if the image's dtype needs that.

    See Also
    --------
    noise_model, remove_grains, subtract_background, adaptive_asf

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> bool(denoise(noisy).std() < 0.5)
    True
    """
    image, axes, spacing = prepare(image, axes, spacing)
    if image.dtype.kind == "b":
        raise ValueError(
            Message("Denoising is for grey levels, but the image is a mask.", *_FOR_MASKS)
        )
    if number(strength, "strength", low=-np.inf) < 0:
        raise ValueError(
            f"strength must be 0 or more, not {strength}. Use 1 for the noise as it is measured, "
            "or a number between 0 and 1 to smooth less."
        )
    geometry, floats = Geometry.of(spacing), np.result_type(image.dtype, np.float32)
    dtype = native(image.dtype) if keep_dtype else floats
    survey = survey_of_noise(pooled_axes(pool, image.ndim, axes))

    def apply(plane: np.ndarray, model: NoiseModel) -> np.ndarray:
        if strength and not model.variance and noise is None:
            if looks_segmented(plane):
                raise ValueError(
                    Message(
                        "Denoising is for grey levels, but the image is a mask or holds labels.",
                        *_FOR_MASKS,
                    )
                )
            notice("No noise was found, so nothing is changed.")
        if not (strength and model.variance):
            return plane.astype(dtype)
        result = _blending.denoise(plane, model, strength, geometry, floats)
        return _in_dtype(result, dtype) if keep_dtype else result

    job = Job(
        apply if noise is None else partial(apply, model=_checked_model(noise, len(axes))),
        _blending.halo_of(geometry),
        period=_blending.period_of(geometry),
        bytes_per_pixel=_blending.BYTES_PER_PIXEL,
        dtype=dtype,
        survey=survey if noise is None else None,
    )
    return Plan(job, image, axes)
