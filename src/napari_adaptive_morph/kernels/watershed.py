"""Watershed by steepest ascent. It needs no queue, and a pixel's basin follows from its own path.

Images are flat, and padded with 0, which is the background. Neighbours are flat offsets.
"""

import numpy as np

from .compiling.jit import U, kernel


@kernel
def climb(relief: np.ndarray, offsets: np.ndarray, nearness: np.ndarray, basins: np.ndarray) -> int:
    """Number the summits from 1, give each pixel that of its steepest path, and count them.

    `nearness` is one over each neighbour's distance. Of two equal pixels the later is the higher.
    """
    count = 0
    for pixel in range(len(relief)):
        height, upwards, steepest = relief[U(pixel)], 0, np.float32(-1)
        if height > 0:
            for index in range(len(offsets)):
                offset = offsets[index]
                slope = (relief[U(pixel + offset)] - height) * nearness[index]
                if slope > steepest and (slope > 0 or (slope == 0 and offset > 0)):
                    upwards, steepest = offset, slope
            count += upwards == 0
            # Until its summit is known, a pixel holds the next one on its path, negated.
            basins[U(pixel)] = -(pixel + upwards) if upwards else count
    for pixel in range(len(relief)):
        summit = basins[U(pixel)]
        while summit < 0:
            summit = basins[U(-summit)]
        at = pixel
        while basins[U(at)] < 0:
            following = -basins[U(at)]
            basins[U(at)], at = summit, following
    return count


@kernel
def list_contacts(basins: np.ndarray, offsets: np.ndarray, pairs: np.ndarray) -> int:
    """Count the pairs of neighbours in different basins, and list as many as `pairs` holds."""
    count = 0
    for pixel in range(len(basins)):
        own = basins[U(pixel)]
        if own:
            for offset in offsets:
                other = basins[U(pixel + offset)]
                if other != 0 and other != own:
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = pixel, pixel + offset
                    count += 1
    return count
