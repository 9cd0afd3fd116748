"""The tutorial's stacks: what is in each field, and how a camera sees it. Lengths are in µm."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

SHAPE, VOXEL = (14, 160, 160), (1.0, 0.4, 0.4)
# The number of nuclei in each field.
NUCLEI = {1: 12, 2: 9, 3: 14}
_DEBRIS = 3
_BLUR = (0.5, 0.25, 0.25)
_COUNTS_PER_PHOTON, _OFFSET, _READ_NOISE = 4, 100, 3


class Ball(NamedTuple):
    """A nucleus, a bit of debris or a spot."""

    centre: np.ndarray
    radius: float


def truth(field: int) -> tuple[list[Ball], list[Ball]]:
    """A field's nuclei and its debris. None touches another, or the border."""
    rng, count = np.random.default_rng(field), NUCLEI[field]
    balls: list[Ball] = []
    for radius in [*rng.uniform(3.5, 4.5, count), *[2.0] * _DEBRIS]:
        while True:
            centre = rng.uniform((5.8, 6, 6), (7.2, 58, 58))
            gaps = [np.linalg.norm(centre - b.centre) - b.radius - radius for b in balls]
            if min(gaps, default=np.inf) > 2:
                break
        balls.append(Ball(centre, radius))
    return balls[:count], balls[count:]


def channels(field: int) -> dict[str, np.ndarray]:
    """A field's raw channels by name: the nuclei, and the spots in them."""
    rng, (nuclei, debris) = np.random.default_rng([field, 1]), truth(field)
    z, y, x = np.ix_(*[np.arange(n) * size for n, size in zip(SHAPE, VOXEL, strict=True)])

    def inside(ball: Ball) -> np.ndarray:
        depth, row, column = ball.centre
        return (z - depth) ** 2 + (y - row) ** 2 + (x - column) ** 2 <= ball.radius**2

    stain, spots = np.zeros((2, *SHAPE))
    for ball in nuclei + debris:
        stain[inside(ball)] = rng.uniform(22, 28)
    for nucleus in nuclei:
        for shift in rng.uniform(-0.5, 0.5, (5, 3)) * nucleus.radius:
            spots[inside(Ball(nucleus.centre + shift, 0.7))] = rng.uniform(70, 110)
    haze = 5 + 30 * np.exp(-((y - 15) ** 2 + (x - 60) ** 2) / (2 * 30**2))

    def recorded(light: np.ndarray) -> np.ndarray:
        photons = rng.poisson(ndimage.gaussian_filter(light, np.divide(_BLUR, VOXEL)) + haze)
        counts = rng.normal(_OFFSET + _COUNTS_PER_PHOTON * photons, _READ_NOISE)
        return counts.round().astype(np.uint16)

    return {"DAPI": recorded(stain), "GFP": recorded(spots)}
