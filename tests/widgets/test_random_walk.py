"""A user who does anything in any order, often without waiting.

Another walk: ``MORPH_WALK_SEED=7 pytest tests/widgets/test_random_walk.py``.
"""

import logging
import os
import random
import threading

import npe2
import numpy as np
import pytest
from napari.layers import Image, Labels
from napari_plugins import register_both
from qtpy.QtWidgets import QApplication, QCheckBox, QComboBox, QSlider
from skimage.measure import label

from napari_adaptive_morph import measure_objects, samples
from napari_adaptive_morph.io import ImageFile, write_image
from napari_adaptive_morph.layers import KEY, MEASURED, LayerData, apply
from napari_adaptive_morph.widgets.controls import dialogs
from napari_adaptive_morph.widgets.objects import ObjectsWidget
from napari_adaptive_morph.widgets.showing.history import ROLES, history_of

SEED = int(os.environ.get("MORPH_WALK_SEED", "0"))
ACTIONS, MOST_LAYERS, MOST_WIDGETS = 200, 6, 2
MANIFEST = npe2.PluginManifest.from_distribution("napari-adaptive-morph")
NAMES = [each.display_name for each in MANIFEST.contributions.widgets]
CLEAN = samples.blobs(64)[:32, :40].astype("u2")
MOVIE = np.random.default_rng(0).poisson(np.stack([CLEAN + 20] * 3)).astype("u2")


