"""The widgets Denoise and Subtract background."""

import numpy as np
import pytest
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers, samples
from napari_adaptive_morph.core.notices import collecting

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
    assert found(widget).startswith("Shot noise") and not widget.noise.visible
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
    first, widget.time.value = found(widget), False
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


def test_a_movie_is_denoised_across_time_and_positions_are_not(viewer, dock, press, settle):
    movie = np.random.default_rng(0).poisson(np.tile(np.arange(48.0) % 12, (6, 48, 1)))
    viewer.add_image(movie, axis_labels=("series", "y", "x"))
    widget = dock("Denoise")
    settle(widget)
    assert widget.strength.visible and not widget.time.visible
    viewer.add_image(movie, axis_labels=tuple("tyx"))
    assert widget.time.visible and widget.time.value
    expected = morph.denoise(movie, time=0, strength=1.5)
    widget.strength.value = 1.5
    assert np.array_equal(settle(widget).data[0], expected[viewer.dims.current_step[0]])
    (result,) = press(widget)
    assert np.array_equal(result.data, expected)
    assert layers.recipe_of(result).steps[0].parameters["time"] is True

    viewer.add_image(movie)  # Its first axis may as well be depth.
    assert widget.time.visible and not widget.time.value
    widget.time.value = True
    assert np.array_equal(press(widget)[0].data, expected)
    widget.space.native.setCurrentText("3D")
    assert not widget.time.visible and widget.call(widget.source()).parameters["time"] is None
    settle(widget)


def disks(radius):
    """Noisy disks on a slope, and the radius that is chosen for them in pixels of 0.5 µm."""
    y, x = np.indices((192, 192)) % 48 - 24
    image = np.random.default_rng(0).poisson(300 * (np.hypot(y, x) < radius) + np.arange(192) + 99)
    with collecting() as notices:
        morph.subtract_background(image, spacing=0.5)
    return image, notices[0].value


def test_the_backgrounds_radius_is_chosen_and_shown_for_each_channel(viewer, dock, press, settle):
    (small, low), (large, high) = disks(3), disks(12)
    assert 1.5 < low < 6 < high
    first, second = (viewer.add_image(x, scale=(0.5, 0.5), units="um") for x in (small, large))
    widget = dock("Subtract background")
    assert settle(widget) is None and widget.radius.box.native.text() == f"{high:.3f} µm"
    viewer.layers.selection = {first}
    widget.preview.button.native.click()
    same(settle(widget).data, morph.subtract_background(small, low, spacing=0.5))
    assert widget.radius.value == low and widget.radius.automatic.value

    viewer.layers.selection = {first, second}
    results = sorted(press(widget), key=viewer.layers.index)
    assert widget.status.value.endswith(f"Radii of {low:g} to {high:g} µm.")
    for result, image, radius in zip(results, (small, large), (low, high), strict=True):
        same(result.data, morph.subtract_background(image, radius, spacing=0.5))
        assert layers.recipe_of(result).steps[0].parameters["radius"] is None


@pytest.mark.parametrize(
    "fix",
    [
        lambda radius: setattr(radius, "value", radius.value),
        lambda radius: setattr(radius.slider, "value", 40),
        lambda radius: setattr(radius.box, "value", 40),
        lambda radius: radius.automatic.native.click(),
    ],
)
def test_setting_the_radius_in_any_way_fixes_it(viewer, dock, press, settle, fix):
    viewer.add_image(disks(3)[0])
    widget = dock("Subtract background")
    settle(widget)
    fix(widget.radius)
    fixed, (image, chosen) = widget.radius.value, disks(12)
    viewer.add_image(image)
    same(press(widget)[0].data, morph.subtract_background(image, fixed))
    widget.radius.automatic.native.click()
    settle(widget)
    assert widget.radius.value == 2 * chosen != fixed


def test_noise_that_is_not_found_can_be_typed(viewer, dock, press):
    viewer.add_image(CLEAN)
    widget = dock("Denoise")
    press(widget)
    assert "set 'Noise'" in widget.notices.value
    widget.layer.value = viewer.layers[0]
    widget.noise.value = 5
    same(press(widget)[0].data, morph.denoise(CLEAN, noise=5))
    assert not widget.found.value
    viewer.add_image(CLEAN + 1)
    assert widget.noise.value is None
