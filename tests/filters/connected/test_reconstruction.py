"""Reconstruction, with both engines."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DTYPES, random_image, same
from scipy import ndimage
from strategies import seeds

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core import reconstruction as algorithm

ENGINES = ("scikit-image", "numba")
each_engine = pytest.mark.parametrize("engine", ENGINES)
# One axis is often longer than a vector.
shapes = st.tuples(st.integers(1, 140), st.lists(st.integers(1, 6), max_size=2)).flatmap(
    lambda sides: st.permutations([sides[0], *sides[1]])
)


def literal(marker, image, method, connectivity):
    grow, cut = (np.maximum, np.minimum) if method == "dilation" else (np.minimum, np.maximum)
    neighbours = np.argwhere(ndimage.generate_binary_structure(image.ndim, connectivity))
    while True:
        padded = np.pad(marker, 1, "edge")
        moved = [padded[tuple(map(slice, start, start + image.shape))] for start in neighbours]
        grown = cut(grow.reduce(moved), image)
        if np.array_equal(grown, marker):
            return marker
        marker = grown


@pytest.mark.parametrize("dtype", DTYPES)
@settings(max_examples=25, deadline=None)
@given(shapes, seeds, st.sampled_from(["dilation", "erosion"]), st.integers(1, 3))
def test_both_engines_equal_the_definition(dtype, shape, seed, method, connectivity):
    image = random_image(tuple(shape), dtype, seed)
    ground = image.min() if method == "dilation" else image.max()
    marker = np.where(np.random.default_rng(seed).random(shape) < 0.05, image, ground)
    options = {"method": method, "connectivity": min(connectivity, image.ndim)}
    results = [morph.reconstruction(marker, image, engine=each, **options) for each in ENGINES]
    same(results[0], literal(marker, image, **options))
    assert results[0].tobytes() == results[1].tobytes()


@pytest.mark.parametrize("shape", [(301, 290), (40, 9, 260)])
@pytest.mark.parametrize("connectivity", [1, 2])
def test_winding_paths_cross_the_seams_of_strips(shape, connectivity, monkeypatch):
    monkeypatch.setattr(algorithm, "_STRIP", 1)
    image = random_image(shape, "u2")
    marker = np.zeros_like(image)
    marker.flat[image.argmax()] = image.max()
    expected = morph.reconstruction(marker, image, connectivity=connectivity)
    for count in (1, 4):
        with morph.threads(count):
            result = morph.reconstruction(marker, image, connectivity=connectivity, engine="numba")
        same(result, expected)


def test_a_long_flood_can_be_cancelled_and_otherwise_reaches_the_end():
    snake = np.zeros((300, 301), bool)
    snake[:, ::2] = snake[0, 1::4] = snake[-1, 3::4] = True
    marker = np.zeros_like(snake)
    marker[-1, 0] = True
    shares = []
    with morph.progress(shares.append):
        same(morph.reconstruction(marker, snake, engine="numba"), snake)
    assert len(shares) > 10 and shares == sorted(shares)

    def cancel(share):
        if share > 0:
            raise InterruptedError

    with morph.progress(cancel), pytest.raises(InterruptedError):
        morph.reconstruction(marker, snake, engine="numba")


@each_engine
def test_a_marker_under_the_whole_image_floods_it(engine):
    assert morph.reconstruction([0, 2, 0], [5, 6, 7], engine=engine).tolist() == [2, 2, 2]


@each_engine
@pytest.mark.parametrize("base", [2**53, 2**63 - 9])
def test_large_integers_are_exact(engine, base):
    result = morph.reconstruction(
        base + np.array([0, 0, 3]), base + np.array([2, 1, 4]), engine=engine
    )
    same(result, base + np.array([1, 1, 3]))


@each_engine
@pytest.mark.parametrize("wrap", [np.array, da.from_array])
def test_a_stand_in_for_nan_is_never_on_the_wrong_side(engine, wrap):
    marker = np.array([9, np.nan, 0, 0, 0, 0, 0, 5, 0])
    image = np.array([9, 2, 2, 0, 1, 1, 1, 5, 5])
    result = morph.reconstruction(wrap(marker), wrap(image), engine=engine)
    same(np.asarray(result), np.array([9, np.nan, 2, 0, 1, 1, 1, 5, 5]))
    result = morph.reconstruction(
        wrap(np.array([0, 7])), wrap(np.array([1, np.nan])), engine=engine
    )
    same(np.asarray(result), np.array([1, np.nan]))


@each_engine
def test_the_two_zeros_are_equal(engine):
    assert not morph.reconstruction([0.0, -1], [-0.0, 3], engine=engine).any()


def test_mixed_dtypes_lose_nothing():
    same(morph.reconstruction(np.uint8([9, 0]), np.float32([9, 2.5])), np.float32([9, 2.5]))
    with pytest.raises(ValueError, match=r"image holds integers beyond 2\*\*53"):
        morph.reconstruction([0.0, 1.0], [1, 2**53 + 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "marker is above the image at 1 of 3 pixels"),
        ({"method": "erosion"}, "marker is below the image at 2 of 3 pixels"),
        ({"method": "opening"}, "method must be one of"),
        ({"engine": "fast"}, "engine must be one of"),
        ({"connectivity": 2}, "connectivity"),
        ({"image": [9, 9]}, "does not lie over the marker"),
    ],
)
def test_bad_arguments_say_which(options, message):
    with pytest.raises(ValueError, match=message):
        morph.reconstruction([0, 9, 0], **{"image": [5, 5, 5]} | options)


@pytest.mark.parametrize(
    "function",
    [
        lambda image, **engine: morph.asf(image, 2, by_reconstruction=True, **engine),
        lambda image, **engine: morph.asf_levels(image, 2, by_reconstruction=True, **engine),
        lambda image, **engine: morph.filter_by_residues(image, 3, size=2, **engine),
        lambda image, **engine: morph.residues(image, 3, polarity="dark").filter(2, **engine),
    ],
)
def test_scikit_image_is_the_default_and_numba_gives_the_same(function, monkeypatch):
    image = random_image((30, 40), "u2")
    with monkeypatch.context() as patch:
        patch.delattr(algorithm, "_by_sweeps")
        expected = function(image)
    monkeypatch.delattr(algorithm, "_by_scikit_image")
    same(function(image, engine="numba"), expected)
    with pytest.raises(ValueError, match="engine must be one of"):
        function(image, engine="fast")


def test_the_input_of_a_command_and_of_a_layer_is_the_marker(tmp_path):
    from napari.layers import Image

    from napari_adaptive_morph import layers

    image = random_image((12, 14), "u2")
    expected = morph.reconstruction(marker := image // 2, image)
    same(layers.apply(morph.reconstruction, Image(marker), image=Image(image)).data, expected)
    paths = [str(tmp_path / f"{name}.tif") for name in ("marker", "image", "result")]
    tifffile.imwrite(paths[0], marker)
    tifffile.imwrite(paths[1], image)
    assert not main(["reconstruction", paths[0], "-o", paths[2], "--image", paths[1]])
    same(tifffile.imread(paths[2]), expected)
