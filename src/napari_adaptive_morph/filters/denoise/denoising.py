"""Denoising

Weighted means whose weights follow the image and its noise.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Image, is_lazy
from ...core.dtypes import native, rounded
from ...core.errors import Message, OtherFilter, Setting
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.execution.survey import Sample, Survey
from ...core.label_checks import looks_segmented
from ...core.noise.fitting import survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.notices import notice
from ...core.validation import Axes, Spacing, number, pooled_axes, prepare, prepare_movie
from ..declaration import Contrast, TimeAxis, image_filter
from . import _blending, _frames
from ._drift import PARTS, Drift, Steps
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


def _survey_over_time(pool: tuple[int, ...]) -> Survey:
    """That of the noise, for planes whose first axis is time. All their frames share the model."""
    of_frames = survey_of_noise(tells_of_grain=True)

    def choose(planes: int, shape: tuple[int, ...]) -> list[Sample]:
        samples = of_frames.choose(planes * shape[0], shape[1:])
        places = ((*divmod(frame, shape[0]), window) for frame, window in samples)
        return [(plane, (slice(t, t + 1), *window)) for plane, t, window in places]

    return Survey(lambda frames: of_frames.measure(frames[0]), of_frames.combine, choose, pool)


class _Denoiser(NamedTuple):
    """The settings of `denoise`. Without a `given` model, a survey's is the last argument."""

    strength: float
    given: NoiseModel | None
    geometry: Geometry
    floats: np.dtype
    dtype: np.dtype

    def _has_work(self, plane: np.ndarray, model: NoiseModel) -> bool:
        if self.strength and not model.variance and self.given is None:
            if looks_segmented(plane):
                cause = "Denoising is for grey levels, but the image is a mask or holds labels."
                raise ValueError(Message(cause, *_FOR_MASKS))
            cause = "No noise was found, so nothing is changed."
            notice(Message(cause, Setting("remove some all the same", "noise")))
        return bool(self.strength and model.variance)

    def _finished(self, result: np.ndarray) -> np.ndarray:
        return result if self.dtype == self.floats else _in_dtype(result, self.dtype)

    def plane(self, plane: np.ndarray, *measured: NoiseModel) -> np.ndarray:
        """One frame by itself."""
        if not self._has_work(plane, model := self.given or measured[0]):
            return plane.astype(self.dtype)
        setting = model, self.strength, self.geometry, self.floats
        return self._finished(_blending.denoise(plane, *setting))

    def movie(self, movie: np.ndarray, *others: Any, frames: slice = slice(None)) -> np.ndarray:
        """Some frames of a movie. The `others` begin with the parts of its `Drift`."""
        if not self._has_work(movie[0], model := self.given or others[-1]):
            return movie.astype(self.dtype)
        corner = (slice(None), *[0] * (movie.ndim - 1))
        steps = np.stack([each[corner] for each in others[: movie.ndim]], axis=1)
        result = np.zeros(movie.shape, self.dtype)

        def finish(time: int, frame: np.ndarray) -> None:
            result[time] = self._finished(frame)

        drift = np.cumsum(steps[:, :-1], axis=0) / PARTS, steps[:, -1] / PARTS
        _frames.denoise(movie, *drift, frames, model, self.strength, self.geometry, finish)
        return result


@image_filter(output="intensity", not_for_masks=_FOR_MASKS)
def denoise(
    image: Image,
    *,
    strength: float = 1.0,
    noise: NoiseModel | Contrast | None = None,
    keep_dtype: bool = False,
    time: TimeAxis | None = None,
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
    time : int, optional
        Also average each frame with up to 15 others, wherever they show the same thing, and follow
        the field's drift. In a script, give the axis of time: it is left out of the default axes.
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
    if time is None or time is False or time is np.False_:
        time, (image, axes, spacing) = None, prepare(image, axes, spacing)
    else:
        image, time, axes, spacing = prepare_movie(image, time, axes, spacing)
    if image.dtype.kind == "b":
        raise ValueError(
            Message("Denoising is for grey levels, but the image is a mask.", *_FOR_MASKS)
        )
    if number(strength, "strength", low=-np.inf) < 0:
        raise ValueError(
            f"strength must be 0 or more, not {strength}. Use 1 for the noise as it is measured, "
            "or a number between 0 and 1 to smooth less."
        )
    floats = np.result_type(image.dtype, np.float32)
    dtype = native(image.dtype) if keep_dtype else floats
    given = None if noise is None else _checked_model(noise, len(axes))
    denoiser = _Denoiser(strength, given, Geometry.of(spacing), floats, dtype)
    pool, period = pooled_axes(pool, image.ndim, axes), _blending.period_of(denoiser.geometry)
    if time is None or image.shape[time] < 2 or not image.size:
        job = Job(
            denoiser.plane,
            _blending.halo_of(denoiser.geometry),
            period=period,
            bytes_per_pixel=_blending.BYTES_PER_PIXEL,
            dtype=dtype,
            survey=None if given else survey_of_noise(pool, tells_of_grain=True),
        )
        return Plan(job, image, axes)
    job = Job(
        denoiser.movie,
        _frames.halo_of(denoiser.geometry),
        period=(1, *period),
        bytes_per_pixel=_frames.BYTES_PER_PIXEL,
        dtype=dtype,
        survey=None if given else _survey_over_time(tuple(a for a in pool if a != time)),
        sees_missing=True,
        over_time=True,
    )
    drift = Drift(image, time, axes, spacing)
    steps = (Steps(drift, place) for place in range(len(axes) + 1))
    return Plan(job, image, (time, *axes), *(x if is_lazy(image) else x[...] for x in steps))
