"""Work by hand is never lost, and a result whose input has changed says so."""

import numpy as np
import pytest
from napari.layers._layer_actions import _project
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, write_image
from napari_adaptive_morph.widgets.controls import dialogs

pytestmark = pytest.mark.usefixtures("undrawn")
IMAGE = np.zeros((48, 48), "u1")
IMAGE[4:14, 4:14], IMAGE[24:40, 24:40] = 150, 200


@pytest.fixture
def asked(monkeypatch):
    """The questions that are asked. They are agreed to once `asked.agrees` is set."""

    class Questions(list):
        agrees = False

    questions = Questions()
    monkeypatch.setattr(
        dialogs, "agrees", lambda _, text, __: questions.append(text) or questions.agrees
    )
    return questions


def test_undo_asks_before_it_removes_painting(viewer, dock, press, asked):
    viewer.add_image(IMAGE)
    widget = dock("Find objects")
    widget.choose_filter("find_objects")
    press(widget)
    press(widget, widget.undo_button)
    assert len(viewer.layers) == 1 and not asked
    (found,) = press(widget)
    found.paint((44, 4), 9)
    press(widget, widget.undo_button)
    assert found in viewer.layers and "work by hand" in asked[0]
    asked.agrees = True
    press(widget, widget.undo_button)
    assert found not in viewer.layers


def test_cells_are_out_of_date_after_painting_and_one_click_redoes_them(viewer, dock, press, qtbot):
    raw, stain = viewer.add_image(IMAGE), viewer.add_image(np.ones_like(IMAGE), name="stain")
    nuclei = viewer.add_layer(layers.apply(morph.find_objects, raw))
    cells = viewer.add_layer(layers.apply(morph.grow_cells, nuclei, stain=stain, level=0))
    rings = viewer.add_layer(layers.apply(morph.subtract_labels, cells, other=nuclei))
    cells.name, widget = "cells", dock("Label filter")
    assert not widget.redo.box.visible
    nuclei.paint((44, 4), 9)
    qtbot.waitUntil(lambda: "'cells'" in widget.redo.text.value)
    assert not press(widget, widget.redo.button) and not widget.redo.box.visible
    assert list(cells.features["label"]) == [1, 2, 9] and cells.name == "cells"
    same(rings.data, morph.subtract_labels(cells.data, nuclei.data))
    viewer.layers.remove(rings)
    nuclei.paint((44, 20), 9)
    qtbot.waitUntil(lambda: widget.redo.box.visible)
    press(widget, widget.redo.button)
    later = viewer.add_layer(layers.apply(morph.label_filter, cells))
    assert not widget.redo.box.visible
    viewer.layers.remove(later)
    recipe = dock("Recipe")
    recipe.layer.value = cells
    assert recipe.settings.controls["stain"].native.currentText() == "stain"
    viewer.window.remove_dock_widget(recipe.native)
    nuclei.undo()

    cells.paint((0, 47), 5)
    nuclei.undo()
    painted = cells.data.copy()
    qtbot.waitUntil(lambda: "'cells'" in widget.redo.text.value)
    (new,) = press(widget, widget.redo.button)
    same(cells.data, painted)
    assert list(new.features["label"]) == [1, 2] and not widget.redo.box.visible


def test_features_follow_new_data_and_keep_the_types_of_added_columns(viewer, dock, qtbot):
    raw, spots = viewer.add_image(IMAGE), viewer.add_labels(np.zeros_like(IMAGE))
    found = layers.apply(morph.find_objects, raw)
    given = {"channels": {"a": raw}, "children": {"spots": spots}}
    table = viewer.add_layer(layers.apply(morph.measure_objects, found, **given))
    dock("Label filter")
    table.features = table.features.assign(good=[True, False], score=[1.5, 2], sort=["x", "y"])
    table.features = table.features.astype({"sort": "category"})
    types = table.features.dtypes
    spots.data, raw.data = np.uint8(IMAGE == 200), IMAGE // 2
    qtbot.waitUntil(lambda: list(table.features["count_spots"]) == [0, 1])
    assert list(table.features["mean_a"]) == [75, 100]
    table.paint((44, 4), 9)
    qtbot.waitUntil(lambda: len(table.features) == 3)
    assert table.features.dtypes.equals(types) and list(table.features["good"]) == [
        True,
        False,
        False,
    ]
    assert np.isnan(table.features["score"][2]) and list(table.features["sort"][:2]) == ["x", "y"]


@pytest.mark.slow
def test_save_and_a_folder_run_ask_if_the_file_gives_another_result(
    viewer, dock, press, asked, tmp_path, monkeypatch
):
    write_image(
        tmp_path / "a.tif", ImageFile(IMAGE + np.indices(IMAGE.shape, "u1").sum(0, "u1") % 3, "YX")
    )
    (raw,) = viewer.open(tmp_path / "a.tif", plugin="napari-adaptive-morph")
    found = viewer.add_layer(layers.apply(morph.find_objects, raw))
    widget = dock("Recipe")
    monkeypatch.setattr(dialogs, "save_path", lambda *_: (tmp_path / "r.json", False))
    found.paint((44, 4), 9)
    press(widget, widget.save_button)
    press(widget, widget.folder_button)
    widget.folder_window.output.value = str(tmp_path / "out")
    press(widget, widget.folder_window.run_button)
    assert len(asked) == 2 and all("Step 1 (find objects)" in x and "painted" in x for x in asked)
    assert [each.name for each in tmp_path.iterdir()] == ["a.tif"]
    found.undo()
    press(widget, widget.save_button)
    press(widget, widget.folder_window.run_button)
    assert len(asked) == 2 and (tmp_path / "out" / "objects.csv").exists()
    assert len(Recipe.load(tmp_path / "r.json").steps) == 1


@pytest.mark.slow
def test_prepare_image_projects_takes_colours_and_sets_the_pixel_size(viewer, dock, press):
    stack = viewer.add_image(np.stack([IMAGE, IMAGE.T[::-1]]), axis_labels=tuple("zyx"))
    widget = dock("Prepare image")
    widget.method.value = "mean"
    (flat,) = press(widget)
    same(flat.data, stack.data.mean(0))
    widget.pixel_size.value = "2um,0.5um,0.5um"
    press(widget, widget.size_button)
    assert list(stack.scale) == [2, 0.5, 0.5] and layers.Source.of(flat).unit == "µm"

    viewer.layers.selection.active = stack
    _project(viewer.layers)
    steps = layers.recipe_of(layers.apply(morph.opening, viewer.layers[-1])).steps
    assert [step.filter for step in steps] == ["project", "opening"]

    picture = viewer.add_image(np.dstack([IMAGE, IMAGE * 0, IMAGE.T[::-1]]), rgb=True)
    *_, blue = press(widget, widget.colours_button)
    same(blue.data, picture.data[..., 2])
    assert layers.recipe_of(layers.apply(morph.opening, blue)).steps[0].start == Channel("blue")
