"""Recipes whose steps start from channels and use each other's results."""

import json
import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel
from napari.layers import Labels
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, ResultOf, Step
from napari_adaptive_morph.layers._channels import inputs_among
from napari_adaptive_morph.recipes import swapped, with_table, without

NAMES = ("DAPI", "GFP")
PIXELS = np.kron(np.random.default_rng(0).integers(0, 200, (2, 8, 9), "u1"), np.ones((4, 4), "u1"))
IMAGE = ImageFile(PIXELS, "CYX", {"Y": 0.5, "X": 0.5}, "um", channels=NAMES)
CHANNELS = [Channel(index, name) for index, name in enumerate(NAMES)]
ASSAY = [
    Step("find_objects", {"level": 120}, name="cells", start=Channel("DAPI")),
    Step("find_objects", {"level": 170}, name="foci", start=Channel("GFP")),
    Step("measure_objects", {"children": {"foci": ResultOf("foci")}}, start=ResultOf("cells")),
]


@st.composite
def recipes(draw, greys=CHANNELS, objects=(), first=()):
    """Each step takes any grey image or labels before it. Steps that lead nowhere stay in."""
    greys, objects, steps = list(greys), list(objects), list(first)
    for number in range(draw(st.integers(1, 5))):
        options, measured = [], {}
        if greys:
            grey, other = draw(st.sampled_from(greys)), draw(st.sampled_from(greys))
            measured["channels"] = {"a": other}
            options += [
                (grey, "opening", {"radius": "1um"}),
                (grey, "adaptive_closing", {"tolerance": 40, "guide": other}),
                (grey, "find_objects", {"level": draw(st.integers(60, 150))}),
            ]
        if objects:
            labels, second = draw(st.sampled_from(objects)), draw(st.sampled_from(objects))
            measured |= {"children": {"b": second}, "parts": {"c": second}}
            options += [
                (labels, "subtract_labels", {"other": second}),
                (labels, "select_objects", {"column": "radius", "minimum": "1.3um"}),
                (labels, "clear_border", {"labels": True} if not greys else {}),
                *[(labels, "measure_objects", measured)] * 2,
            ]
        if objects and greys:
            options += [
                (labels, "grow_cells", {"stain": other, "level": 50, "max_distance": "2um"}),
                (labels, "select_objects", {"column": "mean", "minimum": 140}),
            ]
        start, name, parameters = draw(st.sampled_from(options))
        steps.append(Step(name, parameters, name=f"s{number}", start=start))
        if name == "measure_objects":
            break
        (objects if name.split("_")[0] not in ("opening", "adaptive") else greys).append(
            ResultOf(f"s{number}")
        )
    return Recipe(steps)


def opened(order=(0, 1)):
    viewer = ViewerModel()
    for index in order:
        viewer.add_image(PIXELS[index], name=NAMES[index], scale=(0.5, 0.5), units="um")
    return viewer


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert set(found) - {"index", "unit"} == set(expected) - {"unit"}
        for name in expected.keys() - {"unit"}:
            np.testing.assert_array_equal(found[name], expected[name], name)
    else:
        same(found, expected.data)


WHOLE, FIRST = ResultOf("input"), ResultOf("first")
LABELS, MASK = morph.find_objects(PIXELS[0], level=120), np.uint8(255) * (PIXELS[0] > 120)
STACK, PICTURE = np.stack([*PIXELS, PIXELS[0][::-1]]), np.dstack([*PIXELS, PIXELS[0][::-1]])
# What the file holds, with its axes, and the recipes for that. No file says what its values are.
STARTS = {
    "channels": (PIXELS, "CYX", recipes()),
    "labels": (LABELS, "YX", recipes([], [WHOLE])),
    "mask": (MASK, "YX", recipes([], [FIRST], [Step("find_objects", name="first")])),
    "rgb": (PICTURE, "YXS", recipes([Channel(name) for name in ("blue", "red", "grey")])),
    "stack": (STACK, "ZYX", recipes([FIRST], [], [Step("project", name="first")])),
    "volume": (STACK, "ZYX", recipes([WHOLE])),
}


