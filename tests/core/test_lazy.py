"""Lazy arrays give the in-memory result, however they are chunked."""

import dask.array as da
import numpy as np
import pytest
import zarr
from families import FAMILIES, Call
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.declaration._register import FILTERS

CALLS = FAMILIES | {
    "denoise_as_measured": Call(morph.denoise),
    "corner": Call(morph.opening, radius=2, footprint=np.tri(4, 2)),
}
every_call = pytest.mark.parametrize("function", CALLS.values(), ids=CALLS)


def sample(dtype, shape=(2, 75, 260)):
    image = morph.add_grain_noise(random_image(shape, "u1") // 32 + np.uint8(90), 0.01, 1, rng=0)
    image = np.where(random_image(shape, "u1", 1) < 4, 200, image).astype(dtype)
    if image.dtype.kind == "f":
        image[random_image(shape, "u1", 2) < 90] = image[:, 20:45, 100:140] = np.nan
    return image


@pytest.fixture(scope="module")
def in_zarr():
    """Store an image in small chunks, once for all the filters that take it."""
    stored = {}

    def in_zarr(image, chunks):
        key = image.tobytes(), image.dtype, chunks
        if key not in stored:
            stored[key] = zarr.create_array({}, data=image, chunks=chunks, compressors=None)
        return stored[key]

    return in_zarr


def unreadable(shape, chunks):
    def fail(block):
        raise AssertionError("nothing may be loaded")

    return da.zeros(shape, dtype="u2", chunks=chunks).map_blocks(
        fail, meta=np.empty((0,) * len(shape), "u2")
    )


@every_call
@pytest.mark.parametrize(("dtype", "chunks"), [(">u2", (2, 3, 50)), ("f4", (1, 37, 11))])
@pytest.mark.slow
def test_chunks_do_not_change_the_result(function, dtype, chunks, in_zarr):
    image = function.suited(sample(dtype))
    expected = function(image, axes=(1, 2))
    for lazy in (da.from_array(image, chunks), in_zarr(image, chunks)):
        result = function(lazy, axes=(1, 2))
        assert isinstance(result, da.Array) and (result.shape, result.dtype) == (
            expected.shape,
            expected.dtype,
        )
        same(result.compute(), expected)


@every_call
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_any_window_of_a_plan_is_exact(function, dtype):
    image = function.suited(sample(dtype))
    expected = function(image, axes=(1, 2))
    plan = FILTERS[function.function.__name__].plan(image, **function.arguments(image, axes=(1, 2)))
    for y, x in [(0, 0), (18, 97), (40, 135), (70, 200)]:
        window = slice(1, 2), slice(y, y + 5), slice(x, x + 9)
        same(plan.window(window), expected[..., *window])


def test_three_dimensions_with_spacing_and_a_lazy_map():
    image, radii = random_image((20, 21, 22)), random_image((21, 22), "u1") % 3
    lazy, options = da.from_array(image, (3, 5, 30)), {"spacing": (2, 1, 1)}
    expected = morph.variant_asf(image, radii, **options)
    for pair in [(lazy, radii), (image, da.from_array(radii, 4)), (lazy, zarr.array(radii))]:
        same(morph.variant_asf(*pair, **options).compute(), expected)
    same(
        morph.adaptive_asf(lazy, guide=lazy // 3).compute(),
        morph.adaptive_asf(image, guide=image // 3),
    )


@pytest.mark.slow
def test_lazy_residues():
    image = sample("u2")
    eager, lazy = (
        morph.residues(each, 5, axes=(1, 2)) for each in (image, da.from_array(image, 20))
    )
    for name in ("stack", "remainder", "size_map", "vanishing_count"):
        same(getattr(lazy, name).compute(), getattr(eager, name))
    same(lazy.spectrum, eager.spectrum)
    same(lazy.filter(size=1).compute(), eager.filter(size=1))


@every_call
def test_nothing_is_loaded_until_asked(function):
    assert function(unreadable((3, 50, 50), 20), axes=(1, 2)).shape[-3:] == (3, 50, 50)


def test_one_frame_needs_no_other():
    movie = da.concatenate([da.ones((1, 30, 30), dtype="u2"), unreadable((4, 30, 30), 30)])
    assert morph.adaptive_asf(movie, axes=(1, 2))[0].compute().all()


@pytest.mark.parametrize(
    "name", ["adaptive_opening", "adaptive_asf", "reconstruction", "filter_by_residues"]
)
def test_a_plane_that_cannot_fit_is_refused_with_the_estimate(name):
    with pytest.raises(MemoryError, match=r"about [\d,.]+ GB for 200,000 × 200,000 pixels.*Crop"):
        FAMILIES[name](unreadable((200_000, 200_000), 10_000))


def test_local_filters_take_such_a_plane():
    assert (
        not morph.asf(da.zeros((200_000, 200_000), dtype="u1", chunks=(200_000, 100)), 1)
        .blocks[0, 3][:9]
        .compute()
        .any()
    )


def test_on_a_cluster_of_processes(cluster, tmp_path):
    import distributed

    with distributed.Client(cluster):
        for name, function in CALLS.items():
            image = function.suited(sample("u2"))
            stored = zarr.create_array(tmp_path / name, data=image, chunks=(1, 30, 100))
            lazy = [function(each, axes=(1, 2)) for each in (da.from_array(image, 70), stored)]
            expected = function(image, axes=(1, 2))
            for result in da.compute(*lazy):
                same(result, expected)
        with pytest.raises(MemoryError, match=r"there are 2\.0 GB"):
            morph.adaptive_asf(unreadable((8000, 8000), 1000))
