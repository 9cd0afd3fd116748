"""The connected filters beside their peers."""

from functools import partial

import diplib as dip
import fill_voids
from harness import nuclei, peak_bytes, race, table, volume
from speed import HEADER, row

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.trees.component_tree import ComponentTree
from napari_adaptive_morph.core.trees.connected import without_small

AREA = 100


def area_opening_row(name, image, plot=False):
    ours = partial(morph.area_opening, image, AREA)
    theirs = partial(dip.AreaOpening, image, filterSize=AREA, connectivity=1)
    return row(f"`area_opening`, {name}", ours, "DIPlib", theirs, plot=plot)


def connected_filters():
    yield f"## Connected filters\n\nAn area of {AREA} pixels, which touch by their faces.\n"
    image, mask = nuclei(), nuclei(dtype="?")
    rows = [
        area_opening_row("uint16", image, plot=True),
        area_opening_row("float32", nuclei(dtype="f4")),
        area_opening_row("64×256×256", volume((64, 256, 256))),
        row(
            "`area_opening`, mask",
            partial(morph.area_opening, mask, AREA),
            "DIPlib",
            partial(dip.BinaryAreaOpening, mask, AREA, 1),
        ),
        row(
            "`fill_holes`, mask",
            partial(morph.fill_holes, mask),
            "fill_voids",
            partial(fill_voids.fill, mask),
        ),
    ]
    yield table(HEADER, rows, 1)

    first = partial(morph.area_opening, image, AREA)
    whole, again = race(first, partial(without_small, ComponentTree(image), 5 * AREA), same=False)
    yield (
        f"The uint16 `area_opening` takes {peak_bytes(first) / image.size:.0f} bytes a pixel. "
        f"Filtering its tree at another area, as the widget's slider does, takes {1e3 * again:.0f} "
        f"ms, which is {again / whole:.0%} of the first call.\n"
    )
