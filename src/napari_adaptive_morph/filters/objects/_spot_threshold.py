"""The threshold, from how the count of peaks falls as it rises.

Noise makes about as many troughs as peaks, and their counts fall steeply. Spots make peaks only,
and their count falls gently. Strengths and thresholds are in units of the local noise.
"""

import math

import numpy as np

# The least that a peak needs in a crowd, among many others, and alone.
CROWDED, FAINT, CLEAR = 1.5, 3.5, 6.0
# The thresholds that are tried are this factor apart. Counts are compared over a span of them.
_STEP, _SPAN = 1.03, 6
# Over a span, a count of clear spots falls by less than the first, and one of noise by the second.
_GENTLE, _STEEP = 1.3, 2.0
# Each trough stands for this many false peaks, since the noise of light leans to the bright side.
_FALSE_PER_TROUGH = 6
# So many peaks of noise may lie beyond its last trough.
_STRAGGLERS = 3
# Beyond a plateau lies at least this share of the peaks. Fewer would be debris among spots.
_LEAST_KEPT = 0.2
# By how many standard errors a count must exceed another to be the greater.
_SIGNIFICANT = 3.0
# A peak that is alone must be this many times as strong as the noise's strongest.
_MARGIN, _WIDEST_MARGIN = 1.5, 4.0


def _plateau(counts: np.ndarray) -> int:
    """Where a count falls by the least share, if clearly more slowly than at first; else 0."""
    from scipy.ndimage import gaussian_filter1d

    falls = gaussian_filter1d(-np.diff(counts, append=0.0), _SPAN)
    enough = counts >= _LEAST_KEPT * counts[0]
    pause = int((falls[enough] / counts[enough]).argmin())
    # The smoothing counts the peaks of 2√π spans. The root of a count has an error of a half.
    first, least = 2 * np.sqrt(2 * math.sqrt(math.pi) * _SPAN * falls[[0, pause]])
    return pause if first - least > _SIGNIFICANT else 0


def _counts(strengths: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.asarray(len(strengths) - np.searchsorted(np.sort(strengths), levels))


def _beyond_noise(peaks: np.ndarray, lowest: float, steep: float) -> np.ndarray:
    """The thresholds to try, from where the count of peaks first falls gently."""
    steps = math.log(peaks.max(initial=lowest) / lowest, _STEP)
    levels = lowest * _STEP ** np.arange(steps + 2 * _SPAN)
    found = _counts(peaks, levels)
    is_gentle = found[:-_SPAN] < steep * found[_SPAN:] + _STRAGGLERS
    return np.asarray(levels[is_gentle.argmax() :])


def _among_many(
    peaks: np.ndarray, troughs: np.ndarray, levels: np.ndarray, on_texture: bool
) -> float | None:
    """The best of some thresholds, if at any there are clearly more peaks than noise makes."""
    found = _counts(peaks, levels)
    true = found - _FALSE_PER_TROUGH * (_counts(troughs, levels) + 1)
    if not (true > _SIGNIFICANT * np.sqrt(found)).any():
        return None
    best = int(true.argmax())
    # A gap between the noise and the spots is crossed, at the price of a few stragglers.
    in_gap = (found >= found[best] - _STRAGGLERS) & (levels < CLEAR)
    best = max(best, int(in_gap.sum()) - 1)
    # Texture has more peaks than troughs too, but they are fainter than the spots on it.
    return float(levels[best + (_plateau(found[best:]) if on_texture else 0)])


def _alone(troughs: np.ndarray, end_of_noise: float) -> float:
    """What a peak needs where there are too few to count."""
    # The two strongest troughs may be dust or dead pixels. The stronger the third, the longer is
    # the tail of the noise, as after denoising, and the wider must the margin be.
    trough = np.sort(troughs)[:-2].max(initial=0)
    beyond_troughs = trough * min(trough / FAINT, _WIDEST_MARGIN)
    return float(max(CLEAR, _MARGIN * end_of_noise, beyond_troughs))


def threshold_for(peaks: np.ndarray, troughs: np.ndarray, *, on_texture: bool) -> float:
    """The strength that parts spots from the other peaks."""
    levels = _beyond_noise(peaks, FAINT, _GENTLE)
    # Spots that are all faint, or so crowded that they are each other's noise, fall less gently.
    lower = _beyond_noise(peaks, CROWDED if on_texture else FAINT, _STEEP)
    return (
        _among_many(peaks, troughs, levels, on_texture)
        or _among_many(peaks, troughs, lower, on_texture)
        or _alone(troughs, levels[0])
    )
