"""Label filters beside other libraries. Each section yields Markdown."""

from functools import partial
from operator import itemgetter

import fastmorph
import numpy as np
from harness import DATA, mirrored, race, table
from skimage import io, measure, morphology, segmentation
from speed import HEADER, row

import napari_adaptive_morph as morph

RADIUS = 5
OPERATORS = ["smooth", "erosion", "dilation", "opening", "closing"]


def nucleus_labels(side=2048):
    """BBBC039's annotation mirrored out to a square, with a number for each nucleus."""
    mask = io.imread(DATA / "real" / "bbbc039_A02_s1_mask.png")[..., 0]
    return measure.label(mirrored(mask, (side, side))).astype("u2")


def skimage_erosion(labels, footprint):
    lowest, highest = (
        f(labels, footprint, mode="ignore") for f in (morphology.erosion, morphology.dilation)
    )
    return lowest * (lowest == highest)


def label_speed():
    yield (
        f"## Labels\n\nRadius {RADIUS} on BBBC039's nuclei. fastmorph repeats a 3×3 square, and "
        "dilates by the commonest neighbour; scikit-image breaks ties in another way. So only the "
        "erosions give the same pixels, away from the border.\n"
    )
    labels = nucleus_labels()
    erode = partial(morph.label_filter, labels, RADIUS, operator="erosion", footprint="square")
    dilate = partial(morph.label_filter, labels, RADIUS, operator="dilation")
    repeated = {"iterations": RADIUS, "parallel": 2}
    square = morphology.footprint_rectangle((2 * RADIUS + 1,) * 2, decomposition="separable")
    erosions = {
        "fastmorph": partial(fastmorph.erode, labels, erode_border=False, **repeated),
        "scikit-image": partial(skimage_erosion, labels, square),
    }
    dilations = {
        "fastmorph": partial(fastmorph.dilate, labels, **repeated),
        "scikit-image": partial(segmentation.expand_labels, labels, RADIUS),
    }
    inner = itemgetter((slice(RADIUS, -RADIUS),) * 2)
    rows = [row("Label erosion, square", erode, *peer, same=inner) for peer in erosions.items()]
    rows += [row("Label dilation", dilate, *peer, same=False) for peer in dilations.items()]
    yield table(HEADER, rows)

    yield "The same outlines with few and with many numbers, in ms, by the default footprint:\n"
    rows = []
    for numbered in (np.where(labels, labels % 10 + 1, 0), labels):
        calls = [partial(morph.label_filter, numbered, RADIUS, operator=o) for o in OPERATORS]
        rows.append([int(numbered.max()), *(1000 * time for time in race(*calls, same=False))])
    yield table(["Labels", *(name.capitalize() for name in OPERATORS)], rows)
