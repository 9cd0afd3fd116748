"""Score `find_nuclei` on annotated nuclei, beside `find_objects` and a scikit-image chain.

Only the voxel size is given. `scripts/fit_nuclei.py` has not seen the fields that are "held out".
"""

import warnings

import annotated
import numpy as np
from common import table
from scipy import ndimage
from skimage import feature, filters, measure, segmentation

import napari_adaptive_morph as morph


def watershed_chain(image, spacing):
    """What a user would try instead: Gauss, Otsu, fill holes, and a watershed on the distances."""
    spacing = np.divide(spacing, min(spacing))
    smooth = filters.gaussian(image.astype(float), 2 / spacing)
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
    distances = ndimage.distance_transform_edt(mask, spacing)
    peaks = feature.peak_local_max(distances, 7, labels=measure.label(mask), exclude_border=False)
    seeds = np.zeros(mask.shape, int)
    seeds[*peaks.T] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-distances, seeds, mask=mask)


def score(find, fields):
    return annotated.pooled_f1((find(f.image, spacing=f.spacing), f.labels) for f in fields)


def row(name, fields, finders=(morph.find_nuclei, morph.find_objects, watershed_chain)):
    return [name, *("{:.3f}, {:.3f}".format(*score(find, fields)) for find in finders)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", morph.Notice)
    dsb, bbbc039 = annotated.dsb(), annotated.bbbc039()
    sets = {
        "Data Science Bowl, 56 held out": dsb[1::2],
        "BBBC039, 4 held out": bbbc039[2:],
        "Data Science Bowl, all 113": dsb,
        "BBBC039, all 6": bbbc039,
        "Ovule, 3D": annotated.ovule(),
    }
    header = ["Fields", "`find_nuclei`", "`find_objects`", "scikit-image"]
    print(table(header, [row(*each) for each in sets.items()]), flush=True)
    held_out = dsb[1::2] + bbbc039[2:]
    copies = ((name, list(map(alter, held_out))) for name, alter in annotated.COPIES.items())
    print(table(["Copies", "`find_nuclei`"], [row(*each, [morph.find_nuclei]) for each in copies]))
