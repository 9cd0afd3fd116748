"""One plane as its ground, its structures and its noise."""

import math
from functools import partial
from typing import Self

import numpy as np

from ... import kernels
from ...core.errors import Message, Setting
from ...core.execution.kept import Kept
from ...core.notices import notice
from ...core.progress import steps
from ...core.threads import in_flat_strips, in_row_strips
from . import _haze as haze
from ._ladder import Ladder
from ._settings import Settings, Surveyed

MOST_ORDERS = 4
BYTES_PER_PIXEL = 130


class Decomposition:
    """Which structures a plane holds, and how much of each pixel's height each gives.

    Attributes
    ----------
    radii, orders, counts, centres
        For each structure: its radius in the unit of the spacing, its place in its stack from 1,
        how deep that stack is, and its flat index. The first stands for none.
    larger
        The radii of some that are taken for ground.
    """

    def __init__(self, plane: np.ndarray, settings: Settings, surveyed: Surveyed) -> None:
        self.shape, self.settings, self._scale = plane.shape, settings, surveyed.scale
        stages = steps(range(3))
        next(stages)
        ladder = Ladder(plane, settings, surveyed)
        next(stages)
        found, balls = ladder.structures()
        next(stages)
        is_larger = found["radius"] * settings.unit > settings.max_radius
        # One that is low beside the others is their haze.
        is_high = found["height"] >= np.max(found["height"], initial=0) / 4
        self.larger = found["radius"][is_larger & is_high] * settings.unit
        found = self._share_out(ladder, found[~is_larger], balls)
        stages.close()
        self.radii, self.orders = found["radius"] * settings.unit, found["order"]
        self._peaks = found["height"].astype(np.float32)
        roots = np.arange(len(found))
        for _ in range(MOST_ORDERS):
            roots = np.where(found["parent"][roots] > 0, found["parent"][roots], roots)
        depths = np.zeros(len(found), int)
        np.maximum.at(depths, roots, self.orders)
        self.counts = depths[roots]
        places = [np.rint(found[name]).astype(np.intp) for name in "zyx"[-plane.ndim :]]
        self.centres = np.ravel_multi_index(places, plane.shape, mode="clip")

    @classmethod
    def of(
        cls, plane: np.ndarray, settings: Settings, surveyed: Surveyed, kept: Kept | None
    ) -> Self:
        """One that has been kept, or a new one."""
        build = partial(cls, plane, settings, surveyed)
        return kept.get(plane, settings, build) if kept else build()

    def _share_out(self, ladder: Ladder, found: np.ndarray, balls: np.ndarray) -> np.ndarray:
        """Give the pixels to the structures, and return those. One that gets none has order 0."""
        sharing, size = kernels.structure_sharing, math.prod(self.shape)
        rungs = ladder.rungs, ladder.grids

        def stacked(found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            claims = (
                np.zeros((MOST_ORDERS, size), np.float32),
                np.zeros((MOST_ORDERS, size), np.int32),
            )
            drops_texture = self.settings.min_height is None
            sharing.stack(*rungs, ladder.radii, ladder.sizes, found, balls, drops_texture, *claims)
            return claims

        found = np.concatenate([np.zeros(1, found.dtype), found])
        heights, owners = stacked(found)
        ndim, reach = (
            sum(n > 1 for n in self.shape),
            3 * self.settings.max_radius / self.settings.unit,
        )
        is_haze = haze.is_loaded(found, ndim)
        if self.settings.min_height is None:
            is_haze |= haze.is_outshone(found, ndim, ladder.sizes, reach)
        if is_haze.any():
            del heights, owners
            heights, owners = stacked(found := haze.without(found, is_haze))
        sharing.extend(ladder.grids, ladder.radii, ladder.sizes, found, balls, heights, owners)
        depth = max(found["order"].max(), 1)
        # The claims' nearness has served, and its memory takes the heights.
        self._owners, self._heights = owners[:depth], heights[:depth]
        self._ground = ladder.view(ladder.rungs, 0).reshape(-1).copy()

        def peel(rows: slice) -> None:
            given = *rungs, ladder.sinks, ladder.noise, found, rows.start, rows.stop
            for order in reversed(range(depth)):
                sharing.peel(*given, owners[order], self._ground, heights[order])

        in_row_strips(peel, (size // self.shape[-1], self.shape[-1]))
        return found

    def notice_larger(self, *, even_if_bounded: bool = False) -> None:
        """Say so if the default `max_radius` has left out what looks like a structure."""
        if len(self.larger) and (even_if_bounded or not self.settings.is_bounded):
            cause = (
                f"Something of radius {self.larger.max():.3g} is larger than the largest radius, "
                f"{self.settings.max_radius:.3g}, and so is taken for ground."
            )
            notice(Message(cause, Setting("measure it too", "max_radius")))

    def heights(self, is_chosen: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The height of some structures over what they lie on, or the depth of dark ones."""
        gains, out = is_chosen.astype(np.float32), np.zeros(self._ground.size, np.float32)

        def add(part: slice) -> None:
            for owners, heights in zip(self._owners, self._heights, strict=True):
                kernels.structure_sharing.add_chosen(owners[part], heights[part], gains, out[part])

        in_flat_strips(add, out.size)
        out = out.astype(dtype, copy=False)
        return np.multiply(out, abs(self._scale.unit), out=out).reshape(self.shape)

    def ground(self, dtype: np.dtype) -> np.ndarray:
        """What is left without all structures and the noise."""
        ground = self._ground.astype(float) * self._scale.unit + self._scale.centre
        return ground.astype(dtype).reshape(self.shape)

    def main_owners(self, *, within_outline: bool = False) -> np.ndarray:
        """The structure that gives each pixel most of its height; on request, within outlines."""
        owners, highest = self._owners[0].copy(), self._heights[0].copy()
        for own, heights in zip(self._owners[1:], self._heights[1:], strict=True):
            np.copyto(owners, own, where=heights > highest)
            np.maximum(highest, heights, out=highest)
        if within_outline:
            owners[2 * highest < self._peaks[owners]] = 0
        return owners.reshape(self.shape)
