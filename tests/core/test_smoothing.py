"""The Gaussian blur that the finders of objects share."""

import numpy as np
import pytest
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.execution.samples import Scale
from napari_adaptive_morph.core.smoothing import gaussian, gaussian_reach
from napari_adaptive_morph.filters.objects import _smoothed, _thresholds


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


@pytest.mark.parametrize(
    "shape", [(300,), (300, 1), (1, 300), (700, 601), (5, 1, 70), (7, 190, 230)]
)
def test_lone_pixels_are_trimmed_to_a_span_above_scipys_opening(shape):
    pixels = np.random.default_rng(0).standard_cauchy(shape).astype("f4")
    opened = ndimage.grey_opening(pixels, (1, 2, 2)[-len(shape) :])
    values, span = _smoothed.values_of(_smoothed.Part(pixels, pixels > 0), Scale(0, 1, (0, 1)))
    assert span == np.ptp(opened)
    assert np.array_equal(values, np.minimum(pixels, opened + np.float32(span)))


@pytest.mark.parametrize("ceiling", [-1, 0.1, 0.6, 0.95, 1])
def test_a_sample_up_to_a_ceiling_is_that_of_the_values_there(ceiling):
    values = np.random.default_rng(0).random(1_200_000, "f4")
    expected = _smoothed._sample(values[values <= ceiling])
    assert np.array_equal(_smoothed._sample_up_to(values, ceiling), expected)


@pytest.mark.parametrize("method", ["otsu", "yen", "isodata", "li"])
@pytest.mark.parametrize("digits", [0, 1, 7])
def test_a_level_needs_no_sorted_values(method, digits):
    values = np.random.default_rng(0).beta(0.4, 0.8, 9000).round(digits).astype("f4")
    expected = _thresholds.level_of(_thresholds.histogram_of(values), method)
    assert _thresholds.level_among(values, method) == expected
