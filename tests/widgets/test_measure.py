"""The Measure objects widget."""

import numpy as np
import pytest
from mouse import Mouse, rows_of
from qtpy.QtWidgets import QApplication

from napari_adaptive_morph.layers import apply_recipe, recipe_of
from napari_adaptive_morph.widgets.controls import dialogs


@pytest.fixture
def user(viewer, qtbot, tmp_path):
    return Mouse(viewer, qtbot, tmp_path)


def shown(widget, name):
    """A column as it stands on the screen."""
    model, column = widget.table.model(), widget.table.names.index(name)
    return [model.data(model.index(row, column)) for row in range(model.rowCount())]


def squares():
    labels = np.zeros((40, 40), np.int32)
    labels[0:2, 2:4], labels[10:13, 10:13], labels[20:24, 20:24] = 3, 10, 40
    return labels


@pytest.mark.usefixtures("undrawn")
def test_the_table_is_that_of_the_labels_as_they_are(viewer, dock, user, tmp_path, monkeypatch):
    widget = dock("Measure objects")
    user.wait()
    assert "no layer of labels" in widget.status.value and not widget.saving.buttons.enabled
    image = viewer.add_image(squares() / 2, name="GFP")
    shifted = viewer.add_image(squares() / 2, name="shifted", translate=(5, 0))
    layer = viewer.add_labels(squares())
    user.wait()
    assert shown(widget, "mean_GFP") == ["1.5", "5", "20"] and not widget.status.value
    layer.fill((11, 11), 40)
    user.wait()
    assert shown(widget, "area") == ["4", "25"]
    layer.undo()
    image.data, image.name = squares() / 4, "RFP"
    user.wait()
    assert shown(widget, "mean_RFP") == ["0.75", "2.5", "10"]

    layer.data[0, 2] = 0  # napari tells nobody of this.
    monkeypatch.setattr(dialogs, "save_path", lambda *_: (tmp_path / "a.csv", False))
    user.press(widget, "Save as CSV…")
    assert [row["area"] for row in rows_of(tmp_path / "a.csv")] == ["3", "9", "16"]
    widget.saving.commas.value = True
    user.press(widget, "Copy")
    assert "\t2,5\t" in QApplication.clipboard().text()

    user.tick(widget.channels, shifted)
    assert "'shifted' does not lie over" in widget.status.value and not widget.table.names
    viewer.layers.remove(shifted)
    layer.data = np.zeros_like(layer.data)
    user.wait()
    assert shown(widget, "label") == [] and not widget.status.value


@pytest.mark.usefixtures("undrawn")
def test_a_range_of_a_channel_is_a_step_of_the_recipe(viewer, dock, user):
    viewer.add_image(50.0 - squares(), name="GFP")
    layer = viewer.add_labels(squares())
    own, widget = layer.colormap, dock("Measure objects")
    user.wait()
    user.press(widget, "Apply")
    assert "Drag over the histogram" in widget.status.value
    widget.column.menu.value = "median_GFP"
    widget.column.minimum.value, widget.column.maximum.value = "45", "20"
    user.press(widget, "Apply")
    assert "minimum, 45, is above the maximum, 20" in widget.status.value
    user.drag_range(widget, 25, np.inf)
    assert widget.column.summary.value == "3 objects, 2 in the range"
    assert layer.get_color(40)[3] < 0.5 and np.allclose(layer.get_color(3), own.map(3))
    user.press(widget, "Apply")
    kept = widget.layer.value
    assert shown(widget, "label") == ["3", "10"] and layer.colormap == kept.colormap == own
    assert np.array_equal(apply_recipe(recipe_of(kept), layer).data, kept.data)
    user.press(widget, "Undo")
    assert widget.layer.value == layer and len(shown(widget, "label")) == 3

    widget.column.colours.value = True
    assert layer.get_color(3)[0] > 0.9 > layer.get_color(40)[0]
    dock("Label filter")
    user.qtbot.waitUntil(lambda: layer.colormap == own)


@pytest.mark.slow
def test_rows_and_objects_are_linked_in_their_slice_and_frame(viewer, dock, user):
    labels = np.zeros((3, 6, 40, 40), np.uint64)
    labels[0, 1, 5:10, 5:10] = labels[2, 4, 20:27, 20:27] = 10
    labels[2, 4, 30:33, 8:11] = 2**31 - 1
    where = {"scale": (5, 2, 0.5, 0.5), "translate": (0, 0, 1000, 2000)}
    layer = viewer.add_labels(labels, axis_labels=list("tzyx"), **where)
    widget = dock("Measure objects")
    user.wait()
    user.click_heading(widget, "area")
    user.click_row(widget, 2)
    assert layer.selected_label == 10 and viewer.dims.current_step[:2] == (2, 4)
    assert viewer.scene.camera.center[-2:] == (1011.5, 2011.5)
    user.click_canvas(layer, (2, 4, 31, 9))
    assert widget.table.currentIndex().row() == 0 and layer.selected_label == 2**31 - 1
    user.click_canvas(layer, (2, 4, 22, 22))
    assert widget.table.currentIndex().row() == 2
    widget.column.plot.value = "count"
    assert list(widget.column.course.axes[0].lines[0].get_ydata()) == [1, 0, 2]
    viewer.window.remove_dock_widget(widget.native)
    user.wait()
    assert list(viewer.layers) == [layer]
