"""Changing the steps behind a layer."""

import threading

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels
from qtpy.QtCore import Qt
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.core.progress import checkpoint
from napari_adaptive_morph.filters.declaration._register import FILTERS
from napari_adaptive_morph.io import Recipe, Step
from napari_adaptive_morph.layers._source import Source
from napari_adaptive_morph.layers.repeating import running
from napari_adaptive_morph.layers.repeating.running import Intermediates, made_again
from napari_adaptive_morph.recipes import fingerprints
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs
from napari_adaptive_morph.widgets.recipe._settings import StepSettings
from napari_adaptive_morph.widgets.recipe._words import settings_in_words

pytestmark = pytest.mark.slow

IMAGE = random_image((40, 44))
THREE = [(morph.opening, 0.5), (morph.dilation, 1), (morph.closing, 0.5)]


def blobs():
    image = np.zeros((48, 48), "u1")
    image[4:14, 4:14], image[24:40, 24:40] = 150, 200
    return image


@pytest.fixture
def ran(monkeypatch):
    """The filters that recipes compute on layers."""
    names, evaluate = [], running.evaluate
    monkeypatch.setattr(
        running, "evaluate", lambda plan: names.append(plan.place.filter) or evaluate(plan)
    )
    return names


@pytest.fixture
def chain(viewer, dock):
    """Add an image and the result of each step, and open the widget on the last."""

    def make(steps=THREE, image=IMAGE):
        made = [viewer.add_image(image.copy(), name="raw", scale=(0.5,) * 2, units="um")]
        for function, radius in steps:
            given = {} if radius is None else {"radius": radius}
            made.append(viewer.add_layer(layers.apply(function, made[-1], **given)))
        return dock("Recipe"), made

    return make


@pytest.fixture
def change(qtbot):
    def change(widget, step, **values):
        widget.steps.setCurrentRow(step)
        for name, value in values.items():
            if name == "is_on":
                state = Qt.CheckState.Checked if value else Qt.CheckState.Unchecked
                widget.steps.item(step).setCheckState(state)
            else:
                widget.settings.controls[name].value = value
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)

    return change


def texts(widget):
    return [widget.steps.item(row).text() for row in range(widget.steps.count())]


def agrees(layer, raw):
    same(layers.apply_recipe(layers.recipe_of(layer), raw).data, layer.data)
    return [step.filter for step in layers.recipe_of(layer).steps]


def test_it_follows_the_selection_and_saves_only_what_it_shows(
    viewer, chain, press, tmp_path, monkeypatch
):
    widget, made = chain()
    assert texts(widget)[1] == "2. Dilation\nradius 1 µm" and len(texts(widget)) == 3
    viewer.layers.selection.active = made[1]
    viewer.layers.selection.active = made[0]
    assert texts(widget) == ["1. Opening\nradius 0.5 µm"]
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (tmp_path / "r.json", False))
    press(widget, widget.save_button)
    assert [step.filter for step in Recipe.load(tmp_path / "r.json").steps] == ["opening"]
    assert widget.native.minimumSizeHint().width() <= 325
    viewer.layers.clear()
    assert not texts(widget) and not widget.save_button.enabled


def test_only_the_changed_step_and_the_later_ones_are_computed(viewer, chain, change, ran):
    widget, (raw, first, second, last) = chain()
    before = [each.data.copy() for each in (raw, first, second)]
    change(widget, 1, radius=1.5)
    assert ran == ["dilation", "closing"]
    same(last.data, morph.closing(morph.dilation(morph.opening(IMAGE, 1), 3), 1))
    change(widget, 2, radius=1)
    assert ran[2:] == ["closing"]
    change(widget, 2, radius=0.5)
    assert len(ran) == 3 and len(viewer.layers) == 4 and agrees(last, raw)
    for layer, pixels in zip((raw, first, second), before, strict=True):
        same(layer.data, pixels)


def test_steps_are_moved_switched_off_and_removed(viewer, chain, change, press):
    widget, (raw, *_, last) = chain()
    press(widget, widget.up_button)
    assert agrees(last, raw) == ["opening", "closing", "dilation"]
    change(widget, 0, is_on=False)
    assert agrees(last, raw) == ["closing", "dilation"]
    viewer.layers.selection.active = viewer.layers[1]
    viewer.layers.selection.active = last
    assert texts(widget)[0].startswith("1. Opening (off)")
    press(widget, widget.remove_button)
    assert agrees(last, raw) == ["closing"] and last.name == "raw closing"
    change(widget, 1, is_on=False)
    same(last.data, IMAGE)
    assert not np.shares_memory(last.data, raw.data)
    change(widget, 0, is_on=True)
    assert agrees(last, raw) == ["opening"] and len(viewer.layers) == 4


