"""Results that could be wrong without a word: each is right, or comes with a notice."""

import warnings

import numpy as np
import pytest
import tifffile
import xarray
from hypothesis import given
from hypothesis.extra import numpy as arrays
from hypothesis.strategies import one_of
from napari.layers import Image, Labels
from reference import random_image, same
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step, write_image

MASK = morph.closing(random_image((40, 44), "u1") > 200, 1)


def without_notice(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("error", morph.Notice)
        return function(*args, **kwargs)


def test_nothing_that_residues_return_is_their_cache():
    image = random_image((20, 22), "f4")
    image[5:8, 5] = np.nan
    result = morph.residues(image, 3)
    parts = ("stack", "remainder", "spectrum", "size_map", "vanishing_count", "radii", "mean_size")
    first = {name: np.copy(getattr(result, name)) for name in parts}
    for name in parts:
        np.asarray(getattr(result, name))[...] = 7
    for name in parts:
        same(np.asarray(getattr(result, name)), first[name])
    same(result.filter(size=2), morph.filter_by_residues(image, 3, size=2))


@pytest.mark.parametrize("between", [[], ["closing"], ["white_tophat"]])
@pytest.mark.parametrize("kind", [Image, Labels])
def test_a_recipe_gives_one_result_on_files_and_on_layers(kind, between):
    data = MASK * random_image(MASK.shape, "u1")
    recipe = Recipe([Step(name) for name in ("foreground", *between, "adaptive_asf")])
    same(recipe.apply(ImageFile(data, "YX")).data, layers.apply_recipe(recipe, kind(data)).data)


@pytest.mark.parametrize(
    ("name", "parameters", "kept"),
    [
        ("variant_opening", {"radii": 1}, True),
        ("variant_filter", {"radii": 1}, True),
        ("ramp_filter", {"radius": 2}, True),
        ("residue_remainder", {"radius": 2}, True),
        ("white_tophat", {}, False),
        ("vanishing_count", {"radius": 2}, False),
    ],
)
def test_a_palette_stays_with_results_on_the_images_scale(name, parameters, kept):
    image = ImageFile(random_image((9, 9), "u1"), "YX", palette=random_image((3, 256)))
    assert (Step(name, parameters).plan(image).palette is image.palette) == kept


@pytest.mark.parametrize(
    ("function", "parameters"),
    [(morph.fuzzy_filter, {}), (morph.asf, {"radius": 1, "sequence": "balanced"})],
)
def test_values_between_labels_make_an_image_layer(function, parameters):
    with pytest.warns(morph.Notice) as noticed:
        result = layers.apply(function, Labels(MASK * np.uint8(7)), **parameters)
    assert isinstance(result, Image) and any("Image layer" in str(n.message) for n in noticed)


@pytest.mark.parametrize("function", [morph.adaptive_asf, morph.fuzzy_filter])
def test_averaging_a_mask_is_noticed(function):
    with pytest.warns(morph.Notice, match="is a mask") as noticed:
        function(MASK * np.uint8(255))
    assert noticed[0].filename == __file__
    without_notice(function, random_image((20, 20), "u1"))


SHAPE = (3, 2, 9, 10)


@given(
    one_of(
        arrays.basic_indices(SHAPE, allow_newaxis=True),
        arrays.integer_array_indices(SHAPE, result_shape=arrays.array_shapes(max_dims=2)),
    )
)
def test_a_plan_is_indexed_as_numpy_is(key):
    image = random_image(SHAPE[1:])
    plan = Step("residue_stack", {"radius": 3}).plan(ImageFile(image, "TYX")).data
    expected = morph.residue_stack(image, 3, axes=(1, 2))
    for each in (key, 0, np.s_[::2, ::-1, ::3], expected > 9, np.s_[[0, 2], :, 4], np.s_[[]]):
        same(plan[each], expected[each])
    with pytest.raises(IndexError):
        plan[3]


def test_the_longest_recipe_runs_with_a_guide_in_each_step():
    image = expected = random_image((2, 9, 10), "u1")
    for _ in range(256):
        expected = morph.adaptive_opening(expected, 3, guide=expected[1:], axes=(1, 2))
    recipe = Recipe([Step("adaptive_opening", {"tolerance": 3, "guide": Channel(1)})] * 256)
    same(recipe.apply(ImageFile(image, "CYX")).data, expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda image, **k: morph.white_tophat(image, 0.1, **k),
        lambda image, **k: morph.soft_filter(image, 0.1, **k),
        lambda image, **k: morph.variant_opening(image, np.full(image.shape, 0.1), **k),
        lambda image, **k: morph.oriented_filter(image, 0.1, **k),
        lambda image, **k: morph.residues(image, 0.1, **k),
    ],
)
def test_a_radius_that_rounds_to_no_pixel_is_noticed(call):
    with pytest.warns(morph.Notice, match="half the pixel size of 0.325"):
        call(random_image((9, 9)), spacing=0.325)
    without_notice(call, random_image((9, 9)), spacing=0.2)


