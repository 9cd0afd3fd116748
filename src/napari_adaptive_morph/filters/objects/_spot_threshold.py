"""The threshold, from how the count of peaks falls as it rises.

Noise makes about as many troughs as peaks, and their counts fall steeply. Spots make peaks only,
and their count falls gently. Strengths and thresholds are in units of the local noise.
"""

import math

import numpy as np

# What a peak needs among many others, and what it needs alone.
FAINT, CLEAR = 3.5, 6.0
# The thresholds that are tried are this factor apart. Counts are compared over a span of them.
_STEP, _SPAN = 1.03, 6
# A count that falls by more than this factor over a span is that of noise.
_STEEP = 1.3
# Each trough stands for this many false peaks, since the noise of light leans to the bright side.
_FALSE_PER_TROUGH = 6
# So many peaks of noise may lie beyond its last trough.
_STRAGGLERS = 3
# By how many standard errors a count must exceed another to be the greater.
_SIGNIFICANT = 3.0
# Gaussian noise has few troughs beyond this. Any excess shows a long tail, and counts manifold.
_GAUSSIAN_END, _TAIL = 4.0, 3.0


def _plateau(counts: np.ndarray) -> int:
    """Where a falling count first pauses before a population of stronger peaks; 0 if nowhere."""
    from scipy.ndimage import gaussian_filter1d

    # How many peaks are near each threshold. The root of a count has a standard error of a half.
    window = 2 * math.sqrt(math.pi) * _SPAN
    errors = 2 * np.sqrt(window * gaussian_filter1d(-np.diff(counts, append=0.0), _SPAN))
    has_risen = errors - np.minimum.accumulate(errors) > _SIGNIFICANT / 2
    if not has_risen.any():
        return 0
    pause = int(errors[: has_risen.argmax()].argmin())
    return pause if errors[0] - errors[pause] > _SIGNIFICANT else 0


def threshold_for(peaks: np.ndarray, troughs: np.ndarray, *, on_texture: bool) -> float:
    """The strength that parts spots from the other peaks."""
    steps = math.log(peaks.max(initial=FAINT) / FAINT, _STEP)
    levels = FAINT * _STEP ** np.arange(steps + 2 * _SPAN)
    found, false = (len(each) - np.searchsorted(np.sort(each), levels) for each in (peaks, troughs))
    end_of_noise = int(np.argmax(found[:-_SPAN] <= _STEEP * found[_SPAN:]))
    levels, found, false = levels[end_of_noise:], found[end_of_noise:], false[end_of_noise:]
    true = found - _FALSE_PER_TROUGH * (false + 1)
    if (true > _SIGNIFICANT * np.sqrt(found)).any():
        best = int(true.argmax())
        # A gap between the noise and the spots is crossed, at the price of a few stragglers.
        in_gap = (found >= found[best] - _STRAGGLERS) & (levels < CLEAR)
        best = max(best, int(in_gap.sum()) - 1)
        # Texture has more peaks than troughs too, but they are fainter than the spots on it.
        return float(levels[best + (_plateau(found[best:]) if on_texture else 0)])
    # The two strongest troughs may be dust or dead pixels.
    tail = max([*np.sort(troughs)[-3:-2], levels[0], _GAUSSIAN_END])
    return float(CLEAR + _TAIL * (tail - _GAUSSIAN_END))
