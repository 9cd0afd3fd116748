"""Each family's widget shows what it is best at on its sample, and offers its whole family."""

import numpy as np
import pytest
from reference import random_image, same
from skimage.measure import label

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers, samples

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def shown(viewer, dock, press):
    """A sample, and what a widget makes of it with nothing set."""

    def shown(key, name):
        (source,) = viewer.open_sample("napari-adaptive-morph", key)
        return source.data, press(dock(name))[0].data

    return shown


def test_the_sequential_filter_leaves_the_nuclei_without_debris_or_holes(shown):
    before, after = shown("rough_mask", "Alternating sequential filter")
    nuclei = samples.cells((256, 256), seed=3) > 400
    assert label(before).max() > 500 and label(after).max() == label(nuclei).max()
    assert label(after == 0).max() == label(~nuclei).max()


def test_the_soft_filter_clears_specks_and_keeps_the_processes(shown):
    before, after = shown("thin_mask", "Soft and fuzzy filter")
    assert label(before).max() > 500 and label(after).max() < 10
    thin = morph.area_opening(before, 50, connectivity=2) > morph.opening(before)
    assert after[thin].mean() > 0.9 > 0.5 > morph.soft_filter(before)[thin].mean()


def test_the_variant_filter_mends_fibres_and_joins_none(shown):
    before, after = (
        label(each[20:-20, 20:-20] > 500)
        for each in shown("broken_fibres", "Spatially variant filter")
    )
    assert after.max() < before.max() / 3
    for column in after.T:
        crossed = column[1:][np.diff(column) > 0]
        assert len(set(crossed)) == len(crossed) > 20


def test_the_sequential_median_is_offered(viewer, dock, press):
    image = viewer.add_image(random_image((30, 30))).data
    widget = dock("Alternating sequential filter")
    widget.operation.value = "Sequential median"
    same(press(widget)[0].data, morph.sequential_median(image, 2))


@pytest.mark.parametrize("kind", ["image", "labels"])
def test_reconstruction_is_offered(viewer, dock, press, settle, kind):
    pixels = random_image((30, 30), "u1")
    pixels = pixels if kind == "image" else (pixels > np.median(pixels)).astype("u1")
    image = getattr(viewer, f"add_{kind}")(pixels)
    marker = viewer.add_layer(layers.apply(morph.opening, image))
    widget = dock("Connected filter")
    widget.operation.value = "Reconstruction"
    assert not press(widget) and "Choose the Image" in widget.status.value
    widget.image.value = image
    expected = morph.reconstruction(marker.data, pixels)
    same(np.asarray(settle(widget).data), expected)
    (result,) = press(widget)
    same(result.data, expected)
    assert layers.recipe_of(result).steps[-1].filter == "reconstruction"
    widget.operation.value = "Fill holes"
    assert widget.connectivity.value == 1 and not widget.meaning.visible
