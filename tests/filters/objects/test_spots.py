"""`find_spots`, on drawn spots, empty fields and public images."""

import runpy
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage, spatial

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.notices import Choice, collecting

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "spots_f1.py"))
centres = EXAMPLE["centres"]
GRID = [(y, x) for y in range(20, 160, 30) for x in range(20, 160, 30)]


def drawn(places=GRID, sigma=1.5, shape=(160, 160), height=60.0, noise=3.0):
    image = np.zeros(shape)
    image[tuple(np.transpose(places))] = 1
    image = ndimage.gaussian_filter(image, sigma)
    return np.random.default_rng(0).normal(20 + height * image / image.max(), noise)


def assert_found(labels, places, tolerance=1.5):
    assert labels.max() == len(places)
    assert spatial.distance.cdist(centres(labels), places).min(axis=0).max() <= tolerance


def with_choices(image, **options):
    with collecting() as notices:
        labels = morph.find_spots(image, **options)
    return labels, {each.parameter: each.value for each in notices if isinstance(each, Choice)}


@pytest.mark.parametrize("sigma", [0.8, 1.5, 3, 5])
def test_finds_spots_and_their_radius(sigma):
    places = np.multiply(GRID, 2)
    labels, chosen = with_choices(drawn(places, sigma, (320, 320)))
    assert_found(labels, places)
    assert labels.dtype == np.int32
    assert ndimage.label(labels, np.ones((3, 3)))[1] == len(places)
    assert chosen["radius"] == pytest.approx(sigma * 2**0.5, rel=0.2)


@pytest.mark.parametrize("noise", [0, 3])
def test_resolves_close_pairs(noise):
    places = GRID + [(y, x + 5) for y, x in GRID]
    assert_found(morph.find_spots(drawn(places, 1.3, noise=noise)), places)


@pytest.mark.parametrize("noise", [0, 3])
def test_finds_a_single_spot(noise):
    assert_found(morph.find_spots(drawn([(70, 90)], noise=noise)), [(70, 90)])


def test_finds_dim_spots_beside_bright_ones():
    image = drawn(GRID[::2], height=30) + drawn(GRID[1::2], height=600, noise=0)
    assert_found(morph.find_spots(image), GRID)


@pytest.mark.parametrize(("count", "height", "least"), [(200, 25, 0.75), (800, 80, 0.75)])
def test_faint_or_crowded_spots_are_not_taken_for_noise(count, height, least):
    rng = np.random.default_rng(0)
    places, image = rng.integers(0, 256, (count, 2)), np.zeros((256, 256))
    image[tuple(places.T)] = height * 2 * np.pi * 1.5**2
    labels = morph.find_spots(rng.poisson(100 + ndimage.gaussian_filter(image, 1.5)))
    assert EXAMPLE["pooled_f1"]([(centres(labels), places)]) >= least


def test_a_cells_texture_is_no_spot_within_the_cell_either(data):
    ((image, true),) = EXAMPLE["fields"](data / "annotated" / "spots", "smfish")
    labels = morph.find_spots(image, within=ndimage.gaussian_filter(1.0 * image, 6) > 15)
    assert EXAMPLE["pooled_f1"]([(centres(labels), true)]) >= 0.9


def test_fibres_and_edges_are_no_spots():
    x = np.indices((160, 160))[1]
    clutter = 100 * np.exp(-((x - 35) ** 2) / 4) + 200 * ndimage.gaussian_filter(1.0 * (x > 94), 1)
    assert_found(morph.find_spots(drawn() + clutter), GRID)


@pytest.mark.parametrize("spacing", [(0.3, 0.1, 0.1), (0.1, 0.1, 0.1), (0.3, 0.1, 0.15)])
@pytest.mark.parametrize("elongation", [1, 3])
def test_a_spot_in_a_stack_is_one_object(spacing, elongation):
    places = [(z, y, x) for z in (10, 29) for y in (15, 45, 75) for x in (15, 45, 75)]
    sigmas = np.divide((0.15 * elongation, 0.15, 0.15), spacing)
    assert_found(morph.find_spots(drawn(places, sigmas, (40, 90, 90)), spacing=spacing), places)


