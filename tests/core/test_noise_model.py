import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.draw import line_aa
from skimage.io import imread

import napari_adaptive_morph as morph
from napari_adaptive_morph import NoiseModel, noise_model, samples
from napari_adaptive_morph.core.execution.survey import Statistics
from napari_adaptive_morph.core.execution.windows import shape_of
from napari_adaptive_morph.core.noise.fitting import survey_of_noise

SHAPE = (256, 256)
CELLS = samples.cells(SHAPE).astype(float)
BLOBS = samples.blobs(256).astype(float)
Y, X = np.indices(SHAPE)


def rng():
    return np.random.default_rng(2)


def noise(shape=SHAPE, width=0, seed=1):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return field / field.std()


def spots(count, width=1):
    image = np.zeros(SHAPE)
    image[tuple(rng().integers(0, 256, (2, count)))] = 2 * np.pi * width**2
    return ndimage.gaussian_filter(image, width)


def fibres(count, width):
    image = np.zeros(SHAPE)
    for ends in rng().integers(0, 256, (count, 4)):
        rows, columns, values = line_aa(*ends)
        image[rows, columns] += values
    return ndimage.gaussian_filter(image, width)


def assert_even(model, sigma, rel=0.04):
    assert model.gain == 0
    assert model.sigma(0) == pytest.approx(sigma, rel=rel, abs=0)


@pytest.mark.parametrize("gain", [0.3, 2, 40])
def test_shot_noise_with_read_noise_and_an_offset(gain):
    photons = CELLS / 20
    model = noise_model(100 + gain * (rng().poisson(photons) + 2 * noise()))
    levels = np.array([10, 40])
    assert model.gain == pytest.approx(gain, rel=0.1)
    assert model.sigma(100 + gain * levels) == pytest.approx(gain * np.sqrt(levels + 4), rel=0.04)
    assert model.correlation == 0


@pytest.mark.parametrize("mean", [0.05, 0.5])
@pytest.mark.parametrize("detector", ["counter", "camera", "photomultiplier"])
def test_the_true_variance_of_sparse_photons(mean, detector):
    counts = rng().poisson(mean, SHAPE)
    image = {
        "counter": counts,
        "camera": 100 + 20 * counts + 2 * noise(),
        "photomultiplier": 100 + 20 * np.random.default_rng(3).gamma(counts) + noise(),
    }[detector]
    model = noise_model(image)
    assert model.sigma(image.mean()) == pytest.approx(image.std(), rel=0.05)
    assert model.variance > 0
    assert model.dark < image.mean()


@pytest.mark.parametrize(
    "specimen",
    [
        100 * spots(60),
        100 * spots(600),
        BLOBS,
        100 * (X == Y),
        30 * fibres(300, 1),
        20 * fibres(100, 0.7),
        5 * noise(width=1.5, seed=5),
    ],
    ids=["spots", "many spots", "edges", "line", "dense fibres", "fine fibres", "texture"],
)
def test_the_specimen_is_not_taken_for_noise(specimen):
    model = noise_model(specimen + noise())
    assert_even(model, 1, rel=0.06)
    assert model.correlation == 0


def test_gain_is_found_from_sparse_spots():
    model = noise_model(2 * rng().poisson(10 + 300 * spots(100)))
    assert model.gain == pytest.approx(2, rel=0.35)


@pytest.mark.parametrize("widths", [(0.8, 0.8), (0, 0.8), (1.1, 1.1), (0.8,), (0.8, 0, 0)])
def test_correlated_noise(widths):
    shape = {1: (20_000,), 2: SHAPE, 3: (12, 80, 80)}[len(widths)]
    model = noise_model(5 * noise(shape, widths))
    assert model.widths == pytest.approx(widths, abs=0.07)
    assert_even(model, 5, rel=0.07)


def test_correlated_noise_on_texture():
    model = noise_model(10 * noise(width=2, seed=5) + 5 * noise(width=0.8))
    assert model.widths == pytest.approx((0.8, 0.8), abs=0.07)
    assert_even(model, 5, rel=0.1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda image: image.clip(60),
        lambda image: image.clip(0, 160),
        lambda image: np.pad(image, 75),
        lambda image: np.pad(image, 3),
        lambda image: np.ma.array(np.where(X < 100, 50 * noise(seed=4), image), mask=X < 100),
        lambda image: np.where(rng().random(SHAPE) < 0.01, 4000, image),
        lambda image: np.where(rng().random(SHAPE) < 0.001, np.copysign(np.inf, X - 99), image),
        lambda image: np.where(rng().random(SHAPE) < 0.1, np.nan, image),
        lambda image: image - 1e12,
    ],
    ids=["clipped", "saturated", "padded", "framed", "masked", "hot", "inf", "nan", "offset"],
)
def test_pixels_without_the_noise_are_left_out(spoil):
    assert_even(noise_model(spoil(BLOBS + 5 * noise())), 5, rel=0.06)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_model_scales_with_the_image(scale):
    image = rng().poisson(CELLS).astype(np.float32)
    scaled = noise_model(image * np.float32(scale)).sigma(500 * scale) / scale
    assert scaled == pytest.approx(noise_model(image).sigma(500), rel=0.01)


@pytest.mark.parametrize("sigma", [0.3, 0.5, 0.8])
def test_noise_of_less_than_one_grey_level(sigma):
    image = np.round(CELLS / 10 + sigma * noise()).astype(np.uint8)
    assert_even(noise_model(image), np.std(image - CELLS / 10), rel=0.1)


