"""Weighted means of flat float32 arrays, and the steps between them, for denoising.

Intensities are counted from the dark level, in units of the noise there. So the noise's variance is
``1 + gain * max(intensity, 0)``. Each kernel works on the whole vectors from `start` to `stop`.
"""

import numpy as np

from .floats import LANES, higher, load, lower, spread, store
from .jit import kernel


@kernel
def combine(
    source: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """A weighted sum of shifted copies. The length is a multiple of two vectors."""
    for i in range(start, stop, 2 * LANES):
        first = second = spread(0)
        for tap in range(len(offsets)):
            first = first + weights[tap] * load(source, i + offsets[tap])
            second = second + weights[tap] * load(source, i + offsets[tap] + LANES)
        store(out, i, first)
        store(out, i + LANES, second)


@kernel
def regrow(
    values: np.ndarray,
    errors: np.ndarray,
    smooth: np.ndarray,
    offsets: np.ndarray,
    settings: tuple[float, float, float],
    new_values: np.ndarray,
    new_errors: np.ndarray,
    doubts: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """One level: average each pixel with those neighbours that its error cannot tell from it.

    `errors` are variances. Two pixels weigh each other alike, so what one gains the other loses.
    `settings` holds the gain, the squared difference over the errors at which a weight reaches 0,
    and the share of the error that a plain mean would leave. `doubts` grow where a neighbour is
    neither in nor out, since the noise then decides.
    """
    gain, tolerance, plain = settings
    count = len(offsets) + 1
    for i in range(start, stop, LANES):
        value, error, level = load(values, i), load(errors, i), higher(load(smooth, i), 0)
        moved = weights = squares = doubt = spread(0)
        for offset in offsets:
            step = load(values, i + offset) - value
            apart = lower(step * step / ((load(errors, i + offset) + error) * tolerance), 1)
            weight = (1 - apart) * (1 - apart)
            moved, weights = moved + weight * step, weights + weight
            squares, doubt = squares + weight * weight, doubt + apart * apart * (1 - apart)
        own = count - weights
        # From 0 for a plain mean to 1 for a pixel that stays alone.
        alone = (squares + own * own - count) * (1 / (count * count - count))
        share = error / (1 + gain * higher(value, level))
        value = value + moved * (1 / count)
        store(doubts, i, load(doubts, i) + doubt * share)
        store(new_values, i, value)
        store(
            new_errors, i, share * (plain + (1 - plain) * alone) * (1 + gain * higher(value, level))
        )
