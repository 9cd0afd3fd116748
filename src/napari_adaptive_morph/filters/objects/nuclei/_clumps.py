"""Parting clumps: cut a mask at every waist, then join the pieces that are one object."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .... import kernels
from ....core.execution.samples import pixelwise
from ....core.smoothing import gaussian
from ....core.trees.flooding import flat_steps, neighbour_steps
from .._distances import distance_map
from . import _constants as constants
from ._grid import BinGrid, ellipse_fill, moments_of
from ._outlines import slopes_of

Features = dict[str, np.ndarray | float]
# The columns that follow the ten moments in `Pieces.sums`.
AREA, RELIEF, OUTLINE, SLOPES, HEIGHTS, SURROUNDINGS, SQUARES = 0, *range(10, 16)


class Contacts(NamedTuple):
    """The pairs of pieces that touch, the lower number first."""

    pairs: np.ndarray
    # The number of touching pixels, and the sum of their relief.
    sums: np.ndarray

    def merged(self) -> "Contacts":
        """With one row for each pair, and none for a piece with itself."""
        rows = np.flatnonzero(self.pairs[:, 0] != self.pairs[:, 1])
        ordered = np.sort(self.pairs[rows], axis=1).astype(np.int64)
        keys = ordered[:, 0] << 32 | ordered[:, 1]
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        sums = [np.bincount(places, column, len(firsts)) for column in self.sums[rows].T]
        return Contacts(ordered[firsts], np.stack(sums, axis=1))


def evidence(weights: Mapping[str, float], features: Features) -> np.ndarray:
    """A weighted sum. It is rounded, so that an object's place in the image cannot break a tie."""
    return np.round(sum(weight * features[name] for name, weight in weights.items()), 6)


def misfit(sums: np.ndarray, grid: BinGrid) -> np.ndarray:
    """How far pieces are from being ellipses."""
    return np.sqrt(1 - ellipse_fill(sums, grid.ndim))


def log_size(areas: np.ndarray, grid: BinGrid) -> np.ndarray:
    """The logarithm of the radius, in typical radii, for which a ball has some area."""
    return np.log(np.maximum(areas, 1) / grid.nucleus) / grid.ndim


