"""Open, filter, File > Save and open again, in a real viewer."""

import numpy as np
import pytest
from napari._app_model import get_app_model
from napari.utils.notifications import notification_manager
from napari_plugins import PLUGIN, register_both
from numpy.testing import assert_array_equal as same
from qtpy.QtWidgets import QFileDialog

from napari_adaptive_morph.io import ImageFile, write_image

pytestmark = pytest.mark.slow

NOISE = np.random.default_rng(0).integers(0, 4000, (2, 5, 40, 44), "u2")
OBJECTS = np.zeros((5, 40, 44), "u2")
OBJECTS[1:4, 5:20, 5:20], OBJECTS[1:4, 5:20, 20:35] = 1, 2
SPACE = {"spacing": {"Z": 1, "Y": 0.5, "X": 0.5}, "unit": "um"}
INPUTS = {
    "image": (ImageFile(NOISE[0], "ZYX", **SPACE), "Basic morphology"),
    "channels": (ImageFile(NOISE, "CZYX", channels=("a", "b"), **SPACE), "Basic morphology"),
    "labels": (ImageFile(OBJECTS, "ZYX", **SPACE), "Label filter"),
}
FORMATS = {"OME-TIFF": ".ome.tif", "ImageJ TIFF": ".tif", "OME-Zarr": ".ome.zarr"}


@pytest.fixture
def file_save(viewer, npe2pm, monkeypatch):
    """Run the menu's action. The dialog gets a name, and the first format that has some words."""
    register_both(npe2pm)

    def file_save(layers, path, words=""):
        def answer(*_, filter, **__):
            return str(path), next(each for each in filter.split(";;") if words in each)

        monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
        viewer.layers.selection = layers
        get_app_model().commands.execute_command(
            "napari.window.file.save_layers_dialog.selected"
        ).result()

    return file_save


@pytest.mark.parametrize("kind", INPUTS)
def test_a_result_comes_back_as_it_was(viewer, file_save, dock, press, tmp_path, kind):
    image, name = INPUTS[kind]
    write_image(tmp_path / "in.tif", image)
    sources, widget, results = viewer.open(tmp_path / "in.tif", plugin=PLUGIN), dock(name), []
    for source in sources:
        widget.layer.value = source
        results += press(widget)
    assert len(results) == len(sources)
    assert type(results[0]).__name__ == ("Labels" if kind == "labels" else "Image")
    for format, suffix in FORMATS.items():
        file_save(results, tmp_path / "out", format)
        back = viewer.open(tmp_path / f"out{suffix}", plugin=PLUGIN)
        for found, result in zip(back, results, strict=True):
            same(found.data, result.data)
            assert (type(found), found.data.dtype) == (type(result), result.data.dtype)
            assert (found.axis_labels, tuple(found.scale)) == (tuple("zyx"), (1, 0.5, 0.5))
            assert [str(unit) for unit in found.units] == ["micrometer"] * 3


def test_the_notices_of_a_chosen_format_are_shown(viewer, file_save, tmp_path):
    layer = viewer.add_image(NOISE[0, 0], rotate=10)
    with notification_manager:
        file_save([layer], tmp_path / "a", "OME-TIFF")
        assert any("is rotated" in each.message for each in notification_manager.records)
    assert (tmp_path / "a.ome.tif").exists()


def test_a_file_that_another_layer_reads_is_not_replaced(viewer, file_save, tmp_path):
    write_image(tmp_path / "a.ome.zarr", INPUTS["image"][0])
    (lazy,) = viewer.open(tmp_path / "a.ome.zarr", plugin=PLUGIN)
    with pytest.raises(FileExistsError, match="still reads"):
        file_save([viewer.add_image(NOISE[1])], tmp_path / "a.ome.zarr", "OME-Zarr")
    same(lazy.data, NOISE[0])
