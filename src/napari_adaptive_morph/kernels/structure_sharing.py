"""Stacking the structures of a ladder, and sharing out the pixels and their heights among them.

Structures of one order never overlap, so each order has a plane of `owners`. Structure 0 stands for
none.
"""

import numpy as np

from .claims import Register, add_claim, nearest_claim
from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .ladders import Structure, place_of, sigma_at, value_at

MOST_ORDERS = 4
# A structure lies on another if its base is this share of the way up that one,
_ON = 0.35
# and that is so many times as wide, or it is itself so many times as high.
_WIDER, _HIGHER = 1.8, 1.5
# One that is far narrower needs less.
_FAR_WIDER, _ON_SKIRT = 14, 0.08
# One with less than this share of the other's height must be so many times that one's texture.
_WEAK, _OVER_TEXTURE = 0.6, 7
_TEXTURE_RINGS = 8
# A structure ends where it has this share of its height, or twice the noise if that is more.
_SKIRT = 0.06


# It claims this share of its radius, and so many pixels, around its balls.
MARGIN = 0.8, 2


@helper
def _is_texture(
    rungs: np.ndarray, grids: np.ndarray, sizes: np.ndarray, own: Structure, parent: Structure
) -> bool:
    """Whether a structure is not much higher than the median bump around it, on its parent."""
    seen = rough = 0
    for index in range(8 * _TEXTURE_RINGS):
        # Rings of eight spread the samples evenly, and alike for any flip of the image.
        ring, place = divmod(index, 8)
        distance = np.sqrt((ring + 0.5) / _TEXTURE_RINGS) * min(parent.radius, 6 * own.radius + 6)
        angle = np.pi / 2 * (place // 2 + ((ring + 0.5) * 0.618 % 1) * (place % 2 - 0.5))
        y = own.y + distance * np.sin(angle) / sizes[1]
        x = own.x + distance * np.cos(angle) / sizes[2]
        if distance > own.radius and 0 <= y <= grids[0, 2] - 1 and 0 <= x <= grids[0, 3] - 1:
            under = value_at(rungs, grids, own.base, own.z, y, x)
            if under - value_at(rungs, grids, parent.base, own.z, y, x) > parent.height / 2:
                bump = value_at(rungs, grids, max(own.rung - 2, 0), own.z, y, x) - under
                seen, rough = seen + 1, rough + (_OVER_TEXTURE * bump > own.height)
    return 2 * rough > seen


@helper
def _claim_balls(
    register: Register,
    grids: np.ndarray,
    radii: np.ndarray,
    own: Structure,
    number: int,
    balls: np.ndarray,
) -> None:
    radius, margin = min(radii[own.rung], own.radius), MARGIN[0] * own.radius + MARGIN[1]
    for ball in balls:
        z, y, x = place_of(grids, own.rung, ball)
        owner, nearness = nearest_claim(register, own.order, z, y, x)
        # A ball that lies within another structure, or well within its own, adds nothing.
        if nearness < (1 + 0.7 * radius / margin if owner == number else 1):
            add_claim(register, (z, y, x), radius, margin, number, own.order)


@kernel
def stack(
    rungs: np.ndarray,
    grids: np.ndarray,
    radii: np.ndarray,
    found: np.ndarray,
    balls: np.ndarray,
    drops_texture: bool,
    claims: np.ndarray,
    heads: np.ndarray,
    links: np.ndarray,
    counts: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Give each structure its parent, its order and its claims.

    They come from the largest down. One whose centre lies within another, but not on it, is that
    one found again, and has it for its parent, but the order 0.
    """
    rungs, grids, radii, balls = borrowed(rungs, grids, radii, balls)
    register = borrowed(claims, heads, links, counts, sizes)
    for number in range(1, len(found)):
        own, order, parent, is_new = found[number], 1, 0, True
        own.parent = own.order = 0
        while order <= MOST_ORDERS:
            owner, nearness = nearest_claim(register, order, own.z, own.y, own.x)
            if not owner:
                break
            other = found[owner]
            rise = own.level - value_at(rungs, grids, other.base, own.z, own.y, own.x)
            is_unlike = _WIDER * own.radius <= other.radius or own.height >= _HIGHER * other.height
            least = _ON_SKIRT if _FAR_WIDER * own.radius <= other.radius else _ON
            if rise < least * other.height or not is_unlike:
                is_new = nearness < 1
                own.parent = 0 if is_new else owner
                break
            parent, order = owner, order + 1
        is_weak = drops_texture and parent > 0 and own.height < _WEAK * found[parent].height
        if not is_new or order > MOST_ORDERS:
            continue
        if not (is_weak and _is_texture(rungs, grids, register[4], own, found[parent])):
            own.parent, own.order, margin = parent, order, MARGIN[0] * own.radius + MARGIN[1]
            add_claim(register, (own.z, own.y, own.x), own.radius, margin, number, order)
            _claim_balls(register, grids, radii, own, number, balls[own.first : own.core])
    # Long structures claim their balls beyond the core, where no other has.
    for number in range(1, len(found)):
        own = found[number]
        if own.order:
            _claim_balls(register, grids, radii, own, number, balls[own.core : own.last])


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
