from typing import get_args

import annotated
import dask.array as da
import numpy as np
import pytest
from reference import DTYPES, random_image, same
from scipy import ndimage
from skimage import filters

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.execution import survey
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.filters.objects._thresholds import Method
from napari_adaptive_morph.io import ImageFile, Step, read_image, write_image

CENTRES = [(30, 30), (30, 90), (90, 40), (90, 58)]


def balls(centres=CENTRES, radius=12, shape=(128, 128), spacing=1):
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return np.any([np.linalg.norm(places - centre, axis=-1) < radius for centre in centres], 0)


def noisy(mask, contrast=200):
    return np.random.default_rng(0).normal(100 + contrast * mask, 10)


def finds_each(labels, centres=CENTRES):
    return sorted(labels[centre] for centre in centres) == list(range(1, labels.max() + 1))


@pytest.mark.parametrize("method", get_args(Method))
@pytest.mark.parametrize("dtype", ["u2", "i2", "f8"])
def test_methods_equal_scikit_image(method, dtype):
    image = noisy(balls(), 70).astype(dtype)
    expected = image > getattr(filters, f"threshold_{method}")(image)
    same(morph.threshold(image, method), expected)
    same(morph.threshold(image, method, polarity="dark"), ~expected)


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_automatic_level_parts_the_values_of_every_dtype(dtype):
    image = random_image((40, 40), dtype)
    mask = morph.threshold(image)
    assert image[mask].min() > image[~mask].max()
    assert morph.find_objects(image).shape == image.shape


def test_large_integers_are_compared_exactly():
    image = 2**62 + np.array([0, 1, 8, 9])
    for level in ("otsu", 2**62 + 1):
        assert morph.threshold(image, level).tolist() == [False, False, True, True]


def test_chunks_share_the_level_of_their_plane_and_missing_pixels_do_not_count(monkeypatch):
    image = noisy(balls(), 50)
    image[:20], image[64, 64] = np.nan, np.inf
    expected = image > filters.threshold_otsu(image[np.isfinite(image)])
    monkeypatch.setattr(survey, "_WINDOW_PIXELS", 2000)
    same(morph.threshold(da.from_array(image, 50)).compute(), expected)


@pytest.mark.parametrize("width", [1, 3])
def test_a_few_very_bright_pixels_do_not_move_the_level(width):
    image = noisy(balls()).astype("u2")
    expected = morph.threshold(image)
    image[5 : 5 + width, 5 : 5 + width], expected[5 : 5 + width, 5 : 5 + width] = 65535, True
    same(morph.threshold(image), expected)
    assert finds_each(morph.find_objects(image, min_area=100))


def test_one_bright_bead_is_no_outlier():
    bead = balls([(60, 60)], 2.5)
    same(morph.threshold(noisy(bead, 5000)), bead)


def test_annotated_nuclei_are_found(data):
    loose, tight = annotated.pooled_f1(
        (morph.find_objects(f.image), f.labels) for f in annotated.bbbc039()
    )
    assert len(annotated.bbbc039()) == 6 and loose >= 0.93 and tight >= 0.89


@pytest.mark.parametrize("scale", [0.5, 1, 3])
def test_defaults_follow_the_size_of_the_objects(scale):
    centres = [(int(y * scale), int(x * scale)) for y, x in CENTRES]
    shape = (int(128 * scale),) * 2
    speck = balls([(8 * scale, 60 * scale)], 3 * scale, shape)
    image = noisy(balls(centres, 12 * scale, shape) | speck)
    assert finds_each(morph.find_objects(image), centres)
    assert finds_each(morph.find_objects(-image, polarity="dark"), centres)
    assert morph.find_objects(image, split=False).max() == 3


def test_faint_lone_and_outshone_objects_are_found():
    assert finds_each(morph.find_objects(noisy(balls(CENTRES[:3]), 15)), CENTRES[:3])
    lone = noisy(balls([(99, 99)], 6, (300, 300)), 40)
    assert finds_each(morph.find_objects(lone), [(99, 99)])
    debris = noisy(balls()) + 20_000 * balls([(100, 105)], 8)
    assert finds_each(morph.find_objects(debris), [*CENTRES, (100, 105)])


def test_a_crowded_field_is_not_taken_for_noise():
    centres = [(y, x) for y in range(12, 125, 25) for x in range(12, 125, 25)]
    assert finds_each(morph.find_objects(noisy(balls(centres, 12, (125, 125)))), centres)


