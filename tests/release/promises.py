"""What a release promises, as data: its public surface, its results and the files that it stores.

``python tests/release/promises.py`` records them from the package that Python finds. The record
beside this file is that of commit 82cc6fa, and is never made again: a later release gets its own.
"""

import contextlib
import csv
import hashlib
import inspect
import io
import json
import re
import shutil
import tempfile
from importlib import import_module, resources
from pathlib import Path

import numpy as np
import yaml

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step, write_image

RECORD, STORED = Path(__file__).with_name("82cc6fa.json"), Path(__file__).with_name("82cc6fa.zip")
MODULES = ["", ".io", ".layers", ".metrics", ".samples", ".cli"]


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Each public function, class and member, with its parameters if it can be called."""
    found = {}
    for module in MODULES:
        holder = import_module(morph.__name__ + module)
        for name in holder.__all__:
            thing, path = getattr(holder, name), f"{module}.{name}".lstrip(".")
            # Users get a Residues from `residues`. Its constructor takes private objects.
            found[path] = parameters(thing) if callable(thing) and name != "Residues" else None
            members = inspect.getmembers(thing) if inspect.isclass(thing) else []
            for own, member in members:
                if not own.startswith("_"):
                    is_method = inspect.isfunction(member) or inspect.ismethod(member)
                    found[f"{path}.{own}"] = parameters(member) if is_method else None
    return found


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def flags_of(command):
    """Each flag of a command, with its choices if it lists them."""
    entries = re.findall(r"^  (-.*?)(?:  |$)", help_of(command), re.MULTILINE)
    return {
        flag: sorted(set(re.findall(r"[^{},]+", "".join(re.findall(r"{.*?}", entry)[:1]))))
        for entry in entries
        for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", entry)
    }


def plugin_names():
    """The commands, widgets and samples by which napari's API reaches the plugin."""
    text = resources.files(morph).joinpath("napari.yaml").read_text("utf-8")
    parts = yaml.safe_load(text)["contributions"]
    return {
        "commands": [each["id"] for each in parts["commands"]],
        "widgets": [each["display_name"] for each in parts["widgets"]],
        "samples": [each["key"] for each in parts["sample_data"]],
    }


