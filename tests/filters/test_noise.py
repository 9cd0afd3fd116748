import numpy as np
import pytest
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples
from napari_adaptive_morph.core.notices import collecting


def noise(shape, blur=0):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), blur)
    return field / field.std()


@pytest.mark.parametrize("shape", [(50_000,), (256, 256), (10, 90, 90)])
def test_white_noise(shape):
    assert morph.estimate_noise(100 + 7 * noise(shape)) == pytest.approx(7, rel=0.06)


@pytest.mark.parametrize("blur", [0, 0.7, 1])
def test_noise_over_structures_even_if_correlated(blur):
    added = 8 * noise((400, 400), blur)
    assert morph.estimate_noise(samples.cells((400, 400)) + added) == pytest.approx(8, rel=0.1)
    # With edges everywhere it errs on the low side, which cannot make regions leak.
    assert 4 < morph.estimate_noise(samples.blobs(400) + added) < 9


def test_padding_and_nan_are_left_out():
    image = np.pad(100 + 5 * noise((150, 150)), 150)
    image[200, 200] = np.nan
    assert morph.estimate_noise(image) == pytest.approx(5, rel=0.1)


def test_one_estimate_for_each_plane():
    image = noise((80, 80, 2)) * [1, 10]
    assert morph.estimate_noise(image, axes=(0, 1)) == pytest.approx([1, 10], rel=0.1)


@pytest.mark.parametrize("shape", [(1, 1), (0, 5), (40, 40)])
def test_a_constant_has_no_noise(shape):
    assert morph.estimate_noise(np.full(shape, 3)) == 0


@pytest.mark.parametrize("function", [morph.adaptive_asf, morph.adaptive_asf_levels])
@pytest.mark.parametrize("mean", [0.1, 0.5, 1])
def test_the_adaptive_filter_names_denoise_when_it_loses_photons(function, mean):
    with pytest.warns(morph.Notice, match="Use denoise"):
        function(np.random.default_rng(0).poisson(mean, (64, 64)).astype(np.uint16))


@pytest.mark.parametrize("sequence", ["balanced", "open-close"])
def test_the_adaptive_filter_is_silent_when_it_keeps_the_signal(sequence):
    with collecting() as found:
        for image in (100 + 5 * noise((64, 64)), samples.blobs(64) + 8 * noise((64, 64))):
            morph.adaptive_asf(image, sequence=sequence)
    assert found == []
