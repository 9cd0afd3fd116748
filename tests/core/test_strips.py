"""Planes that are large enough to be shared between threads give what they would in one piece."""

import numpy as np
import pytest
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.smoothing import gaussian
from napari_adaptive_morph.filters.objects._distances import distance_map

SHAPE = (900, 301)


@pytest.fixture(scope="module")
def image():
    noise = np.random.default_rng(0).random(SHAPE)
    return (ndimage.uniform_filter(noise, 9) * 2000 + 30 * noise - 1000).astype("i2")


@pytest.mark.parametrize("side", [0, 130, 700])
def test_distances_are_scipys_however_thick_an_object_is(image, side):
    mask = image > 0
    mask[100 : 100 + side] = True
    with morph.threads(3):
        found = distance_map(mask, (1.5, 1))
    expected = ndimage.distance_transform_edt(mask, (1.5, 1)).astype("f4")
    np.testing.assert_array_equal(found, expected)


def test_threads_do_not_change_the_gaussian(image):
    plane = image.astype("f4")
    with morph.threads(3):
        found = gaussian(plane, [2.4, 1])
    with morph.threads(1):
        np.testing.assert_array_equal(found, gaussian(plane, [2.4, 1]))
    np.testing.assert_allclose(found, ndimage.gaussian_filter(plane, [2.4, 1]), atol=1e-3)


@pytest.mark.filterwarnings("ignore:Most of the image")
@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_the_spectrum_of_integers_is_that_of_floats(image, polarity):
    with morph.threads(3):
        whole, real = (morph.residues(each, 9, polarity=polarity) for each in (image, image * 1.0))
        np.testing.assert_array_equal(whole.spectrum, real.spectrum)
        np.testing.assert_array_equal(whole.remainder, real.remainder)
        np.testing.assert_array_equal(whole._summaries[()].marks, real._summaries[()].marks)


def test_a_skeleton_deeper_than_a_round_of_erosions_has_the_chessboard_distances(image):
    mask = image > 0
    mask[250:400, 20:120] = True
    with morph.threads(3):
        found = morph.skeleton(mask)
    depths = ndimage.distance_transform_cdt(np.pad(mask, 1))[1:-1, 1:-1]
    points = np.argwhere(mask & (ndimage.maximum_filter(depths, 3) == depths))
    np.testing.assert_array_equal(found.points, points)
    np.testing.assert_array_equal(found.radii, depths[tuple(points.T)] - 1)


@pytest.mark.parametrize(
    "function",
    [
        lambda image: morph.subtract_background(image, 6),
        lambda image: morph.fill_holes(image > 0),
        lambda image: morph.label_filter(ndimage.label(image > 0)[0], 2),
        lambda image: morph.reconstruction(image - 40, image, engine="numba"),
    ],
)
def test_threads_change_nothing(image, function):
    with morph.threads(1):
        alone = function(image)
    with morph.threads(3):
        np.testing.assert_array_equal(function(image), alone)
