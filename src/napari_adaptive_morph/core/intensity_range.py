"""The range of intensities that a filter scales by: the one given, or each plane's own."""

from collections.abc import Callable

import numpy as np

from .dtypes import span_of
from .execution.survey import Survey

Range = tuple[float, float]


def _landmarks(pixels: np.ndarray) -> np.ndarray:
    """The extremes of the valid pixels, and those of the finite ones among them."""
    valid = np.ma.compressed(pixels)
    groups = [valid]
    if valid.dtype.kind == "f":
        groups = [valid[~np.isnan(valid)], valid[np.isfinite(valid)]]
    return np.array(
        [end for own in groups if own.size for end in (own.min(), own.max())], valid.dtype
    )


def survey_of_limits(rule: Callable[[np.ndarray], Range] = span_of) -> Survey:
    """Finds a plane's limits by a rule that looks only at its extremes."""

    def combine(parts: list[np.ndarray]) -> Range:
        values = np.concatenate(parts)
        return rule(values if values.size else np.zeros(1))

    return Survey(_landmarks, combine)
