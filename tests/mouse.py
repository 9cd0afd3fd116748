"""Using a real viewer with the mouse."""

import csv
import os
import re
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractButton, QApplication

from napari_adaptive_morph.widgets.base.panel import Panel

LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
CONTROL = Qt.KeyboardModifier.ControlModifier
OURS = "Adaptive Morphology"


def plain(text):
    """The text of a menu's entry or of a control, as the page names it."""
    return re.sub(r"&| \(.*\)$|\.\.\.$", "", text)


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Mouse:
    """Finds controls by their text, and remembers the texts."""

    def __init__(self, viewer, qtbot, folder):
        self.viewer, self.qtbot, self.seen = viewer, qtbot, set()
        self.folder = Path(os.environ.get("MORPH_SCREENSHOTS", folder))

    @property
    def window(self):
        return self.viewer.window._qt_window

    def wait(self):
        def is_idle():
            docked = self.viewer.window.dock_widgets.values()
            return not any(each.busy for each in docked if isinstance(each, Panel))

        self.qtbot.wait(10)
        self.qtbot.waitUntil(is_idle, timeout=120_000)

    def click_through(self, path):
        """Whether the last entry was clicked. Another window can close an open menu."""
        while popup := QApplication.activePopupWidget():
            popup.close()
        menu = self.window.menuBar()
        for text in path.split(" > "):
            if not menu.isVisible():
                self.qtbot.wait(300)
            if not menu.isVisible():
                return False
            action = {plain(each.text()): each for each in menu.actions()}[text]
            assert action.isEnabled(), text
            self.qtbot.mouseClick(menu, LEFT, NO_KEY, menu.actionGeometry(action).center())
            menu = action.menu()
        return True

    def choose(self, path):
        assert any(self.click_through(path) for _ in range(30)), path
        self.seen.add(path)
        self.wait()

    def open(self, name):
        self.choose(f"Plugins > {OURS} > {name}")
        return self.panel(name)

    def panel(self, name):
        return self.viewer.window.dock_widgets[f"{name} ({OURS})"]

    def close(self, widget):
        dock = getattr(widget, "native", widget).parent()
        self.qtbot.mouseClick(dock.titleBarWidget().close_button, LEFT)
        self.wait()

    def press(self, parent, text):
        buttons = getattr(parent, "native", parent).findChildren(QAbstractButton)
        (button,) = (each for each in buttons if each.text() == text and each.isVisible())
        assert button.isEnabled() and not button.visibleRegion().isEmpty(), text
        self.qtbot.mouseClick(button, LEFT)
        self.seen.add(text)
        self.wait()

    def select(self, *layers):
        view = self.viewer.window._qt_viewer.layers
        for layer, key in zip(layers, [NO_KEY, CONTROL], strict=False):
            row = len(self.viewer.layers) - 1 - self.viewer.layers.index(layer)
            index = view.model().index(row, 0)
            view.scrollTo(index)
            self.qtbot.mouseClick(view.viewport(), LEFT, key, view.visualRect(index).center())
        self.wait()
        assert set(self.viewer.layers.selection) == set(layers)

    def pick(self, menu, text):
        """Choose from a drop-down."""
        box = menu.native
        assert box.findText(text) >= 0, text
        view = box.view()
        for _ in range(30):  # As a menu, the list may be closed by another window.
            self.qtbot.mouseClick(box, LEFT)
            # Qt takes a release that comes at once for the end of the click that opened the list.
            self.qtbot.wait(QApplication.doubleClickInterval() + 50)
            if view.isVisible():
                break
        index = box.model().index(box.findText(text), 0)
        view.scrollTo(index)
        self.qtbot.mouseClick(view.viewport(), LEFT, NO_KEY, view.visualRect(index).center())
        self.wait()
        assert box.currentText() == text

    def tick(self, ticks, layer):
        box = ticks.boxes[layer]
        self.qtbot.mouseClick(box, LEFT, NO_KEY, QPoint(8, box.height() // 2))
        self.wait()

    def click_heading(self, widget, name):
        table = widget.table
        header, section = table.horizontalHeader(), table.names.index(name)
        table.scrollTo(table.model().index(0, section))
        place = QPoint(header.sectionViewportPosition(section) + 15, header.height() // 2)
        self.qtbot.mouseClick(header.viewport(), LEFT, NO_KEY, place)
        self.wait()

    def click_row(self, widget, place):
        table, index = widget.table, widget.table.model().index(place, 0)
        table.scrollTo(index)
        self.qtbot.mouseClick(table.viewport(), LEFT, NO_KEY, table.visualRect(index).center())
        self.wait()

    def drag_range(self, widget, *ends):
        """Drag over the histogram. An infinite end is its edge."""
        plot = widget.column.histogram
        canvas, axes = plot.canvas, plot.axes[0]
        canvas.draw()
        xs = [axes.transData.transform((x, 0))[0] for x in np.clip(ends, *axes.get_xlim())]
        xs = np.clip(xs, axes.bbox.x0 + 2, axes.bbox.x1 - 2) / canvas.device_pixel_ratio
        start, end = (QPoint(round(x), canvas.height() // 3) for x in xs)
        self.qtbot.mousePress(canvas, LEFT, NO_KEY, start)
        self.qtbot.mouseMove(canvas, end)
        self.qtbot.mouseRelease(canvas, LEFT, NO_KEY, end)
        self.wait()

    def click_canvas(self, layer, pixel):
        camera, canvas = self.viewer.scene.camera, self.viewer.window._qt_viewer.canvas.native
        down, right = (np.array(layer.data_to_world(pixel))[-2:] - camera.center[-2:]) * camera.zoom
        place = QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 + down))
        self.qtbot.wait(QApplication.doubleClickInterval() + 50)
        self.qtbot.mouseClick(canvas, LEFT, NO_KEY, place)
        self.wait()

    def screenshot(self, name):
        self.qtbot.wait(100)
        assert self.window.grab().save(str(self.folder / f"{name}.png"))
