"""Score `find_spots` against annotated spots, on the images and on altered copies.

``python spots_f1.py FOLDER`` takes each NAME.png that has a NAME.csv with the columns y and x.
Names that differ only after an underscore are scored together.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize, spatial
from skimage import io, transform

import napari_adaptive_morph as morph

TOLERANCE = 3


def fields(folder, name):
    """Each image of a set with the places of its spots."""
    return [
        (io.imread(path.with_suffix(".png")), np.loadtxt(path, delimiter=",", skiprows=1))
        for path in sorted(folder.glob(f"{name}*.csv"))
    ]


def centres(labels):
    places = np.nonzero(labels)
    numbers = labels[places] - 1
    return np.column_stack([np.bincount(numbers, each) / np.bincount(numbers) for each in places])


def pooled_f1(pairs):
    """F1 over all pairs of found and true places, which are matched one to one."""
    matches = spots = 0
    for found, true in pairs:
        is_near = spatial.distance.cdist(found, true) <= TOLERANCE
        matches += is_near[optimize.linear_sum_assignment(is_near, maximize=True)].sum()
        spots += len(found) + len(true)
    return 2 * matches / spots


def after(change):
    return lambda image: centres(morph.find_spots(change(image)))


def resized(factor):
    find = after(lambda image: transform.rescale(image, factor, anti_aliasing=False))
    return lambda image: (find(image) + 0.5) / factor - 0.5


# Each finds the spots in a copy, and gives their places in the original.
COPIES = {
    "as they are": after(lambda image: image),
    "half the size": resized(0.5),
    "twice the size": resized(2),
    "noise of ±2": after(lambda image: np.random.default_rng(0).normal(image, 2)),
    "haze": after(lambda image: image + 2 * ndimage.gaussian_filter(1.0 * image, 25)),
    "padded with zeros": after(lambda image: np.pad(image, (0, 80))),
    "half the grey levels": after(lambda image: image // 2),
    "denoised": after(morph.denoise),
    "background subtracted": after(lambda image: morph.subtract_background(image, 10)),
}


def score(originals, copy="as they are"):
    return pooled_f1((COPIES[copy](image), true) for image, true in originals)


if __name__ == "__main__":
    warnings.simplefilter("ignore", morph.Notice)
    folder = Path(sys.argv[1])
    names = sorted({path.stem.partition("_")[0] for path in folder.glob("*.csv")})
    sets = {name: fields(folder, name) for name in names}
    for copy in COPIES:
        scores = (f"{name} {score(originals, copy):.3f}" for name, originals in sets.items())
        print(f"{copy:22}", *scores, sep="  ", flush=True)
