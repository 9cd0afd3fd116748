import numpy as np
import pytest
from reference import same
from scipy import ndimage
from skimage import data

import napari_adaptive_morph as morph

both_methods = pytest.mark.parametrize("method", ["asf", "median"])


@both_methods
def test_only_detected_pixels_change(method):
    noisy = morph.add_grain_noise(data.camera(), 0.002, 3, rng=0).astype("f4")
    once = morph.remove_grains(noisy, 3, method=method, iterations=1)
    outside = morph.detect_grains(noisy, 3) == 0
    same(once[outside], noisy[outside])
    same(
        morph.remove_grains(noisy, 3, method=method),
        morph.remove_grains(once, 3, method=method, iterations=1),
    )


@both_methods
@pytest.mark.parametrize("shape", [(80, 80), (20, 40, 40)])
def test_hot_pixels_and_rays_go_and_real_spots_stay(method, shape):
    centre = tuple(n // 2 for n in shape)
    spot = np.zeros(shape)
    spot[centre] = 1
    spot = ndimage.gaussian_filter(spot, 1.3)
    clean = np.random.default_rng(0).normal(500 + 2000 * spot / spot.max(), 10).astype("u2")
    noisy = clean.copy()
    plane = noisy[5] if len(shape) == 3 else noisy
    plane[8, 8], plane[0, 30], plane[30, 8] = 700, 9000, 300
    plane[range(28, 33), range(28, 33)] = 4000
    result = morph.remove_grains(noisy, 1, method=method)
    assert np.abs(result - clean.astype(int)).max() < 70
    same(result[spot > 0.01 * spot.max()], clean[spot > 0.01 * spot.max()])


def test_grains_get_elements_a_little_larger_and_objects_none():
    mask = np.zeros((60, 60), bool)
    mask[5, 5] = mask[5:10, 20:25] = mask[20:29, 5:14] = True
    mask[range(25, 55), range(25, 55)] = True
    radii = morph.detect_grains(mask, 3)
    assert radii[5, 5] == 1 and (radii[5:10, 20:25] == 3).all() and np.count_nonzero(radii) == 26
    same(morph.detect_grains(~mask * np.uint8(255), 3), radii)


def test_noise_follows_the_germ_grain_model():
    image = np.tile(np.uint8([0, 200] + [100] * 498), (500, 1))
    noisy = morph.add_grain_noise(image, 0.002, 3, rng=1)
    same(noisy, morph.add_grain_noise(image, 0.002, 3, rng=np.random.default_rng(1)))
    for value in (0, 200):
        assert np.mean(noisy[:, 2:] == value) == pytest.approx(0.002 * 21, rel=0.2)
    assert len(np.unique(morph.add_grain_noise(image, 0.002, 3, rng=1, saturated=False))) > 50