def _touching(basins: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The pairs of pixels in different basins. The first guess of their number seldom fails."""
    pairs = np.empty((basins.size // 8, 2), np.int64)
    if (count := kernels.watershed.list_contacts(basins, steps, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
        kernels.watershed.list_contacts(basins, steps, pairs)
    return pairs[:count]


def _basins(distances: np.ndarray, grid: BinGrid) -> tuple[np.ndarray, int, np.ndarray]:
    """The basins of a distance map, their number, and the pairs of pixels at which they touch."""
    own = distances.reshape(distances.shape[3 - grid.ndim :])
    padded = np.pad(own, 1)
    lengths = np.linalg.norm(np.multiply(neighbour_steps(own.ndim, own.ndim), grid.sizes), axis=1)
    basins = np.zeros(padded.size, np.int32)
    count = kernels.watershed.climb(
        padded.reshape(-1), flat_steps(padded.shape, own.ndim), np.float32(1 / lengths), basins
    )
    forwards = np.array(padded.strides) // padded.itemsize
    pairs = _touching(basins, forwards)
    places = tuple(each - 1 for each in np.unravel_index(pairs, padded.shape))
    inner = basins.reshape(padded.shape)[(slice(1, -1),) * own.ndim].astype(np.uint32)
    return inner.reshape(distances.shape), count + 1, np.ravel_multi_index(places, own.shape)


def _cut_at_waists(
    mask: np.ndarray, grid: BinGrid
) -> tuple[np.ndarray, np.ndarray, int, np.ndarray]:
    """The rim of a mask, and the `_basins` of its distance map."""
    distances = distance_map(mask.reshape(mask.shape[3 - grid.ndim :]), grid.sizes)
    distances = distances.reshape(mask.shape)
    rim = distances <= constants.RIM
    distances = gaussian(distances, grid.in_bins(constants.OUTLINE_SMOOTHING))
    distances *= mask
    return rim, *_basins(distances, grid)


def _intensities(
    basins: np.ndarray, count: int, relief: np.ndarray, heights: np.ndarray, grid: BinGrid
) -> np.ndarray:
    """The columns of `Pieces.sums` from `RELIEF` on."""
    sums, slopes = np.zeros((count, 6)), slopes_of(heights, grid)
    # A geometric mean, in which the few steep pixels of outlines count for little.
    logarithms = pixelwise(lambda part: np.log(part + np.float32(1e-4)), np.float32, slopes)
    surroundings = gaussian(logarithms, grid.in_bins(1))
    kernels.nuclei.add_intensities(basins, relief, slopes, heights, surroundings, sums)
    return sums


class Pieces:
    """The basins of a mask's distance map, and the pieces that they are joined into.

    A piece has the number of its first basin. Those of the other basins then have no area.
    """

    def __init__(
        self, mask: np.ndarray, relief: np.ndarray, heights: np.ndarray, grid: BinGrid
    ) -> None:
        self.grid = grid
        self.rim, self.basins, count, touching = _cut_at_waists(mask, grid)
        self.owners = np.arange(count)
        intensities = _intensities(self.basins, count, relief, heights, grid)
        self.sums = np.hstack([moments_of(self.basins, count, 0)[0], intensities])
        along = np.stack([np.ones(len(touching)), relief.take(touching).mean(axis=1)], axis=1)
        self.contacts = Contacts(self.basins.take(touching), along).merged()

    def _contact_features(self) -> Features:
        pairs, along = self.contacts
        a, b = self.sums[pairs.T]
        together, areas = a + b, np.array([a[:, AREA], b[:, AREA]])
        ground = constants.FLOOR**constants.POWER
        dimmer, brighter = np.sort([a[:, RELIEF], b[:, RELIEF]] / areas - ground, axis=0) + 1e-3
        fills = [ellipse_fill(each, self.grid.ndim) for each in (a, b)]
        return {
            "bias": 1,
            "valley": np.maximum(1 - (along[:, 1] / along[:, 0] - ground) / dimmer, -1),
            "misfit together": misfit(together, self.grid),
            "misfit apart": np.sqrt(1 - np.minimum(np.average(fills, 0, areas), 1)),
            "size of the smaller": log_size(areas.min(axis=0), self.grid),
            "size together": log_size(together[:, AREA], self.grid),
            "unequal brightness": np.log(brighter / dimmer),
        }

    def rounds(self) -> Iterator[tuple[Features, np.ndarray]]:
        """Join pieces that are each other's best match, until all that touch are apart.

        Before each round this gives the features of the contacts, and which of those will close.
        """
        while len(pairs := self.contacts.pairs):
            features = self._contact_features()
            apart = evidence(constants.APART, features)
            ranks = np.argsort(np.argsort(apart, kind="stable"))
            best = np.full(len(self.owners), len(ranks))
            np.minimum.at(best, pairs, ranks[:, None])
            closing = (apart < 0) & (best[pairs] == ranks[:, None]).all(axis=1)
            yield features, closing
            if not closing.any():
                return
            kept, joined = pairs[closing].T
            self.sums[kept] += self.sums[joined]
            self.sums[joined] = 0
            owners = np.arange(len(self.owners))
            owners[joined] = kept
            self.owners = owners[self.owners]
            self.contacts = self.contacts._replace(pairs=owners[pairs]).merged()

    def joined(self) -> "Pieces":
        """These, after all rounds."""
        for _ in self.rounds():
            pass
        return self

    def mean(self, column: int) -> np.ndarray:
        """Over each piece."""
        return self.sums[:, column] / np.maximum(self.sums[:, AREA], 1)

    @property
    def slopes(self) -> np.ndarray:
        """How steep each piece is where it meets the ground. One that never does has none."""
        return self.sums[:, SLOPES] / np.maximum(self.sums[:, OUTLINE], 1)

    def features(self, typical_slope: float, calm: float) -> Features:
        """What tells nuclei from specks, haze and threads."""
        on_border = np.zeros(len(self.owners))
        for axis in range(3 - self.grid.ndim, 3):
            on_border[self.owners[self.basins.take([0, -1], axis)]] = 1
        slopes, around = np.maximum(self.slopes, 1e-6 * typical_slope), self.mean(SURROUNDINGS)
        return {
            "bias": 1,
            "faintness": np.maximum(np.log(typical_slope / slopes), 0),
            "likeness to surroundings": np.clip(around - np.log(slopes), -2, 0),
            # In an image that is rough all over, such a likeness means less.
            "likeness to calm": np.clip(np.log(calm / slopes), -2, 0),
            "smallness": -np.minimum(log_size(self.sums[:, AREA], self.grid), -0.25),
            "misfit": misfit(self.sums, self.grid),
            "cut by border": on_border,
        }
