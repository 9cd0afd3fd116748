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
from napari.layers import Labels
from qtpy.QtWidgets import QApplication, QCheckBox, QComboBox, QSlider
from skimage.measure import label

from napari_adaptive_morph import measure_objects, samples
from napari_adaptive_morph.layers import KEY, MEASURED, apply
from napari_adaptive_morph.widgets.showing.history import ROLES, history_of

SEED = int(os.environ.get("MORPH_WALK_SEED", "0"))
ACTIONS, MOST_LAYERS, MOST_WIDGETS = 200, 6, 2
MANIFEST = npe2.PluginManifest.from_distribution("napari-adaptive-morph")
NAMES = [each.display_name for each in MANIFEST.contributions.widgets]
CLEAN = samples.blobs(64)[:32, :40].astype("u2")
MOVIE = np.random.default_rng(0).poisson(np.stack([CLEAN + 20] * 3)).astype("u2")


class User:
    def __init__(self, viewer, dock, qtbot):
        self.viewer, self.layers, self.dock, self.qtbot = viewer, viewer.layers, dock, qtbot
        self.random = random.Random(SEED)
        # Every widget has its turn before any has a second.
        self.names = self.random.sample(NAMES, len(NAMES)) * ACTIONS
        self.widgets, self.opened = [], []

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

    def reorder(self):
        if self.layers:
            self.layers.move(*(self.random.randrange(len(self.layers)) for _ in range(2)))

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
            **{self.reorder: 1, self.cancel: 0.5, self.close_widget: 0.5, self.open_image: 0.5},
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
    fresh = measure_objects(layer.data, **layer.metadata[KEY][MEASURED]["arguments"])
    np.testing.assert_array_equal(layer.features["index"], fresh.pop("label"))
    for name in fresh.keys() & set(layer.features):
        np.testing.assert_allclose(layer.features[name], fresh[name], err_msg=name)
    return True


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_a_random_walk_raises_nothing_and_leaves_nothing_behind(viewer, dock, qtbot, caplog):
    user, history, done = User(viewer, dock, qtbot), history_of(viewer), []
    results = tables = 0
    for step in range(ACTIONS):
        done.append(user.act(step))
        for layer in viewer.layers:
            rivals = history.rivals_of(layer)
            assert not (layer.visible and any(each.visible for each in rivals)), done
            source = history.source_of(layer)
            if type(source) is type(layer):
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