def test_a_changed_intermediate_is_not_used_and_a_changed_source_is_told(
    viewer, chain, change, ran
):
    widget, (raw, _, second, last) = chain()
    second.data[:9] = 0
    change(widget, 2, radius=1)
    assert ran == ["dilation", "closing"] and agrees(last, raw) and not widget.notices.visible
    raw.data[:9] = 0
    change(widget, 2, radius=1.5)
    assert "'raw' has changed" in widget.notices.value and agrees(last, raw)
    viewer.layers.remove(raw)
    assert "'raw' has been deleted" in widget.status.value
    pixels = last.data.copy()
    change(widget, 2, radius=2)
    assert "'raw' has been deleted" in widget.status.value
    same(last.data, pixels)
    assert layers.recipe_of(last).steps[2].parameters["radius"] == 1.5
    assert widget.recipe().steps[2].parameters["radius"] == 2


def test_objects_keep_their_table_and_a_misplaced_step_says_why(viewer, chain, change, press):
    widget, (raw, _, found) = chain([(morph.opening, 0.5), (morph.find_objects, None)], blobs())
    change(widget, 0, radius=1)
    assert list(found.features["mean"]) == [150, 200] and set(found.features["unit"]) == {"µm"}
    assert layers.recipe_of(found).steps[1].parameters["min_area"] is None
    press(widget, widget.down_button)
    assert "⚠" in texts(widget)[1] and "several labels" in texts(widget)[1]
    assert "=" not in texts(widget)[1] and agrees(found, raw) == ["opening", "find_objects"]
    press(widget, widget.folder_button)
    assert widget.folder_window is None and "Step 2" in widget.status.value
    press(widget, widget.up_button)
    change(widget, 1, is_on=False)
    assert found not in viewer.layers and isinstance(widget.layer.value, Image)
    change(widget, 1, is_on=True)
    assert isinstance(widget.layer.value, Labels) and len(viewer.layers) == 3
    change(widget, 1, min_area=30)
    assert list(widget.layer.value.features["mean"]) == [200]


def test_use_foreground_adds_that_step(chain, change, press, qtbot):
    widget, (raw, *_) = chain([(morph.opening, 0.5), (morph.find_objects, None)], blobs())
    press(widget, widget.up_button)
    assert "tick the step's 'Use foreground'" in texts(widget)[1]
    change(widget, 1, foreground=True)
    assert agrees(widget.layer.value, raw) == ["find_objects", "foreground", "opening"]
    assert texts(widget)[1] == "2. Foreground" and widget.steps.currentRow() == 2
    qtbot.waitUntil(lambda: "foreground" not in widget.settings.controls)


def test_undo_takes_back_a_change_of_the_steps(chain, change, press):
    widget, (raw, *_, last) = chain()
    pixels = last.data.copy()
    change(widget, 2, radius=1)
    change(widget, 2, radius=2)
    press(widget, widget.remove_button)
    press(widget, widget.undo_button)
    assert agrees(last, raw) and "radius 2 µm" in texts(widget)[2]
    press(widget, widget.undo_button)
    same(last.data, pixels)
    assert not widget.undo_button.enabled


def test_typed_settings_and_the_axes(viewer, dock, change, qtbot):
    volume = np.stack([blobs()] * 4)
    raw = viewer.add_image(volume, scale=(2, 0.5, 0.5), units="um")
    found = viewer.add_layer(layers.apply(morph.find_objects, raw, min_area=4))
    widget = dock("Recipe")
    controls = widget.settings.controls
    assert "min area 4 µm³, in 3D" in texts(widget)[0] and not controls["typed_level"].visible
    controls["level"].value = "a number"
    qtbot.keyClicks(controls["typed_level"].native, "x\r")
    assert "must be numbers" in widget.status.value and "otsu" in texts(widget)[0]
    controls["typed_level"].native.clear()
    qtbot.keyClicks(controls["typed_level"].native, "170\r")
    change(widget, 0, space="YX")
    assert texts(widget)[0].endswith("threshold 170, min area 2 µm²")
    assert list(found.features["z"]) == [0, 1, 2, 3]
    assert set(found.features["mean"]) == {200}


