"""What release 37c744b promises beyond d25de55: assays, recipes that branch, and pairs of tables.

``python -m release.promises_37c744b``, run in ``tests``, records them from the package that Python
finds. The record beside this file is that of commit 37c744b, and is never made again. The other
filters gave the results that d25de55 has recorded.
"""

from pathlib import Path

import numpy as np
from release import promises
from release import promises_d25de55 as earlier

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, ResultOf, Step, write_image

RECORD, STORED = Path(__file__).with_name("37c744b.json"), Path(__file__).with_name("37c744b.zip")


def disks(radius):
    """Nine labels, around the centres of `earlier.cells`."""
    y, x = np.indices((64, 72))
    is_inside = (np.hypot(y % 21 - 10, x % 24 - 12) < radius) & (y < 63)
    return (is_inside * (1 + y // 21 * 3 + x // 24)).astype("u2")


def foci(seed):
    """A spot in each nucleus of `earlier.cells`."""
    y, x = np.indices((64, 72))
    spots = 900 * np.exp(-((y % 21 - 10) ** 2 + (x % 24 - 13) ** 2) / 4)
    return (100 + spots.round() + np.random.RandomState(seed).randint(0, 20, y.shape)).astype("u2")


NUCLEI, CELLS, STAIN = disks(5), disks(9), earlier.cells(0)
CALLS = {
    "find_nuclei": {
        "chosen radius": lambda: morph.find_nuclei(STAIN),
        "calibrated": lambda: morph.find_nuclei(STAIN, 3, spacing=0.5),
        "dark": lambda: morph.find_nuclei(1000 - STAIN, 6, polarity="dark"),
    },
    "find_spots": {
        "chosen threshold": lambda: morph.find_spots(foci(1), 2),
        "within": lambda: morph.find_spots(foci(1), 2, threshold=8, within=disks(12) > 3),
    },
    "grow_cells": {
        "in a stain": lambda: morph.grow_cells(NUCLEI, foci(2) + 500 * (CELLS > 0), level=400),
        "not far": lambda: morph.grow_cells(NUCLEI, STAIN, level=100, max_distance=3),
    },
    "select_objects": {
        "by area": lambda: morph.select_objects(CELLS * (STAIN > 500), "area", minimum=100),
        "by mean": lambda: morph.select_objects(CELLS, "mean", maximum=500, image=STAIN),
    },
    "subtract_labels": {"rings": lambda: morph.subtract_labels(CELLS, NUCLEI)},
    "measure_objects": {
        "in full": lambda: morph.measure_objects(
            CELLS,
            STAIN,
            shape=True,
            channels={"GFP": foci(3)},
            children={"nuclei": NUCLEI},
            parts={"nuclei": NUCLEI},
            spacing=0.5,
        )
    },
}


def digests_of(name):
    return earlier.digests_in({label: call() for label, call in CALLS[name].items()})


ASSAY = [
    Step("find_nuclei", {"radius": 6}, name="nuclei", start=Channel("w1")),
    Step("find_spots", {"radius": 2, "threshold": 8}, name="foci", start=Channel("w2")),
    Step(
        "measure_objects",
        {"channels": {"w2": Channel("w2")}, "children": {"foci": ResultOf("foci")}},
        start=ResultOf("nuclei"),
    ),
]
WELLS = ["A01", "A02", "B01", "B02"]
# Each is stored twice: as NAME.csv when it had the first two wells, and whole as NAME_whole.csv.
TABLE_BATCHES = {
    "assay": "run assay.json {0}_w1.tif {0}_w2.tif --save-labels --save-outlines",
    "paired": "measure-objects {1}_cp_masks.tif --image raw",
}


def command(name, wells="*", table=None):
    """The batch of some wells."""
    line = TABLE_BATCHES[name].format(f"in/p_{wells}", f"masks/{wells}")
    return [*line.split(), "-o", f"out/{table or name}.csv"]


def _store():
    """Write a recipe that branches, a plate, and its tables into the current folder."""
    for folder in ("in", "masks", "raw"):
        Path(folder).mkdir()
    for seed, well in enumerate(WELLS):
        planes = {
            f"in/p_{well}_w1": earlier.cells(seed),
            f"in/p_{well}_w2": foci(seed),
            f"raw/{well}": earlier.cells(seed),
            f"masks/{well}_cp_masks": disks(4 + seed),
        }
        for name, plane in planes.items():
            write_image(f"{name}.tif", ImageFile(plane, "YX", {"Y": 0.5, "X": 0.5}, "um"))
    Recipe(ASSAY).save("assay.json")
    for name in TABLE_BATCHES:
        assert main(command(name, "A*")) == main(command(name, table=f"{name}_whole")) == 0
    images = sorted(Path("out").glob("assay_[lo]*/*"))
    return {path.as_posix(): earlier.describe(path) for path in images}


if __name__ == "__main__":
    promises.record(RECORD, {name: digests_of(name) for name in CALLS}, _store)
