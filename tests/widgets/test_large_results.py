"""A result that is too large to hold goes into a file, and opens as a pyramid."""

import numpy as np
import pytest
from mouse import Mouse
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.core.execution import chunks
from napari_adaptive_morph.io import ImageFile, Recipe, write_image
from napari_adaptive_morph.layers import _views
from napari_adaptive_morph.widgets.controls import dialogs

pytestmark = pytest.mark.slow
IMAGE = np.tile(np.pad(np.full((20, 20), 900, "u2"), 15, constant_values=100), (24, 22))


@pytest.fixture
def slide(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_PIXELS", 1 << 18)
    monkeypatch.setattr(dialogs, "save_path", lambda *_: (tmp_path / "out.ome.zarr", False))
    write_image(tmp_path / "in.ome.zarr", ImageFile(IMAGE, "YX", {"Y": 0.5, "X": 0.5}, "um"))
    return viewer.open(tmp_path / "in.ome.zarr", plugin="napari-adaptive-morph")[0]


def test_objects_are_stored_with_their_recipe_and_counted(
    slide, viewer, dock, press, tmp_path, qtbot
):
    widget = dock("Find objects")
    widget.choose_filter("find_objects")
    (found,) = press(widget)
    assert "528 objects. Stored as out.ome.zarr" in widget.status.value
    assert len(found.data) == len(slide.data) == 3 and list(found.scale) == [0.5, 0.5]
    same(np.asarray(found.data[0]), morph.find_objects(IMAGE))
    assert len(found.features) == 528 == len(layers.table_of(found, [slide])["label"])
    assert Recipe.load(tmp_path / "out.ome.zarr").steps[0].filter == "find_objects"
    Mouse(viewer, qtbot, tmp_path).screenshot("stored")
    assert not press(widget) and "exists" in widget.status.value


def test_a_filtered_slide_zooms_as_its_source_does(slide, dock, press):
    (result,) = press(dock("Basic morphology"))
    assert [level.shape for level in result.data] == [level.shape for level in slide.data]
    same(
        np.asarray(result.data[0]),
        np.asarray(layers.apply_recipe(layers.recipe_of(result), slide).data),
    )


def test_nothing_is_left_if_no_file_is_named_or_it_is_cancelled(
    slide, viewer, dock, press, tmp_path, qtbot, monkeypatch
):
    widget = dock("Find objects")
    widget.apply_button.native.click()
    task = widget.runner._running
    widget.cancel_button.native.click()
    qtbot.waitUntil(lambda: task.has_ended, timeout=60_000)
    monkeypatch.setattr(dialogs, "save_path", lambda *_: None)
    assert not press(widget) and "name a file" in widget.status.value
    assert [path.name for path in tmp_path.iterdir()] == ["in.ome.zarr"] and len(viewer.layers) == 1


def test_what_is_not_stored_with_a_result_is_named(slide, dock, press):
    widget = dock("Basic morphology")
    widget.show_removed.value = True
    assert len(press(widget)) == 1 and "without 'Add what was removed'" in widget.notices.value


def test_a_pyramid_in_memory_gives_one(viewer, dock, press, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_PIXELS", 1 << 18)
    source = viewer.add_image([IMAGE, IMAGE[::2, ::2], IMAGE[::4, ::4]])
    (result,) = press(dock("Basic morphology"))
    assert [level.shape for level in result.data] == [level.shape for level in source.data]
    same(result.data[0], morph.opening(IMAGE, 1))
    same(result.data[2], result.data[0][::4, ::4])


@pytest.fixture
def small_previews(monkeypatch):
    monkeypatch.setattr(_views, "_WHOLE", 10_000)
    monkeypatch.setattr(_views, "_VISIBLE", 40_000)


@pytest.mark.usefixtures("small_previews")
def test_the_source_shows_around_a_preview_that_does_not_fill_the_view(
    viewer, dock, settle, press, qtbot
):
    source = viewer.add_image(IMAGE, blending="additive")
    widget = dock("Basic morphology")
    (earlier,) = press(widget)
    widget.radius.value = 3
    preview = settle(widget)
    assert source.visible and preview.visible and not earlier.visible
    assert preview.blending == "translucent_no_depth" and "middle" in widget.status.value
    widget.preview.stop()
    assert earlier.visible and not source.visible

    widget.radius.value = 4
    preview = settle(widget)
    viewer.scene.camera.zoom = 10
    qtbot.waitUntil(lambda: not source.visible, timeout=60_000)
    assert preview.visible and preview.blending == "additive"
    viewer.reset_view()
    qtbot.waitUntil(lambda: source.visible, timeout=60_000)
    (result,) = press(widget)
    assert result.visible and result.blending == "additive" and not source.visible


@pytest.mark.usefixtures("small_previews")
def test_such_a_preview_hides_no_other_channel(viewer, dock, settle):
    lower, upper = viewer.add_image(np.stack([IMAGE, IMAGE]), channel_axis=0, name=["a", "b"])
    viewer.layers.select_all()
    widget = dock("Basic morphology")
    widget.radius.value = 3
    settle(widget)
    assert lower.visible and not upper.visible
    assert viewer.layers["a preview"].visible and viewer.layers["b preview"].blending == "additive"
