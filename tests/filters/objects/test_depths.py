"""Distance maps and thickness."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import random_image, same
from scipy import ndimage
from strategies import seeds

import napari_adaptive_morph as morph
from napari_adaptive_morph import io
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.filters.objects import _thickness
from napari_adaptive_morph.recipes import can_measure

both = pytest.mark.parametrize("function", [morph.distance_map, morph.thickness])


@st.composite
def cases(draw):
    """Noise or blobs of up to three labels, in more than one value, and a spacing."""
    ndim, rng = draw(st.integers(1, 3)), np.random.default_rng(draw(seeds))
    shape = rng.integers(1, (40, 24, 9)[ndim - 1], ndim, endpoint=True)
    fields = rng.normal(size=(draw(st.integers(2, 4)), *shape))
    blur = draw(st.sampled_from([0, 1, 3]))
    labels = ndimage.gaussian_filter(fields, (0, *[blur] * ndim)).argmax(0).astype("u1")
    if labels.min() == labels.max():
        labels.flat[0] = 0
    return labels, rng.choice(draw(st.sampled_from([[1], [0.3, 0.5, 1, 2.7]])), ndim)


def literal_thickness(mask, spacing):
    """Try every ball on the grid of half pixels against every pixel's box."""
    points = np.argwhere(np.ones([2 * n - 1 for n in mask.shape])) / 2
    roundings = itertools.product([np.floor, np.ceil], repeat=mask.ndim)
    around = [
        mask[tuple(f(x).astype(int) for f, x in zip(each, points.T, strict=True))]
        for each in roundings
    ]
    is_inside = np.mean(around, axis=0) > 0.5
    pixels, result = np.argwhere(mask), np.zeros(mask.sum())
    for centre in points[is_inside]:
        radius = np.linalg.norm((points[~is_inside] - centre) * spacing, axis=1).min()
        gaps = np.linalg.norm(np.maximum(abs(pixels - centre) - 0.5, 0) * spacing, axis=1)
        result = np.maximum(result, 2 * radius * (gaps < radius * (1 - 1e-9)))
    whole = np.zeros(mask.shape)
    whole[mask] = result
    return whole


def each_alone(function, labels, spacing):
    own = [function(labels == label, spacing) for label in np.unique(labels[labels > 0])]
    return sum(own, np.zeros(labels.shape))


@given(cases())
def test_distances_are_scipys_of_each_label(case):
    labels, spacing = case
    expected = each_alone(ndimage.distance_transform_edt, labels, spacing)
    np.testing.assert_allclose(morph.distance_map(labels, spacing=spacing), expected, rtol=3e-7)


@given(cases())
def test_thickness_is_the_literal_one_of_each_label(case):
    labels, spacing = case
    expected = each_alone(literal_thickness, labels, spacing)
    with pytest.MonkeyPatch.context() as patch:
        whole = morph.thickness(labels, spacing=spacing)
        patch.setattr(_thickness, "strips", lambda n, _: list(itertools.pairwise(range(n + 1))))
        same(morph.thickness(labels, spacing=spacing), whole)
    np.testing.assert_allclose(whole, expected, rtol=3e-7)


@pytest.mark.parametrize("size", [1, 0.325, 1e-9, 1e20])
def test_long_distances_do_not_drift_in_any_unit(size):
    mask = np.ones((3000, 100), bool)
    mask[0, 3] = False
    expected = ndimage.distance_transform_edt(mask, size)
    np.testing.assert_allclose(morph.distance_map(mask, spacing=size), expected, rtol=3e-7)


@pytest.mark.parametrize("spacing", [(1,), (1, 1), (0.5, 2), (1, 1, 1), (2, 0.25, 0.5)])
def test_level_bars_read_exactly_their_width(spacing):
    widths = np.concatenate([[0] + [width] * width for width in range(1, 13)] + [[0]])
    for axis, size in enumerate(spacing):
        bars = np.moveaxis(np.tile(widths, (5,) * (len(spacing) - 1) + (1,)), -1, axis)
        same(morph.thickness(bars > 0, spacing=spacing), (bars * size).astype("f4"))


@pytest.mark.parametrize("degrees", [5, 20, 30, 45, 70])
def test_slanted_bars_read_within_a_pixel(degrees):
    y, x = np.indices((120, 120)) - 59.7
    across = y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees))
    for width in [*range(2, 13), 25]:
        found = morph.thickness(abs(across) < width / 2)[30:-30, 30:-30]
        assert abs(found[found > 0] - width).max() <= 1


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("offset", [0, 0.5, 0.3])
def test_disks_and_balls_read_within_a_pixel_if_centred_on_the_grid(ndim, offset):
    # Otherwise the diameter also loses twice the way to the nearest point of the grid.
    most = 1 + 2 * min(offset, 0.5 - offset) * ndim**0.5
    for diameter in [*range(2, 13), 25, 40]:
        places = np.indices((diameter + 5,) * ndim) - diameter // 2 - 2 - offset
        found = morph.thickness(np.linalg.norm(places, axis=0) <= diameter / 2)
        assert abs(found[found > 0] - diameter).max() <= most


@both
def test_without_background_the_result_is_infinite(function):
    with pytest.warns(morph.Notice, match="fills a whole plane"):
        same(function(np.full((3, 4), 7)), np.full((3, 4), np.inf, "f4"))
    assert np.isfinite(function([1, 1, 2])).all()


@both
def test_the_numbers_and_their_dtype_do_not_matter(function):
    labels = np.array([0, 1, 1, 1, 2, 2, 0, 2])
    for other in (labels << 40, labels.astype("f4")):
        same(function(other), function(labels))
    same(function((labels > 0) * 0.5), function(labels > 0))


@both
@pytest.mark.parametrize("image", [random_image((30, 30)), [0, 0.5, 0.7], random_image((9,), "f4")])
def test_grey_levels_are_refused(function, image):
    with pytest.raises(ValueError, match=r"holds grey levels.*threshold"):
        function(image)


@both
def test_a_command_measures_in_the_files_unit(function, tmp_path):
    labels = np.pad(np.repeat(np.array([[1, 2]] * 6, "u2"), 4, axis=1), 2)
    source, target = tmp_path / "labels.tif", tmp_path / "map.tif"
    io.write_image(source, io.ImageFile(labels, "YX", {"Y": 2, "X": 0.5}, "µm", kind="labels"))
    assert main([function.__name__.replace("_", "-"), str(source), "-o", str(target)]) == 0
    same(np.asarray(io.read_image(target).data), function(labels, spacing=(2, 0.5)))


def test_a_recipe_that_ends_in_a_map_has_no_objects_to_measure():
    assert not can_measure(io.Recipe([io.Step("find_objects"), io.Step("thickness")]))