NOISES = {
    "white": lambda rng: rng.normal(100, 10, (200, 200)),
    "correlated": lambda rng: ndimage.gaussian_filter(rng.normal(size=(200, 200)), 3),
    "photons": lambda rng: rng.poisson(5, (200, 200)),
    "few photons": lambda rng: rng.poisson(0.05, (200, 200)),
    "volume": lambda rng: rng.normal(size=(16, 48, 48)),
    "denoised": lambda rng: morph.denoise(rng.normal(100, 10, (200, 200))),
    "flattened": lambda rng: morph.subtract_background(rng.poisson(50, (200, 200)), 20),
}


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_noise_has_no_objects(noise):
    with pytest.warns(morph.Notice, match="Nothing stands out"):
        assert not morph.find_objects(noise(np.random.default_rng(0))).any()


def test_a_mask_keeps_its_outlines_and_loses_its_holes_and_specks():
    mask = balls()
    mask[30, 30], mask[5, 5] = False, True
    for given in (mask, mask * np.uint8(255)):
        same(morph.find_objects(given) > 0, balls())
    assert morph.find_objects(mask, min_area=0.25, spacing=0.5).max() == 5
    assert morph.find_objects(mask, min_area=0.26, spacing=0.5).max() == 4


def test_touching_balls_are_parted_in_unequal_voxels():
    spacing = (3, 1, 1)
    mask = balls([(15, 20, 20), (33, 20, 20)], 12, (18, 40, 40), spacing)
    assert finds_each(morph.find_objects(noisy(mask), spacing=spacing), [(5, 20, 20), (11, 20, 20)])
    image = ImageFile(mask, "ZYX", dict(zip("ZYX", spacing, strict=True)), "um")
    assert Step("find_objects").arguments(image)["spacing"] == spacing


@pytest.mark.parametrize("level", ["li", "-1.5", "250"])
def test_the_command_takes_a_method_or_a_number(level, tmp_path):
    image, source, target = noisy(balls()), tmp_path / "in.tif", tmp_path / "out.tif"
    write_image(source, ImageFile(image, "YX"))
    assert not main(["threshold", str(source), "-o", str(target), "--level", level])
    expected = morph.threshold(image, level if level == "li" else float(level))
    same(np.asarray(read_image(target).data) != 0, expected)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="min_area must be a finite number of 0 or more"):
        morph.find_objects(balls(), min_area=-1)
    with pytest.raises(ValueError, match="level must be a number or one of 'otsu'"):
        morph.threshold(balls(), "otso")
    with pytest.raises(ValueError, match="level must be a number or one of otsu"):
        Step("threshold", {"level": True})


Y, X = np.indices((240, 240))
GRID = np.hypot(Y % 40 - 20, X % 40 - 20) < 8
FROM_CENTRE = np.hypot(Y - 120, X - 120)
IN_WELL = balls([(y, x) for y in range(75, 180, 30) for x in range(50, 200, 28)], 7, Y.shape)


def with_notices(function, *arguments, **options):
    with collecting() as notices:
        return function(*arguments, **options), notices


@pytest.mark.parametrize("noise", [0, 10])
@pytest.mark.parametrize(("padding", "count"), [(X < 8, 36), ((X < 80) & (Y < 80), 32)])
def test_padding_counts_towards_no_level(padding, count, noise):
    image = np.random.default_rng(0).normal(500 + 300 * GRID, noise)
    assert morph.find_objects(image * ~padding).max() == count
    same(
        morph.threshold(image * ~padding),
        image * ~padding > filters.threshold_otsu(image[~padding]),
    )
    assert morph.find_objects((1300 - image) * ~padding, polarity="dark").max() == count


def test_a_window_that_is_all_padding_does_not_count(monkeypatch):
    monkeypatch.setattr(survey, "_WINDOW_PIXELS", 120 * 120)
    (_, tile), *_ = survey.everywhere(1, GRID.shape)
    image, expected = noisy(GRID) + 400, GRID.copy()
    image[tile], expected[tile] = 0, False
    same(morph.threshold(image), image > filters.threshold_otsu(image[image > 0]))
    assert morph.find_objects(image).max() == morph.find_objects(noisy(expected)).max()


@pytest.mark.parametrize(
    ("image", "polarity"),
    [
        (noisy(IN_WELL | (abs(FROM_CENTRE - 114) < 2)), "bright"),
        (noisy(IN_WELL + 5 * (abs(FROM_CENTRE - 114) < 2)), "bright"),
        (noisy(4 * (FROM_CENTRE < 114) - 3 * IN_WELL), "dark"),
        (noisy(4 * (FROM_CENTRE < 114) - IN_WELL), "dark"),
    ],
    ids=["ring", "brighter ring", "well", "faint in a well"],
)
def test_a_hole_that_holds_objects_is_not_filled(image, polarity):
    labels = morph.find_objects(image, polarity=polarity)
    assert labels.max() == 25 and len(np.unique(labels[IN_WELL & (labels > 0)])) == 24


