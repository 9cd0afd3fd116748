import dask.array as da
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs

pytestmark = pytest.mark.slow

SETTINGS = {
    "Basic morphology": {"operation": "White top-hat", "radius": 1.5, "footprint": "disk"},
    "Alternating sequential filter": {"radius": 1, "efficient": True},
    "Adaptive filter": {"tolerances": "5, 10", "sequence": "close-open"},
    "Residue decomposition": {"operation": "Image without them", "size": "0.5, 1"},
    "Spatially variant filter": {"operation": "Ramp", "operator": "median", "radius": 1},
    "Soft and fuzzy filter": {"operation": "Soft close", "radius": 1, "threshold": 20},
}
# Workers share the display's clipboard, so one of them runs all the tests that use it.
uses_clipboard = pytest.mark.xdist_group("clipboard")


@pytest.fixture
def stack(viewer, dock, tmp_path, monkeypatch):
    dock("Skeleton")
    (tmp_path / "in").mkdir()
    image = ImageFile(random_image((5, 40, 44)) % 200, "ZYX", {"Z": 1, "Y": 0.5, "X": 0.5}, "um")
    write_image(tmp_path / "in" / "a.tif", image)
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (tmp_path / "r.json", True))
    monkeypatch.setattr(_dialogs, "open_path", lambda *_: tmp_path / "r.json")
    monkeypatch.setattr(_dialogs, "folder", lambda *_: tmp_path / "folder")
    return viewer.open(tmp_path / "in" / "a.tif", plugin="napari-adaptive-morph")[0]


@uses_clipboard
@pytest.mark.parametrize("name", SETTINGS)
def test_widget_python_folder_and_command_line_agree(viewer, dock, press, stack, tmp_path, name):
    first = viewer.add_layer(layers.apply(morph.dilation, stack, radius=0.5, axes=(1, 2)))
    widget = dock(name)
    for control, value in SETTINGS[name].items():
        widget.controls[control].value = value
    assert widget.layer.value is first
    (result,) = press(widget)
    assert layers.recipe_of(result).steps[0].filter == "dilation"

    press(widget, widget.recipe_button)
    recipe = dock("Recipe")
    assert recipe.layer.value is result and recipe.steps.count() == 2
    press(recipe, recipe.copy_button)
    exec(QApplication.clipboard().text(), names := {})
    same(names["result"], result.data)
    press(recipe, recipe.folder_button)
    press(recipe, recipe.folder_window.run_button)
    same(read_image(tmp_path / "folder" / "a.tif").data, result.data)
    press(recipe, recipe.save_button)
    assert (
        main(["run", f"{tmp_path}/r.json", f"{tmp_path}/in/a.tif", "-o", f"{tmp_path}/b.tif"]) == 0
    )
    same(read_image(tmp_path / "b.tif").data, result.data)

    assert not press(recipe, recipe.load_button)
    viewer.layers.selection.active = stack
    press(recipe, recipe.copy_button)
    exec(QApplication.clipboard().text(), names := {})
    same(names["result"], result.data)
    same(press(recipe)[0].data, result.data)


@uses_clipboard
def test_a_guide_layer_reaches_python_and_recipes(viewer, dock, press, stack, tmp_path):
    guide = viewer.add_image(stack.data[::-1], scale=stack.scale, units=stack.units, name="guide")
    viewer.layers.selection.active = stack
    widget = dock("Adaptive filter")
    widget.guide.value = guide
    (result,) = press(widget)
    recipe = dock("Recipe")
    assert "guide 'guide'" in recipe.steps.item(0).text()
    press(recipe, recipe.copy_button)
    exec(QApplication.clipboard().text(), names := {})
    same(names["result"], result.data)
    press(recipe, recipe.save_button)
    press(recipe, recipe.load_button)
    viewer.layers.selection.active = stack
    same(press(recipe)[0].data, result.data)


def test_a_lazy_time_lapse_computes_the_frames_that_are_looked_at(viewer, dock, press):
    movie, loaded = random_image((50, 32, 32)), set()

    def load(block, block_id=None):
        loaded.add(block_id[0])
        return block

    viewer.add_image(
        da.from_array(movie, (1, 32, 32)).map_blocks(load, meta=movie[:0]), contrast_limits=(0, 9)
    )
    (result,) = press(dock("Adaptive filter"))
    viewer.dims.set_current_step(0, 40)
    assert isinstance(result.data, da.Array) and 40 in loaded and len(loaded) <= 4
    # All frames are filtered alike, with the tolerances that the record gives.
    tolerances = layers.recipe_of(result).steps[0].parameters["tolerances"]
    assert tolerances
    same(np.asarray(result.data[40]), morph.adaptive_asf(movie[40], tolerances))
