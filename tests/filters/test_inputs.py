"""Inputs that trip morphology tools, in every family."""

import os
import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
from families import FAMILIES, OTHERS, every_family
from reference import DTYPES, random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.execution.samples import Scale
from napari_adaptive_morph.core.noise import fitting as noise_fitting
from napari_adaptive_morph.filters.declaration._register import FILTERS
from napari_adaptive_morph.filters.objects.nuclei import finding
from napari_adaptive_morph.filters.objects.nuclei._fields import Statistics
from napari_adaptive_morph.filters.objects.nuclei._grid import BinGrid

# The filters whose result has a dtype of its own.
OWN_DTYPE = {
    *("threshold", "find_objects", "find_nuclei", "find_spots"),
    *("distance_map", "thickness", "select_structures", "structure_sizes", "structure_layers"),
    *("denoise", "subtract_background", "estimate_background"),
    *("texture_layers", "foreground", "size_map", "vanishing_count", "intensity_radii"),
    *("orientation_index", "detect_grains", "extended_maxima", "skeleton_map", "centre_line"),
    *("fuzzy_erosion", "fuzzy_dilation", "fuzzy_opening", "fuzzy_closing"),
}


def test_no_filter_is_missing_from_the_families():
    listed = {call.function for call in FAMILIES.values()} | set(OTHERS)
    assert listed == {f.function for f in FILTERS.values()}


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@every_family
@pytest.mark.parametrize(
    "dtype",  # Each further dtype is another compile of every kernel.
    [pytest.param(d, marks=() if d in ("?", "u2", "f4") else pytest.mark.slow) for d in DTYPES],
)
def test_layout_does_not_matter_and_the_input_is_kept(function, dtype, tmp_path):
    image = function.suited(random_image((12, 14), dtype))
    expected = function(image.copy())
    assert expected.shape[-2:] == image.shape
    assert expected.itemsize == image.itemsize or function.function.__name__ in OWN_DTYPE
    np.save(tmp_path / "image.npy", image)
    for variant in (
        image.astype(image.dtype.newbyteorder(">")),
        np.asfortranarray(image),
        image[::-1].repeat(2, axis=1)[::-1, ::2],
        np.load(tmp_path / "image.npy", mmap_mode="r"),
    ):
        result = function(variant)
        same(result, expected)
        assert result.flags.writeable and not np.shares_memory(result, variant)
        np.testing.assert_array_equal(variant, image)


@every_family
def test_nan_is_computed_as_its_nearest_pixel_and_stays(function):
    image = random_image((11, 12), "f4")
    if function.takes == "labels":
        with pytest.raises(TypeError, match="Labels must be integers"):
            function(image)
        return
    image[4:7, 4:7] = 3
    expected = function(image := function.suited(image))
    # A map in integers has no NaN, and holds 0 there.
    image[5, 5] = np.nan
    expected[..., 5, 5] = gap = np.nan if expected.dtype.kind == "f" else 0
    same(function(image), expected)
    np.testing.assert_array_equal(function(np.full((3, 3), np.nan)), gap)


@every_family
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_masked_pixels_are_missing_and_are_masked_again(function, dtype, monkeypatch):
    if (
        function.function.__name__.endswith("background")
        or "structure" in function.function.__name__
    ):
        # Noise is measured without the missing pixels, so their stand-ins would give another model.
        monkeypatch.setattr(noise_fitting, "_fit", lambda _, **__: morph.NoiseModel(400.0))
    if function.function is morph.find_nuclei:
        # So is what is typical of nuclei.
        grid = BinGrid.of(3, (1, 1), 0.2)
        typical = Statistics(3, grid, Scale(0, 1), 50, 50, 5, 5, is_mostly_high=False)
        monkeypatch.setattr(finding, "statistics_of", lambda *_: typical)
    image = function.suited(random_image((2, 20, 24), dtype))
    mask = np.zeros(image.shape, bool)
    mask[:, :, :6] = mask[1, 15:] = True
    nearest = image.copy()
    nearest[1, 15:] = nearest[1, 14]
    nearest[:, :, :6] = nearest[:, :, 6:7]
    expected = function(nearest, axes=(1, 2))
    padded = np.ma.array(np.where(mask, 0, image), mask=mask)
    for given in (padded, da.from_array(padded, (1, 7, 9), asarray=False)):
        (result,) = dask.compute(function(given, axes=(1, 2)))
        same(result.mask, np.broadcast_to(mask, expected.shape))
        same(result.data[..., ~mask], expected[..., ~mask])
    same(function(padded[0]).mask, np.broadcast_to(mask[0], expected[..., 0, :, :].shape))


