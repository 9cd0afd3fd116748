"""The peaks of a size spectrum."""

import math

import numpy as np

from ._size_spectrum import Spectrum

_MOST_PEAKS = 3
# In octaves: the smoothing, which evens out the steps of digital disks, and the top of a peak.
_SMOOTHING, _TOP = 0.15, 0.35
# In power, a peak is so many times what noise leaves and the valleys beside it,
_OVER_CHANCE, _OVER_VALLEY = 8, 2
# and at least this share of the strongest.
_LEAST_SHARE = 0.04
# Smaller disks shave the corners of a digital disk: at most this share, divided by its radius.
_CORNERS = 0.6
# Beyond this share of the largest radius that fits, only a sharp peak is no background.
_BACKGROUND, _SHARP = 0.3, 0.8


def _smoothed(spectrum: Spectrum, power: np.ndarray) -> np.ndarray:
    """One of a spectrum's powers, averaged over neighbouring radii."""
    octaves = np.log2(spectrum.levels)
    weights = np.exp(-0.5 * ((octaves[:, None] - octaves) / _SMOOTHING) ** 2) * np.gradient(octaves)
    return weights @ power / weights.sum(axis=1)


def peaks_of(spectrum: Spectrum, is_noisy: bool) -> tuple[list[float], int]:
    """The levels of the main peaks, the strongest first; and a level beyond them all, or 0."""
    from scipy.signal import find_peaks

    levels, octaves = spectrum.levels, np.log2(spectrum.levels)
    power, chance = (_smoothed(spectrum, each) for each in (spectrum.structure, spectrum.chance))
    amounts = spectrum.structure * np.gradient(octaves)
    places, found = find_peaks(np.r_[0, power], prominence=0)
    peaks = []
    for place, prominence in zip(places - 1, found["prominences"], strict=True):
        height, distance = power[place], abs(octaves - octaves[place])
        top = distance <= _TOP
        is_sharp = amounts[top].sum() > _SHARP * amounts[distance <= 1].sum()
        if (
            height > _OVER_CHANCE * chance[place]
            and height > _OVER_VALLEY * (height - prominence)
            and (is_sharp or levels[place] < _BACKGROUND * levels[-1])
            # Single pixels are the noise's outliers.
            and (place > 0 or not is_noisy)
            and amounts[top].any()
        ):
            peaks.append((height, float(np.average(levels[top], weights=amounts[top]))))
    if not peaks:
        return [], 0
    (highest, strongest), *others = sorted(peaks, reverse=True)[:_MOST_PEAKS]
    main = [strongest] + [
        level
        for height, level in others
        if height / highest >= max(_LEAST_SHARE, _CORNERS / strongest * (level < strongest))
    ]
    return main, math.ceil(max(1.5 * max(main), max(main) + 3))