def test_finds_peaks_on_a_line():
    places = [(100,), (300,), (700,)]
    assert_found(morph.find_spots(drawn(places, 2, (1000,))), places)


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "u8", "f2", "f4", "f8"])
def test_takes_every_dtype(dtype):
    image = drawn().round()
    assert_found(morph.find_spots(image.astype(dtype)), GRID)


def test_takes_a_mask():
    assert_found(morph.find_spots(drawn(noise=0) > 40), GRID)


@pytest.mark.parametrize(("gain", "offset"), [(1e-60, 0), (1e60, 0), (1, 1e12), (-1, 0)])
def test_the_unit_of_intensity_changes_nothing(gain, offset):
    labels = morph.find_spots(gain * drawn() + offset, polarity="dark" if gain < 0 else "bright")
    np.testing.assert_array_equal(labels, morph.find_spots(drawn()))


@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_missing_pixels_are_no_spots(gap):
    image = drawn()
    image[35, 35] = image[:, :8] = gap
    assert_found(morph.find_spots(image), GRID)


def test_padding_is_no_part_of_the_picture():
    assert_found(morph.find_spots(np.pad(drawn() + 500, 90)), np.add(GRID, 90))


def test_the_chosen_values_give_the_same_spots():
    labels, chosen = with_choices(drawn(height=12), spacing=0.13)
    again, none = with_choices(drawn(height=12), spacing=0.13, **chosen)
    assert set(chosen) == {"radius", "threshold"}
    assert labels.any()
    assert not none
    np.testing.assert_array_equal(again, labels)


def test_pooled_planes_share_their_choices():
    movie = np.stack([drawn(sigma=1.2), drawn(sigma=2.4)])
    for pool, count in ((None, 2), (0, 1)):
        with collecting() as notices:
            labels = morph.find_spots(movie, axes=(1, 2), pool=pool)
        assert sum(each.parameter == "radius" for each in notices) == count
        assert labels.max(axis=(1, 2)).tolist() == [25, 25]


def test_only_pixels_within_count():
    within = np.indices((160, 400))[1] < 160
    image = np.hstack([drawn(), drawn(GRID, 4, (160, 240), height=3000, noise=50)])
    image[:, 160:175] = drawn(noise=3, height=0)[:, :15]
    labels, chosen = with_choices(image, within=7 * within)
    assert_found(labels, GRID)
    assert chosen["radius"] == pytest.approx(1.5 * 2**0.5, rel=0.2)
    assert not morph.find_spots(image, within=np.zeros_like(within)).any()


@pytest.mark.parametrize("lazy", [(True, False), (False, True), (True, True)])
def test_lazy_arrays_give_the_same_spots(lazy):
    arrays = np.stack([drawn(), drawn(sigma=2)]), np.indices((160, 160))[1] < 95
    image, within = (
        da.from_array(a, 70) if is_lazy else a for a, is_lazy in zip(arrays, lazy, strict=True)
    )
    expected = morph.find_spots(arrays[0], within=arrays[1], axes=(1, 2))
    assert expected.max() == 15
    np.testing.assert_array_equal(morph.find_spots(image, within=within, axes=(1, 2)), expected)


def test_threads_change_nothing():
    image = np.tile(drawn(), (5, 5))
    with morph.threads(1):
        expected = morph.find_spots(image)
    with morph.threads(3):
        np.testing.assert_array_equal(morph.find_spots(image), expected)


