import threading
import time

import numpy as np
import pytest
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers


def working():
    return [thread for thread in threading.enumerate() if thread.name.startswith("morph-")]


def test_apply_with_no_settings_denoises(viewer, dock, press):
    (source,) = viewer.open_sample("napari-adaptive-morph", "nuclei")
    (result,) = press(dock("Adaptive filter"))
    same(result.data, layers.apply(morph.adaptive_asf, source).data)
    assert morph.estimate_noise(result.data) < morph.estimate_noise(source.data) / 2
    assert np.array_equal(result.extent.world, source.extent.world)


def test_sizes_and_dimensions_follow_the_layer(viewer, dock, press):
    image = random_image((6, 20, 20))
    viewer.add_image(image, scale=(2, 0.5, 0.5), units="um")
    widget = dock("Basic morphology")
    assert widget.space.current_choice == "3D"
    widget.radius.slider.value = 4
    assert widget.radius.box.native.text().endswith("µm") and widget.radius.value == 2
    same(press(widget)[0].data, morph.opening(image, 2, spacing=(2, 0.5, 0.5)))
    widget.space.native.setCurrentText("Slice by slice")
    same(press(widget)[0].data, morph.opening(image, 4, axes=(1, 2)))
    widget.layer.value.scale = (6, 3, 3)
    assert widget.radius.value == 12


def test_errors_are_plain_messages(viewer, dock, press):
    widget = dock("Alternating sequential filter")
    assert not press(widget) and "Open an image first" in widget.status.value
    viewer.add_labels(random_image((9, 9), "u1") % 3)
    assert not press(widget) and "Use foreground" in widget.status.value
    widget.foreground.value = True
    assert press(widget)[0].data.max() == 1


@pytest.mark.parametrize("how", ["cancel", "remove", "close dock", "close viewer"])
def test_an_interrupted_run_leaves_nothing_behind(viewer, dock, qtbot, how):
    viewer.add_image(random_image((400, 300, 300), "u1"))
    widget = dock("Adaptive filter")
    widget.apply_button.native.click()
    qtbot.waitUntil(lambda: widget.progress_bar.value > 0, timeout=120_000)
    {
        "cancel": widget.cancel_button.native.click,
        "remove": viewer.layers.pop,
        "close dock": lambda: viewer.window.remove_dock_widget(widget.native),
        "close viewer": viewer.window.close,
    }[how]()
    assert not widget.runner.busy
    qtbot.waitUntil(lambda: not working(), timeout=60_000)
    qtbot.wait(30)
    assert len(viewer.layers) == (how != "remove")


def test_renaming_the_source_during_a_run(viewer, dock, qtbot):
    layer = viewer.add_image(random_image((200, 200)))
    widget = dock("Adaptive filter")
    widget.apply()
    layer.name = "renamed"
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=120_000)
    assert widget.layer.current_choice == "renamed"


@pytest.mark.slow
def test_a_compile_is_announced(dock, qtbot):
    import numba

    widget, seen = dock("Basic morphology"), []

    def work():
        while not seen:
            numba.njit(lambda: 1)()
            time.sleep(0.001)

    widget.runner.start(work, lambda _: None)
    try:
        qtbot.waitUntil(lambda: "Compiling" in widget.status.value, timeout=60_000)
    finally:
        seen.append(True)
    qtbot.waitUntil(lambda: not widget.runner.busy, timeout=60_000)
    assert "Compiling" not in widget.status.value
