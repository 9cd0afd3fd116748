"""A top-hat and a spectrum by balls, in a stack whose slices are further apart than its pixels."""

from functools import cache, partial

import diplib as dip
import numpy as np
import SimpleITK as sitk
import speed
from harness import table, volume

import napari_adaptive_morph as morph

RADIUS, SPACING = 2, (1, 0.25, 0.25)
RADII = np.arange(1, RADIUS / min(SPACING) + 1) * min(SPACING)
OPTIONS = {"footprint": "disk", "spacing": SPACING}


@cache
def ball(radius):
    """Our element as an array, cut to its extent."""
    grown = morph.dilation(np.pad([[[True]]], round(radius / min(SPACING))), radius, **OPTIONS)
    return grown[tuple(slice(each.min(), each.max() + 1) for each in grown.nonzero())].copy()


def diplib_opening(image, element):
    """In two steps, which is faster than `dip.Opening` and treats the border as we do."""
    element = dip.SE(dip.Image(element, tensor_axis=None))
    return np.asarray(dip.Dilation(dip.Erosion(image, element), element))


def simpleitk_opening(image, element):
    radii = [size // 2 for size in reversed(element.shape)]
    opened = sitk.GrayscaleMorphologicalOpening(
        sitk.GetImageFromArray(image), radii, sitk.sitkBall, safeBorder=False
    )
    return sitk.GetArrayFromImage(opened)


def tophat(opening, image):
    return image - opening(image, ball(RADII[-1]))


def spectrum(opening, image):
    sums, opened = [image.sum(dtype=np.int64)], image
    for radius in RADII:
        opened = np.minimum(opened, opening(image, ball(radius)))
        sums.append(opened.sum(dtype=np.int64))
    return -np.diff(sums)


def ball_rows(shape, peer, opening, same):
    image, size = volume(shape), "×".join(map(str, shape))
    return [
        speed.slow_row(
            f"Top-hat by a ball, {size}",
            partial(morph.white_tophat, image, RADIUS, **OPTIONS),
            peer,
            partial(tophat, opening, image),
            same,
        ),
        speed.slow_row(
            f"Spectrum by {len(RADII)} balls, {size}",
            lambda: morph.residues(image, RADIUS, **OPTIONS).spectrum,
            peer,
            partial(spectrum, opening, image),
            same,
        ),
    ]


def ball_speed():
    yield (
        "## Balls in a stack\n\n"
        f"Radius {RADIUS} at a spacing of {SPACING}, so the largest ball spans 5×17×17 voxels, in\n"
        "the uint16 Golgi stack. The peers are timed once.\n"
    )
    for radius in RADII:
        ball(radius)  # Not on a peer's time.
    rows = ball_rows((64, 512, 512), "DIPlib", diplib_opening, same=True)
    rows += ball_rows((16, 128, 128), "SimpleITK", simpleitk_opening, same=False)
    yield table(speed.HEADER, rows, 1)
    yield (
        "DIPlib gets our elements and gives the same pixels and sums. SimpleITK takes only\n"
        "radii, and its balls are half a voxel wider (773 voxels beside our 489), so its\n"
        "results differ. It would take minutes on the whole stack.\n"
    )
