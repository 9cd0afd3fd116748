"""Sizes in public images, beside the radii of their annotated nuclei and beside a threshold's."""

import sys

import numpy as np
from common import DATA, table
from scipy import ndimage
from skimage import filters, io, measure

import napari_adaptive_morph as morph


def radii():
    """The spectrum's main peak, and the nuclei's median inscribed and equal-area radii."""
    image = io.imread(DATA / "real" / "bbbc039_A02_s1.tif")
    labels = measure.label(io.imread(DATA / "real" / "bbbc039_A02_s1_mask.png")[..., 0])
    result = morph.residues(image, 30, footprint="disk")
    nuclei = measure.regionprops(labels)
    inscribed = [ndimage.distance_transform_edt(np.pad(n.image, 1)).max() for n in nuclei]
    equal_area = [n.equivalent_diameter_area / 2 for n in nuclei]
    return result.radii[result.spectrum.argmax()], np.median(inscribed), np.median(equal_area)


def inscribed(labels):
    """Each object's radius, and their median by area."""
    each = np.arange(1, labels.max() + 1)
    own = ndimage.maximum(morph.distance_map(labels), labels, each)
    areas = np.bincount(labels.ravel())[1:]
    return own, np.quantile(own, 0.5, weights=areas, method="inverted_cdf")


def agreement(pairs, noise=0):
    """In percent: the nuclei sized within a quarter, and the fields whose median radius is."""
    nuclei, fields = [], []
    for paths in pairs:
        image, labels = (np.atleast_3d(io.imread(path))[..., 0] for path in paths)
        labels = measure.label(labels)
        contrast = float(np.median(image[labels > 0])) - np.median(image[labels == 0])
        image = np.random.default_rng(0).normal(image, noise * contrast) if noise else image
        smooth = ndimage.gaussian_filter(image.astype(float), 1)
        blobs = measure.label(ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth)))
        (truth, median), (of_blobs, their_median) = inscribed(labels), inscribed(blobs)
        maps = morph.structure_sizes(image), np.r_[0, of_blobs][blobs]
        found = [ndimage.median(each, labels, np.arange(1, len(truth) + 1)) for each in maps]
        nuclei += [*(found / truth).T[truth >= 4]]
        fields.append([morph.measure_sizes(image)["median_radius"][0], their_median] / median)
    return [x for own in (nuclei, fields) for x in 100 * np.mean(abs(np.array(own) - 1) <= 0.25, 0)]


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("The public images are missing. docs/testing.md says where to get them.")
    print(table(["Main peak", "Median inscribed radius", "Median equal-area radius"], [radii()], 1))
    fields = [DATA / "real" / "bbbc039_A02_s1.tif", *sorted(DATA.glob("nuclei/*.tif"))]
    six = [(path, path.with_name(f"{path.stem}_mask.png")) for path in fields]
    # The other two thirds have served to set the method's constants, as have the six.
    masks = sorted(DATA.glob("annotated/dsb/*_labels.png"))[2::3]
    others = [(str(path).replace("_labels", ""), path) for path in masks]
    rows = [
        ["Six BBBC039 fields", *agreement(six)],
        ["Those with noise of half their contrast", *agreement(six, 0.5)],
        [f"{len(others)} fields of BBBC038, not tuned on", *agreement(others)],
    ]
    print(table(["Images", "Nuclei", "by Otsu", "Fields' medians", "by Otsu"], rows, 0))
