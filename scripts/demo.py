"""Open napari with an image, the Denoise widget and its result."""

import argparse
import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_adaptive_morph.io import suffix_of

PLUGIN = "napari-adaptive-morph"


def wait(busy):
    """Keep the window alive while `busy()`, and a moment longer for it to be drawn."""
    until = time.monotonic() + 0.5
    while time.monotonic() < until:
        QApplication.processEvents()
        time.sleep(0.005)
        if busy():
            until = time.monotonic() + 0.5


def main():
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("image", nargs="?", type=Path, help="by default, a generated sample")
    parser.add_argument("--screenshot", type=Path, help="save the window here, and close it")
    options = parser.parse_args()
    if options.image and not options.image.exists():
        parser.error(f"{options.image} does not exist")

    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    if options.image:
        ours = options.image.is_dir() or suffix_of(options.image)
        viewer.open(options.image, plugin=PLUGIN if ours else "napari")
    else:
        viewer.open_sample(PLUGIN, "fibres")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")
    before = len(viewer.layers)
    widget.apply()
    if not options.screenshot:
        return napari.run()
    wait(lambda: widget.busy)
    if len(viewer.layers) == before:
        sys.exit(widget.status.value)
    viewer.canvas.grid.enabled, viewer.canvas.grid.stride = True, 1
    for layer in viewer.layers:  # Apply has hidden the source.
        layer.visible = True
    wait(lambda: False)
    viewer.reset_view()
    wait(lambda: False)
    window = Image.fromarray(viewer.window.screenshot(canvas_only=False, flash=False))
    small = window.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(options.screenshot, optimize=True)
    print(f"Saved {options.screenshot}")
    return viewer.close()


if __name__ == "__main__":
    main()
