"""Stacking the structures of a ladder, and sharing out the pixels and their heights among them.

Structures of one order never overlap, so each order has a plane of `owners`. A structure claims
what lies within a margin around its balls. A claim's `nearness` is 0 at the margin and 1 on the
ball, and the nearer one wins. Structure 0 stands for none.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .ladders import Structure, place_of, sigma_at, value_at

# A structure lies on another if its base is this share of the way up that one,
_ON = 0.35
# and that is so many times as wide, or it is itself so many times as high.
_WIDER, _HIGHER = 1.8, 1.5
# One that is far narrower needs less.
_FAR_WIDER, _ON_SKIRT = 4, 0.08
# One with less than this share of the other's height must be so many times that one's texture.
_WEAK, _OVER_TEXTURE = 0.6, 7
_TEXTURE_SAMPLES = 64
# A structure ends where it has this share of its height, or twice the noise if that is more.
_SKIRT = 0.06


@helper
def _pixel_at(shape: np.ndarray, z: float, y: float, x: float) -> int:
    row = min(int(z + 0.5), shape[0] - 1) * shape[1] + min(int(y + 0.5), shape[1] - 1)
    return row * shape[2] + min(int(x + 0.5), shape[2] - 1)


@helper
def _margin(own: Structure) -> float:
    return 0.8 * own.radius + 2


@helper
def _claim(
    centre: tuple[float, float, float],
    radius: float,
    margin: float,
    number: int,
    shape: np.ndarray,
    sizes: np.ndarray,
    nearness: np.ndarray,
    owners: np.ndarray,
) -> None:
    z, y, x = centre
    reach = radius + margin
    far, gain, size, owner = (
        np.float32(reach),
        np.float32(1 / margin),
        np.float32(sizes[2]),
        np.int32(number),
    )
    for nz in range(
        max(int(z - reach / sizes[0]), 0), min(int(z + reach / sizes[0]) + 1, shape[0])
    ):
        for ny in range(
            max(int(y - reach / sizes[1]), 0), min(int(y + reach / sizes[1]) + 1, shape[1])
        ):
            across = np.float32(((nz - z) * sizes[0]) ** 2 + ((ny - y) * sizes[1]) ** 2)
            half = np.sqrt(max(reach * reach - float(across), 0.0)) / sizes[2]
            start, stop = max(int(x - half), 0), min(int(x + half) + 1, shape[2])
            first, offset = U((nz * shape[1] + ny) * shape[2] + start), np.float32(start - x)
            for step in range(U(max(stop - start, 0))):
                along = (np.float32(np.int32(step)) + offset) * size
                near, best = (far - np.sqrt(across + along * along)) * gain, nearness[first + step]
                owners[first + step] = owner if near > best else owners[first + step]
                nearness[first + step] = max(near, best)


@helper
def _is_texture(
    rungs: np.ndarray, grids: np.ndarray, sizes: np.ndarray, own: Structure, parent: Structure
) -> bool:
    """Whether a structure is not much higher than the median bump around it, on its parent."""
    seen = rough = 0
    for index in range(_TEXTURE_SAMPLES):
        # A sunflower's spiral spreads the samples evenly.
        distance = np.sqrt((index + 0.5) / _TEXTURE_SAMPLES) * min(
            parent.radius, 6 * own.radius + 6
        )
        y = own.y + distance * np.sin(2.39996 * index) / sizes[1]
        x = own.x + distance * np.cos(2.39996 * index) / sizes[2]
        if distance > own.radius and 0 <= y <= grids[0, 2] - 1 and 0 <= x <= grids[0, 3] - 1:
            under = value_at(rungs, grids, own.base, own.z, y, x)
            if under - value_at(rungs, grids, parent.base, own.z, y, x) > parent.height / 2:
                bump = value_at(rungs, grids, max(own.rung - 2, 0), own.z, y, x) - under
                seen, rough = seen + 1, rough + (_OVER_TEXTURE * bump > own.height)
    return 2 * rough > seen


@helper
def _claim_balls(
    grids: np.ndarray,
    radii: np.ndarray,
    sizes: np.ndarray,
    own: Structure,
    number: int,
    balls: np.ndarray,
    nearness: np.ndarray,
    owners: np.ndarray,
) -> None:
    shape, radius, margin = grids[0, 1:4], min(radii[own.rung], own.radius), _margin(own)
    for ball in balls:
        centre = place_of(grids, own.rung, ball)
        pixel = _pixel_at(shape, centre[0], centre[1], centre[2])
        # A ball that lies within another structure, or well within its own, adds nothing.
        if nearness[pixel] < (1 + 0.7 * radius / margin if owners[pixel] == number else 1):
            _claim(centre, radius, margin, number, shape, sizes, nearness, owners)


@kernel
def stack(
    rungs: np.ndarray,
    grids: np.ndarray,
    radii: np.ndarray,
    sizes: np.ndarray,
    found: np.ndarray,
    balls: np.ndarray,
    drops_texture: bool,
    nearness: np.ndarray,
    owners: np.ndarray,
) -> None:
    """Give each structure its parent and its order, and let it claim its core.

    They come from the largest down. One whose centre lies within another, but not on it, is that
    one found again, and keeps the order 0.
    """
    rungs, grids, sizes, nearness, owners = borrowed(rungs, grids, sizes, nearness, owners)
    shape = grids[0, 1:4]
    for number in range(1, len(found)):
        own, order, parent = found[number], 0, 0
        own.parent = own.order = 0
        pixel = _pixel_at(shape, own.z, own.y, own.x)
        while order < len(owners) and owners[order, pixel]:
            other = found[owners[order, pixel]]
            rise = own.level - value_at(rungs, grids, other.base, own.z, own.y, own.x)
            is_unlike = _WIDER * own.radius <= other.radius or own.height >= _HIGHER * other.height
            least = _ON_SKIRT if _FAR_WIDER * own.radius <= other.radius else _ON
            if rise < least * other.height or not is_unlike:
                order = order if nearness[order, pixel] < 1 else len(owners)
                break
            parent, order = owners[order, pixel], order + 1
        is_weak = drops_texture and parent > 0 and own.height < _WEAK * found[parent].height
        if order == len(owners) or (
            is_weak and _is_texture(rungs, grids, sizes, own, found[parent])
        ):
            continue
        own.parent, own.order, centre = parent, order + 1, (own.z, own.y, own.x)
        claims, core = (nearness[order], owners[order]), balls[own.first : own.core]
        _claim(centre, own.radius, _margin(own), number, shape, sizes, claims[0], claims[1])
        _claim_balls(grids, radii, sizes, own, number, core, claims[0], claims[1])


@kernel
def extend(
    grids: np.ndarray,
    radii: np.ndarray,
    sizes: np.ndarray,
    found: np.ndarray,
    balls: np.ndarray,
    nearness: np.ndarray,
    owners: np.ndarray,
) -> None:
    """Let long structures claim their balls beyond the core, where no other has."""
    grids, sizes, nearness, owners = borrowed(grids, sizes, nearness, owners)
    for number in range(1, len(found)):
        own = found[number]
        if own.order:
            claims = nearness[own.order - 1], owners[own.order - 1]
            _claim_balls(
                grids, radii, sizes, own, number, balls[own.core : own.last], claims[0], claims[1]
            )


@kernel
def peel(
    rungs: np.ndarray,
    grids: np.ndarray,
    sinks: np.ndarray,
    noise: np.ndarray,
    found: np.ndarray,
    start: int,
    stop: int,
    owners: np.ndarray,
    left: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Take the structures of one order off what is left of some rows. Bare claims are given up."""
    rungs, grids, noise = borrowed(rungs, grids, noise)
    height, width = grids[0, 2], grids[0, 3]
    for row in range(start, stop):
        z, y = divmod(row, height)
        for x in range(width):
            pixel = U(row * width + x)
            if not owners[pixel]:
                continue
            own = found[owners[pixel]]
            base = value_at(rungs, grids, own.base, z, y, x)
            sigma = sigma_at(noise, base)
            base += sinks[own.base] * sigma
            rise = left[pixel] - base
            if rise > max(_SKIRT * own.height, min(2 * sigma, 0.3 * own.height)):
                heights[pixel], left[pixel] = rise, base
            else:
                owners[pixel], heights[pixel] = 0, 0


@kernel
def add_chosen(owners: np.ndarray, heights: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """Add each pixel's height, times its owner's gain."""
    for pixel in range(U(len(owners))):
        out[pixel] += heights[pixel] * gains[U(owners[pixel])]
