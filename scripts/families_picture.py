"""Draw the README's picture: each family on a public image, beside the simplest alternative.

Nothing is added to the images. The two results of a column have the same grey scale.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "examples"))
from common import DATA  # noqa: E402

import napari_adaptive_morph as morph  # noqa: E402

PICTURE = ROOT / "docs" / "images" / "families.png"
CREDITS = "Images from NEUBIAS/training-resources (CC BY 4.0), cropped and filtered"
# In pixels of the picture.
SIDE, GAP, HEADING, LABEL, FOOT = 200, 8, 26, 22, 24


class Column(NamedTuple):
    family: str
    panels: dict[str, np.ndarray]  # The image, the alternative and the family's result.
    crop: tuple[slice, slice]
    limits: tuple[float, float] = (0, 1)
    result_limits: tuple[float, float] | None = None


def read(name):
    return tifffile.imread(DATA / "real" / f"{name}.tif")


def adaptive():
    image = read("em_mitochondria_er")
    panels = {
        "Noise beside membranes": image,
        "Fixed sequential, radius 2": morph.asf(image, 2, sequence="balanced"),
        "Adaptive, with nothing set": morph.adaptive_asf(image),
    }
    return Column("Adaptive", panels, np.s_[345:445, 80:180], (70, 245))


def sequential():
    mask = read("mask_noisy_nuclei") > 0
    panels = {
        "A nucleus's rough mask": mask,
        "Open and close, radius 6": morph.closing(morph.opening(mask, 6), 6),
        "The same at radii 1 to 6": morph.asf(mask, 6),
    }
    return Column("Sequential", panels, np.s_[128:404, 40:316])


def variant():
    image = read("microtubules")
    panels = {
        "Microtubules among specks": image,
        "Opening, radius 2": morph.opening(image, 2),
        "Opening along fibres, radius 5": morph.oriented_filter(image, 5, operator="opening"),
    }
    return Column("Spatially variant", panels, np.s_[14:134, 30:150], np.percentile(image, [5, 98]))


def soft():
    mask = read("em_mitochondria_er") < 150
    panels = {
        "A mask of membranes": mask,
        "Open and close, 3 × 3": morph.asf(mask, 1, footprint="square"),
        "Soft, rank 7 with a core": morph.soft_filter(
            mask, 1, sequence="open-close", rank=7, core_radius=0
        ),
    }
    return Column("Soft", panels, np.s_[345:445, 80:180])


def residues():
    image = read("autophagosomes")
    top_hat = morph.white_tophat(image, 5)
    panels = {
        "Spots in uneven cells": image,
        "Top-hat, radius 5": top_hat,
        "Residues of radii 1 to 5": morph.filter_by_residues(image, 20, size=(1, 5)),
    }
    limits = np.percentile(image, [1, 99])
    return Column("Residues", panels, np.s_[45:165, 15:135], limits, (0, 0.25 * top_hat.max()))


def draw(columns):
    width, height = len(columns) * (SIDE + GAP) + GAP, HEADING + 3 * (LABEL + SIDE) + FOOT
    figure = Figure(figsize=(width / 100, height / 100), dpi=100)

    def write(x, y, text, **style):
        figure.text(x / width, 1 - y / height, text, ha="center", va="baseline", **style)

    for place, column in enumerate(columns):
        left = GAP + place * (SIDE + GAP)
        write(left + SIDE / 2, HEADING - 5, column.family, size=13, weight="bold")
        for row, (label, image) in enumerate(column.panels.items()):
            top = HEADING + LABEL + row * (LABEL + SIDE)
            write(left + SIDE / 2, top - 5, label, size=9)
            box = left / width, 1 - (top + SIDE) / height, SIDE / width, SIDE / height
            low, high = column.result_limits if row and column.result_limits else column.limits
            axes = figure.add_axes(box, xticks=[], yticks=[])
            axes.imshow(image[column.crop], cmap="gray", vmin=low, vmax=high)
    write(width / 2, height - 8, CREDITS, size=8, color="0.3")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L")


if __name__ == "__main__":
    try:
        columns = [family() for family in (adaptive, sequential, variant, soft, residues)]
    except FileNotFoundError as error:
        print(f"{PICTURE.name} stays as it is: {error.filename} is missing. See docs/testing.md.")
    else:
        draw(columns).save(PICTURE, optimize=True)
