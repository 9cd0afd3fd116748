"""Uses every widget in a process of its own, and checks that napari is left as it was."""

import gc
import sys
import time
import warnings
from pathlib import Path

import napari
import npe2
import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-adaptive-morph"
ON_LABELS = ("Label filter", "Skeleton")
MASK = np.tile(np.pad(np.ones((10, 10), "u1"), 7), (3, 3))
IMAGE = np.random.default_rng(0).poisson(20 + 100 * MASK).astype("u1")


def state_of_the_host(viewer, folder):
    folder.mkdir()
    manager = npe2.PluginManager.instance()
    state = {"collector": (gc.isenabled(), gc.get_freeze_count(), gc.get_threshold())}
    for kind in ("image", "labels"):
        state[kind] = [writer.command for writer in manager.iter_compatible_writers([kind])]
    for name, layer in [("a.tif", Labels(MASK.astype("i8"))), ("b.png", Image(IMAGE))]:
        layer.save(str(folder / name))
        (opened,) = viewer.open(folder / name)
        state[name] = (folder / name).read_bytes(), opened.source.reader_plugin, opened.dtype
        viewer.layers.remove(opened)
    return state


def wait_for(widget):
    QApplication.processEvents()
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.005)


def use(viewer, name):
    image = np.stack([IMAGE] * 5) if name == "Prepare image" else IMAGE
    source = viewer.add_labels(MASK) if name in ON_LABELS else viewer.add_image(image)
    if name == "Recipe":
        _, first = viewer.window.add_plugin_dock_widget(PLUGIN, "Basic morphology")
        first.apply()
        wait_for(first)
        viewer.window.remove_dock_widget(first.native)
    if name == "Measure objects":
        viewer.add_labels((source.data > source.data.mean()).astype("u1"))
    before = len(viewer.layers)
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    wait_for(widget)
    if name == "Recipe":
        viewer.layers.selection.active = source
    elif name == "Measure objects":
        widget.column.minimum.value = "1"
    elif name == "Prepare image":
        widget.method.value = "mean"
        assert not widget.busy and not widget.status.value
    else:
        widget.preview.button.native.click()
        wait_for(widget)
        assert widget.preview.layers, (name, widget.status.value)
    widget.apply_button.native.click()
    wait_for(widget)
    assert widget.status.value.startswith("Done"), (name, widget.status.value)
    viewer.window.remove_dock_widget(dock)
    assert len(viewer.layers) > before, name
    viewer.layers.clear()


if __name__ == "__main__":
    warnings.filterwarnings("always", "Private attribute")
    viewer, folder = napari.Viewer(), Path(sys.argv[1])
    before = state_of_the_host(viewer, folder / "before")
    assert "napari_adaptive_morph.widgets" not in sys.modules
    viewer.open_sample(PLUGIN, "nuclei")
    viewer.layers.clear()
    for entry in npe2.PluginManager.instance().get_manifest(PLUGIN).contributions.widgets:
        use(viewer, entry.display_name)
        assert (gc.isenabled(), gc.get_freeze_count(), gc.get_threshold()) == before["collector"]
        print(entry.display_name)
    after = state_of_the_host(viewer, folder / "after")
    assert after == before, [key for key in before if after[key] != before[key]]
    viewer.close()
