import numpy as np
import pytest
from reference import same
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples


def noise(sigma, shape=(64, 64)):
    return np.random.default_rng(0).normal(120, sigma, shape).astype("u2")


def tolerances_of(layer):
    return layer.metadata["adaptive_morph"]["parameters"]["tolerances"]


def steps_for(image, count):
    return [float(f"{morph.estimate_noise(image) * k / 4:.3g}") for k in range(1, count + 1)]


def test_strength_is_relative_to_each_layers_noise(viewer, dock, press, settle, qtbot):
    loud, quiet = viewer.add_image(noise(20)), viewer.add_image(noise(2))
    viewer.layers.selection.active = loud
    widget = dock("Adaptive filter")
    settle(widget)
    widget.strength.value = 4
    viewer.layers.selection.active = quiet
    qtbot.waitUntil(lambda: widget.layer.value is quiet)
    widget.apply()  # Before the new layer has been measured.
    settle(widget)
    assert tolerances_of(viewer.layers.selection.active) == steps_for(quiet.data, 4)
    viewer.layers.selection = {loud, quiet}
    settle(widget)
    assert sorted(map(tolerances_of, press(widget))) == [
        steps_for(each.data, 4) for each in (quiet, loud)
    ]


def test_typed_tolerances_are_dropped_for_another_layer(viewer, dock, settle):
    other, _ = viewer.add_image(noise(2)), viewer.add_image(noise(20))
    widget = dock("Adaptive filter")
    widget.tolerances.value = "50, 90"
    settle(widget)
    assert widget.call(widget.source()).parameters["tolerances"] == [50, 90]
    widget.layer.value = other
    settle(widget)
    assert widget.call(widget.source()).parameters["tolerances"] is None


def test_frames_are_filtered_alike(viewer, dock, press, settle):
    movie = np.stack([noise(3), noise(9), noise(27)])
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    widget, shown = dock("Adaptive filter"), set()
    for frame in range(3):
        viewer.dims.set_current_step(0, frame)
        settle(widget)
        shown.add(widget.tolerances.value)
    assert len(shown) == 1
    expected = morph.adaptive_asf(movie, morph.auto_tolerances(movie[1]), axes=(1, 2))
    same(press(widget)[0].data, expected)


def test_strength_counts_in_the_objects_noise_on_a_quiet_ground(viewer, dock, settle):
    light = ndimage.gaussian_filter(np.where(samples.cells((256, 256)) > 400, 50, 0.2), 3)
    image = np.random.default_rng(0).normal(light + 10, np.sqrt(4 * light)).round().astype("u1")
    viewer.add_image(image)
    widget = dock("Adaptive filter")
    settle(widget)
    widget.strength.value = 2
    (step,) = morph.auto_tolerances(image)
    assert step >= 1 and widget.arguments()["tolerances"] == [step, pytest.approx(2 * step, 0.01)]
