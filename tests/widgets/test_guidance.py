"""What the widgets say and offer where a new user would go wrong."""

import csv

import numpy as np
import pytest
from reference import random_image, same
from skimage import draw
from skimage.io import imread
from skimage.measure import label

import napari_adaptive_morph as morph
from napari_adaptive_morph.io import ImageFile, write_image
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs

PLUGIN = "napari-adaptive-morph"
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("undrawn")]


def test_left_over_background_is_told_of_and_the_table_follows_the_recipe(
    viewer, dock, press, qtbot, data, tmp_path, monkeypatch
):
    viewer.open(data / "real/spots_uneven_background.tif", plugin=PLUGIN)
    background = dock("Subtract background")
    background.radius.value = 15
    press(background)
    objects = dock("Find objects")
    objects.choose_filter("find_objects")
    (found,) = press(objects)
    assert "left-over background" in objects.notices.value
    assert background.layer.value is not found and not background.targets.note.value

    recipe = dock("Recipe")
    recipe.steps.setCurrentRow(0)
    for radius, is_told in ((20, True), (10, False)):
        box = recipe.settings.controls["radius"].native
        box.selectAll()
        qtbot.keyClicks(box, str(radius))
        box.editingFinished.emit()
        qtbot.waitUntil(lambda: not recipe.busy, timeout=120_000)
        assert ("left-over" in recipe.notices.value) == is_told
    assert len(found.features) == 2 and not objects.notices.value
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (tmp_path / "table.csv", False))
    found.paint((0, 0), 1)
    press(recipe, recipe.table_button)
    rows = csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["area"]) for row in rows] == list(np.bincount(found.data.ravel())[1:])


def test_labels_that_were_saved_in_colour_are_numbered_and_smoothed(viewer, dock, press, data):
    path = data / "real/bbbc039_A02_s1_mask.png"
    viewer.add_image(imread(path))
    widget = dock("Label filter")
    assert not press(widget) and "from the colours" in widget.status.value
    (numbered,) = press(widget, widget.colours_button)
    assert np.array_equal(numbered.data, label(imread(path)[..., 0]))
    assert widget.layer.value is numbered and not widget.colours_button.native.isVisible()
    same(press(widget)[0].data, morph.label_filter(numbered.data, 2))


def test_colours_part_touching_objects_and_a_photograph_is_refused(viewer, dock, press):
    picture = np.zeros((40, 40, 3), "u1")
    picture[5:15, 5:15, 0] = picture[5:15, 15:25, 2] = picture[25:35, 5:15, 0] = 255
    viewer.add_image(picture, rgb=True)
    widget = dock("Label filter")
    assert list(press(widget, widget.colours_button)[0].data[[9, 9, 30], [9, 20, 9]]) == [1, 2, 3]
    photograph = np.random.default_rng(0).integers(0, 255, picture.shape, "u1") * (picture > 0)
    viewer.add_image(photograph, rgb=True)
    assert not press(widget, widget.colours_button) and "Prepare image" in widget.status.value


def test_a_channel_that_is_not_filtered_is_pointed_out(viewer, dock, press, tmp_path):
    write_image(tmp_path / "a.tif", ImageFile(random_image((2, 30, 30)), "CYX"))
    channels = viewer.open(tmp_path / "a.tif", plugin=PLUGIN)
    widget = dock("Remove hot pixels")
    assert "Filters one channel" in widget.targets.note.value
    viewer.layers.selection = set(channels)
    assert "Filters one channel" not in widget.targets.note.value
    assert {each.name for each in press(widget)} == {f"a {c} remove hot pixels" for c in (0, 1)}


@pytest.mark.parametrize(
    ("name", "automatic", "fixed"),
    [
        ("Find objects", {"operation": "Above a threshold"}, {"level": 200}),
        ("Soft and fuzzy filter", {"operation": "Fuzzy opening"}, {"limits": "0 255"}),
    ],
)
def test_values_that_differ_between_frames_are_pointed_out(viewer, dock, name, automatic, fixed):
    viewer.add_image(random_image((3, 30, 30)), axis_labels=("t", "y", "x"))
    widget = dock(name)
    for settings in (automatic, fixed):
        with widget.quietly():
            for control, value in settings.items():
                widget.controls[control].value = value
        assert ("gets its own" in widget.targets.note.value) == (settings is automatic)


def test_labels_from_ome_zarr_can_be_painted(viewer, tmp_path):
    labels = np.zeros((600, 700), "i4")
    labels[draw.disk((300, 300), 50)] = 7
    viewer.add_labels(labels).save(str(tmp_path / "a.ome.zarr"))
    (layer,) = viewer.open(tmp_path / "a.ome.zarr", plugin=PLUGIN)
    same(layer.data, labels)
    layer.paint((20, 20), 9)
    assert layer.editable and layer.data[20, 20] == 9


def test_the_names_of_size_bands_are_short(viewer, dock, press):
    viewer.add_image(random_image((40, 40)), scale=(0.16605, 0.16605), units="um", name="a")
    assert press(dock("Residue decomposition"))[2].name.endswith(" µm")
