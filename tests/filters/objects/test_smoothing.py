"""The Gaussian blur that the finders of objects share."""

import numpy as np
import pytest
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.objects._smoothing import gaussian, gaussian_reach


def noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize(
    ("shape", "sigmas"),
    [
        ((50,), (2,)),
        ((1, 1), (1, 1)),
        ((0, 5), (1, 1)),
        ((37, 53), (1.3, 0.4)),
        ((37, 53), (0, 0)),
        ((5, 3), (9, 7)),
        ((7, 20, 33), (0.6, 2, 3)),
        ((7, 20, 33), (4, 0, 0.1)),
        ((4, 9, 107), (1, 1, 5)),
    ],
)
def test_equals_scipy(shape, sigmas):
    image = noise(shape)
    result = gaussian(image, sigmas)
    assert result.dtype == np.float32
    assert not np.shares_memory(result, image)
    np.testing.assert_allclose(result, ndimage.gaussian_filter(image, sigmas), atol=1e-6)


@pytest.mark.parametrize("shape", [(600, 501), (30, 90, 101)])
def test_neither_threads_nor_windows_change_a_bit(shape):
    image, sigmas, reach = noise(shape), (1.5,) * len(shape), gaussian_reach(1.5)
    with morph.threads(1):
        whole = gaussian(image, sigmas)
    with morph.threads(3):
        np.testing.assert_array_equal(gaussian(image, sigmas), whole)
    window, inner = (slice(3, -2),) * len(shape), (slice(reach, -reach),) * len(shape)
    np.testing.assert_array_equal(gaussian(image[window], sigmas)[inner], whole[window][inner])