@pytest.mark.parametrize("line", ["opening --radius 0.1um", "remove-grains --max-radius 0.1um"])
def test_the_command_line_names_the_pixel_size(line, tmp_path, capsys):
    image = ImageFile(random_image((9, 9)), "YX", {"Y": 0.325, "X": 0.325}, "um")
    write_image(tmp_path / "a.tif", image)
    assert main([*line.split(), str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.tif")]) == 0
    errors = capsys.readouterr().err
    assert "a.tif" in errors and "pixel size of 0.325" in errors


def test_a_ball_in_unequal_voxels_measures_its_radius():
    spacing = (1, 0.25, 0.25)
    ball = np.pad(draw.ellipsoid(4, 4, 4, spacing), [(3, 3), (9, 9), (9, 9)])
    result = morph.residues(ball, 6, spacing=spacing)
    assert 3.5 <= result.radii[result.spectrum.argmax()] <= 4.25
    assert morph.opening(ball, 2.5, spacing=spacing).sum() > 0.8 * ball.sum()
    assert not morph.opening(ball, 2.75, spacing=spacing, footprint="octagon").any()


@pytest.mark.parametrize(("size", "footprint"), [(1.2, "octagon"), (1.21, "disk")])
def test_the_footprint_that_is_left_out_follows_the_spacing(size, footprint):
    image, options = random_image((30, 30)), {"radius": 6, "spacing": (size, 1)}
    same(morph.erosion(image, **options), morph.erosion(image, footprint=footprint, **options))


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_a_spectrum_that_misses_most_of_the_image_is_noticed(polarity):
    image = np.zeros((80, 80), "u1")
    image[draw.disk((40, 40), 20)] = 100
    image = 10 + image if polarity == "bright" else 200 - image
    result = morph.residues(image, 10, polarity=polarity)
    with pytest.warns(morph.Notice, match="Most of the image .* larger than the radius of 10"):
        assert result.mean_size <= 10
    with pytest.warns(morph.Notice, match="Most of the objects"):
        result.object_spectra(np.ones(image.shape, int))
    assert result.remainder_share == pytest.approx(1 - result.stack.sum() / 124_500)
    whole = morph.residues(image, 25, polarity=polarity)
    assert without_notice(lambda: whole.mean_size) > 15 and whole.remainder_share == 0


@pytest.mark.parametrize(
    "line",
    [
        "filter-by-residues --radius 6um --size 1,5um",
        "opening --radius 1,5um",
    ],
)
def test_what_may_be_a_decimal_comma_is_refused(line, tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", random_image((9, 9)))
    command, *flags = line.split()
    assert main([command, str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.tif"), *flags]) == 2
    assert "1,5" in capsys.readouterr().err and not (tmp_path / "b.tif").exists()


def test_commas_beside_spaces_are_pointed_out(tmp_path, capsys):
    tifffile.imwrite(source := tmp_path / "a.tif", random_image((9, 9)))
    line = [
        "adaptive-asf",
        str(source),
        "-o",
        str(tmp_path / "b.tif"),
        "--tolerances",
        "0,5",
        "1,5",
    ]
    assert main(line) == 0 and "each comma parts two numbers" in capsys.readouterr().err


def test_padding_that_is_masked_leaves_no_rim():
    image = np.ma.masked_equal(np.pad(np.full((9, 9), 500, "u2"), 4), 0)
    assert (morph.erosion(image, 2) == 500).all() and morph.metrics.rms(image, 0 * image + 500) == 0
    remainder = morph.residues(image, 2).remainder
    same(remainder.mask, image.mask)
    assert (remainder == 500).all()
    noise = np.random.default_rng(0).normal(200, 5, (99, 99))
    gaps = random_image(noise.shape, "u1") < 20
    masked = np.ma.array(np.where(gaps, 0, noise).astype("u2"), mask=gaps)
    assert morph.estimate_noise(masked) == pytest.approx(5, 0.1)


def test_what_looks_like_colour_is_noticed():
    red = np.zeros((20, 20, 3), "u1")
    red[..., 0] = 255
    with pytest.warns(morph.Notice, match=r"axes=\(0, 1\)"):
        morph.erosion(red)
    same(without_notice(morph.erosion, red, axes=(0, 1)), red)


def test_a_named_guide_is_aligned_by_its_dims():
    image, guide = random_image((2, 9, 9), "u1"), random_image((9, 9), "u1", 1)
    named = xarray.DataArray(image, dims=tuple("cyx")), xarray.DataArray(guide.T, dims=("x", "y"))
    same(
        morph.adaptive_opening(named[0], 40, guide=named[1]),
        morph.adaptive_opening(image, 40, guide=guide, axes=(1, 2)),
    )
