import numpy as np
import tifffile
from reference import random_image

from napari_adaptive_morph.widgets import _dialogs


def test_a_radius_of_no_pixel_is_said_until_it_is_changed(viewer, dock, press):
    viewer.add_image(random_image((30, 30)), scale=(0.325, 0.325), units="um")
    widget = dock("Basic morphology")
    widget.radius.value = 0.1
    press(widget)
    assert widget.notices.visible and "pixel size of 0.325" in widget.notices.value
    widget.radius.value = 1
    press(widget)
    assert not widget.notices.visible


def test_run_on_folder_shows_each_notice_with_its_file(viewer, dock, press, tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "mask.tif", np.uint8(255) * random_image((30, 30), "?"))
    folders = iter([tmp_path / "in", tmp_path / "out"])
    monkeypatch.setattr(_dialogs, "folder", lambda *_: next(folders))
    viewer.add_image(random_image((30, 30)))
    widget = dock("Adaptive filter")
    press(widget, widget.sharing.folder_button)
    assert "mask.tif" in widget.notices.value and "is a mask" in widget.notices.value
