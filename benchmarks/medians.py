"""The median beside OpenCV's and DIPlib's. Yields Markdown."""

from functools import partial

import numpy as np
import peers
from harness import nuclei, table
from speed import DTYPES, HEADER, row, slow_row

import napari_adaptive_morph as morph


def square_median(image, side):
    return partial(morph.median, image, side // 2, footprint="square")


def beside_opencv(side, dtype):
    image = nuclei(dtype=dtype)
    work, theirs = f"`median`, {side}×{side}, {DTYPES[dtype]}", peers.cv2.medianBlur
    ours = square_median(image, side)
    return row(work, ours, "OpenCV", partial(theirs, image, side), rounds=61, seconds=1)


def opencv_rows():
    small = [beside_opencv(side, dtype) for side in (3, 5) for dtype in ("u1", "u2", "f4")]
    return [*small, beside_opencv(31, "u1")]


def beside_diplib(name, image):
    work, theirs = f"`median`, 31×31, {name}", partial(peers.diplib_median, image, 15)
    return slow_row(work, square_median(image, 31), "DIPlib", theirs)


def medians():
    yield (
        "## Medians\n\n"
        "By squares. OpenCV's median uses one thread, whatever it is allowed, and has no size\n"
        "above 5×5 for more than 8 bits. DIPlib is timed once. The noise is uniform over all\n"
        "65,536 values.\n"
    )
    rows = opencv_rows()
    rows.append(beside_diplib("uint16", nuclei()))
    noise = np.random.default_rng(0).integers(0, 1 << 16, (1024, 1024), np.uint16)
    rows.append(beside_diplib("uint16 noise, 1024²", noise))
    yield table(HEADER, rows, 1)
