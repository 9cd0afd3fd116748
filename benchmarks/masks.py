"""Fixed filters on masks, beside the same filters on the same pixels as uint8."""

from functools import partial

import numpy as np
import speed
from harness import nuclei, table, volume

import napari_adaptive_morph as morph


def mask_row(work, function, mask, radius, footprint):
    packed, plain = (
        partial(function, each, radius, footprint=footprint) for each in (mask, mask.view("u1"))
    )
    return speed.row(work, packed, "our uint8", plain, plot=False, rounds=41, seconds=1)


def mask_speed():
    yield (
        "## Masks\n\n"
        "A bool image is filtered with 64 pixels to a word. The times include packing and\n"
        "unpacking, which are most of the work for a small element. A mask that is stored as\n"
        "uint8 is not packed.\n"
    )
    mask, solid = nuclei(dtype="?"), volume() > np.median(volume())
    rows = [
        mask_row(f"`asf`, {shape}, radius 10", morph.asf, mask, 10, shape) for shape in speed.SHAPES
    ]
    rows += [
        mask_row("`erosion`, square, radius 1", morph.erosion, mask, 1, "square"),
        mask_row("`opening`, disk, radius 10", morph.opening, mask, 10, "disk"),
        mask_row("`asf`, octagon, radius 3, 128×256×256", morph.asf, solid, 3, "octagon"),
        mask_row("`opening`, ball, radius 5, 128×256×256", morph.opening, solid, 5, "disk"),
    ]
    yield table(speed.HEADER, rows, 1)
