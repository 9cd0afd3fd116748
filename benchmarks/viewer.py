"""How quickly the widgets respond, in a real viewer."""

import statistics
import time

from harness import nuclei, table, verdict

# For each widget, the slider to move, two values for it, and the aim in ms.
SLIDERS = {
    "Denoise": (lambda w: w.strength, (1.1, 1.2), 200),
    "Basic morphology": (lambda w: w.radius.slider, (4, 5), 100),
    "Alternating sequential filter": (lambda w: w.radius.slider, (4, 5), 100),
    "Soft and fuzzy filter": (lambda w: w.radius.slider, (1, 2), 100),
    "Adaptive filter": (lambda w: w.strength, (2, 3), 1000),
    "Residue decomposition": (lambda w: w.radius.slider, (23, 24), None),
    "Spatially variant filter": (lambda w: w.max_radius, (1, 2), None),
}


def responsiveness():
    import napari
    from qtpy.QtWidgets import QApplication

    yield (
        "## The widgets\n\n"
        "Milliseconds from moving a slider to the preview layer having its pixels, at 1024²; and\n"
        "the longest stall of the GUI thread during a run at 2048², which is when napari adds a\n"
        "layer. Taking a preview away stalls it once more, because napari collects garbage\n"
        "whenever a layer is removed. The canvas is hidden, since it is drawn in software here.\n"
    )

    def wait(busy):
        """The time that each turn of the event loop takes."""
        turns, last = [], time.perf_counter()
        while busy():
            QApplication.processEvents()
            time.sleep(0.001)
            turns.append(-last + (last := time.perf_counter()))
        return turns

    viewer, rows = napari.Viewer(), []
    viewer.window._qt_viewer.canvas.native.hide()
    for name, (slider, values, aim) in SLIDERS.items():
        viewer.layers.clear()
        layer = viewer.add_image(nuclei(1024))
        widget = viewer.window.add_plugin_dock_widget("napari-adaptive-morph", name)[1]
        delays = []
        for value in values * 5:
            wait(lambda: widget.busy)  # noqa: B023
            start, slider(widget).value = time.perf_counter(), value
            wait(lambda: widget.preview.runner.busy)  # noqa: B023
            delays.append(1000 * (time.perf_counter() - start))
        start = time.perf_counter()
        widget.tidy()
        removal = 1000 * (time.perf_counter() - start)
        layer.data = nuclei()
        wait(lambda: widget.busy)  # noqa: B023
        widget.apply()
        turns = wait(lambda: widget.runner.busy)  # noqa: B023
        delay = statistics.median(delays[2:])
        rows.append(
            [
                name,
                delay,
                verdict(delay, aim, True) if aim else "",
                1000 * max(turns),
                verdict(1000 * max(turns), 100, True),
                removal,
            ]
        )
        viewer.window.remove_dock_widget(widget.native)
    viewer.close()
    yield table(
        ["Widget", "Preview", "Aim", "Longest stall", "Aim", "Removing the preview"], rows, 0
    )
