"""Projections, of arrays and as a step."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.filters import projection
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, write_image

METHODS = ["max", "min", "mean", "sum"]
STACK = random_image((5, 2, 9, 11))


@given(st.sampled_from(METHODS), st.integers(-4, 3), st.sampled_from(["?", "i1", ">u2", "f8"]))
def test_it_equals_numpy(method, along, dtype):
    stack = STACK.astype(dtype)
    found = morph.project(stack, method, along=along)
    np.testing.assert_array_equal(found, getattr(np, method)(stack, along))
    assert found.dtype == (float if method in ("mean", "sum") else stack.dtype.newbyteorder("="))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lazy", [da.from_array, zarr.array])
def test_chunks_give_the_same_bits(method, lazy, monkeypatch):
    monkeypatch.setattr(projection, "_SLAB_PIXELS", 1)
    stack = np.random.default_rng(0).random((7, 20, 30), "f4")
    found = morph.project(lazy(stack, chunks=(2, 8, 8)), method)
    same(found.compute(), morph.project(stack, method))


def test_a_plane_larger_than_memory_is_read_only_where_it_is_looked_at():
    huge = da.ones((3, 200_000, 200_000), dtype="u1", chunks=(1, 2000, 2000))
    assert morph.project(huge, "sum")[5000:5002, :1].compute().tolist() == [[3], [3]]


def test_missing_pixels_are_left_out():
    stack = np.array([[np.nan, 2, np.nan], [4, 6, np.nan]])
    same(morph.project(stack, "mean"), np.array([4, 4, np.nan]))
    masked = morph.project(np.ma.masked_equal([[9, 2, 9], [4, 6, 9]], 9))
    assert masked.tolist() == [4, 6, None]


def test_the_other_axes_keep_their_names_and_sizes(tmp_path):
    named = morph.project(xr.DataArray(STACK, dims=tuple("tzyx")))
    same(np.asarray(named), STACK.max(1))
    assert named.axis_names == tuple("tyx")
    spacing = {"Z": 2, "Y": 0.5, "X": 0.5}
    write_image(tmp_path / "a.tif", ImageFile(STACK, "ZCYX", spacing, "um", channels=("a", "b")))
    assert not main(["project", str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.ome.tif")])
    flat = read_image(tmp_path / "b.ome.tif")
    assert (flat.axes, flat.channels, flat.spacing) == ("CYX", ("a", "b"), {"Y": 0.5, "X": 0.5})
    same(np.asarray(flat.data), STACK.max(0))


def test_a_step_takes_z_or_an_unnamed_axis_and_never_guesses_time():
    def projected(axes, **given):
        return Recipe([Step("project", given)]).apply(ImageFile(STACK, axes))

    assert projected("TZYX").axes == "TYX" and projected("QCYX").axes == "CYX"
    same(projected("TZYX", along="T", method="min").data, STACK.min(0))
    with pytest.raises(ValueError, match=r"no Z axis \(TCYX\).*along='T'"):
        projected("TCYX")
    for bad in ({"along": 4}, {"along": "Z"}, {"method": "median"}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            morph.project(STACK, **bad)
