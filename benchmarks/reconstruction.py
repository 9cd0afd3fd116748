"""The two engines of reconstruction, beside each other and DIPlib. Yields Markdown."""

from functools import partial

import diplib as dip
import numpy as np
from harness import nuclei, table
from speed import HEADER, row

import napari_adaptive_morph as morph


def diplib_asf(image, radius):
    for level in range(1, radius + 1):
        box = dip.SE(2 * level + 1, "rectangular")
        image = dip.OpeningByReconstruction(image, box, connectivity=2)
        image = dip.ClosingByReconstruction(image, box, connectivity=2)
    return np.asarray(image)


def reconstructions():
    yield '## Reconstruction\n\nOurs is `engine="numba"`. The default engine is scikit-image.\n'
    image = nuclei()
    asf = partial(morph.asf, image, 5, by_reconstruction=True, footprint="square", engine="numba")
    select = partial(morph.residues(image, 24).filter, size=(8, 16))
    rows = [
        row("`asf` by reconstruction, radius 5", asf, "DIPlib", partial(diplib_asf, image, 5)),
        row(
            "Another selection of residues",
            partial(select, engine="numba"),
            "the default engine",
            select,
        ),
    ]
    yield table(HEADER, rows)
