"""The widgets Denoise and Subtract background."""

import numpy as np
import pytest
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples

CLEAN = samples.fibres(96)


@pytest.fixture
def found(qtbot):
    def found(widget):
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        return widget.found.value

    return found


def test_denoise_says_what_noise_it_found(viewer, dock, press, found):
    (source,) = viewer.open_sample("napari-adaptive-morph", "fibres")
    widget = dock("Denoise")
    assert found(widget) == f"{morph.noise_model(source.data)}."
    assert found(widget).startswith("Shot noise") and "noise" not in widget.controls
    widget.strength.value = 1.5
    (result,) = press(widget)
    same(result.data, morph.denoise(source.data, strength=1.5))
    assert result.contrast_limits == source.contrast_limits

    widget.layer.value = viewer.add_image(samples.blobs(96))
    assert found(widget) == "No noise found, so nothing will change."
    viewer.layers.clear()
    assert found(widget) == ""


def test_frames_share_the_noise_that_is_named_and_colours_do_not(viewer, dock, press, found):
    rng = np.random.default_rng(0)
    frames = np.stack([rng.normal(100 + CLEAN, sigma) for sigma in (4, 8, 16)])
    viewer.add_image(frames, axis_labels=tuple("tyx"))
    widget = dock("Denoise")
    first = found(widget)
    viewer.dims.set_current_step(0, 0)
    assert found(widget) == first and "±" in first
    same(press(widget)[0].data, morph.denoise(frames, axes=(1, 2), pool=0))

    widget.layer.value = viewer.add_image(np.dstack(frames).astype("u1"), rgb=True)
    colours, texts = zip(*(line.split(": ", 1) for line in found(widget).splitlines()), strict=True)
    assert colours == ("Red", "Green", "Blue") and len(set(texts)) == 3


def test_the_background_is_subtracted_or_shown(viewer, dock, press):
    image = np.random.default_rng(0).poisson(5 * samples.fibres(256) + 500 + np.arange(256))
    image[9, 9] = 60000
    source = viewer.add_image(image, scale=(0.5, 0.5), units="um")
    widget = dock("Subtract background")
    widget.radius.value = 4
    (result,) = press(widget)
    same(result.data, morph.subtract_background(image, 8))
    low, high = result.contrast_limits
    assert -150 < low < 0 and 100 < high < 600

    widget.operation.value = "Background"
    (background,) = press(widget)
    same(background.data, morph.estimate_background(image, 8))
    # The source's upper limit is its hot pixel, under which the background would be black.
    assert background.contrast_limits == [source.contrast_limits[0], pytest.approx(800, abs=50)]
