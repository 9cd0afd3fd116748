"""Noise that has lost its finest frequencies, or that hides in a texture or beside padding."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.data import camera, coins
from skimage.restoration import richardson_lucy

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples
from napari_adaptive_morph.core.notices import collecting

Y, X = np.indices((256, 256))
BLOBS = ndimage.gaussian_filter(60 + 120.0 * (np.hypot(Y % 64 - 32, X % 64 - 32) < 18), 1.5)


def error(image):
    return np.sqrt(np.mean((image - BLOBS) ** 2))


def as_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(image.round().clip(0, 255).astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize("quality", [75, 85, 95])
@pytest.mark.parametrize("corner", [0, 3])
def test_noise_is_found_after_jpeg_also_in_a_crop(quality, corner):
    noisy = np.roll(as_jpeg(np.random.default_rng(0).normal(BLOBS, 8), quality), -corner, (0, 1))
    found, given = (np.roll(morph.denoise(noisy, noise=n), corner, (0, 1)) for n in (None, 8))
    assert error(found) < 1.25 * error(given) < 4


@pytest.mark.parametrize("photograph", [camera, coins])
@pytest.mark.parametrize("quality", [85, 95])
def test_the_texture_of_a_jpeg_is_not_taken_for_noise(photograph, quality):
    assert morph.noise_model(as_jpeg(photograph(), quality)).sigma(128) < 5


@pytest.mark.parametrize("iterations", [5, 20])
def test_deconvolved_noise_is_removed_or_a_notice_has_the_cure(iterations):
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 8), 2)
    noisy = np.random.default_rng(0).poisson(np.pad(ndimage.convolve(BLOBS, psf), 32, "edge"))
    sharp = richardson_lucy(noisy.astype(float), psf, iterations, clip=False)[32:-32, 32:-32]
    with collecting() as notices:
        result = morph.denoise(sharp)
    if notices:
        cure = notices[0].cures[0]
        result = morph.denoise(sharp, **{cure.name: cure.value or 8})
    ground = ndimage.binary_erosion(BLOBS < 60.01, iterations=6)
    assert result[ground].std() < 0.7 * sharp[ground].std()


def test_real_images_get_no_notice_of_a_smooth_grain(data):
    paths = sorted(data.glob("denoise/*_noisy.png"))
    with collecting() as notices:
        for path in paths:
            morph.denoise(np.asarray(Image.open(path)))
    assert paths and not notices


@pytest.mark.parametrize("width", [2, 5, 13])
def test_padding_does_not_hide_the_noise_above_a_cameras_offset(width):
    noisy = np.pad(100 + np.random.default_rng(0).poisson(BLOBS / 20), ((0, 0), (width, 0)))
    assert morph.noise_model(noisy).sigma(103) == pytest.approx(3**0.5, 0.15)


def test_a_dense_texture_of_few_photons_has_noise():
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 1.5)
    clean = 2.2 * np.exp(0.8 * texture / texture.std())
    model = morph.noise_model(np.random.default_rng(1).poisson(clean))
    assert 1 < model.sigma(3) < 3
    assert not morph.noise_model(samples.fibres(128)).variance
