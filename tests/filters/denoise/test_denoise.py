"""What `denoise` keeps and what it removes, with no parameter set."""

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Labels
from PIL import Image
from reference import same
from scipy import ndimage
from skimage import measure
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_tv_chambolle

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers, samples
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image


def camera(signal, seed=0):
    """A mean of 200, with noise of 5."""
    return np.rint(np.random.default_rng(seed).normal(200.0 + signal, 5)).astype("u2")


def psnr(clean, result):
    return peak_signal_noise_ratio(np.float64(clean), np.float64(result), data_range=255)


def best_gaussian(clean, noisy):
    sigmas = (0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.3, 1.6, 2, 2.5, 3.3, 4, 5)
    return max(psnr(clean, ndimage.gaussian_filter(np.float32(noisy), each)) for each in sigmas)


def test_real_frames_beat_their_best_gaussian(data):
    scores = []
    for path in sorted(data.glob("denoise/*_noisy.png")):
        noisy, clean = (
            np.asarray(Image.open(p)) for p in (path, str(path).replace("noisy", "clean"))
        )
        result = morph.denoise(noisy)
        scores.append(psnr(clean, result))
        assert scores[-1] > best_gaussian(clean, noisy) - 0.1, path.name
        assert result.mean() == pytest.approx(noisy.mean(), 0.01)
    assert len(scores) == 7 and np.mean(scores) >= 34.4


@pytest.mark.parametrize("photons", [0.2, 1, 5])
def test_frames_whose_noise_is_larger_than_their_signal(photons):
    clean = (samples.cells((256, 256)) - 150) / 7
    gain = clean.mean() / photons
    noisy = gain * np.random.default_rng(0).poisson(clean / gain)
    assert psnr(clean, morph.denoise(noisy)) > best_gaussian(clean, noisy)


def test_flat_blobs_beat_tuned_total_variation():
    clean = samples.blobs()
    noisy = np.random.default_rng(0).normal(clean, 8)
    tuned = max(psnr(clean, denoise_tv_chambolle(noisy, weight=w)) for w in (4, 8, 12, 16, 32))
    assert psnr(clean, morph.denoise(noisy)) > tuned + 3


@pytest.mark.parametrize("counts", [0.1, 0.5, 1, 30])
@pytest.mark.parametrize("shape", [(200, 200), (12, 64, 64)])
def test_every_photon_is_kept(counts, shape):
    pattern = samples.cells(shape)
    noisy = np.random.default_rng(0).poisson(counts * pattern / pattern.mean()).astype("u2")
    assert morph.denoise(noisy).mean() == pytest.approx(noisy.mean(), 0.01)


@pytest.mark.parametrize(("height", "kept"), [(50, 0.85), (500, 0.97)])
@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (1, 1)])
def test_a_line_of_one_pixel_keeps_its_height(height, kept, direction):
    signal, line = np.zeros((160, 160)), tuple(20 + np.outer(direction, np.arange(120)))
    signal[line] = height
    assert morph.denoise(camera(signal))[line].mean() - 200 > kept * height


@pytest.mark.parametrize(("height", "kept"), [(50, 0.75), (100, 0.85), (500, 0.97)])
def test_spots_keep_their_height(height, kept):
    signal, centres = np.zeros((256, 256)), np.s_[20::37, 20::37]
    signal[centres] = 2 * np.pi * height
    result = morph.denoise(camera(ndimage.gaussian_filter(signal, 1)))
    assert result[centres].mean() - 200 > kept * height


def test_spots_keep_their_height_in_a_real_stack(data):
    stack = read_image(data / "real" / "stack3d_spots_2ch.tif").data[:, 0]
    smooth = ndimage.gaussian_filter(np.float32(stack), (0, 1, 1))
    peaks = (smooth == ndimage.maximum_filter(smooth, 7)) & (smooth > smooth.max() / 3)
    assert (
        morph.denoise(stack, spacing=(0.4, 0.094, 0.094))[peaks].mean() > 0.8 * stack[peaks].mean()
    )


@pytest.mark.parametrize("width", [0, 0.6])
def test_pure_noise_falls_tenfold_and_no_spot_is_invented(width):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), width)
    result = morph.denoise(noise / noise.std())
    assert result.std() < 0.1 and np.abs(result).max() < 1


@pytest.mark.parametrize("image", [samples.blobs(), samples.cells((128, 128)), np.eye(40) * 9])
def test_an_image_without_noise_is_unchanged(image):
    with pytest.warns(morph.Notice, match="No noise was found"):
        np.testing.assert_array_equal(morph.denoise(image), image)


