"""Score `find_objects` against annotated nuclei, beside Otsu's threshold with plain labelling.

``python nuclei_f1.py FOLDER`` takes each BBBC039 field NAME.tif that has a NAME_mask.png, there or
in a folder below.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import filters, io, measure

import napari_adaptive_morph as morph


def fields(folder):
    """Each image with its annotated labels."""
    return [
        (io.imread(str(path).replace("_mask.png", ".tif")), measure.label(io.imread(path)[..., 0]))
        for path in sorted(folder.rglob("*_mask.png"))
    ]


def pooled_f1(pairs, overlaps=(0.5, 0.7)):
    """F1 over all pairs of found and true labels, for each intersection over union to exceed."""
    matches, objects = np.zeros(len(overlaps)), 0
    for found, true in pairs:
        shared = np.zeros((found.max() + 1, true.max() + 1))
        np.add.at(shared, (found, true), 1)
        union = shared.sum(0) + shared.sum(1, keepdims=True) - shared
        iou = (shared / np.maximum(union, 1))[1:, 1:]
        matches += [np.sum(iou > overlap) for overlap in overlaps]
        objects += shared[1:].any(1).sum() + shared[:, 1:].any(0).sum()
    return 2 * matches / objects


def noisy(image, spread):
    return np.random.default_rng(0).normal(image, spread)


def with_debris(image):
    y, x = np.indices(image.shape)
    return image + 20_000 * ndimage.gaussian_filter(1.0 * (np.hypot(y - 99, x - 99) < 15), 2)


def zoomed(factor):
    return lambda image, true: (
        ndimage.zoom(image, factor, order=1),
        ndimage.zoom(true, factor, order=0),
    )


COPIES = {
    "as they are": lambda image, true: (image, true),
    "half the size": zoomed(0.5),
    "twice the size": zoomed(2),
    "a 50th of the light": lambda image, true: (np.random.default_rng(0).poisson(image / 50), true),
    "noise of ±300": lambda image, true: (noisy(image, 300), true),
    "that, denoised": lambda image, true: (morph.denoise(noisy(image, 300)), true),
    "background subtracted": lambda image, true: (morph.subtract_background(image, 40), true),
    "bright debris": lambda image, true: (with_debris(image), true),
}


def otsu_and_label(image):
    return measure.label(image > filters.threshold_otsu(image))


if __name__ == "__main__":
    originals = fields(Path(sys.argv[1]))
    for name, change in COPIES.items():
        copies = [change(*field) for field in originals]
        ours, plain = (
            pooled_f1((find(image), true) for image, true in copies).round(3)
            for find in (morph.find_objects, otsu_and_label)
        )
        print(f"{name:22} find_objects {ours}  Otsu {plain}", flush=True)
