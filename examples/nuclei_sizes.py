"""The size spectrum of the BBBC039 image, beside the radii of its annotated nuclei."""

import sys

import numpy as np
from common import DATA, table
from scipy import ndimage
from skimage import io, measure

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


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("The public images are missing. docs/testing.md says where to get them.")
    print(table(["Main peak", "Median inscribed radius", "Median equal-area radius"], [radii()], 1))