WITHOUT_NOISE = {
    "blobs": BLOBS,
    "blurred blobs": ndimage.gaussian_filter(BLOBS, 1),
    "cells": CELLS,
    "scaled cells": (CELLS / 777).astype(np.float32),
    "cells in 3D": samples.cells((12, 80, 80)),
    "ramp": (0.3 * X + 0.7 * Y).astype(np.float32),
    "rounded ramp": np.round(0.3 * X + 0.17 * Y),
    "spots": spots(60),
    "many spots": 100 + spots(600),
    "fibres": fibres(60, 1),
    "smooth field": noise(width=2),
    "rounded field": np.round(50 * noise(width=2)),
    "waves": np.sin(X / 3) * np.cos(Y / 5),
    "wave in 1D": np.sin(np.arange(999) / 5),
    "mask": noise(width=2) > 0,
    "labels": ndimage.label(noise(width=2) > 0.5)[0],
    "chequerboard": (X // 4 + Y // 4) % 2,
    "constant": np.full(SHAPE, 7),
    "all missing": np.full(SHAPE, np.nan),
    "tiny": noise((5, 5)),
    "empty": np.zeros((0, 5)),
}


@pytest.mark.parametrize("name", WITHOUT_NOISE)
def test_no_noise_is_found_where_there_is_none(name):
    assert noise_model(WITHOUT_NOISE[name]) == NoiseModel(0)


@pytest.mark.parametrize("shape", [(5000,), (3, 900), (40, 40), (2, 64, 64), (64, 64, 5)])
def test_thin_and_small_planes(shape):
    model = noise_model(5 * noise(shape))
    assert_even(model, 5, rel=0.06)
    assert model.widths == (0,) * len(shape)


def test_planes_share_the_model_that_a_job_gets():
    movie = rng().poisson(CELLS[:150, :150] / 20, (20, 150, 150))
    model = noise_model(movie, axes=(1, 2))
    assert model.gain == pytest.approx(1, rel=0.05)
    assert model == Statistics(survey_of_noise((0,)), movie, (1, 2)).at((0, 0, 0))
    assert model == noise_model(da.from_array(movie, (7, 64, 100)), axes=(1, 2))


@pytest.mark.parametrize("planes", [1, 3, 1000])
@pytest.mark.parametrize("shape", [(10**7,), (512, 512), (9, 10**6), (300, 2000, 2000), (9, 9)])
def test_the_sample_is_bounded_and_inside_the_image(planes, shape):
    chosen = survey_of_noise().choose(planes, shape)
    assert 0 < len(chosen) <= 16
    assert sum(np.prod(shape_of(window)) for _, window in chosen) < 300_000
    assert len({plane for plane, _ in chosen}) == min(planes, 16)
    for _, window in chosen:
        assert all(0 <= part.start < part.stop <= n for part, n in zip(window, shape, strict=True))


@pytest.mark.parametrize("factor", [1.5, 2, 3])
def test_an_image_enlarged_by_repeating_pixels(factor):
    image = ndimage.zoom(CELLS + 5 * noise(), factor, order=0)
    assert morph.estimate_noise(image) == pytest.approx(5, rel=0.1)
    model = noise_model(image)
    assert_even(model, 5)
    assert model.widths == pytest.approx((0.28 * factor,) * 2, abs=0.02)


@pytest.mark.parametrize("function", [noise_model, morph.estimate_noise])
def test_a_great_enlargement_gets_a_notice(function):
    with pytest.warns(morph.Notice, match="enlarged"):
        function(np.kron(noise((40, 40)), np.ones((12, 12))))


def test_real_frames_agree_with_their_means_of_fifty(data):
    paths = sorted((data / "denoise").glob("*_noisy.png"))
    assert len(paths) == 7
    for path in paths:
        noisy, clean = imread(path), imread(str(path).replace("_noisy", "_clean"))
        model, error = noise_model(noisy), noisy.astype(float) - clean
        assert np.sqrt(np.mean(model.sigma(clean) ** 2)) == pytest.approx(error.std(), rel=0.15)
        neighbours = np.mean(error[1:] * error[:-1]) / np.mean(error**2)
        assert model.correlation == pytest.approx(0.65 if neighbours > 0.4 else 0, abs=0.08)


def test_a_model_describes_itself():
    assert str(NoiseModel(0)) == "No noise found"
    assert str(NoiseModel(26)) == "Even noise: about ±5.1 at every intensity"
    assert str(NoiseModel(25, 1.17, 100, (0, 0.8), bright=900)) == (
        "Shot noise: about ±5 in the dark and ±31 at 900, shared between neighbouring pixels"
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("variance", -1),
        ("variance", 0),
        ("variance", "4"),
        ("gain", np.nan),
        ("dark", np.inf),
        ("widths", 0.8),
        ("widths", (-1, 0)),
        ("widths", (1,) * 4),
    ],
)
def test_a_bad_model_is_refused(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        NoiseModel(**{"variance": 1, "gain": 1, name: value})


def test_a_mosaic_that_is_dark_in_the_middle_of_each_tile_shows_its_gain():
    tile = np.pad(np.full((160, 160), 20.0), 120, constant_values=400)
    image = 3 * np.random.default_rng(0).poisson(np.tile(tile, (4, 4)))
    assert morph.noise_model(image).gain == pytest.approx(3, rel=0.1)
