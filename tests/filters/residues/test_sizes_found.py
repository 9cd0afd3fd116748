import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.residues import sizes

Y, X = np.indices((320, 320))
BACKGROUND = 100 + 150 * np.exp(-((Y - 130) ** 2 + (X - 190) ** 2) / 2e4) + X / 10


def disks(small, large):
    """Large disks on a grid, and small ones between them."""
    y, x = Y % 80, X % 80
    return (np.hypot(y - 30, x - 30) < large) | (np.hypot(y - 66, x % 40 - 20) < small)


@pytest.mark.parametrize("radii", [(5, 20), (3, 12), (8, 16)])
def test_two_sizes_are_found_under_noise_and_an_uneven_background(radii):
    image = np.random.default_rng(0).poisson(BACKGROUND + 80 * disks(*radii))
    assert sorted(morph.main_radii(image)) == pytest.approx(radii, rel=0.1)


def test_polarity_spacing_masks_missing_pixels_and_lazy_images():
    mask = disks(7, 22)
    expected = pytest.approx([3.5, 11], rel=0.1)
    assert sorted(morph.main_radii(~mask, polarity="dark", spacing=0.5)) == expected
    image = np.random.default_rng(0).normal(50.0 * mask, 5)
    image[::50, ::50] = np.nan
    assert sorted(morph.main_radii(da.from_array(image, 100), spacing=0.5)) == expected


@pytest.mark.parametrize("radius", [4, 7, 8, 10, 20])
def test_a_mask_of_one_size_has_one_peak(radius):
    assert morph.main_radii(disks(0, radius)) == pytest.approx([radius], rel=0.05)


def test_balls_on_unequal_pixels():
    z, y, x = np.indices((24, 64, 64))
    balls = np.sqrt((2 * (z % 12 - 6)) ** 2 + (y % 32 - 16) ** 2 + (x % 32 - 16) ** 2) < 7
    image = np.random.default_rng(0).poisson(20 + 40 * balls)
    assert morph.main_radii(image, spacing=(2, 1, 1))[0] == pytest.approx(7, rel=0.15)


def test_noise_and_background_have_no_size():
    random = np.random.default_rng(0)
    white = random.normal(100, 10, Y.shape)
    for image in (
        white,
        ndimage.gaussian_filter(white, 1),
        random.poisson(0.3, Y.shape),
        random.poisson(BACKGROUND),
        np.ones((1, 9)),
        np.ones((0, 9)),
    ):
        assert morph.main_radii(image) == []


def test_only_the_centre_of_a_large_image_is_read(monkeypatch):
    monkeypatch.setattr(sizes, "_SAMPLE_PIXELS", 200**2)
    image = np.pad(disks(0, 10)[:140, :140], 300)
    image[:100, :100] = True
    assert morph.main_radii(image) == pytest.approx([10], rel=0.1)


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="no pixel with a finite value"):
        morph.main_radii(np.full((9, 9), np.nan))
    with pytest.raises(TypeError, match="name of a shape"):
        morph.main_radii(np.eye(9), footprint=np.ones((3, 3)))


@pytest.mark.parametrize(
    ("name", "spacing", "low", "high"),
    [
        ("nuclei_noisy_calibrated", 0.166, 7, 10),
        ("bbbc039_A02_s1", 1, 11, 14),
        ("autophagosomes", 1, 1.5, 4),
    ],
)
def test_real_images(data, name, spacing, low, high):
    image = tifffile.imread(data / "real" / f"{name}.tif")
    assert low < morph.main_radii(image, spacing=spacing)[0] < high
