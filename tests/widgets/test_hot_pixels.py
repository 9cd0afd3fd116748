import numpy as np
import pytest
from reference import same

import napari_adaptive_morph as morph


def camera(shape):
    image = np.random.default_rng(0).normal(200, 5, shape).astype("u2")
    image[..., 20, 20] = 60_000
    return image


@pytest.mark.parametrize("name", ["Remove hot pixels", "Spatially variant filter"])
def test_defaults_repair_a_volume_and_give_it_limits_of_its_own(viewer, dock, press, qtbot, name):
    stack = camera((5, 48, 48))
    viewer.add_image(stack, scale=(2, 0.5, 0.5), units="um", contrast_limits=(150, 60_000))
    widget = dock(name)
    widget.operation.value = widget.operation.choices[-1]  # That which detects grains.
    widget.preview.request()
    qtbot.waitUntil(lambda: widget.preview.shown.layer is not None, timeout=120_000)
    assert widget.preview.shown.layer.contrast_limits[1] < 230
    widget.show_map.value = True
    result, detected = press(widget)
    assert len(widget.space.value) == 3 and "5 pixels changed." in widget.status.value
    assert np.abs(result.data[:, 20, 20] - 200.0).max() <= 10
    assert result.contrast_limits == [150, result.data.max()]
    same(detected.data > 0, stack == 60_000)


def test_the_controls_reach_the_filter(viewer, dock, press):
    image = camera((64, 64))
    image[:, 40] += 30
    image[50, 9] = 260
    viewer.add_image(image)
    widget = dock("Remove hot pixels")
    assert press(widget)[0].data[50, 9] < 215 and "2 pixels changed." in widget.status.value
    widget.threshold.value, widget.rows_and_columns.value = 14, True
    (result,) = press(widget)
    assert result.data[50, 9] == 260 and result.data[:, 40].mean() < 202
    options = {"method": "median", "threshold": 14, "rows_and_columns": True}
    same(result.data, morph.remove_grains(image, 1, **options))
