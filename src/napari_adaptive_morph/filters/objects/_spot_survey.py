"""What samples of a plane tell of its spots: their radius, the noise, and the threshold."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.execution.samples import Scale, mixed_samples, thinned
from ...core.execution.survey import Survey
from ...core.missing import as_nan
from ...core.notices import notice_choice
from ...core.threads import parallel_map
from ._spot_peaks import RADIUS_IN_SIGMAS, Field, Response, field_of, sigmas_of, typical_noise
from ._spot_threshold import CLEAR, CROWDED, FAINT, threshold_for
from ._thresholds import weighted_median

# A sample of the image, and of the mask within which spots are sought.
_Pixels = tuple[np.ndarray, np.ndarray | None]

_choose = partial(mixed_samples, most=16, pixels=1 << 18)
# The noise and the threshold are taken from about this many pixels.
_ENOUGH_PIXELS = 1 << 20
# The radii that are tried, in pixels. The first, where hot pixels answer best, and the last are
# only there to be compared with. The search ends once it has enough peaks.
_RADII = RADIUS_IN_SIGMAS ** np.arange(-1, 10)
_ENOUGH_PEAKS, _USUAL_RADIUS = 200, 2.0
# Strong peaks have more say in the radius, up to this strength, so that debris has not all.
_FULL_SAY = 30.0
# Peaks lie on texture if the ground around them is this much rougher than white noise.
_TEXTURE = 1.6


class Calibration(NamedTuple):
    """All that the search for spots needs to know of a whole plane."""

    scale: Scale
    radius: float
    noise: float
    threshold: float


def _rounded(value: float) -> float:
    """To the digits that a notice shows, so that the user can give the very same value."""
    return float(f"{value:.3g}")


def _copied(
    order: tuple[int, ...], pixels: np.ndarray, within: np.ndarray | None = None
) -> _Pixels:
    """Copies with Z first, since a view would keep the whole of a chunk in memory."""
    mask = None if within is None else as_nan(within).transpose(order).copy()
    return as_nan(pixels).transpose(order).copy(), mask


def _range_and_quantum(samples: list[np.ndarray]) -> tuple[float, float, float]:
    """A typical value, how far the others are from it, and the smallest step between two."""
    some = np.concatenate([thinned(each, 2048) for each in samples]).astype(float)
    some = some[np.isfinite(some)]
    levels = np.unique(some)
    if len(levels) < 2:
        return (float(levels[0]) if len(levels) else 0.0), 1.0, float(samples[0].dtype.kind != "f")
    origin = float(np.quantile(some, 0.5, method="lower"))
    # The few levels of a drawing or a mask are not the steps of a camera.
    quantum = np.diff(levels).min() if len(levels) > 4 else samples[0].dtype.kind in "iu"
    return origin, float(np.abs(levels - origin).max()), float(quantum)


def _radii_in(
    field: Field, spacing: tuple[float, ...], quantum: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each clear peak, the radius in pixels at which it answers best, and its strength."""
    radii = _RADII[: max(np.count_nonzero(max(field.pixels.shape[1:]) / 4 >= _RADII), 3)]
    pixel = max(spacing[-2:])
    responses = [Response(field, sigmas_of(radius * pixel, spacing)) for radius in radii]
    found, weights = [], []
    for level, response in enumerate(responses[1:-1], 1):
        places, strengths = response.peaks(typical_noise([response], quantum), CLEAR)
        # A faint spot is clearest at a larger radius than its own.
        for best in range(max(level - 1, 1), level + 1):
            below, at, above = (r.values[tuple(places.T)] for r in responses[best - 1 : best + 2])
            is_top = (at > below) & (at >= above)
            rise, fall = (at - below)[is_top], (at - above)[is_top]
            found.append(radii[best] * RADIUS_IN_SIGMAS ** (rise / (rise + fall) - 0.5))
            weights.append(strengths[is_top])
    return np.concatenate(found), np.concatenate(weights)


def _typical_radius(fields: list[Field], spacing: tuple[float, ...], quantum: float) -> float:
    radii, strengths = np.empty(0), np.empty(0)
    for field in fields:
        more_radii, more_strengths = _radii_in(field, spacing, quantum)
        radii, strengths = np.append(radii, more_radii), np.append(strengths, more_strengths)
        if len(radii) >= _ENOUGH_PEAKS:
            break
    in_pixels = (
        weighted_median(radii, np.minimum(strengths, _FULL_SAY) ** 2)
        if len(radii)
        else _USUAL_RADIUS
    )
    return _rounded(max(in_pixels, 1.01) * max(spacing[-2:]))


def _lie_on_texture(responses: list[Response], noise: float) -> bool:
    """Whether the ground around the peaks is rougher than its finer grain, as noise, explains."""
    places, response = max(
        ((each.peaks(noise, FAINT)[0], each) for each in responses), key=lambda p: len(p[0])
    )
    if not len(places):
        return False
    depth, *across = response.sigmas
    finer = Response(response.field, (depth, *(sigma / 2 for sigma in across)))
    coarse, fine = (
        np.median(each.local_noise(places)) / np.linalg.norm(each.of_one_pixel)
        for each in (response, finer)
    )
    return bool(coarse > _TEXTURE * fine)


def _threshold(responses: list[Response], noise: float) -> float:
    on_texture = _lie_on_texture(responses, noise)
    lowest = CROWDED if on_texture else FAINT
    peaks, troughs = (
        np.concatenate([each.peaks(noise, lowest, sign)[1] for each in responses])
        for sign in (1, -1)
    )
    return _rounded(threshold_for(peaks, troughs, on_texture=on_texture))


def _calibration(
    samples: list[_Pixels],
    radius: float | None,
    threshold: float | None,
    spacing: tuple[float, ...],
    dark: bool,
) -> Calibration:
    origin, spread, quantum = _range_and_quantum([pixels for pixels, _ in samples])
    scale, quantum = Scale(origin, -spread if dark else spread), quantum / spread
    fields = parallel_map(lambda sample: field_of(*sample, scale), samples)
    fields = [each for each in fields if each.area and np.ptp(each.pixels)] or fields[:1]
    if radius is None:
        radius = _typical_radius(fields, spacing, quantum)
        notice_choice("radius", radius, f"Spots were sought with a radius of {radius:g}.")
    enough = np.searchsorted(np.cumsum([each.area for each in fields]), _ENOUGH_PIXELS) + 1
    responses = parallel_map(partial(Response, sigmas=sigmas_of(radius, spacing)), fields[:enough])
    noise = typical_noise(responses, quantum)
    if threshold is None:
        threshold = _threshold(responses, noise)
        cause = f"Spots were sought above a threshold of {threshold:g} times the noise."
        notice_choice("threshold", threshold, cause)
    return Calibration(scale, radius, noise, threshold)


def survey_of_spots(
    radius: float | None,
    threshold: float | None,
    spacing: tuple[float, ...],
    order: tuple[int, ...],
    pool: tuple[int, ...],
    *,
    dark: bool,
) -> Survey:
    """Finds a `Calibration`, in which a given radius or threshold is kept.

    `order` puts Z first among a plane's axes, and `spacing` is in that order.
    """
    combine = partial(_calibration, radius=radius, threshold=threshold, spacing=spacing, dark=dark)
    return Survey(partial(_copied, order), combine, _choose, pool, reads_companions=True)
