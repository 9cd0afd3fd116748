import csv

import dask.array as da
import numpy as np
import pytest
from reference import same
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs


@pytest.fixture
def image():
    clean = np.full((64, 96), 100.0)
    clean[draw.disk((30, 25), 12)] = 400
    clean[draw.disk((34, 70), 8)] = 300
    return np.random.default_rng(0).normal(clean, 5).astype("u2")


def test_objects_are_labelled_measured_counted_and_saved(
    viewer, dock, press, image, tmp_path, monkeypatch
):
    viewer.add_image(image, scale=(0.5, 0.5), units="um")
    widget = dock("Find objects")
    (layer,) = press(widget)
    same(layer.data, morph.find_objects(image))
    assert list(layer.features["radius"]) == pytest.approx([6, 4], abs=0.3)
    axes = widget.plot.axes[0]
    assert widget.summary.value == "2 objects" and axes.get_xlabel() == "Radius (µm)"
    assert sum(bar.get_height() for bar in axes.patches) == 2
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (tmp_path / "objects.csv", False))
    press(widget, widget.save_button)
    rows = csv.DictReader((tmp_path / "objects.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["mean"]) for row in rows] == pytest.approx(list(layer.features["mean"]))


def test_a_typed_level_is_previewed_and_applied(viewer, dock, press, qtbot, image):
    viewer.add_image(image)
    widget = dock("Find objects")
    widget.level.value = "a number"
    widget.typed_level.value = "350"
    qtbot.wait(10)
    qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
    same(widget.preview.shown.layer.data, morph.find_objects(image, level=350))
    assert press(widget)[0].data.max() == 1
    widget.typed_level.value = "1 2"
    assert not press(widget) and "one number" in widget.status.value


def test_each_object_of_a_lazy_movie_has_its_own_row(viewer, dock, press, image):
    movie = da.from_array(np.stack([image, 0 * image, image // 2]), (1, 40, 40))
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    (layer,) = press(dock("Find objects"))
    assert list(layer.data[2, [30, 34], [25, 70]]) == [3, 4]
    assert layer.features[["index", "t", "label"]].to_numpy().tolist()[2:] == [[3, 2, 1], [4, 2, 2]]


def test_noise_gives_no_objects_and_colour_is_refused(viewer, dock, press):
    viewer.add_image(np.random.default_rng(0).normal(size=(64, 64)))
    widget = dock("Find objects")
    assert not press(widget)[0].data.any() and "noise" in widget.notices.value
    assert widget.summary.value == "0 objects" and not widget.save_button.enabled
    widget.layer.value = viewer.add_image(np.ones((8, 8, 3), "u1"), rgb=True)
    assert not press(widget) and "Split RGB" in widget.status.value