@pytest.mark.parametrize("start", STARTS)
@given(data=st.data())
def test_layers_files_and_python_agree(tmp_path_factory, start, data):
    pixels, axes, strategy = STARTS[start]
    recipe, path = data.draw(strategy), tmp_path_factory.mktemp("recipe") / "r.json"
    recipe.save(path)
    spacing = {letter: 1.0 if letter == "Z" else 0.5 for letter in axes if letter in "ZYX"}
    file = ImageFile(pixels, axes, spacing, "um", channels=NAMES * (start == "channels"))
    viewer = opened((1, 0) if start == "channels" else ())
    if start != "channels":
        add = viewer.add_labels if start == "labels" else partial(viewer.add_image, rgb="S" in axes)
        add(pixels, scale=tuple(spacing.values()), units="um")
    with collecting():
        expected = Recipe.load(path).apply(file)
        layer = layers.apply_recipe(recipe, list(viewer.layers))
        assert_same(layer.features if isinstance(expected, dict) else layer.data, expected)
        if isinstance(layer, Labels) and recipe.steps[-1].declared.makes_objects({}):
            assert_same(layer.features, with_table(recipe).apply(file))
        sources = list(map(layers.Source.of, viewer.layers))
        code = layers.python_from(recipe.steps, inputs_among(recipe.steps, sources))
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "napari", SimpleNamespace(current_viewer=lambda: viewer))
            exec(code, names := {})
        assert_same(names["result"], expected)
        # What the layer has recorded gives the same once more.
        recorded = layers.recipe_of(layer)
        is_of_one = not isinstance(recorded.steps[0].start, Channel)
        first = viewer.layers[layers.Source.of(layer).origin.name]
        again = layers.apply_recipe(recorded, first if is_of_one else list(viewer.layers))
        assert_same(again.features if isinstance(expected, dict) else again.data, expected)


def test_the_table_is_that_of_the_plain_calls_and_has_no_channel_column():
    cells, foci = (morph.find_objects(PIXELS[i], level=level) for i, level in enumerate((120, 170)))
    expected = morph.measure_objects(cells, PIXELS[0], children={"foci": foci}, spacing=0.5)
    table = Recipe(ASSAY).apply(IMAGE)
    assert_same(table, expected)
    assert list(table) == [*expected, "unit"] and table["count_foci"].any()


def test_a_shared_result_is_computed_once(monkeypatch):
    from napari_adaptive_morph.filters.objects import segmenting

    calls, real = [], segmenting.objects_in
    monkeypatch.setattr(segmenting, "objects_in", lambda *x, **k: calls.append(1) or real(*x, **k))
    twice = {"children": {"a": ResultOf("cells")}, "parts": {"b": ResultOf("cells")}}
    Recipe([ASSAY[0], Step("measure_objects", twice)]).apply(IMAGE)
    assert len(calls) == 1


def test_only_a_recipe_that_branches_is_version_2(tmp_path):
    line = [
        Step("opening", name="a"),
        Step("adaptive_asf", {"guide": Channel(1)}, start=ResultOf("a")),
    ]
    for version, steps in enumerate((line, ASSAY), 1):
        Recipe(steps).save(tmp_path / "r.json", overwrite=True)
        written = json.loads((tmp_path / "r.json").read_text())
        assert written["version"] == version and ("name" in written["steps"][0]) == (version == 2)
    assert written["steps"][2]["from"] == "cells" and written["steps"][0]["from"] == {
        "channel": "DAPI"
    }


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"from": "foci"}, "step 1: .*step 2's result.*no circle"),
        ({"from": "cells"}, "step 1: .*its own result"),
        ({"from": "DAPI"}, "step 1: No step is named 'DAPI'"),
        ({"name": "cell"}, "step 3: No step is named 'cells'. Did you mean 'cell'"),
        ({"name": "foci"}, "step 2: Step 1 is named 'foci' already"),
        ({"name": 3}, "step 1: A step's name must be text"),
        ({"from": 0}, "step 1: 'from' must be"),
    ],
)
def test_bad_links_are_refused_with_their_step(change, words, tmp_path):
    Recipe(ASSAY).save(path := tmp_path / "r.json")
    written = json.loads(path.read_text())
    written["steps"][0] |= change
    path.write_text(json.dumps(written))
    with pytest.raises(ValueError, match=words):
        Recipe.load(path)


