"""How quickly the widgets respond, in a real viewer."""

import statistics
import time

import numpy as np
from harness import nuclei, table

# For each widget, the slider to move and two values for it.
SLIDERS = {
    "Denoise": (lambda w: w.strength, (1.1, 1.2)),
    "Remove hot pixels": (lambda w: w.max_radius, (2, 1)),
    "Subtract background": (lambda w: w.radius.slider, (24, 25)),
    "Find objects": (lambda w: w.min_area.slider, (10, 11)),
    "Label filter": (lambda w: w.radius.slider, (3, 2)),
    "Connected filter": (lambda w: w.area.slider, (10, 11)),
    "Basic morphology": (lambda w: w.radius.slider, (4, 5)),
    "Alternating sequential filter": (lambda w: w.radius.slider, (4, 5)),
    "Soft and fuzzy filter": (lambda w: w.radius.slider, (2, 1)),
    "Adaptive filter": (lambda w: w.strength, (2, 3)),
    "Residue decomposition": (lambda w: w.size, ("5, 12", "11, 20")),
    "Spatially variant filter": (lambda w: w.max_radius, (1, 2)),
    "Skeleton": (None, ()),
}
# The operations that those sliders belong to, where a widget opens on another.
OPERATIONS = {
    "Find objects": "Above a threshold",
    "Spatially variant filter": "Detected grains",
    "Residue decomposition": "Selected structures",
}


def add_input(viewer, name, side):
    from scipy import ndimage

    if name == "Label filter":
        return viewer.add_labels(ndimage.label(nuclei(side, "?"))[0])
    if name == "Skeleton":
        return viewer.add_labels(nuclei(side, "?").astype(np.uint8))
    return viewer.add_image(nuclei(side))


def longest_stall(widget, action=lambda: None, clock=time.perf_counter):
    """Milliseconds of the longest turn of the event loop, from an action until the work is done."""
    from qtpy.QtWidgets import QApplication

    turns, last = [], clock()
    action()
    while True:
        turns.append(-last + (last := clock()))
        is_done = not widget.busy
        QApplication.processEvents()
        if is_done:
            return 1000 * max(*turns, clock() - last)
        time.sleep(0.001)


def preview_delay(widget, slider, values):
    delays = []
    for value in values * 5:
        longest_stall(widget)
        start, slider(widget).value = time.perf_counter(), value
        longest_stall(widget)
        delays.append(1000 * (time.perf_counter() - start))
    return statistics.median(delays[2:])


def stalls(widget, clock=time.perf_counter):
    """At the first Apply, at an Apply after a preview, when a preview goes, and at Undo."""

    def previewed(action):
        longest_stall(widget, widget.preview.request)
        return longest_stall(widget, action, clock)

    longest_stall(widget)
    first = longest_stall(widget, widget.apply, clock)
    undo = longest_stall(widget, widget.undo, clock)
    return [first, previewed(widget.apply), previewed(widget.preview.stop), undo]


def responsiveness():
    import napari

    yield (
        "## The widgets\n\n"
        "Milliseconds from moving a slider to the preview layer having its pixels, at 1024²; and\n"
        "the longest stall of the GUI thread at 2048²: at a widget's first Apply, without a\n"
        "preview; at an Apply after a preview; when a preview goes; and at Undo.\n"
        "The canvas is hidden, since it is drawn in software here.\n"
    )
    viewer, rows = napari.Viewer(), []
    viewer.window._qt_viewer.canvas.native.hide()
    for name, (slider, values) in SLIDERS.items():
        viewer.layers.clear()
        add_input(viewer, name, 2048)
        widget = viewer.window.add_plugin_dock_widget("napari-adaptive-morph", name)[1]
        if name in OPERATIONS:
            widget.operation.value = OPERATIONS[name]
        longest = stalls(widget)
        viewer.layers.clear()
        add_input(viewer, name, 1024)
        delay = preview_delay(widget, slider, values) if slider else ""
        rows.append([name, delay, *longest])
        viewer.window.remove_dock_widget(widget.native)
    viewer.close()
    stalled = ["First Apply", "Apply after a preview", "Preview goes", "Undo"]
    yield table(["Widget", "Preview", *stalled], rows, 0)
