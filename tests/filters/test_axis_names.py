import pickle

import dask.array as da
import numpy as np
import pytest
import xarray
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.axis_names import names_of

Y, X = np.indices((32, 32))
FRAMES = np.random.default_rng(0).normal(100 + 200 * (np.hypot(Y - 16, X - 16) < 8), 5, (2, 32, 32))
MOVIE = xarray.DataArray(FRAMES, dims=("t", "y", "x"))
CUBE = xarray.DataArray(random_image((6, 6, 6), "u1"), dims=("t", "y", "x"))


@pytest.mark.parametrize("movie", [MOVIE, MOVIE.copy(data=da.from_array(FRAMES))])
def test_names_survive_a_chain(movie):
    labels = morph.find_objects(morph.opening(movie))
    same(np.asarray(labels), morph.find_objects(morph.opening(FRAMES, axes=(1, 2)), axes=(1, 2)))
    for table in (morph.measure_objects(labels), morph.measure_objects(labels, movie)):
        assert table["axis_0"].tolist() == [0, 1]


def test_plain_labels_take_their_axes_from_the_image():
    labels = np.asarray(morph.find_objects(MOVIE))
    assert morph.measure_objects(labels, MOVIE)["axis_0"].tolist() == [0, 1]
    assert morph.measure_objects(image=MOVIE, labels=labels)["axis_0"].tolist() == [0, 1]
    assert len(morph.measure_objects(labels, MOVIE, axes=(0, 1, 2))["label"]) == 1


def test_a_companion_is_aligned_with_a_result_by_its_names():
    labels = morph.find_objects(MOVIE)
    turned = morph.measure_objects(labels, MOVIE.transpose("x", "t", "y"))
    same(turned["mean"], morph.measure_objects(labels, FRAMES)["mean"])


def test_a_new_axis_is_not_space():
    assert names_of(morph.residue_stack(CUBE, 2)) == ("level", "t", "y", "x")


def test_copies_and_arithmetic_keep_the_names():
    result = morph.erosion(CUBE)
    for kept in (result.copy(), result > 9, result.astype("f4"), 2 * result - result):
        assert names_of(kept) == ("t", "y", "x")


def test_names_never_stay_on_the_wrong_axes():
    result = morph.erosion(CUBE)
    turned = result.T, result.T.copy(), result.T + 1, np.moveaxis(result, 0, 2), np.rot90(result)
    for lost in (*turned, result[0], result[..., None], result.max(0), result.reshape(6, 36)):
        assert names_of(lost) is None


def test_the_result_behaves_as_a_numpy_array():
    result, plain = morph.erosion(CUBE), morph.erosion(CUBE.values, axes=(1, 2))
    assert isinstance(result, np.ndarray) and repr(result) == repr(plain)
    for reduce in (np.max, np.sum, np.mean, np.median, np.any, np.std):
        assert type(reduce(result)) is type(reduce(plain)) and reduce(result) == reduce(plain)
    same(pickle.loads(pickle.dumps(result)), plain)
    same(CUBE.copy(data=result).values, plain)
    assert type(morph.erosion(CUBE[0])) is np.ndarray
