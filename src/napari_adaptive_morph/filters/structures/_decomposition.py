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

BYTES_PER_PIXEL = 130


def _stacked(
    ladder: Ladder, found: np.ndarray, balls: np.ndarray, drops_texture: bool
) -> np.ndarray:
    """Give the structures their parents and orders, and return their claims."""
    sharing, cell = kernels.structure_sharing, kernels.claims.CELL
    # The last pixel of a coarse rung may lie beyond the plane.
    sides = (ladder.grids[:, 1:4] * ladder.grids[:, 4:]).max(axis=0) * ladder.sizes
    heads = np.zeros((sides // cell + 1).astype(int), np.int32)
    reaches = found["radius"] * (1 + sharing.MARGIN[0]) + sharing.MARGIN[1]
    cells = np.minimum(2 * reaches[:, None] // cell + 2, heads.shape).prod(axis=1)
    most = 1 + found["last"] - found["first"]
    claims, counts = np.empty(most.sum(), kernels.claims.CLAIM), np.zeros(2, np.int64)
    register = claims, heads, np.empty((int(most @ cells) + 1, 2), np.int32), counts, ladder.sizes
    sharing.stack(ladder.rungs, ladder.grids, ladder.radii, found, balls, drops_texture, *register)
    return claims[: counts[0]]


class Decomposition:
    """Which structures a plane holds, and how much of each pixel's height each gives.

    Attributes
    ----------
    radii, orders, counts, centres
        For each structure: its radius in the unit of the spacing, its place in its stack from 1,
        how deep that stack is, and its flat index. The first stands for none.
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
        self._has_larger = (is_larger & is_high).any()
        found = self._share_out(ladder, found[~is_larger], balls)
        stages.close()
        self.radii, self.orders = found["radius"] * settings.unit, found["order"]
        self._peaks = found["height"].astype(np.float32)
        roots = np.arange(len(found))
        for _ in range(self.orders.max()):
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
        found, is_automatic = (
            np.concatenate([np.zeros(1, found.dtype), found]),
            self.settings.min_height is None,
        )
        claims = _stacked(ladder, found, balls, is_automatic)
        ndim, size = sum(n > 1 for n in self.shape), math.prod(self.shape)
        is_haze = haze.is_loaded(found, ndim)
        if is_automatic:
            reach = 3 * self.settings.max_radius / self.settings.unit
            is_haze |= haze.is_outshone(found, ndim, ladder.sizes, reach)
        if is_haze.any():
            claims = _stacked(ladder, found := haze.without(found, is_haze), balls, is_automatic)
        by_order = [claims[claims["order"] == n + 1] for n in range(max(found["order"].max(), 1))]
        self._heights, owners = np.split(ladder.spare(2 * len(by_order)), 2)
        self._owners = owners.view(np.int32)
        self._ground = np.empty(size, np.float32)

        def peel(rows: slice) -> None:
            ends, part = (
                (rows.start, rows.stop),
                slice(rows.start * self.shape[-1], rows.stop * self.shape[-1]),
            )
            given = ladder.rungs, ladder.grids, ladder.sinks, ladder.noise, found, *ends
            self._ground[part] = ladder.rungs[part]
            for own, owners, heights in zip(
                by_order[::-1], self._owners[::-1], self._heights[::-1], strict=True
            ):
                # The heights take the place of the claims' nearness.
                heights[part], owners[part] = 0, 0
                kernels.claims.paint(
                    own, ladder.grids[0, 1:4], ladder.sizes, *ends, heights, owners
                )
                kernels.structure_sharing.peel(*given, owners, self._ground, heights)

        in_row_strips(peel, (size // self.shape[-1], self.shape[-1]))
        return found

    def notice_larger(self) -> None:
        """Say so if `max_radius` has left out what looks like a structure, and is not far above."""
        if self._has_larger:
            cause = (
                f"Something is larger than the largest radius, {self.settings.max_radius:.3g}, and "
                "so is taken for ground."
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