def test_a_stack_gains_from_its_depth_and_keeps_its_spots():
    rng, blur = np.random.default_rng(0), (3.5, 1.3, 1.3)
    centres = rng.integers(2, [14, 94, 94], (30, 3))
    spots = np.zeros((64, 96, 96))
    spots[tuple((centres * (4, 1, 1)).T)] = 4000
    cells = ndimage.gaussian_filter(rng.normal(size=spots.shape), 6) > 0.005
    clean = 5 + ndimage.gaussian_filter(spots + 15 * cells, blur)[::4]
    noisy = rng.poisson(clean) + rng.normal(size=clean.shape)
    volume, slices = morph.denoise(noisy, spacing=(4, 1, 1)), morph.denoise(noisy, axes=(1, 2))
    assert psnr(clean, volume) > psnr(clean, slices) + 0.5
    assert volume[*centres.T].mean() >= slices[*centres.T].mean()
    turned = morph.denoise(noisy.transpose(1, 2, 0), spacing=(1, 1, 4), noise=3)
    same(turned, morph.denoise(noisy, spacing=(4, 1, 1), noise=3).transpose(1, 2, 0))


def test_padding_and_saturation_stay_and_do_not_spread():
    image = np.pad(camera(np.zeros((150, 150))), 30)
    image[80:120, 80:120] = 4095
    result, is_camera = morph.denoise(image), (image > 0) & (image < 4095)
    assert np.abs(result - image)[~is_camera].max() < 2
    assert result[is_camera].std() < 0.7 and np.abs(result[is_camera] - 200).max() < 10


@pytest.mark.parametrize(
    ("shape", "chunks", "spacing"),
    [((330, 301), (97, 110), None), ((30, 40, 230), (7, 40, 105), (6, 1, 1))],
)
def test_chunks_leave_no_seam(shape, chunks, spacing):
    image = np.random.default_rng(0).poisson(samples.cells(shape) / 40).astype("u2")
    expected = morph.denoise(image, spacing=spacing)
    same(morph.denoise(da.from_array(image, chunks), spacing=spacing).compute(), expected)
    stored = zarr.array(image, chunks=chunks)
    same(morph.denoise(stored, spacing=spacing).compute(), expected)
    axes = "ZYX"[-len(shape) :]
    plan = Step("denoise", spacing=spacing).plan(ImageFile(stored, axes)).data
    for window in (np.s_[..., 113:121], np.s_[21:23], np.s_[-3:, ..., -5:]):
        same(plan[window], expected[window])


@settings(max_examples=10)
@given(st.integers(-30, 30), st.integers(-1000, 1000))
def test_the_result_follows_the_scale_and_the_offset(exponent, offset):
    image, scale = camera(samples.blobs(64)).astype(float), 10.0**exponent
    result = morph.denoise((image + offset) * scale, noise=5 * scale) / scale - offset
    np.testing.assert_allclose(result, morph.denoise(image, noise=5), atol=0.05)


def test_strength_scales_the_noise_and_zero_changes_nothing():
    image = camera(samples.blobs(64))
    same(morph.denoise(image, strength=0), image.astype("f4"))
    same(morph.denoise(image, strength=2, noise=3), morph.denoise(image, noise=6))
    same(morph.denoise(image, noise=morph.noise_model(image)), morph.denoise(image))
    same(morph.denoise(image, keep_dtype=True), np.rint(morph.denoise(image)).astype("u2"))


def test_infinities_and_large_integers_keep_their_values():
    image = camera(np.zeros((64, 64))).astype("f4")
    image[9, 9], image[40, 40] = np.inf, -np.inf
    result = morph.denoise(image)
    same(result[np.isinf(image)], image[np.isinf(image)])
    assert np.abs(result[np.isfinite(image)] - 200).max() < 15
    assert (
        np.abs(morph.denoise(camera(np.zeros((64, 64))) + np.int64(2**40)) - 2**40 - 200).max() < 5
    )


def test_rounding_away_photons_is_noticed():
    with pytest.warns(morph.Notice, match="keep_dtype"):
        morph.denoise(np.random.default_rng(0).poisson(0.2, (99, 99)), keep_dtype=True)


def test_a_recipe_fits_one_model_for_each_channel():
    movie = np.random.default_rng(0).normal(100, np.reshape([2, 9], (2, 1, 1)), (3, 2, 64, 64))
    result = Recipe([Step("denoise")]).apply(ImageFile(movie, "TCYX")).data
    for channel in range(2):
        frames = movie[:, channel]
        model = morph.noise_model(frames, axes=(1, 2))
        same(result[:, channel], morph.denoise(frames, noise=model, axes=(1, 2)))


def test_masks_labels_and_a_negative_strength_are_refused_with_the_cure():
    labels = np.arange(64).reshape(8, 8) // 20
    with pytest.raises(ValueError, match=r"is a mask.*area_opening"):
        morph.denoise(labels > 1)
    with pytest.raises(ValueError, match=r"holds labels.*area_opening"):
        layers.apply(morph.denoise, Labels(labels))
    segmented = measure.label(samples.blobs() > 60)
    for image in (segmented, np.uint8(segmented > 0), np.uint8(segmented > 0) * 255):
        with pytest.raises(ValueError, match=r"holds labels.*label_filter"):
            morph.denoise(image)
    with pytest.raises(ValueError, match=r"strength must be 0 or more.*Use 1"):
        morph.denoise(labels, strength=-1)