def test_channels_are_found_by_name_and_else_by_place(monkeypatch):
    steps = [Step("opening", name="a", start=CHANNELS[0])]
    steps.append(
        Step("adaptive_closing", {"tolerance": 9, "guide": ResultOf("a")}, start=CHANNELS[1])
    )
    expected = Recipe(steps).apply(IMAGE).data
    same(Recipe(steps).apply(ImageFile(PIXELS[::-1], "CYX", channels=NAMES[::-1])).data, expected)
    for names in ((), ("blue", "green")):
        with pytest.warns(morph.Notice, match="is taken for it, by its place"):
            same(Recipe(steps).apply(ImageFile(PIXELS, "CYX", channels=names)).data, expected)
    monkeypatch.setattr(Step, "plan", lambda *_: pytest.fail("Work has begun."))
    with pytest.raises(ValueError, match=r"Step 2 .* has DAPI, RFP, but not GFP"):
        Recipe(steps).apply(ImageFile(PIXELS, "CYX", channels=("DAPI", "RFP")))


def test_a_step_that_is_off_or_removed_hands_on_its_start():
    cleared = [Step("find_objects", {"level": 120}, start=Channel("DAPI"))]
    cleared += [Step("clear_border", name="cells", is_on=False), *ASSAY[1:]]
    for steps in (cleared, without(cleared, 1), swapped(ASSAY, 0)):
        assert_same(Recipe(steps).apply(IMAGE), Recipe(ASSAY).apply(IMAGE))


def test_work_across_layers_is_recorded_whole_and_each_step_once():
    dapi, gfp = opened().layers
    cells = layers.apply(morph.find_objects, layers.apply(morph.opening, dapi, radius=1), level=90)
    cells.name = "nuclei"
    grown = layers.apply(morph.grow_cells, cells, stain=gfp, level=50)
    table = layers.apply(morph.measure_objects, grown, channels={"GFP": gfp}, parts={"in": cells})
    recipe = layers.recipe_of(table)
    assert [(step.filter, step.name, step.start) for step in recipe.steps] == [
        ("opening", None, Channel(0, "DAPI")),
        ("find_objects", "nuclei", None),
        ("grow_cells", None, None),
        ("measure_objects", None, None),
    ]
    assert list(recipe.apply(IMAGE)["mean_GFP_in"]) == list(table.features["mean_GFP_in"])
    with pytest.warns(morph.Notice, match="no layer for GFP, so its recorded pixels"):
        same(layers.apply_recipe(recipe, dapi).data, grown.data)


def test_parts_are_each_objects_pixels_within_them():
    labels, part = np.array([[1, 1, 1, 0, 2]]), np.array([[0, 7, 7, 7, 0]])
    grey = np.array([[1, 2, 4, 8, 16]])
    table = morph.measure_objects(labels, channels={"a": grey}, parts={"in": part}, spacing=2)
    assert table["area_in"].tolist() == [8, 0] and table["sum_a_in"].tolist() == [6, 0]
    assert table["mean_a_in"][0] == 3 and np.isnan(table["mean_a_in"][1])
    assert not len(morph.measure_objects(labels * 0, parts={"in": part})["area_in"])


@pytest.mark.parametrize("off", [0, 1])
def test_grey_levels_do_not_stand_in_for_the_objects_of_a_step_that_is_off(off):
    steps = [replace(step, is_on=index != off) for index, step in enumerate(ASSAY)]
    with pytest.raises(ValueError, match=r"Step 3 .* needs objects"):
        Recipe(steps)


def test_layers_are_channels_by_their_files_names_and_of_one_field():
    viewer, steps = ViewerModel(), Recipe(ASSAY)
    for field, index in (("a", 1), ("a", 0), ("b", 0)):
        said = {layers.KEY: {"file": {"paths": [f"{field}_{NAMES[index]}.tif"]}}}
        name = f"{field} without {NAMES[1 - index]}"
        viewer.add_image(PIXELS[index], name=name, scale=(0.5, 0.5), units="um", metadata=said)
    assert_same(layers.apply_recipe(steps, list(viewer.layers)[:2]).features, steps.apply(IMAGE))
    with pytest.raises(ValueError, match=r"Step 1 .*Several layers are DAPI"):
        layers.apply_recipe(steps, list(viewer.layers))


def test_a_table_on_the_way_leaves_no_channel_in_the_recipe():
    dapi, gfp = opened().layers
    cells = layers.apply(morph.find_objects, dapi, level=120)
    measured = layers.apply(morph.measure_objects, cells, channels={"GFP": gfp})
    chosen = layers.apply(morph.select_objects, measured, column="area", minimum=5)
    steps = [(step.filter, step.start) for step in layers.recipe_of(chosen).steps]
    assert steps == [("find_objects", None), ("select_objects", None)]
