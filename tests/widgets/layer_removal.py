"""Steps that remove and add layers, for a process of their own, since they can crash it.

``python layer_removal.py napari`` does not use the plugin, and ends in a segmentation fault in
``glDrawArrays`` with napari 0.9.2, PyQt6 and Mesa. ``VispyCanvas._clean_and_update_scenegraph``
runs vispy's queued deletions without making the canvas's OpenGL context current, so they run in
the context in which Qt composes the window. Once this passes, widgets/_napari_workaround.py can go.

``python layer_removal.py plugin`` makes the same changes through a preview, and must not crash.
"""

import faulthandler
import sys
import time

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

IMAGE = np.random.default_rng(0).integers(0, 255, (256, 256), dtype=np.uint8)


def draw(widget=None):
    """Let the widget finish, and the window repaint."""
    idle_turns = 0
    while idle_turns < 30:
        QApplication.processEvents()
        time.sleep(0.005)
        idle_turns = 0 if widget is not None and widget.busy else idle_turns + 1


def with_napari_alone(viewer):
    draw()
    preview = viewer.add_image(IMAGE)
    draw()
    viewer.layers.remove(preview)
    draw()
    viewer.add_image(IMAGE)
    draw()
    viewer.layers.clear()
    viewer.add_image(IMAGE)
    draw()
    viewer.add_image(IMAGE)
    draw()


def with_the_plugin(viewer):
    _, widget = viewer.window.add_plugin_dock_widget("napari-adaptive-morph", "Basic morphology")
    draw()
    widget.radius.value = 3
    draw(widget)
    widget.apply()
    draw(widget)
    viewer.layers.clear()
    viewer.add_image(IMAGE)
    widget.radius.value = 4
    draw(widget)


if __name__ == "__main__":
    faulthandler.enable()
    viewer = napari.Viewer()
    viewer.add_image(IMAGE)
    {"napari": with_napari_alone, "plugin": with_the_plugin}[sys.argv[1]](viewer)
    print(*(layer.name for layer in viewer.layers))
    viewer.close()
