"""The median beside OpenCV's and DIPlib's. Yields Markdown."""

import time
from functools import partial

import numpy as np
import peers
from harness import nuclei, race, ratio, table
from speed import DTYPES, HEADER, RATIOS, row

import napari_adaptive_morph as morph


def square_median(image, side):
    return partial(morph.median, image, side // 2, footprint="square")


def beside_opencv(side, dtype):
    image = nuclei(dtype=dtype)
    work, theirs = f"`median`, {side}×{side}, {DTYPES[dtype]}", peers.cv2.medianBlur
    ours = square_median(image, side)
    return row(work, ours, "OpenCV", partial(theirs, image, side), rounds=61, seconds=1)


def beside_diplib(name, image):
    """DIPlib takes seconds, so it runs once."""
    work, ours = f"`median`, 31×31, {name}", square_median(image, 31)
    start = time.perf_counter()
    expected = peers.diplib_median(image, 15)
    other = time.perf_counter() - start
    np.testing.assert_array_equal(ours(), expected)
    (mine,) = race(ours, seconds=1)
    RATIOS.append((work.replace("`", ""), "DIPlib", other / mine))
    return [work, 1000 * mine, "DIPlib", 1000 * other, ratio(other / mine)]


def medians():
    yield (
        "## Medians\n\n"
        "By squares. OpenCV has no median above 5×5 for more than 8 bits. DIPlib is timed once. "
        "The noise\nis uniform over all 65,536 values.\n"
    )
    rows = [beside_opencv(side, dtype) for side in (3, 5) for dtype in ("u1", "u2", "f4")]
    rows.append(beside_opencv(31, "u1"))
    rows.append(beside_diplib("uint16", nuclei()))
    noise = np.random.default_rng(0).integers(0, 1 << 16, (1024, 1024), np.uint16)
    rows.append(beside_diplib("uint16 noise, 1024²", noise))
    yield table(HEADER, rows, 1)
