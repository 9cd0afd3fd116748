"""Background subtraction: no offset, no outline, and structures keep their height."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from reference import same
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.background._blur import blur, blur_steps

Y, X = np.indices((300, 320))
DISTANCE = np.hypot(Y - 150, X - 140)
GROUNDS = {
    "flat": np.full(Y.shape, 500.0),
    "slope": 500 + X + 0.5 * Y,
    "dome": 500 + 1000 * np.exp(-((Y - 150) ** 2 + (X - 160) ** 2) / (2 * 200**2)),
}


def noise(sigma, shape=Y.shape, width=0):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), width)
    return values * sigma / values.std()


@pytest.mark.parametrize("shape", [(50,), (1, 7), (23, 40), (5, 9, 30)])
@pytest.mark.parametrize("reach", [0, 1, 4, 27])
def test_the_blur_is_a_chain_of_mirrored_means_of_three(shape, reach):
    expected = image = noise(1, shape)
    for axis in range(len(shape)):
        for step in blur_steps(reach):
            taps = np.zeros(2 * step + 1)
            taps[::step] = 1 / 3
            expected = ndimage.correlate1d(expected, taps, axis, mode="reflect")
    assert sum(blur_steps(reach)) == reach
    np.testing.assert_allclose(blur(image, [reach] * len(shape)), expected, atol=1e-12)


@pytest.mark.parametrize("radius", [3, 25])
@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_noise_leaves_no_offset(radius, polarity):
    rng = np.random.default_rng(1)
    for image in (
        500 + noise(20),
        500 + noise(20, width=1.2),
        500 + noise(20, (12, 80, 80)),
        rng.poisson(400, Y.shape),
        rng.poisson(0.5, Y.shape),
    ):
        result = morph.subtract_background(image, radius, polarity=polarity)
        assert abs(result.mean()) < image.std() / 8


@pytest.mark.parametrize("ground", GROUNDS.values(), ids=GROUNDS)
@pytest.mark.parametrize("radius", [4, 20])
@pytest.mark.parametrize("sigma", [0, 10])
def test_disks_and_spots_keep_their_height(ground, radius, sigma):
    for shape in (radius >= DISTANCE, np.exp(-2 * (DISTANCE / radius) ** 2)):
        grain = noise(sigma)
        result = morph.subtract_background(ground + 200 * shape + grain, radius) - grain
        assert result[150, 140] == pytest.approx(200, rel=0.05)
        # Where a spot's skirt is within the noise, it passes for ground.
        assert np.abs(result - 200 * shape).max() < 12


def test_a_slope_leaves_no_rim_and_no_outline():
    assert np.abs(morph.subtract_background(GROUNDS["slope"], 25)).max() < 0.5
    background = morph.estimate_background(GROUNDS["slope"] + noise(20), 25)
    assert np.abs(background - GROUNDS["slope"]).max() < 4
    assert np.abs(ndimage.laplace(background)[1:-1, 1:-1]).max() < 0.1


def test_the_scale_of_intensity_does_not_matter():
    image = GROUNDS["dome"] + noise(10) + 200 * (DISTANCE < 9)
    expected = morph.subtract_background(image, 10)
    for factor in (1e-3, 1e3):
        result = morph.subtract_background(image * factor, 10)
        np.testing.assert_allclose(result / factor, expected, atol=0.05)


@pytest.mark.parametrize("depth", [200, 500])
def test_dark_structures_are_negative_even_if_they_are_black(depth):
    image = (500 - depth * (DISTANCE <= 12)).astype("u2")
    result = morph.subtract_background(image, 12, polarity="dark")
    same(result, image.astype("f4") - 500)
    same(result, image - morph.estimate_background(image, 12, polarity="dark"))


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_hot_and_dead_pixels_and_padding_do_not_move_the_background(polarity):
    image, chance = 1000 + noise(10), np.random.default_rng(2).random(Y.shape)
    image[chance < 0.003], image[chance > 0.997] = 0, 60000
    padding = (X < 3) | (Y < 50)
    image[padding] = 0
    background = morph.estimate_background(image, 15, polarity=polarity)
    assert np.abs(background[4 + 50 :, 4:] - 1000).max() < 5
    assert not background[padding].any()


def test_the_radius_is_in_the_unit_of_unequal_voxels():
    z, y, x = np.indices((24, 90, 90))
    ball = np.sqrt((2 * (z - 12)) ** 2 + (0.5 * (y - 45)) ** 2 + (0.5 * (x - 45)) ** 2) <= 4
    image = 100 + 3 * z + 0.5 * x + 200 * ball
    result = morph.subtract_background(image, 4, spacing=(2, 0.5, 0.5))
    assert np.abs(result - 200 * ball).max() < 10


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_chunks_give_the_same_bits(polarity):
    image = (GROUNDS["dome"] + noise(30) + 200 * (DISTANCE < 3)).astype("u2")
    image[:20, :70] = image[200:230, 200:240] = 0
    lazy = morph.subtract_background(da.from_array(image, 70), 3, polarity=polarity)
    same(lazy.compute(), morph.subtract_background(image, 3, polarity=polarity))


def test_real_spots_come_to_stand_on_level_ground(data):
    image = tifffile.imread(data / "real" / "spots_uneven_background.tif")
    result = morph.subtract_background(image, 10)
    before, after = (ndimage.median_filter(each[::4, ::4], 15) for each in (image, result))
    assert np.ptp(after) < np.ptp(before) / 5


def test_a_mask_gets_a_notice_and_bad_arguments_an_error():
    with pytest.warns(morph.Notice, match="white top-hat"):
        morph.subtract_background((DISTANCE < 9) * np.uint8(255), 10)
    with pytest.raises(ValueError, match="polarity must be one of"):
        morph.subtract_background(X, 3, polarity="light")
    with pytest.raises(ValueError, match="radius must be"):
        morph.subtract_background(X, -1)