def test_hollow_nuclei_with_nucleoli_are_filled():
    inside = np.hypot(Y % 60 - 30, X % 60 - 30)
    labels = morph.find_objects(noisy((abs(inside - 18) < 3) | (inside < 4)))
    assert labels.max() == 16 and labels[inside < 20].all()


def test_the_wrong_polarity_is_named():
    with pytest.warns(morph.Notice, match="covers most of a plane.*polarity='dark'"):
        morph.find_objects(noisy(~GRID))


def test_crowded_nuclei_and_spots_on_cells_are_not_called_noise(data):
    ovule = read_image(data / "annotated/ovule/image.tif").data
    labels, notices = with_notices(morph.find_objects, np.asarray(ovule))
    assert 45 <= labels.max() <= 65
    for path in sorted(data.glob("annotated/spots/simulated_*.png"))[::4]:
        notices += with_notices(morph.find_objects, np.asarray(read_image(path).data))[1]
    assert not any("noise" in text for text in notices)
    assert sum("find_spots" in text for text in notices) == 7


def test_a_faint_glow_does_not_lower_the_level():
    glow = np.hypot(Y % 80 - 40, X % 80 - 40)
    nuclei = (glow < 8) & (X < 160)
    image = np.random.default_rng(0).normal(1000 * nuclei + 40 * (glow < 24), 1)
    assert np.sum((morph.find_objects(image) > 0) != nuclei) < 0.1 * nuclei.sum()


def test_a_denoised_movie_is_steady(data):
    frames = np.asarray(read_image(data / "assays/golgi/movie.tif").data)[:5]
    frames = morph.denoise(frames, axes=(1, 2))
    areas = np.count_nonzero(morph.find_objects(frames, axes=(1, 2)), axis=(1, 2))
    otsu = [np.sum(frame > filters.threshold_otsu(frame)) for frame in frames]
    np.testing.assert_allclose(areas, otsu, rtol=0.25)


FADING = np.array([noisy(balls(), contrast) for contrast in (1000, 900, 150)])


@pytest.mark.parametrize("function", [morph.threshold, morph.find_objects])
@pytest.mark.parametrize("sharing", [{"pool": 0}, {"one_level": True}])
def test_one_level_can_serve_a_movie_and_is_told(function, sharing):
    own, choices = with_notices(function, FADING, axes=(1, 2))
    assert own[2].any() and [choice.parameter for choice in choices] == ["level"] * 3
    shared, (choice,) = with_notices(function, FADING, axes=(1, 2), **sharing)
    assert shared[1].any() and not shared[2].any()
    same(function(FADING, level=choice.value, axes=(1, 2)), shared)
    same(function(da.from_array(FADING, (1, 50, 50)), axes=(1, 2), **sharing).compute(), shared)


@pytest.mark.parametrize("function", [morph.threshold, morph.find_objects])
@pytest.mark.parametrize(("parameters", "pool"), [({}, None), ({"one_level": True}, 1)])
def test_a_recipe_shares_a_level_only_if_asked_and_never_between_channels(
    function, parameters, pool
):
    movie = np.array([FADING, FADING / 9])
    recipe = morph.io.Recipe([Step(function.__name__, parameters)])
    result = recipe.apply(ImageFile(movie, "CTYX"))
    same(np.asarray(result.data), function(movie, axes=(2, 3), pool=pool))


@pytest.mark.parametrize("count", [2, 5])
def test_a_hollow_nucleus_with_nucleoli_is_one_object(count):
    y, x = np.indices((100, 100)) - 50
    mask = abs(np.hypot(y, x) - 33) < 3
    for angle in np.arange(count) * 2 * np.pi / count:
        mask |= np.hypot(y - 15 * np.sin(angle), x - 15 * np.cos(angle)) < 5
    assert morph.find_objects(mask).max() == 1


@pytest.mark.parametrize("name", ["threshold", "find_objects"])
def test_a_chosen_level_raises_no_warning(name, recwarn):
    image = np.random.default_rng(0).normal(100, 2, (64, 64))
    image[20:40, 20:40] += 100
    assert getattr(morph, name)(image).max() == 1
    assert not [each for each in recwarn if "level" in str(each.message)]
