"""One recipe from a folder of raw frames to one table in µm.

``python frames_to_table.py FOLDER`` simulates frames there, and leaves the recipe and the table.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from skimage import draw

from napari_adaptive_morph.io import ImageFile, Recipe, Step, run_batch, write_image

PIXEL = 0.4
RECIPE = Recipe(
    [
        Step("denoise"),
        Step("subtract_background", {"radius": "12um"}),
        Step("find_objects"),
        Step("measure_objects"),
    ]
)


def simulate(folder, radii=(4, 5, 6)):
    """For each radius in µm, a frame of nine such nuclei on a slope, with few photons."""
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True)
    for radius in radii:
        photons = 5 + np.tile(np.linspace(0, 20, 256), (256, 1))
        for centre in 48 + 80 * np.argwhere(np.ones((3, 3))) + rng.uniform(-8, 8, (9, 2)):
            photons[draw.disk(centre, radius / PIXEL)] += 12
        frame = np.rint(rng.normal(100 + 2 * rng.poisson(photons), 2)).astype("u2")
        write_image(
            folder / f"{radius}um.tif", ImageFile(frame, "YX", {"Y": PIXEL, "X": PIXEL}, "um")
        )


def main(folder):
    """The table's rows."""
    simulate(folder / "raw")
    RECIPE.save(folder / "recipe.json")
    run_batch(folder / "recipe.json", folder / "raw", folder / "nuclei.csv")
    with (folder / "nuclei.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


if __name__ == "__main__":
    for row in main(Path(sys.argv[1])):
        print(row["file"], row["label"], f"{float(row['radius']):.2f} {row['unit']}")
