import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QMainWindow
from reference import random_image

from napari_adaptive_morph.widgets._napari_workaround import guard_layer_removal


def run(script, argument):
    command = [sys.executable, Path(__file__).with_name(script), argument]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert ended.returncode == 0, ended.stderr
    return ended


@pytest.mark.slow
def test_using_every_widget_leaves_napari_as_it_was(tmp_path):
    ended = run("guest.py", tmp_path)
    assert len(ended.stdout.splitlines()) == 16
    assert "Private attribute" not in ended.stderr and "Traceback" not in ended.stderr, ended.stderr


@pytest.mark.slow
def test_replacing_all_layers_after_a_preview_does_not_crash_the_viewer():
    assert run("layer_removal.py", "plugin").stdout.split()[-1] == "preview"


def test_the_canvas_is_current_when_a_layer_is_removed(viewer, dock, qtbot):
    canvas, current = viewer.window._qt_viewer.canvas.native, []
    viewer.add_image(np.eye(8))
    guard_layer_removal(viewer, QMainWindow())  # One without a canvas is left alone.
    dock("Basic morphology")
    qtbot.wait(20)
    viewer.layers.events.removing.connect(
        lambda: current.append(QOpenGLContext.currentContext()), position="last"
    )
    canvas.doneCurrent()
    viewer.layers.pop()
    assert canvas.context() is not None and current == [canvas.context()]


@pytest.mark.parametrize("how", ["close", "hide"])
def test_a_closed_widget_leaves_the_layers_alone(viewer, dock, press, how):
    source = viewer.add_image(random_image((20, 20)))
    widget = dock("Basic morphology")
    (result,) = press(widget)
    if how == "close":
        viewer.window.remove_dock_widget(widget.native)
    else:
        widget.native.parent().hide()
    source.visible = True
    assert result.visible
    assert dock("Denoise").history.source_of(result) is source