@every_family
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (3, 32, 32), (0, 5), (1,)])
def test_thin_data(function, shape):
    image = function.suited(random_image(shape))
    if function.only_2d and len(shape) != 2:
        with pytest.raises(ValueError, match="2D only"):
            function(image)
        return
    result = function(image)
    assert result.shape[-len(shape) :] == shape
    if shape == (9, 1):
        same(function(image, axes=(1, 0)), function(image.T).swapaxes(-1, -2))


@every_family
@pytest.mark.parametrize("other", [0, 2])
def test_channels_and_frames_are_not_mixed(function, other):
    plane = function.suited(random_image((15, 16), "u1"))
    image = np.stack([plane, 0 * plane, 0 * plane], other)
    result = function(image, axes=[axis for axis in range(3) if axis != other])
    red, *rest = np.moveaxis(result, other - 3, 0)
    same(red, function(plane))
    assert not np.any(rest)


@every_family
def test_named_time_and_channel_dims_index_planes(function):
    image = function.suited(random_image((2, 9, 3, 10), "u1"))
    named = xarray.DataArray(image, dims=("Time", "y", "c", "x"))
    expected = function(image, axes=(1, 3))
    same(
        function.function(named, **function.arguments(image, axes=(1, 3)) | {"axes": None}),
        expected,
    )


@every_family
def test_threads_do_not_change_the_result(function):
    image = function.suited(random_image((520, 600)) % 100)
    with morph.threads(1):
        expected = function(image)
    with morph.threads(3):
        same(function(image), expected)


@every_family
@pytest.mark.parametrize("image", [np.ones((3, 3), complex), np.array([["a"]])])
def test_complex_and_text_data_are_refused(function, image):
    with pytest.raises(TypeError, match="image must hold real numbers"):
        function(image)


@every_family
def test_four_dimensions_need_axes(function):
    with pytest.raises(ValueError, match=r"only 1 to 3 can be spatial axes.*give axes="):
        function(np.ones((2, 2, 2, 2)))


@every_family
def test_progress_is_reported_and_can_cancel(function):
    image, seen = function.suited(random_image((3, 40, 40))), []
    with morph.threads(1), morph.progress(seen.append):
        function(image, axes=(1, 2))
    assert seen[0] == 0 and 0.6 < max(seen) <= 1

    def cancel(_):
        raise InterruptedError

    with pytest.raises(InterruptedError), morph.progress(cancel):
        function(image, axes=(1, 2))


@pytest.mark.parametrize("footprint", ["square", "diamond", "octagon", "disk"])
def test_a_radius_larger_than_the_image(footprint):
    image = random_image((5, 6, 7))
    assert (morph.erosion(image, 1000, footprint=footprint) == image.min()).all()


@pytest.mark.parametrize("footprint", ["octagon", "disk"])
def test_memory_follows_the_image_not_the_element(footprint):
    image = random_image((80, 80, 80))
    morph.erosion(image, 1)
    tracemalloc.start()
    with morph.threads(1):
        morph.opening(image, 20, footprint=footprint)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * image.nbytes


def test_importing_loads_nothing_heavy():
    heavy = "{'napari', 'qtpy', 'numba', 'dask', 'scipy'}"
    assert (
        python(f"import sys, napari_adaptive_morph; print({heavy} & set(sys.modules))") == "set()"
    )


@pytest.mark.slow
def test_two_filters_at_once_on_the_workqueue_layer():
    code = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, napari_adaptive_morph as morph
image = np.random.default_rng(0).integers(0, 99, (600, 600), "u2")
a, b = ThreadPoolExecutor(2).map(morph.adaptive_asf, [image, image])
print((a == b).all())
"""
    assert python(code, NUMBA_THREADING_LAYER="workqueue") == "True"


@pytest.mark.slow
def test_runs_without_a_cache_folder():
    code = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import napari_adaptive_morph as morph
print(morph.erosion([3, 1, 4, 5]), morph.kernels.minmax.run_tile.stats.cache_path)
"""
    assert python(code) == "[1 1 1 4] None"
