"""What release d25de55 promises beyond 82cc6fa: more filters, tables, notes and datasets.

``python -m release.promises_d25de55``, run in ``tests``, records them from the package that Python
finds. The record beside this file is that of commit d25de55, and is never made again.
"""

import inspect
from pathlib import Path

import numpy as np
from release import promises

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import ImageFile, Recipe, Step, list_series, read_image, write_image

RECORD, STORED = Path(__file__).with_name("d25de55.json"), Path(__file__).with_name("d25de55.zip")
# Their last bits follow the processor, so their pixels are stored in place of a digest.
ROUNDED = ("denoise", "estimate_background", "subtract_background")
_REQUIRED = {
    "radius": 3,
    "max_radius": 1,
    "tolerance": 20,
    "sigma": 2,
    "size": (1, 2),
    "area": 30,
    "height": 40,
    "attribute": "elongation",
    "maximum": 2,
}


def cells(seed, shape=(64, 72)):
    """Nine noisy disks, in each plane."""
    y, x = np.indices(shape[-2:])
    disks = np.hypot(y % 21 - 10, x % 24 - 12) < 5 + (x // 24)
    return (200 + 600 * disks + np.random.RandomState(seed).randint(0, 40, shape)).astype("u2")


def _call(name, image, options):
    """A filter's result on one of the images, or None if it cannot take that image."""
    function = getattr(morph, name)
    known = inspect.signature(function).parameters
    count = len(options.get("axes", image.shape))
    if set(options) - set(known) or (name.startswith("orient") and count != 2):
        return None
    values = _REQUIRED | {
        "radii": promises.seeded(image.shape, 6) % 3,
        "membership": np.full((3,) * count, 0.75),
    }
    first = next(iter(known))
    if "membership" in known:
        image = (image + 500) / 4500
    elif first == "mask":
        image = image > 100
    elif first == "labels":
        values["image"], image = image, promises.seeded(image.shape, 12) // 200 % 4
    elif first == "marker":
        values["image"], image = image, image - 60
    elif name == "find_objects":
        image = cells(0, (*image.shape[:-2], 64, 72)).astype(image.dtype)
    given = {key: value for key, value in values.items() if key in known and key != first}
    return function(image, **options, **given)


def results_of(name):
    """A filter's result on each image that it can take."""
    results = {label: _call(name, *case) for label, case in promises.IMAGES.items()}
    return {label: result for label, result in results.items() if result is not None}


def digests_of(name):
    return digests_in(results_of(name))


def digests_in(results):
    """That of each image, and of each column of a table."""
    found = {}
    for label, result in results.items():
        if isinstance(result, dict):
            found |= {
                f"{label}: {key}": promises.digest(own.round(6)) for key, own in _floats(result)
            }
        else:
            found[label] = promises.digest(result)
    return found


def _floats(table):
    return ((name, column.astype(float)) for name, column in table.items())


NOTED = ImageFile(
    cells(1, (2, 2, 64, 72)),
    "TCYX",
    {"T": 2.5, "Y": 0.5, "X": 0.5},
    "um",
    "s",
    origin={"Y": 10, "X": 20},
    channels=("DAPI", "GFP"),
    colours=("0000FF", "00FF00"),
    name="field 1",
    position={"Y": 1500, "X": -200},
)
IMAGE_BATCHES = [
    "run restore.json in/noted.ome.tif -o out/a.ome.tif --compression zlib",
    "run objects.json in/noted.tif -o out/b.tif",
    "run objects.json in/noted.ome.zarr -o out/c.ome.zarr",
    "threshold in/wells/one.png -o out/d.png",
    "residues in/wells/one.png -o out/e.ome.tif --radius 3",
    "median in/wells/two.tif -o out/f.ome.zarr --radius 1um --pixel-size 0.5um --zarr-version 0.4",
]
TABLE_BATCHES = {
    "out/movie.csv": "run table.json in/noted.ome.tif -o out/movie.csv",
    "out/wells.csv": "find-objects in/wells -o out/wells.csv",
}
RECIPES = {
    "restore.json": [
        Step("remove_grains", {"max_radius": 0}),
        Step("area_opening", {"area": 4}, "YX", "um"),
    ],
    "objects.json": [
        Step("find_objects", {"min_area": "5um2"}),
        Step("label_filter", {"radius": 1, "operator": "dilation"}),
    ],
    "table.json": [Step("find_objects", {"level": 500}), Step("measure_objects")],
}


def describe(path):
    """All that is known of each image of a file."""
    images = [read_image(path, index) for index in range(len(list_series(path)))]
    return [
        [
            *promises.describe(image),
            *(image.time_unit, image.kind, image.name, list(image.colours), image.recipe),
            *(dict(image.origin), dict(image.position)),
        ]
        for image in images
    ]


def _store():
    """Write recipes, images with notes, and a batch's images and tables into the current folder."""
    Path("in/wells").mkdir(parents=True)
    for name in ("noted.ome.tif", "noted.tif", "noted.ome.zarr"):
        write_image(f"in/{name}", NOTED)
    write_image("in/wells/one.png", ImageFile(cells(2), "YX", name="one"))
    write_image("in/wells/two.tif", ImageFile(cells(3), "YX"))
    for name, steps in RECIPES.items():
        Recipe(steps).save(name)
    lines = [*IMAGE_BATCHES, *TABLE_BATCHES.values()]
    assert [main(line.split()) for line in lines] == [0] * len(lines)
    pixels = {f"{n}: {label}": own for n in ROUNDED for label, own in results_of(n).items()}
    np.savez_compressed("rounded.npz", **pixels)
    images = [path for path in sorted(Path().glob("*/*.*")) if path.suffix != ".csv"]
    return {path.as_posix(): describe(path) for path in images}


if __name__ == "__main__":
    names = [name for name in promises.filters() if name not in ("residues", "skeleton", *ROUNDED)]
    promises.record(RECORD, {name: digests_of(name) for name in names}, _store)