SHAPE = (192, 192)
VIGNETTE = 500 * np.exp(-((np.indices(SHAPE) - 96) ** 2).sum(axis=0) / 1e4)
EMPTY = {
    "white": lambda rng: rng.normal(100, 5, SHAPE),
    "stack": lambda rng: rng.poisson(20, (12, 64, 64)),
    "shot": lambda rng: rng.poisson(5, SHAPE),
    "single photons": lambda rng: rng.poisson(0.02, SHAPE),
    "amplified": lambda rng: rng.normal(20 * rng.poisson(1, SHAPE), 3),
    "correlated": lambda rng: ndimage.gaussian_filter(rng.normal(100, 5, SHAPE), 1.5),
    "vignetted": lambda rng: rng.poisson(VIGNETTE),
    "denoised": lambda rng: morph.denoise(rng.normal(100, 5, SHAPE)),
    "denoised shot": lambda rng: morph.denoise(rng.poisson(50, SHAPE).astype("f4")),
    "denoised vignetted": lambda rng: morph.denoise(rng.poisson(VIGNETTE).astype("u2")),
}


@pytest.mark.parametrize("kind", EMPTY)
def test_an_empty_field_has_no_spots_and_says_so(kind):
    empty = 0
    for seed in range(20):
        with collecting() as notices:
            labels = morph.find_spots(EMPTY[kind](np.random.default_rng(seed)))
        empty += not labels.any() and any("No spot" in each for each in notices)
    assert empty >= 19


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (0, 5), (3, 32, 32), (4,)])
@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_flat_image_has_no_spots(shape, value):
    np.testing.assert_array_equal(morph.find_spots(np.full(shape, value)), np.zeros(shape))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"radius": 0.5}, "under a pixel"),
        ({"radius": 2, "spacing": 3}, "under a pixel"),
        ({"radius": 500}, "beyond the image"),
        ({"radius": np.nan}, "radius"),
        ({"threshold": -1}, "threshold"),
        ({"within": np.ones((5, 5))}, "within of shape"),
        ({"polarity": "both"}, "polarity"),
    ],
)
def test_refuses_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        morph.find_spots(drawn(), **options)


def test_a_cells_rim_is_no_spot(data):
    labels = morph.find_spots(tifffile.imread(data / "real" / "spots_uneven_background.tif"))
    assert_found(labels, [(68, 223), (137, 121)], tolerance=4)


@pytest.mark.parametrize(("name", "least"), [("simulated", 0.86), ("smfish", 0.9)])
def test_scores_on_annotated_spots(data, name, least):
    assert EXAMPLE["score"](EXAMPLE["fields"](data / "annotated" / "spots", name)) >= least


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simulated", "smfish"])
def test_altered_copies_lose_little(data, name):
    fields = EXAMPLE["fields"](data / "annotated" / "spots", name)
    scores = {copy: EXAMPLE["score"](fields, copy) for copy in EXAMPLE["COPIES"]}
    assert min(scores.values()) >= scores["as they are"] - 0.05, scores


def test_no_spots_within_a_mask_names_the_mask():
    with collecting() as told:
        morph.find_spots(drawn(), 2, threshold=6, within=np.zeros((160, 160), bool))
    assert any("within" in text for text in told)


def test_pooled_choices_are_told_once(recwarn):
    warnings.simplefilter("always")
    morph.find_spots(np.stack([drawn()] * 3), axes=(1, 2), pool=0)
    assert sum("were sought" in str(each.message) for each in recwarn) == 2


@pytest.mark.parametrize("z", [1, 2])
def test_the_coarsest_axis_is_z(z):
    image = drawn([(5, 20, 20), (6, 40, 45)], (1, 1.5, 1.5), (12, 64, 64))
    expected = morph.find_spots(image, spacing=(0.4, 0.1, 0.1))
    spacing = tuple(0.4 if axis == z else 0.1 for axis in range(3))
    found = morph.find_spots(np.moveaxis(image, 0, z), spacing=spacing)
    assert expected.max() == 2
    assert np.array_equal(np.moveaxis(found, z, 0), expected)
