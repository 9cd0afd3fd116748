import json

import numpy as np
import pytest
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step

DATA = random_image((6, 2, 70, 70)) % 500
STACK = ImageFile(DATA, "ZCYX", {"Z": 1000, "Y": 250, "X": 250}, "nm")
# Files like this one must load in every later release.
VERSION_1 = """{
  "format": "adaptive-morph-recipe",
  "version": 1,
  "steps": [
    {"filter": "asf", "axes": "ZYX", "unit": "µm", "spacing": [1, 0.25, 0.25],
     "parameters": {"radius": 0.5, "footprint": "square", "efficient": true}},
    {"filter": "adaptive_asf", "axes": "YX",
     "parameters": {"tolerances": [9], "guide": {"channel": 1}}}
  ]
}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_version_1_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(VERSION_1.replace("\n", "\r\n").encode(encoding))
    first = morph.asf(
        DATA, 2, footprint="square", efficient=True, axes=(0, 2, 3), spacing=(4, 1, 1)
    )
    expected = morph.adaptive_asf(first, [9], guide=first[:, 1:], axes=(2, 3))
    same(Recipe.load(tmp_path / "r.json").apply(STACK).data, expected)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '"radius"',
            '"raduis"',
            "step 1: 'raduis' is not a parameter of asf. Did you mean 'radius'",
        ),
        ('"steps"', '"step"', "Did you mean 'steps'"),
        ('"unit"', '"units"', "Did you mean 'unit'"),
        ('"square"', '"Square"', "Did you mean 'square'"),
        ('"adaptive_asf"', '"os.system"', "step 2: 'os.system' is not a filter"),
        ("true", '"false"', "efficient must be true or false"),
        ("0.5", '"0,5"', "not a size"),
        ('"version": 1', '"version": 3', "Upgrade"),
        ("true}", "true,}", "not JSON .*line 6"),
        ('"radius": 0.5,', "", "needs a value for radius"),
        ('"radius": 0.5,', '"radius": 0.5, "radius": 1,', "given twice"),
        ('"YX"', '"TYX"', "must be spatial"),
    ],
)
def test_mistakes_are_explained(tmp_path, old, new, words):
    (tmp_path / "r.json").write_text(VERSION_1.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=words):
        Recipe.load(tmp_path / "r.json")


def test_arrays_survive_saving(tmp_path):
    recipe = Recipe(
        [
            Step("opening", {"footprint": np.tri(3, dtype=bool)}, "YX"),
            Step(
                "variant_erosion",
                {"radii": DATA[0, 0] % 2, "footprint": [np.eye(3), np.ones((1, 5))]},
                "YX",
            ),
            Step("adaptive_opening", {"tolerance": np.float32(9), "guide": Channel(0)}),
            Step("variant_median", {"radii": DATA % 2}),
        ]
    )
    recipe.save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["version"] == 1
    moved = tmp_path.rename(tmp_path.with_name(tmp_path.name + "moved"))
    same(Recipe.load(moved / "r.json").apply(STACK).data, recipe.apply(STACK).data)


def test_sizes_follow_each_files_calibration():
    def arguments(image, name, **parameters):
        return Step(name, parameters).arguments(image)

    assert arguments(STACK, "asf", radius=3) == {
        "radius": 3,
        "axes": (0, 2, 3),
        "spacing": (1, 1, 1),
    }
    mixed = arguments(STACK, "soft_erosion", radius="1um", core_radius=1)
    assert (mixed["radius"], mixed["core_radius"], mixed["spacing"]) == (
        1000,
        250,
        (1000, 250, 250),
    )
    assert arguments(STACK, "remove_grains", max_radius="0.5 µm")["max_radius"] == 2
    listed = Step("variant_erosion", {"radii": 1, "footprint": [np.eye(3)] * 2}, "YX", "um")
    assert listed.arguments(STACK)["radii"] == 1
    assert Step("asf", {"radius": "3px"}, "YX", None, (0.5, 0.5)).arguments(STACK)["radius"] == 1.5
    with pytest.raises(ValueError, match="no calibration"):
        arguments(ImageFile(DATA, "ZCYX"), "asf", radius="1um")
    with pytest.raises(ValueError, match="would mix"):
        Step("opening", axes=(1, 2, 3)).arguments(STACK)


def nested(depth):
    value = [1]
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"radius"', "".join(f'"{n}": 1, ' for n in range(100_000)) + '"radius"', "64 keys"),
        ('"steps": [', '"steps": [' + '{"filter": "erosion"},' * 400, "at most 256 steps"),
        ('{"channel": 1}', "[" * 500 + "]" * 500, "nested over 16"),
        ('{"channel": 1}', "[" * 50_000 + "]" * 50_000, "nested over 16"),
        ("true", "true" + " " * (16 << 20), "at most 16 MiB"),
    ],
    ids=["keys", "steps", "nesting", "more nesting than Python has", "bytes"],
)
def test_a_recipe_beyond_a_limit_is_refused(tmp_path, old, new, words):
    (tmp_path / "r.json").write_text(VERSION_1.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=words):
        Recipe.load(tmp_path / "r.json")


def test_the_limits_hold_for_a_recipe_made_in_python(tmp_path):
    with pytest.raises(ValueError, match="at most 256 steps"):
        Recipe([Step("erosion")] * 257)
    with pytest.raises(ValueError, match="nested over 16"):
        Recipe([Step("erosion", {"footprint": nested(12)})])
    Recipe([Step("erosion", {"footprint": nested(11)})] * 256).save(tmp_path / "r.json")
    assert len(Recipe.load(tmp_path / "r.json").steps) == 256


def test_a_file_on_another_drive_is_saved_by_its_whole_path(tmp_path, monkeypatch):
    def relpath(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr("os.path.relpath", relpath)
        Recipe([Step("variant_erosion", {"radii": tmp_path / "m.tif"})]).save(tmp_path / "r.json")
    assert Recipe.load(tmp_path / "r.json").steps[0].parameters["radii"] == tmp_path / "m.tif"


def test_a_recipe_saved_through_a_link_finds_its_files(tmp_path):
    (tmp_path / "a" / "b").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "a" / "b")
    Recipe([Step("variant_erosion", {"radii": tmp_path / "m.tif"})]).save(tmp_path / "link/r.json")
    (step,) = Recipe.load(tmp_path / "link/r.json").steps
    assert step.parameters["radii"].resolve() == (tmp_path / "m.tif").resolve()