def test_a_saved_setting_comes_back_in_its_control(viewer, dock, press, tmp_path, monkeypatch):
    viewer.add_layer(layers.apply(morph.denoise, viewer.add_image(IMAGE), strength=2))
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (tmp_path / "r.json", False))
    monkeypatch.setattr(_dialogs, "open_path", lambda *_: tmp_path / "r.json")
    widget = dock("Recipe")
    press(widget, widget.save_button)
    viewer.layers.clear()
    assert press(widget, widget.load_button) == []
    assert widget.settings.controls["strength"].value == "2"


def test_painting_is_kept(viewer, chain, change):
    widget, (raw, found) = chain([(morph.find_objects, None)], blobs())
    found.paint((44, 4), 9)
    painted = found.data.copy()
    change(widget, 0, split=False)
    same(found.data, painted)
    assert "new layer" in widget.notices.value and widget.layer.value is not found
    assert agrees(widget.layer.value, raw) and len(viewer.layers) == 3


def test_objects_of_a_time_lapse_are_numbered_as_in_their_widget(viewer, dock, press, change):
    viewer.add_image(np.stack([blobs()] * 2))
    dock("Find objects").choose_filter("find_objects")
    (found,) = press(dock("Find objects"))
    pixels, table = found.data.copy(), found.features.copy()
    change(dock("Recipe"), 0, split=False)
    same(found.data, pixels)
    assert len(viewer.layers) == 2 and found.features.equals(table)


def test_cancel_leaves_steps_and_layer_as_they_were(chain, qtbot, monkeypatch):
    def endless(*_):
        while not threading.Event().wait(0.005):
            checkpoint()

    widget, (raw, *_, last) = chain()
    with monkeypatch.context() as patch:
        patch.setattr(running, "evaluate", endless)
        widget.settings.controls["radius"].value = 3
        widget.cancel_button.native.click()
    assert "radius 0.5 µm" in texts(widget)[2] and agrees(last, raw)
    assert widget.settings.controls["radius"].value == 0.5


def test_lazy_data_stays_lazy(chain, change):
    widget, _ = chain(THREE[:2], da.from_array(IMAGE, 20))
    change(widget, 0, radius=1)
    result = widget.layer.value.data
    assert isinstance(result, da.Array)
    same(np.asarray(result), morph.dilation(morph.opening(IMAGE, 2), 2))


def test_a_loaded_recipe_runs_on_the_selected_channels_and_hides_them(
    viewer, dock, press, tmp_path, monkeypatch
):
    Recipe([Step("area_opening", {"area": 40})]).save(tmp_path / "r.json")
    monkeypatch.setattr(_dialogs, "open_path", lambda *_: tmp_path / "r.json")
    channels = viewer.add_image(np.stack([IMAGE, IMAGE[::-1]]), channel_axis=0, scale=(0.5, 0.5))
    widget = dock("Recipe")
    assert not press(widget, widget.load_button) and "area 40 px" in texts(widget)[0]
    viewer.layers.selection = set(channels)
    for source, result in zip(channels, press(widget), strict=True):
        same(result.data, morph.area_opening(source.data, 40))
        assert result.visible and not source.visible


def test_intermediates_stay_within_their_bound():
    steps = [Step("dilation", {"radius": radius}) for radius in (1, 2, 3)]
    source, kept = {None: Source.of(Image(IMAGE))}, Intermediates(2 * IMAGE.nbytes)
    keys = fingerprints(steps, repr)
    made_again(steps, source, {}, kept, keys)
    assert kept.nbytes == 2 * IMAGE.nbytes
    assert made_again(steps[:2], source, {}, kept, keys)[1] == []
    result, computed = made_again(steps[:1], source, {}, kept, keys)
    same(result.data, morph.dilation(IMAGE, 1))
    assert computed == [0]


def test_every_filter_has_words_and_controls(qtbot):
    for name, declared in FILTERS.items():
        given = {
            key: p.choices[0] if p.choices else np.ones((3, 3)) if p.takes_array else 2
            for key, p in declared.parameters.items()
            if p.required
        }
        step = Step(name, given, "YX", "um", (0.5, 0.5))
        settings = StepSettings(step, None, [], lambda _: pytest.fail("Showing changed a step."))
        qtbot.addWidget(settings.box.native)
        assert set(declared.parameters) <= set(settings.controls), name
        assert "_" not in settings_in_words(step), name
