"""Denoising across time."""

import runpy
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image
from reference import same
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph import kernels, layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.filters.declaration import FILTERS
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, write_image

EXAMPLES = Path(__file__).parents[3] / "examples"


def scene(shape, seed=0):
    pattern = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2.5)
    return 3 * np.exp(0.7 * pattern / pattern.std())


def noisy(clean, seed=1):
    return np.random.default_rng(seed).poisson(clean).astype("u2")


def drifting(shape, frames=16, step=1):
    whole = scene(shape)
    return np.stack([np.roll(whole, t * step, -1) for t in range(frames)])


def gain(clean, result, alone):
    return 10 * np.log10(np.mean((alone - clean) ** 2) / np.mean((result - clean) ** 2))


@given(st.tuples(*[st.integers(1, 7)] * 3), st.tuples(*[st.integers(-8, 8)] * 3))
def test_the_kernels_are_their_definitions(shape, shift):
    random = np.random.default_rng(0)
    blurs, halves = random.normal(size=(2, 3, *shape)).astype("f4"), -(-np.array(shape[1:]) // 2)
    maps = np.zeros((2, 3, 2, 2, shape[0], *halves), "f4")
    for index in np.ndindex(2, 3):
        kernels.denoise_frames.even_out(blurs[index].copy(), 0.5, 3.0, maps[index])
    own, other = 3 * np.where(blurs < 0, blurs, 4 * (np.sqrt(1 + abs(blurs) / 2) - 1))
    squares, expected = np.zeros((2, 2, shape[0], *-(-halves // 2)), "f4")
    lines, doubts = (
        np.zeros((2, 2 * squares.shape[-1]), "f4"),
        random.random(squares.shape[1:], "f4"),
    )
    sums, weights = np.zeros((2, *shape), "f4")
    starts, stops = np.maximum(np.negative(shift), 0), shape - np.maximum(shift, 0)
    boxes = np.array([(starts + margin, stops - margin) for margin in range(3)])
    kernels.denoise_frames.compare(*maps, -(-boxes // (1, 2, 2)), shift, lines, squares)
    kernels.denoise_frames.add(other[0], shift, doubts, 0, shape[1], sums, weights)
    for z, y, x in np.ndindex(shape):
        there, block = np.add((z, y, x), shift), (z, y // 4, x // 4)
        is_inside = ((there >= 0) & (there < shape)).all()
        values, trust = other[:, *there % shape], is_inside * (1 - doubts[block])
        assert (sums[z, y, x], weights[z, y, x]) == pytest.approx((trust * values[0], trust))
        in_box = ((boxes[:, 0] <= (z, y, x)) & (boxes[:, 1] > (z, y, x))).all(axis=1)
        apart = in_box * (y % 2 == x % 2 == 0) * (own[:, z, y, x] - values) ** 2
        expected[0][block] += apart[0] / 4
        expected[1][block] = max(expected[1][block], apart.max())
    assert squares == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", [(3000,), (96, 96), (10, 48, 48)])
def test_drift_is_followed_in_any_number_of_axes(shape):
    clean = drifting(shape)
    movie, axes = noisy(clean), tuple(range(1, clean.ndim))
    result = morph.denoise(movie, time=0)
    assert gain(clean, result, morph.denoise(movie, axes=axes, pool=0)) > 3
    same(morph.denoise(np.moveaxis(movie, 0, -1), time=-1), np.moveaxis(result, 0, -1))
    with morph.threads(1):
        same(morph.denoise(movie, time=0), result)


@pytest.mark.parametrize(("pattern", "repeats"), [(1, 1), (2, 1), (0, 4), (0, 16)])
def test_noise_that_frames_share_is_still_removed(pattern, repeats):
    clean = drifting((96, 96), step=0)
    fixed = np.random.default_rng(2).normal(0, pattern, clean.shape[1:])
    movie = noisy(clean[::repeats]).repeat(repeats, 0) + fixed
    alone = morph.denoise(movie, axes=(1, 2), pool=0)
    assert gain(clean, morph.denoise(movie, time=0), alone) > (0.5 if repeats < 16 else -0.1)


def test_hot_pixels_do_not_hide_the_drift():
    clean = drifting((96, 96), step=2)
    movie, rest = noisy(clean), np.s_[:, 48:]
    movie[:, [0, 10, 20], [0, 30, 60]] = 4000
    result, alone = morph.denoise(movie, time=0), morph.denoise(movie, axes=(1, 2), pool=0)
    assert gain(clean[rest], result[rest], alone[rest]) > 3


def test_the_padding_of_a_registered_movie_does_not_hide_its_noise():
    clean = drifting((96, 112), 20, step=0) + 100
    movie, rest = noisy(clean - 100) + 100, np.s_[..., 64:]
    unpadded = morph.denoise(movie, time=0)
    for time, frame in enumerate(movie):
        frame[:, : time + 5] = 0
    assert gain(clean[rest], morph.denoise(movie, time=0)[rest], unpadded[rest]) > -1


@pytest.mark.slow
def test_gains_on_real_images(data, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    example = runpy.run_path(str(EXAMPLES / "movies.py"))
    scenes = example["scenes"](example["clean_images"](256))
    gains = [[example["gain"](movie)[0] for movie in movies] for movies in scenes.values()]
    assert np.all(np.greater([np.mean(each) for each in gains[:3]], [6, 4, 3]))
    assert min(map(min, gains[3:])) >= 0


@pytest.mark.parametrize("width", [1.5, 6, 1000])
def test_a_flash_stays_in_its_frame(width):
    clean, (y, x) = drifting((96, 96), step=0), np.indices((96, 96)) - 48
    flash = 40 * np.exp(-(y**2 + x**2) / 2 / width**2)
    ground, clean[7] = clean[0].copy(), clean[7] + flash
    heights = ((morph.denoise(noisy(clean), time=0) - ground) * flash).sum((1, 2)) / (
        flash**2
    ).sum()
    assert heights[7] > 0.85 and np.abs(np.delete(heights, 7)).max() < 0.1


def test_a_cut_leaves_no_ghost():
    first, second = scene((96, 96), 1), scene((96, 96), 2)
    result = morph.denoise(noisy(np.stack([first] * 8 + [second] * 8)), time=0)
    terms = np.stack([first.ravel(), second.ravel(), np.ones(first.size)], axis=1)
    for frame, other in ((7, 1), (8, 0)):
        assert abs(np.linalg.lstsq(terms, result[frame].ravel())[0][other]) < 0.03


@pytest.mark.parametrize("fading", [0.995, 0.98, 0.85])
def test_each_frame_keeps_its_total(fading):
    movie = noisy(drifting((96, 96), step=0) * fading ** np.arange(16)[:, None, None])
    assert morph.denoise(movie, time=0).sum((1, 2)) == pytest.approx(movie.sum((1, 2)), rel=0.01)


@pytest.mark.parametrize("lazy", [lambda x: da.from_array(x, (7, 24, 500)), zarr.array])
def test_chunks_and_windows_equal_the_whole(lazy):
    movie = noisy(drifting((24, 1500), 36, 2))
    expected = morph.denoise(movie, time=0)
    window = np.s_[17:19, :, 700:800]
    same(np.asarray(morph.denoise(lazy(movie), time=0)[window]), expected[window])
    for window in (np.s_[17:18, :, 700:800], np.s_[:2, :, :50], np.s_[34:, :, 1400:]):
        same(FILTERS["denoise"].plan(lazy(movie), time=0)[window], expected[window])


def test_a_window_holds_as_few_frames_of_a_long_movie_as_of_a_longer_one():
    movies = (da.zeros((frames, 512, 512), "u2", chunks=(1, -1, -1)) for frames in (10**3, 10**5))
    short, long = (FILTERS["denoise"].plan(movie, time=0) for movie in movies)
    assert short.window_size() == long.window_size() and short.halo == long.halo
    assert short.window_size()[0] + 2 * short.halo[0] < 200


def test_one_frame_missing_pixels_and_bad_axes():
    movie = noisy(drifting((64, 64), 4)).astype("f4")
    same(morph.denoise(movie[:1], time=0)[0], morph.denoise(movie[0]))
    same(morph.denoise(movie, time=np.False_, axes=(1, 2)), morph.denoise(movie, axes=(1, 2)))
    movie[1, 5, 5], movie[2, 9, 9] = np.nan, np.inf
    result = morph.denoise(movie, time=0)
    assert np.array_equal(np.isfinite(result), np.isfinite(movie)) and result[2, 9, 9] == np.inf
    assert np.abs(result[np.isfinite(result)]).max() < 100
    with pytest.raises(ValueError, match="both time and a spatial axis"):
        morph.denoise(movie, time=1, axes=(1, 2))
    with pytest.raises(ValueError, match="give time=0"):
        morph.denoise(movie, time=True)


def test_recipes_layers_and_commands_find_the_axis(tmp_path):
    movie = noisy(np.stack([drifting((48, 48), 5)] * 2, axis=1))
    expected, image = morph.denoise(movie, time=0, axes=(2, 3)), ImageFile(movie, "TCYX")
    write_image(tmp_path / "a.ome.zarr", image)
    assert main(["denoise", f"{tmp_path}/a.ome.zarr", "--time", "-o", f"{tmp_path}/b.ome.tif"]) == 0
    same(read_image(tmp_path / "b.ome.tif").data, expected)
    layer = layers.apply(morph.denoise, Image(movie[:, 1], axis_labels=tuple("tyx")), time=True)
    same(layer.data, expected[:, 1])
    same(layers.recipe_of(layer).apply(image).data, expected)
    same(
        layers.recipe_of(layer).apply(ImageFile(movie[0, 0], "YX")).data, morph.denoise(movie[0, 0])
    )
    same(Recipe([Step("denoise")]).apply(image).data, morph.denoise(movie, axes=(2, 3), pool=0))


@pytest.mark.parametrize(("axes", "said"), [("QYX", "Q is taken for time"), ("ZYX", "no axis of")])
def test_a_file_that_names_no_time_is_told_what_happens(axes, said):
    movie = noisy(drifting((48, 48), 5))
    with collecting() as notices:
        Step("denoise", {"time": True}).arguments(ImageFile(movie, axes))
    (notice,) = notices
    assert said in notice and notice.cures[0].value == "TYX"
