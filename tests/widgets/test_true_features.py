"""A table belongs to its labels."""

import numpy as np
import pytest
from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableView

import napari_adaptive_morph as morph
from napari_adaptive_morph.layers import apply
from napari_adaptive_morph.widgets.showing import features

pytestmark = pytest.mark.usefixtures("undrawn")


def measured(planes=1):
    labels = np.zeros((planes, 12, 20), "i4")
    labels[:, 0:2, 0:2], labels[:, 4:7, 4:7], labels[:, 4:8, 10:14] = 1, 2, 10
    labels = labels.squeeze()
    return apply(morph.measure_objects, Labels(labels), image=labels * 10.0)


def column(layer, name):
    return dict(zip(layer.features.get("index", ()), layer.features.get(name, ()), strict=True))


def test_features_follow_filters_brushes_and_undo(viewer, dock, press, qtbot, monkeypatch):
    layer = viewer.add_layer(measured())
    widget = dock("Label filter")
    widget.operation.value = "Subtract another layer"
    assert not press(widget) and "'Other'" in widget.status.value
    widget.other.value = viewer.add_labels((np.indices((12, 20))[0] == 4).astype("u1"))
    widget.layer.value = layer
    (rest,) = press(widget)
    assert column(rest, "area") == {1: 4, 2: 6, 10: 12}
    assert column(rest, "mean") == {1: 10, 2: 20, 10: 100}

    viewer.window.remove_dock_widget(widget.native)
    rest.features = rest.features.assign(note=["a", "b", "c"])
    rest.fill((5, 5), 0)
    qtbot.waitUntil(lambda: column(rest, "area") == {1: 4, 10: 12})
    monkeypatch.setattr(features, "_MEASURED_AT_ONCE", 0)
    rest.undo()
    qtbot.waitUntil(lambda: column(rest, "note") == {1: "a", 2: "b", 10: "c"})
    rest.visible = False
    qtbot.wait(1)
    rest.redo()
    qtbot.waitUntil(lambda: column(rest, "area") == {1: 4, 10: 12})
    rest.data = np.ones((3, 3), "i4")  # The intensities no longer fit.
    qtbot.waitUntil(lambda: rest.features.empty)

    foci = viewer.add_labels(np.zeros((12, 20), "u1"))
    counted = viewer.add_layer(apply(morph.measure_objects, layer, children={"foci": foci}))
    foci.data_setitem((np.array([5]), np.array([5])), 1)
    qtbot.waitUntil(lambda: column(counted, "count_foci") == {1: 0, 2: 1, 10: 0})


def test_a_row_of_naparis_table_selects_its_label(viewer, dock, qtbot):
    from napari_builtins._qt.features_table import FeaturesTable

    layer = viewer.add_layer(measured(planes=2))
    dock("Label filter")
    table = FeaturesTable(viewer)
    viewer.window.add_dock_widget(table, name="Features table widget (napari builtins)")
    view = table.findChild(QTableView)
    qtbot.waitUntil(lambda: any(type(each).__name__ == "_Link" for each in view.children()))
    for row, label in ((1, 2), (2, 10), (0, 1), (4, 2)):
        place = view.visualRect(view.model().index(row, 1)).center()
        qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=place)
        qtbot.wait(1)
        assert layer.selected_label == label
        assert {each.row() for each in view.selectedIndexes()} == {row}


@pytest.mark.slow
def test_labels_lead_to_measuring_and_are_filtered_whole(viewer, dock, press):
    cells = np.zeros((4, 12, 12), "i4")
    cells[:2, 3:6, 3:6], cells[1:3, :2, :2], cells[1:3, 8:10, 8:10] = 4, 7, 9
    layer = viewer.add_labels(cells, axis_labels=tuple("zyx"))
    finder = dock("Find objects")
    finder.layer.value = layer
    assert not press(finder) and finder.offer_button.text == "Open Measure objects"
    widget = dock("Connected filter")
    widget.operation.value = "Clear the border"
    widget.sides_only.value = True
    assert np.unique(press(widget)[0].data).tolist() == [0, 4, 9]
    widget.operation.value = "By size or shape"
    widget.attribute.value = "area"
    widget.maximum.value = 10
    assert np.unique(press(widget)[0].data).tolist() == [0, 7, 9]
