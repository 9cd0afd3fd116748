"""The openings of a plane by ever larger balls, and the structures that stand out on them."""

import math
from functools import reduce
from statistics import NormalDist

import numpy as np

from ... import kernels
from ...core.footprints.families import FootprintFamily
from ...core.progress import steps
from ...core.threads import in_row_strips, parallel_map
from ._settings import Settings, Surveyed

# How many times the smoothed noise a structure must be high, by its radius: a wide one has many
# pixels that agree.
_RADII, _TIMES_NOISE = (0.5, 1.5, 8), (12, 6.5, 2)
# In noise, a lone pixel of less than this radius is a hot one.
_HOT_RADIUS = 0.75
# Two for each order of a stack.
_SPARE_PLANES = 8
# A Gaussian that is narrower, in pixels, does nothing.
_LEAST_SIGMA = 0.3


def _halved(volume: np.ndarray, axis: int) -> np.ndarray:
    """The means of pairs of pixels. A last one without a partner stays."""
    rows = np.moveaxis(volume, axis, 0)
    means = rows[::2].copy(order="K")
    pairs = means[: len(rows) // 2]
    np.multiply(np.add(pairs, rows[1::2], out=pairs), 0.5, out=pairs)
    return np.ascontiguousarray(np.moveaxis(means, 0, axis))


def _smoothed(volume: np.ndarray, axis: int, sigma: float, noise: np.ndarray) -> np.ndarray:
    out, shape = np.empty_like(volume), (len(volume) * volume.shape[1], volume.shape[2])
    given = (
        volume,
        axis,
        np.exp(-(np.arange(-2, 3, dtype=np.float32) ** 2) / (2 * float(sigma) ** 2)),
        noise,
    )

    def smooth(rows: slice) -> None:
        sums = np.empty((2, shape[1]), np.float32)
        kernels.ladders.smooth_along(*given, np.arange(rows.start, rows.stop), sums, out)

    in_row_strips(smooth, shape)
    return out


class Ladder:
    """The arrays that `kernels.ladders` describes, on the surveyed scale, with three axes.

    The first rung is the plane without its noise: smoothed by a pixel, but with sharp edges kept.
    """

    def __init__(self, plane: np.ndarray, settings: Settings, surveyed: Surveyed) -> None:
        self._settings, self._surveyed, self._lacking = settings, surveyed, 3 - plane.ndim
        self.sizes = np.array([*(1.0,) * self._lacking, *settings.sizes])
        rungs = settings.rungs()
        bins = np.array([(1,) * self._lacking + settings.bins(each.span) for each in rungs])
        shapes = -(-np.array((1,) * self._lacking + plane.shape) // bins)
        self._ends = np.cumsum([0, *shapes.prod(axis=1)])
        self.grids = np.column_stack([self._ends[:-1], shapes, bins]).astype(np.int64)
        self.radii = np.array([each.radius + 0.5 for each in rungs])
        self.rungs = np.empty(self._ends[-1], np.float32)
        self._eroded = np.empty(max(self._ends[-1], _SPARE_PLANES * plane.size), np.float32)
        self.noise, pixels_per_sample = self._take(plane)
        ball_pixels = [0.0]
        source = self.view(self.rungs, 0)
        for index, (span, radius) in enumerate(steps(rungs[1:]), 1):
            if span > rungs[index - 1].span:
                # The last opening has lost what is smaller, which a mean would smear out.
                halved = np.flatnonzero(bins[index] > bins[index - 1])
                source = reduce(_halved, halved.tolist(), self.view(self.rungs, index - 1))
            sizes = np.maximum(bins[index] * self.sizes / span, 1)[self._lacking :]
            ball = FootprintFamily("disk", (*sizes.tolist(),))(radius // span)
            eroded, opened = (
                self.view(each, index)[(0,) * self._lacking] for each in (self._eroded, self.rungs)
            )
            ball.scatter_max(ball.gather_min(source[(0,) * self._lacking], eroded), opened)
            ball_pixels.append(ball.mask().sum() * bins[index].prod() - 1)
        # An opening of noise sinks to about the lowest of the independent samples in its ball.
        samples = np.array(ball_pixels) / pixels_per_sample
        self.sinks = np.array([NormalDist().inv_cdf(1 - 1 / (2 + 1.5 * n)) for n in samples])

    def view(self, stack: np.ndarray, rung: int) -> np.ndarray:
        """One rung of the openings or of the erosions."""
        return stack[self._ends[rung] : self._ends[rung + 1]].reshape(self.grids[rung, 1:4])

    def _take(self, plane: np.ndarray) -> tuple[np.ndarray, float]:
        """Fill the first rung. Gives its noise, and how many of its pixels share one sample."""
        model, scale, _ = self._surveyed
        pixels, first = scale.applied(plane).reshape(-1), self.rungs[: plane.size]
        noise = np.array(
            [model.variance / scale.unit**2, model.gain / scale.unit, scale.to(model.dark)]
        )
        if not model.variance:
            first[:] = pixels
            return noise, 1
        sigmas = np.where(np.array(plane.shape) > 1, 1 / self._settings.sizes, 0)
        along = dict(enumerate(sigmas, self._lacking))

        def smoothed(volume: np.ndarray, axis: int) -> np.ndarray:
            sigma = along.get(axis, 0)
            return _smoothed(volume, axis, sigma, noise) if sigma > _LEAST_SIGMA else volume

        # At an edge the order of the axes matters, and a transposed image must give the same.
        volume = smoothed(pixels.reshape(self.grids[0, 1:4]), 0)
        one, other = (reduce(smoothed, axes, volume).reshape(-1) for axes in ((1, 2), (2, 1)))
        np.add(one, other, out=first)
        first /= 2
        widths = np.array((*(0.0,) * 3, *model.widths)[-plane.ndim :])
        before, after = (
            np.sqrt(1 + 4 * np.pi * x).prod() for x in (widths**2, widths**2 + sigmas**2)
        )
        return noise * (before / after, before / after, 1), after

    def _structures_on(self, rung: int) -> tuple[np.ndarray, np.ndarray]:
        """Those that the ball of a rung just fits, and the balls that cover them."""
        finding, times_noise = (
            kernels.structure_finding,
            np.interp(self.radii[rung], _RADII, _TIMES_NOISE),
        )
        least = np.array([self._surveyed.least, times_noise * (self._settings.min_height is None)])
        eroded = self.view(self._eroded if rung else self.rungs, rung)
        indices = np.empty(eroded.size + 1, np.int64)
        count = finding.list_summits(
            eroded, np.zeros(-(-eroded.shape[-1] // 8) * 8, np.uint8), indices
        )
        found, ladder = np.empty(count, kernels.ladders.STRUCTURE), (self.rungs, self.grids)
        given = self.sizes, np.log(self.radii), self.sinks, self.noise, rung, least, indices[:count]
        found = found[: finding.read_drops(*ladder, *given, np.empty(len(self.radii)), found)]

        sides = self.sizes * self.grids[rung, 4:]
        gaps = (self.radii[rung] / (2 * sides)).astype(np.int64)
        stamps, balls = np.zeros(eroded.size, np.int32), np.empty(eroded.size, np.int64)
        count = finding.cover(*ladder, self.noise, eroded, gaps, found, stamps, indices, balls)
        found = found[found["last"] > found["first"]]

        reach = 2.25 * self.radii[found["half"].max(initial=0)] + 1
        window = math.prod(np.minimum(2 * reach / sides + 5, eroded.shape).astype(int))
        scratch = np.empty(window), np.empty((3, 3 * window))
        finding.measure_radii(
            *ladder, self.radii, self.sinks, self.noise, self.sizes, found, *scratch
        )
        is_hot = (found["radius"] < _HOT_RADIUS) & (found["last"] - found["first"] < 3)
        found = found[(found["radius"] > 0) & ~(is_hot & bool(self.noise[0]))]
        return found[np.argsort(-found["radius"], kind="stable")], balls[:count].copy()

    def structures(self) -> tuple[np.ndarray, np.ndarray]:
        """All of them from the largest ball down, some more than once; and the list of balls."""
        rungs = range(len(self.radii) - 1)
        found, balls = zip(*parallel_map(self._structures_on, rungs)[::-1], strict=True)
        for own, start in zip(found, np.cumsum([0, *map(len, balls)]), strict=False):
            for name in ("first", "core", "last"):
                own[name] += start
        return np.concatenate(found), np.concatenate(balls)

    def spare(self, planes: int) -> np.ndarray:
        """Flat planes in the erosions' memory, once those have served. Fresh memory is slower."""
        return self._eroded[: planes * self._ends[1]].reshape(planes, -1)
