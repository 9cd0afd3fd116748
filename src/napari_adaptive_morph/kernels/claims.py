"""The claims of structures to the pixels around their balls.

A claim's *nearness* is 1 on its ball and falls to 0 over a margin. Of those of one order, the
nearest has the pixel. Claims are filed by the cubic cells that they reach into: `heads` has each
cell's last link, and a row of `links` has a claim and the link before. `counts` are of the claims
and the links; link 0 stands for none. Places are in pixels, lengths in those of the finest axis.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel

CLAIM = np.dtype(
    [
        *((name, "f8") for name in ("z", "y", "x", "radius", "margin")),
        ("owner", "i4"),
        ("order", "i4"),
    ]
)
CELL = 32
# The claims, `heads`, `links`, `counts`, and a pixel's sides.
Register = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@helper
def _cells(place: float, reach: float, size: float, count: int) -> range:
    first, last = int(max(place * size - reach, 0) / CELL), int((place * size + reach) / CELL)
    return range(first, min(last + 1, count))


@helper
def add_claim(
    register: Register,
    centre: tuple[float, float, float],
    radius: float,
    margin: float,
    owner: int,
    order: int,
) -> None:
    """File a claim."""
    claims, heads, links, counts, sizes = register
    own, reach = claims[counts[0]], radius + margin
    own.z, own.y, own.x = centre
    own.radius, own.margin, own.owner, own.order = radius, margin, owner, order
    for k in _cells(own.z, reach, sizes[0], heads.shape[0]):
        for j in _cells(own.y, reach, sizes[1], heads.shape[1]):
            for i in _cells(own.x, reach, sizes[2], heads.shape[2]):
                counts[1] += 1
                links[counts[1], 0], links[counts[1], 1] = counts[0], heads[k, j, i]
                heads[k, j, i] = counts[1]
    counts[0] += 1


@helper
def nearest_claim(
    register: Register, order: int, z: float, y: float, x: float
) -> tuple[int, float]:
    """Whose claim of an order has a place, or 0; and its nearness."""
    claims, heads, links, _, sizes = register
    link = heads[int(z * sizes[0] / CELL), int(y * sizes[1] / CELL), int(x * sizes[2] / CELL)]
    owner, best = 0, 0.0
    while link:
        own, link = claims[links[link, 0]], links[link, 1]
        if own.order == order:
            square = ((own.z - z) * sizes[0]) ** 2 + ((own.y - y) * sizes[1]) ** 2
            near = 1 + (own.radius - np.sqrt(square + ((own.x - x) * sizes[2]) ** 2)) / own.margin
            if near > best:
                owner, best = own.owner, near
    return owner, best


@kernel
def paint(
    claims: np.ndarray,
    shape: np.ndarray,
    sizes: np.ndarray,
    start: int,
    stop: int,
    nearness: np.ndarray,
    owners: np.ndarray,
) -> None:
    """Give the pixels of some rows to the nearest of some claims."""
    nearness, owners = borrowed(nearness, owners)
    size = np.float32(sizes[2])
    for own in claims:
        z, y, x, reach, owner = own.z, own.y, own.x, own.radius + own.margin, own.owner
        far, gain = np.float32(reach), np.float32(1 / own.margin)
        for nz in range(
            max(int(z - reach / sizes[0]), 0), min(int(z + reach / sizes[0]) + 1, shape[0])
        ):
            top = max(int(y - reach / sizes[1]), 0, start - nz * shape[1])
            for ny in range(
                top, min(int(y + reach / sizes[1]) + 1, shape[1], stop - nz * shape[1])
            ):
                square = ((nz - z) * sizes[0]) ** 2 + ((ny - y) * sizes[1]) ** 2
                across, half = np.float32(square), np.sqrt(max(reach**2 - square, 0.0)) / sizes[2]
                left, right = max(int(x - half), 0), min(int(x + half) + 1, shape[2])
                first, offset = U((nz * shape[1] + ny) * shape[2] + left), np.float32(left - x)
                for step in range(U(max(right - left, 0))):
                    along = (np.float32(np.int32(step)) + offset) * size
                    near = (far - np.sqrt(across + along * along)) * gain
                    best = nearness[first + step]
                    owners[first + step] = owner if near > best else owners[first + step]
                    nearness[first + step] = max(near, best)