class User:
    def __init__(self, viewer, dock, qtbot, folder):
        self.viewer, self.layers, self.dock, self.qtbot = viewer, viewer.layers, dock, qtbot
        self.random = random.Random(SEED)
        # Every widget has its turn before any has a second.
        self.names = self.random.sample(NAMES, len(NAMES)) * ACTIONS
        self.widgets, self.opened = [], []
        self.folder, self.fields = folder, 0

    def open_widget(self):
        if len(self.widgets) == MOST_WIDGETS:
            self.close_widget()
        if (widget := self.dock(self.names.pop())) not in self.widgets:
            self.widgets.append(widget)
            self.opened.append(widget)

    def close_widget(self):
        if self.widgets:
            self.viewer.window.remove_dock_widget(self.widgets.pop(0).native)

    def widget(self):
        if not self.widgets:
            self.open_widget()
        return self.random.choice(self.widgets)

    def open_image(self):
        viewer = self.viewer
        self.random.choice(
            [
                lambda: viewer.add_image(MOVIE[:2], channel_axis=0),
                lambda: viewer.add_image(MOVIE, axis_labels=tuple("tyx"), blending="additive"),
                lambda: viewer.add_labels((CLEAN.mean() < CLEAN).astype("u2")),
                self.open_objects,
            ]
        )()

    def open_field(self):
        self.fields += 1
        path = self.folder / f"A{self.fields}.ome.tif"
        write_image(path, ImageFile(np.roll(MOVIE[:2], self.fields, -1), "CYX"))
        self.viewer.open(path, plugin=MANIFEST.name)

    def open_objects(self):
        objects = Labels(label(CLEAN.mean() < CLEAN) * 3)
        self.viewer.add_layer(apply(measure_objects, objects, image=CLEAN))

    def labels(self):
        """Some layer that can be painted, by preference one with a table."""
        found = [each for each in self.layers if isinstance(each, Labels) and each not in ROLES]
        found = [each for each in found if len(each.features)] or found
        if not found:
            self.open_objects()
            return self.labels()
        return self.random.choice(found)

    def paint(self):
        layer = self.labels()
        place = [self.random.randrange(n) for n in layer.data.shape]
        self.random.choice([layer.paint, layer.fill])(place, self.random.choice([0, 1, 9]))

    def undo_painting(self):
        layer = self.labels()
        if layer.visible:  # The undo of a hidden layer is noticed only a second later.
            self.random.choice([layer.undo, layer.undo, layer.redo])()

    def select(self):
        count = min(self.random.choice([1, 1, 2, 3]), len(self.layers))
        self.layers.selection = set(self.random.sample(list(self.layers), count))

    def change(self):
        found = self.widget().scroll.widget().findChildren
        controls = [each for kind in (QSlider, QComboBox, QCheckBox) for each in found(kind)]
        if controls := [each for each in controls if each.isVisible() and each.isEnabled()]:
            control = self.random.choice(controls)
            if isinstance(control, QSlider):
                control.setValue(control.value() + self.random.choice([-1, 1]))
            elif isinstance(control, QCheckBox):
                control.click()
            elif control.count():
                control.setCurrentIndex(self.random.randrange(control.count()))

    def apply(self):
        self.widget().apply_button.native.click()

    def undo(self):
        self.widget().undo_button.native.click()

    def cancel(self):
        self.widget().cancel()

    def toggle_preview(self):
        if preview := getattr(self.widget(), "preview", None):
            preview.button.native.click()

    def delete(self):
        if self.layers.selection and self.random.random() < 0.3:
            self.layers.remove_selected()
        elif self.layers:
            self.layers.remove(self.random.choice(self.layers))

    def toggle_layer(self):
        if self.layers:
            layer = self.random.choice(self.layers)
            layer.visible = not layer.visible

    def slide(self):
        self.viewer.dims.set_current_step(0, self.random.randrange(3))

    def menus(self):
        """The layer in each menu of the open widgets."""
        boxes = [box for each in self.widgets for box in each.native.findChildren(QComboBox)]
        return {box: box.currentData() for box in boxes if box.currentData() in list(self.layers)}

    def reorder(self):
        if self.layers:
            before = self.menus()
            self.layers.move(*(self.random.randrange(len(self.layers)) for _ in range(2)))
            assert self.menus() == before

    def rename(self):
        if own := [each for each in self.layers if each not in ROLES]:
            before = self.menus()
            self.random.choice(own).name = self.random.choice(["cells", own[0].name, "none"])
            assert self.menus() == before

    def replace(self):
        """Give a layer new pixels, or put another of its name in its place."""
        if images := [x for x in self.layers if isinstance(x, Image) and x not in ROLES]:
            layer, history = self.random.choice(images), history_of(self.viewer)
            pixels, way = np.array(layer.data)[..., ::-1].copy(), self.random.randrange(3)
            if way == 0:
                layer.data = pixels
            elif way == 1 and history.source_of(layer) is not None:
                mask = (pixels > pixels.mean()).astype("u1")
                history.replace(layer, LayerData(mask, {"name": layer.name}, "labels"))
            else:
                place = self.layers.index(layer)
                self.layers.remove(layer)
                self.layers.insert(min(place, len(self.layers)), Image(pixels, name=layer.name))

    def wait(self):
        for _ in range(12_000):
            if not any(each.busy for each in self.widgets):
                return
            self.qtbot.wait(5)
        raise TimeoutError

    def act(self, step):
        weights = {
            **{self.change: 8, self.apply: 6, self.select: 4, self.slide: 2},
            **{self.undo: 2, self.delete: 2, self.toggle_layer: 1, self.toggle_preview: 1},
            **{self.paint: 3, self.undo_painting: 2},
            **{self.rename: 2, self.replace: 1, self.open_field: 1},
            **{self.reorder: 2, self.cancel: 0.5, self.close_widget: 0.5, self.open_image: 0.5},
        }
        (action,) = self.random.choices(list(weights), list(weights.values()))
        if not 0 < len(self.layers) <= MOST_LAYERS:
            action = self.delete if self.layers else self.open_image
        if step % (ACTIONS // len(NAMES)) == 1:
            action = self.open_widget
        action()
        self.qtbot.wait(1)
        if self.random.random() < 0.5:
            self.wait()
        return action.__name__


def has_true_features(layer):
    """Whether a layer has a table. That must equal a fresh measurement."""
    if not isinstance(layer, Labels) or layer in ROLES or not layer.features.shape[1]:
        return False
    fresh = measure_objects(layer.data, **layer.metadata[KEY][MEASURED].arguments)
    np.testing.assert_array_equal(layer.features["index"], fresh.pop("label"))
    for name in fresh.keys() & set(layer.features):
        np.testing.assert_allclose(layer.features[name], fresh[name], err_msg=name)
    return True


def is_found(layer, widgets):
    """Whether Find objects shows or has made a layer. That lies over its source, also on labels."""
    finders = [each for each in widgets if isinstance(each, ObjectsWidget)]
    names = [each.__name__ for each in ObjectsWidget.operations.values()]
    is_previewed = any(layer in each.preview.layers for each in finders)
    return is_previewed or layer.metadata.get(KEY, {}).get("filter") in names


def uses_what_it_shows(widget, layers, history):
    """Check a widget's menus, and tell whether it has a preview or a table to check as well."""
    for box in widget.native.findChildren(QComboBox):
        if isinstance(chosen := box.currentData(), Image | Labels):
            assert chosen in layers and box.currentText() == chosen.name
    chosen = widget.layer.value
    if (measured := getattr(widget, "measured", None)) is not None:
        assert measured.source.data is chosen.data and measured.source.name == chosen.name
        measured_in = {each.id for each, what in measured.origins.values() if what == "mean"}
        assert measured_in == {each.unique_id for each in widget.channels.ticked}
        return True
    if not hasattr(widget, "preview") or chosen is None:
        return False
    assert widget.layers()[0] is chosen and widget.source().data is chosen.data
    if not widget.preview.active or widget.busy or not widget.preview.layers:
        return False
    assert [history.source_of(each) for each in widget.preview.layers].count(chosen) == 1
    assert {history.source_of(each) for each in widget.preview.layers} == set(widget.layers())
    return True


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_a_random_walk_raises_nothing_and_leaves_nothing_behind(
    viewer, dock, qtbot, caplog, npe2pm, tmp_path, monkeypatch
):
    monkeypatch.setattr(dialogs, "agrees", lambda *_: user.random.random() < 0.7)
    register_both(npe2pm)
    user, history, done = User(viewer, dock, qtbot, tmp_path), history_of(viewer), []
    results = tables = sources = 0
    for step in range(ACTIONS):
        done.append(user.act(step))
        for layer in viewer.layers:
            rivals = history.rivals_of(layer)
            assert not (layer.visible and any(each.visible for each in rivals)), done
            source = history.source_of(layer)
            if type(source) is type(layer) and not is_found(layer, user.widgets):
                assert not (layer.visible and source.visible), done
        QApplication.processEvents()  # A preview goes one turn after its source.
        previews = [
            layer
            for each in user.widgets
            if hasattr(each, "preview")
            for layer in each.preview.layers
        ]
        assert {each for each in viewer.layers if ROLES.get(each) == "preview"} == set(previews), (
            done
        )
        assert not any("Unexpected" in each.status.value for each in user.widgets), done
        tables += sum(map(has_true_features, viewer.layers))
        results += bool(history.last)
        sources += sum(uses_what_it_shows(each, viewer.layers, history) for each in user.widgets)
    assert sources > ACTIONS / 20 and user.fields > 1
    assert tables > ACTIONS / 10
    assert results > ACTIONS / 4 and len({type(each) for each in user.opened}) == len(NAMES)

    while user.widgets:
        user.close_widget()
    qtbot.waitUntil(
        lambda: not any(each.name.startswith("morph-") for each in threading.enumerate()),
        timeout=120_000,
    )
    assert not any(each in ROLES or "preview" in each.name for each in viewer.layers)
    assert not [each for each in caplog.records if each.levelno >= logging.ERROR]
