"""A bias that follows the condition is worse than noise."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.io import ImageFile
from napari_adaptive_morph.recipes import Recipe, Step

SHAPE = (400, 400)
PLACES = 10 + 20 * np.random.default_rng(0).permutation(np.argwhere(np.ones((20, 20))))
SETTINGS = pytest.mark.parametrize("given", [{}, {"min_height": 100, "max_radius": 8}])


def spots(count, gain=1):
    """Of 37 pixels, as a disk of radius 3.4, and of height 300, or `gain` times that."""
    points = np.zeros(SHAPE)
    points[tuple(PLACES[:count].T)] = gain
    disk = np.hypot(*np.ogrid[-3:4, -3:4]) <= 3.2
    return 300 * ndimage.gaussian_filter(ndimage.grey_dilation(points, footprint=disk), 1)


def noisy(light):
    return np.random.default_rng(1).normal(500 + light, 20)


def numbers(image, **given):
    row = morph.measure_sizes(image, **given)
    return row["structures"].item(), row["median_radius"].item()


def test_noise_of_any_kind_holds_about_no_structure():
    white = noisy(np.zeros(SHAPE))
    hot = white + 3000 * (np.random.default_rng(2).random(SHAPE) < 0.001)
    clipped = np.clip(white - 520, 0, None).astype("u2")
    for image in (white, ndimage.gaussian_filter(white, 0.8), clipped, hot):
        assert numbers(image)[0] <= 2


@SETTINGS
@pytest.mark.parametrize(("count", "gain"), [(30, 1), (90, 1), (300, 1), (90, 3)])
def test_the_count_follows_the_dose(count, gain, given):
    assert numbers(noisy(spots(count, gain)), **given) == pytest.approx((count, 3.4), rel=0.1)


def test_the_count_follows_the_dose_on_a_real_ground(data):
    ground = tifffile.imread(data / "real" / "bbbc039_A02_s1.tif")[:400, :400]
    counts = [(morph.Structures(ground + 3 * spots(n)).radii < 4.5).sum() for n in (0, 30, 90, 300)]
    assert np.subtract(counts[1:], counts[0]) == pytest.approx([30, 90, 300], rel=0.1)


@SETTINGS
def test_outliers_and_the_ground_leave_the_others_alone(given):
    light, (y, x) = spots(90), np.indices(SHAPE)
    before, dead = numbers(noisy(light), **given), noisy(light)
    dead[0, 0] = 0
    bright = noisy(light + spots(3, 29))
    hill = noisy(light + 1500 * np.exp(-((y - 150) ** 2 + (x - 250) ** 2) / 40_000))
    for image in (bright, np.minimum(bright, 4095), dead, hill, noisy(light + 3 * x)):
        assert numbers(image, **given) == pytest.approx(before, rel=0.04)


def test_flips_gains_and_units_change_nothing(data):
    image = tifffile.imread(data / "real" / "bbbc039_A02_s1.tif")
    before = numbers(image)
    for other in (image[::-1], image[:, ::-1], image.T, image / 1e4 - 7, image * 3 + 1000):
        assert numbers(other) == pytest.approx(before, rel=0.02)
    assert numbers(image, spacing=325) == pytest.approx((before[0], 325 * before[1]))


def test_a_thin_stack_is_read_as_its_slices():
    stack = np.random.default_rng(1).normal(500 + np.stack([spots(90)] * 3), 20)
    assert numbers(stack, spacing=(30, 1, 1))[1] == pytest.approx(numbers(stack[1])[1], rel=0.05)


def test_what_denoising_leaves_is_no_structure():
    raw = noisy(2 * spots(90)).astype("u2")
    assert numbers(morph.denoise(raw)) == pytest.approx((90, 3.4), rel=0.1)
    with pytest.warns(morph.Notice, match="lost its noise"):
        assert numbers(ndimage.zoom(raw, 2, order=1))[1] == pytest.approx(6.8, rel=0.1)


def test_one_structure_that_outweighs_the_others_is_told():
    patch = np.hypot(*np.indices(SHAPE) - 200) < 45
    with pytest.warns(morph.Notice, match="One structure of radius 4[345]"):
        morph.measure_sizes(noisy(spots(60) + 300 * patch))


def test_balls_among_few_slices_are_counted_once():
    rng, (z, y, x) = np.random.default_rng(0), np.mgrid[:24, :128, :128]
    middles = (11 + rng.random((4, 4))).repeat(32, 0).repeat(32, 1)
    balls = np.hypot(4 * (z - middles), np.hypot(y % 32 - 16, x % 32 - 16)) <= 8
    image = rng.normal(ndimage.gaussian_filter(300.0 * balls, (0.3, 0.7, 0.7)), 10)
    assert numbers(image, spacing=(0.4, 0.1, 0.1)) == pytest.approx((16, 0.8), rel=0.04)


def test_a_bound_in_pixels_leaves_the_table_in_the_images_unit():
    image = ImageFile(noisy(spots(90)), "YX", {"Y": 0.5, "X": 0.5}, "µm")
    table = Recipe([Step("measure_sizes", {"max_radius": 5})]).apply(image)
    assert table["unit"] == "µm" and table["median_radius"] == pytest.approx(1.7, rel=0.05)
    with pytest.raises(ValueError, match="grey levels"):
        morph.measure_sizes(image.data, image.data.astype("u2"))
