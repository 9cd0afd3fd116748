"""Tell objects from their ground: how much to smooth, where to cut, and whether there are any."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.errors import Message, OtherFilter
from ...core.execution.samples import Scale, covering_samples
from ...core.execution.survey import Survey
from ...core.notices import notice
from ...core.progress import steps
from ...core.run_planes import RunPlane
from ...core.threads import parallel_map
from ..connected import filled
from ._smoothed import LEAST_PIXELS, REAL, Part, Smoothed, blurred, part_of, scale_of, values_of
from ._thresholds import notice_level

# The widths of the Gaussians that are tried, in pixels, until the objects are clear of the noise.
_SIGMAS = (1, 2, 4, 8)
# The contrast, in spreads of the ground, that needs no more smoothing.
_CLEAR = 10
# More smoothing has to raise the contrast by this factor, to pay for the detail that it costs.
_WORTHWHILE = 1.2
# What a level catches is debris if the separate objects under it have this many times its area.
_OUTNUMBERED = 2
_MOST_STEPS_DOWN = 5
_choose = partial(covering_samples, most=32, total=1 << 25)


class Cut(NamedTuple):
    """How planes are made into masks."""

    scale: Scale
    sigma: float
    # On that scale.
    level: float
    contrast: float = 0
    # How far a lone pixel may stand out, on that scale.
    span: float = math.inf

    def mask_of(self, part: Part, spacing: tuple[float, ...]) -> np.ndarray:
        """What lies above the level."""
        values = blurred(values_of(part, self.scale, self.span)[0], self.sigma, spacing)
        return np.asarray((values > self.level) & part.counts)


def _missed_and_caught(masks: list[np.ndarray], wider: list[np.ndarray]) -> tuple[int, int]:
    """The areas of the objects of some wider masks that the masks do not touch, and do touch."""
    missed = caught = 0
    for mask, wide in zip(masks, wider, strict=True):
        parts = RunPlane.of(wide).components()
        is_caught = np.isin(parts.values, parts.at(RunPlane.of(mask & wide).starts))
        missed += parts.lengths[~is_caught].sum()
        caught += parts.lengths[is_caught].sum()
    return missed, caught


def _is_surround(mask: np.ndarray) -> bool:
    """Whether a mask is less than half of its window, but goes round more than half."""
    runs = RunPlane.of(np.atleast_1d(mask.squeeze()))
    return runs.ndim > 1 and bool(filled(runs).lengths.sum() > mask.size / 2 > runs.lengths.sum())


def _under_debris(smooth: Smoothed, method: str) -> float:
    """A method's level, or a lower one if it catches only debris or the surround of the field."""
    level = lower = smooth.level_below(math.inf, method)
    # A step down may reach no more than the glow around those things, so there are several.
    for _ in range(_MOST_STEPS_DOWN):
        ceiling, lower = lower, smooth.level_below(lower, method)
        if smooth.contrast(lower, ceiling) < _CLEAR:
            break
        masks = smooth.above(level)
        missed, caught = _missed_and_caught(masks, smooth.above(lower))
        is_surround = all(map(_is_surround, masks))
        if missed > (0 if is_surround else _OUTNUMBERED * caught):
            level = lower
    return level


def _beats(contrast: float, best: Cut | None) -> bool:
    return best is None or (best.contrast < _CLEAR and contrast >= _WORTHWHILE * best.contrast)


def _clearest_cut(
    parts: list[Part], values: list[np.ndarray], first: Cut, method: str, spacing: tuple[float, ...]
) -> Cut | None:
    """That after the least smoothing that sets objects clear of the noise."""
    cut = partial(Cut, first.scale, span=first.span)
    if values[0].size < LEAST_PIXELS:
        return cut(0, Smoothed(parts, values, 0, spacing).level_below(math.inf, method))
    common = rare = unclear = None
    for sigma in steps(_SIGMAS):
        if sigma > 1 and 16 * sigma > max(values[0].shape):
            break
        smooth = Smoothed(parts, values, sigma, spacing)
        level = smooth.level_below(math.inf, "otsu")
        contrast = smooth.contrast(level)
        if contrast >= REAL or smooth.has_steep_outlines(level):
            if not _beats(contrast, common):
                break
            common = cut(sigma, _under_debris(smooth, method), contrast)
            if contrast >= _CLEAR:
                break
            continue
        found = smooth.rare_objects()
        if found and _beats(found[1], rare):
            rare = cut(sigma, *found)
        if sigma <= 2 and not unclear and smooth.is_lopsided(found[0] if found else math.inf):
            unclear = cut(sigma, smooth.level_below(math.inf, method))
    if common and rare and rare.contrast >= _CLEAR:
        # What stood out early may be only the brightest of many objects.
        masks = ([own.mask_of(part, spacing) for part in parts] for own in (rare, common))
        missed, caught = _missed_and_caught(*masks)
        return common if missed > caught / 2 else rare
    if unclear and not common:
        notice(
            Message(
                "The objects are crowded or their ground is uneven, so no one level suits them.",
                OtherFilter("give each nucleus its own", "find_nuclei"),
                OtherFilter("find spots", "find_spots"),
                OtherFilter("make the ground even first", "subtract_background"),
            )
        )
    return common or unclear or rare


class Ground(NamedTuple):
    """What the samples of a plane tell."""

    # Whether they are no mask.
    is_grey: bool
    # None for a mask, or for mere noise.
    cut: Cut | None


def _combine(
    level: str | float, spacing: tuple[float, ...], dark: bool, parts: list[Part]
) -> Ground:
    parts = [part for part in parts if part.is_grey]
    if not parts:
        return Ground(False, None)
    scale = scale_of(parts, dark=dark)
    values, spans = zip(*parallel_map(partial(values_of, scale=scale), parts), strict=True)
    first = Cut(scale, _SIGMAS[0] if values[0].size >= LEAST_PIXELS else 0, 0, span=max(spans))
    if not isinstance(level, str):
        return Ground(True, first._replace(level=scale.to(level)))
    if cut := _clearest_cut(parts, list(values), first, level, spacing):
        notice_level(scale.back(cut.level), "for the smoothed image")
    return Ground(True, cut)


def survey_of_cut(
    level: str | float, spacing: tuple[float, ...], pool: tuple[int, ...], *, dark: bool
) -> Survey:
    """Gives a job the `Ground`. `spacing` is 1 on the finest axis."""
    return Survey(part_of, partial(_combine, level, spacing, dark), _choose, pool)
