"""Draw the annotated fields on which `find_nuclei` does worst, for the manual."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage.segmentation import find_boundaries

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "examples"))
import annotated  # noqa: E402

import napari_adaptive_morph as morph  # noqa: E402

SIDE = 200


def judged(field):
    """The grey image, and the labels that are right, wrong and missed."""
    found = morph.find_nuclei(field.image)
    matches = annotated.intersections_over_unions(annotated.overlaps(found, field.labels)) > 0.5
    is_right, is_met = np.r_[True, matches.any(1)][found], np.r_[True, matches.any(0)][field.labels]
    return field.image, found * is_right, found * ~is_right, field.labels * ~is_met


def overlay(image, right, wrong, missed):
    errors = ndimage.uniform_filter(1.0 * (wrong + missed > 0), SIDE, mode="constant")
    centre = np.unravel_index(errors.argmax(), errors.shape)
    starts = np.clip(np.subtract(centre, SIDE // 2), 0, np.subtract(image.shape, SIDE))
    box = tuple(slice(start, start + SIDE) for start in starts)
    picture = np.dstack([(image[box] / image[box].max()) ** 0.7] * 3)
    for labels, colour in ((right, (0, 0.8, 0)), (missed, (0.2, 0.5, 1)), (wrong, (1, 0, 0))):
        picture[find_boundaries(labels[box], mode="inner")] = colour
    return picture


if __name__ == "__main__":
    fields = [judged(field) for field in annotated.dsb()]
    fields.sort(key=lambda each: -len(np.unique(each[2])) - len(np.unique(each[3])))
    if fields:
        figure = Figure(figsize=(8, 2), layout="constrained")
        for axes, field in zip(figure.subplots(1, 4), fields, strict=False):
            axes.imshow(overlay(*field))
            axes.axis("off")
        figure.savefig(ROOT / "docs" / "images" / "nuclei-failures.png", dpi=105)