def seeded(shape, seed):
    """Blocks under noise, with a few spikes. RandomState's numbers are the same in every NumPy."""
    state = np.random.RandomState(seed)
    blocks = state.randint(100, 900, [-(-n // 7) for n in shape])
    image = blocks[np.ix_(*(np.arange(n) // 7 for n in shape))] + state.randint(0, 30, shape)
    return np.where(state.randint(0, 150, shape) == 0, 4000, image).astype("u2")


def _with_gaps(image):
    return np.where(seeded(image.shape, 5) == 4000, np.nan, image / 4).astype("f4")


IMAGES = {
    "uint16": (seeded((45, 52), 0), {}),
    "float32 frames": (_with_gaps(seeded((2, 30, 33), 1)), {"axes": (1, 2)}),
    "int16 volume": (seeded((9, 20, 21), 2).astype("i2") - 500, {}),
    "unequal voxels": (
        seeded((9, 20, 21), 3),
        {"spacing": (2, 1, 1), "footprint": "octagon"},
    ),
}
MASK = seeded((30, 34), 4) > 400


def _arguments(name, image, options):
    """A call of a filter on one of the images, or None if the filter cannot take that image."""
    known = inspect.signature(getattr(morph, name)).parameters
    count = len(options.get("axes", image.shape))
    if set(options) - set(known) or (name.startswith("orient") and count != 2):
        return None
    values = {
        "radius": 3,
        "max_radius": 1,
        "tolerance": 20,
        "sigma": 2,
        "size": (1, 2),
        "radii": seeded(image.shape, 6) % 3,
        "membership": np.full((3,) * count, 0.75),
    }
    if "membership" in known:
        image = (image + 500) / 4500
    if "mask" in known:
        image = image > 100
    return image, options | {key: value for key, value in values.items() if key in known}


def digest(result):
    result = np.asarray(result)
    pixels = np.where(np.isnan(result), -1, result) + 0 if result.dtype.kind == "f" else result
    content = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).tobytes()
    return f"{result.dtype} {result.shape} {hashlib.sha256(content).hexdigest()[:20]}"


def digests_of(name):
    """The digest of a filter's result on each image that it can take."""
    calls = {label: _arguments(name, *case) for label, case in IMAGES.items()}
    function = getattr(morph, name)
    return {label: digest(function(call[0], **call[1])) for label, call in calls.items() if call}


STACK = ImageFile(
    seeded((4, 2, 12, 14), 7),
    "ZCYX",
    {"Z": 1.0, "Y": 0.25, "X": 0.25},
    "um",
    channels=("DAPI", "GFP"),
)
SKELETONS = {
    "classical": lambda: morph.skeleton(MASK, footprint=np.ones((3, 3), bool)),
    "minimal": lambda: morph.skeleton(MASK, footprint=("square", "disk"), minimal=True),
    "variant": lambda: morph.variant_skeleton(MASK, 1 + seeded(MASK.shape, 8) % 2),
}
BATCHES = [
    "run recipe.json in/stack.ome.tif -o out/a.ome.tif",
    "run recipe.json in/stack.tif -o out/b.tif",
    "run recipe.json in/stack.ome.zarr -o out/c.ome.zarr",
    "opening in/stack.ome.zarr -o out/d.ome.zarr --radius 2 --axes YX --zarr-version 0.4",
    "white-tophat in/plane.png -o out/e.png --radius 0.5um",
    "residues in/plane.png -o out/f.ome.zarr --radius 3",
    "residues in/stack.tif -o out/g.tif --radius 2 --axes YX",
    "dilation in/colour.tif -o out/h.ome.zarr",
]


def describe(image):
    """An image file's pixels, axes and calibration."""
    spacing = {axis: float(f"{size:.6g}") for axis, size in image.spacing.items()}
    return [digest(image.data), image.axes, spacing, image.unit, list(image.channels)]


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _store():
    """Write a recipe, skeletons, images and a batch's outputs into the current folder."""
    from napari_adaptive_morph.io import read_image

    Path("in").mkdir()
    for name in ("stack.ome.tif", "stack.tif", "stack.ome.zarr"):
        write_image(f"in/{name}", STACK)
    write_image("in/plane.png", ImageFile(seeded((20, 22), 9), "YX", {"Y": 250, "X": 250}, "nm"))
    write_image("in/colour.tif", ImageFile(seeded((12, 14, 3), 10).astype("u1"), "YXS"))
    write_image("radii.tif", ImageFile(seeded((12, 14), 11) % 3, "YX"))
    steps = [
        Step("asf", {"radius": 0.5, "footprint": "square"}, "ZYX", "um", (1, 0.25, 0.25)),
        Step("opening", {"radius": "1px", "footprint": np.tri(3, dtype=bool)}, "YX"),
        Step("variant_closing", {"radii": Path("radii.tif").absolute()}, "YX"),
        Step("adaptive_asf", {"tolerances": [9], "guide": Channel(1)}, (-2, -1)),
    ]
    Recipe(steps).save("recipe.json")
    for name, make in SKELETONS.items():
        make().save(f"{name}.npz")
    assert [main(line.split()) for line in BATCHES] == [0] * len(BATCHES)
    images = [path for path in sorted(Path().glob("*/*")) if path.suffix != ".csv"]
    return {path.as_posix(): describe(read_image(path)) for path in images}


def commands():
    """Those that the help lists, with their aliases. Release 82cc6fa indented them further."""
    lines = re.findall(r"^ {2,4}([a-z][a-z-]*)(?:, ([a-z-]+))?(?:  |$)", help_of(), re.MULTILINE)
    return [name for names in lines for name in names if name]


def filters():
    """The public functions that are commands too."""
    known = commands()
    return [name for name in morph.__all__ if name.replace("_", "-") in known]


def record(path, digests, store):
    """Write a release's record, and beside it an archive of the files that `store` writes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        stored = store()
        shutil.make_archive(str(path.with_suffix("")), "zip")
    found = {
        "names": public_names(),
        "commands": {command: flags_of(command) for command in commands()},
        "plugin": plugin_names(),
        "digests": digests,
        "stored": stored,
    }
    # One line for each entry keeps the file short and its differences readable.
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in own.items())
        + "\n}"
        for part, own in found.items()
    ]
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


if __name__ == "__main__":
    names = [name for name in filters() if name not in ("residues", "skeleton")]
    record(RECORD, {name: digests_of(name) for name in names}, _store)
