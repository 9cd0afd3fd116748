"""Objects and tables of planes that are taken by chunks equal those of whole planes."""

from contextlib import contextmanager

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import same
from scipy import ndimage
from skimage.measure import label
from skimage.segmentation import watershed

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.execution import chunks, memory
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.core.run_planes import RunPlane
from napari_adaptive_morph.filters.objects import _splitting
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, run_batch, write_image

SEEDS = st.integers(0, 10_000)
SHAPES = st.sampled_from([(61, 70), (9, 24, 31), (150,), (1, 40, 45)])


@contextmanager
def chunks_of(pixels):
    with pytest.MonkeyPatch.context() as patch, collecting():
        patch.setattr(chunks, "CHUNK_PIXELS", pixels)
        yield


def lazy(array, seed=0):
    """In random chunks, as dask or as zarr."""
    random = np.random.default_rng(seed)
    size = tuple(int(random.integers(n // 3, n) + 1) for n in array.shape)
    return zarr.array(array, chunks=size) if seed % 2 else da.from_array(array, size)


def blobs(shape, seed):
    """Clumps with holes, and in 2D a line that winds through the whole plane."""
    mask = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5) > 0.05
    if len(shape) == 2 and seed % 3 == 0:
        mask[::12], mask[1::12], mask[2::12] = False, True, False
        for row in range(1, shape[0] - 12, 12):
            mask[row : row + 12, -(row // 12 % 2)] = True
    return mask


def balls(shape, radius, seed, spacing=None):
    """Noisy, of unequal brightness, some touching, and one on the corner of the first chunks."""
    random, image = np.random.default_rng(seed), np.full(shape, 100.0)
    count = int(np.prod(np.multiply(shape, spacing or 1) / (5 * radius)))
    points = np.zeros(shape, bool)
    points[tuple(random.integers(0, shape, (count, len(shape))).T)] = True
    points[tuple(n // 2 for n in shape)] = True
    distances, nearest = ndimage.distance_transform_edt(~points, spacing, return_indices=True)
    image += (distances < radius) * random.uniform(200, 900, shape)[tuple(nearest)]
    return random.poisson(ndimage.gaussian_filter(image, 0.7)).astype("u2")


def assert_same_objects(found, expected):
    found = np.asarray(found)
    pairs = np.unique(np.stack([found.ravel(), expected.ravel()]), axis=1)
    assert found.dtype == expected.dtype and np.array_equal(found > 0, expected > 0)
    assert pairs.shape[1] == len(np.unique(found)) == len(np.unique(expected)) > 2
    assert found.max() == expected.max()


def assert_same_table(found, expected):
    assert list(found) == list(expected)
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], column, 1e-12, err_msg=name)


@given(SHAPES, SEEDS, st.integers(1, 3))
def test_runs_are_their_pixels(shape, seed, connectivity):
    values = np.random.default_rng(seed).integers(0, 3, shape, "u1") * blobs(shape, seed)
    runs, other, connectivity = (
        RunPlane.of(values),
        blobs(shape, seed + 1),
        min(connectivity, len(shape)),
    )
    window = tuple(slice(n // 3, n - n // 4) for n in shape)
    same(runs[window], values[window])
    same(runs.background()[...], values == 0)
    same(runs.at(np.arange(values.size)), values.ravel())
    same(runs.without(RunPlane.of(other))[...], values * ~other)
    assert np.array_equal(runs.components()[...], label(values, connectivity=1))
    assert np.array_equal(
        runs.as_mask().components(connectivity)[...], label(values > 0, connectivity=connectivity)
    )


@given(SHAPES, SEEDS)
def test_the_watershed_is_scikit_images_from_the_extended_maxima(shape, seed):
    mask = np.pad(blobs(shape, seed), 1)
    relief = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 1)
    relief = np.float32(relief + np.random.default_rng(seed).random(mask.shape) / 100) * mask
    seeds = label(morph.extended_maxima(relief, 0.25, connectivity=mask.ndim) & mask)
    found, expected = (
        _splitting._watershed(relief, 0.25, 0)[...],
        watershed(-relief, seeds, mask=mask),
    )
    assert np.array_equal(label(found, connectivity=1), label(expected, connectivity=1))


@pytest.mark.slow
@given(SHAPES, SEEDS, st.integers(150, 900))
@settings(max_examples=12)
def test_masks_labels_and_tables(shape, seed, pixels):
    mask, random = blobs(shape, seed), np.random.default_rng(seed)
    # Some labels lie in several places.
    labels, grey = (label(mask) % 7 + 1) * mask, random.integers(0, 999, shape).astype("u2")
    children, size = label(blobs(shape, seed + 1)), {"spacing": (2, 0.5, 0.5)[-len(shape) :]}
    wide = {"connectivity": int(random.integers(1, len(shape) + 1))}
    calls = [
        (morph.find_objects, mask, size),
        (morph.find_objects, mask * np.uint8(255), {"polarity": "dark"}),
        (morph.area_opening, mask * np.uint8(255), {"area": 20, **wide}),
        (morph.area_opening, grey.astype("u1"), {"area": 20}),
        (morph.area_closing, mask, {"area": 20, **wide}),
        (morph.area_asf, mask, {"area": 20, **wide}),
        (morph.attribute_filter, mask, {"attribute": "length", "maximum": 9, "polarity": "dark"}),
        (morph.attribute_filter, mask, {"attribute": "elongation", "minimum": 1.77, **size}),
        (morph.fill_holes, mask, wide),
        (morph.clear_border, mask, {"sides_only": True, **wide}),
        (morph.fill_holes, labels, {"labels": True, **wide}),
        (morph.clear_border, label(mask), {"labels": True}),
        (morph.select_objects, labels, {"column": "median", "image": grey, "minimum": 500}),
        (morph.select_objects, labels, {"column": "count", "children": children, "minimum": 1}),
        (morph.grow_cells, labels, {"stain": grey, "max_distance": 3, **size}),
    ]
    for function, image, given_ in calls:
        with collecting():
            expected = function(image, **given_)
        with chunks_of(min(pixels, mask.size // 3)):
            same(np.asarray(function(lazy(image, seed), **given_)), expected)
    others = {"channels": {"a": grey}, "children": {"b": children}, "parts": {"c": children}}
    with collecting():
        expected = morph.measure_objects(labels, grey, shape=True, **others, **size)
    others = {kind: {k: lazy(v, seed + 1) for k, v in own.items()} for kind, own in others.items()}
    with chunks_of(min(pixels, mask.size // 3)):
        found = morph.measure_objects(lazy(labels, seed), lazy(grey), shape=True, **others, **size)
    assert_same_table(found, expected)


@pytest.mark.parametrize(
    ("function", "shape", "radius", "spacing"),
    [
        (morph.find_nuclei, (600, 500), 4, None),
        (morph.find_nuclei, (120, 2600), 14, None),
        (morph.find_nuclei, (10, 40, 700), 5, (2, 1, 1)),
        (morph.find_spots, (500, 600), 1.6, None),
        (morph.find_spots, (60, 30, 400), 2, (2, 1, 1)),
        (morph.find_objects, (300, 260), 7, None),
        (morph.find_objects, (16, 70, 90), 6, (2, 1, 1)),
    ],
)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_found_objects(function, shape, radius, spacing, seed):
    image = balls(shape, radius, seed, spacing)
    if seed:
        image = image.astype("f4")
        image.reshape(-1)[::5003] = np.nan
    with collecting():
        expected = function(image, spacing=spacing)
    with chunks_of(image.size // 4):
        assert_same_objects(function(lazy(image, seed), spacing=spacing), expected)


def test_each_frame_of_a_movie_has_its_own_objects():
    movie = np.stack([balls((90, 80), 5, seed) for seed in range(6)], axis=1)
    with chunks_of(2000):
        same(
            np.asarray(morph.find_objects(lazy(movie), axes=(0, 2))),
            morph.find_objects(movie, axes=(0, 2)),
        )


def test_a_table_reads_no_whole_plane_and_finds_nothing_twice(monkeypatch):
    image, largest = balls((1500, 1500), 8, 0), []
    expected = morph.measure_objects(morph.find_objects(image, level=200), image)

    def read(_, key):
        largest.append(image[key].size)
        return image[key]

    monkeypatch.setattr(memory, "local_limit", lambda: 1 << 27)
    with pytest.raises(MemoryError, match="is taken by chunks"):
        morph.find_objects(image, level=200)
    monkeypatch.undo()
    monkeypatch.setattr(zarr.Array, "__getitem__", read)
    watched = zarr.empty_like(image, chunks=(250, 250))
    with chunks_of(200_000):
        labels = morph.find_objects(watched, level=200)
        labels[:1, :1].compute()
        largest.clear()
        assert_same_table(morph.measure_objects(labels, watched), expected)
    assert 0 < max(largest) <= 200_000


def test_what_needs_a_whole_plane_names_its_cure():
    huge = da.zeros((200_000, 200_000), dtype="u2", chunks=10_000)
    with pytest.raises(MemoryError, match="give max_distance"):
        morph.grow_cells(huge, huge)
    with pytest.raises(MemoryError, match="use foreground"):
        morph.fill_holes(huge)


def test_on_a_cluster(cluster, tmp_path):
    from distributed import Client

    image = balls((500, 400), 5, 2)
    write_image(tmp_path / "a.ome.zarr", ImageFile(image, "YX"))
    with collecting():
        nuclei = morph.find_nuclei(image)
        kept = morph.clear_border(nuclei, labels=True)
    recipe = Recipe([Step("find_nuclei"), Step("clear_border")])
    with Client(cluster) as client, chunks_of(image.size // 4):
        client.run(lambda: setattr(chunks, "CHUNK_PIXELS", image.size // 4))
        try:
            found = morph.find_nuclei(lazy(image))
            assert_same_objects(labels := found.compute(), nuclei)
            table = morph.measure_objects(found, lazy(image, 1), shape=True)
            for name in ("b.ome.zarr", "t.csv"):
                (report,) = run_batch(
                    recipe, tmp_path / "a.ome.zarr", tmp_path / name, client=client
                )
                assert report.status == "done", report.message
        finally:
            client.run(lambda: setattr(chunks, "CHUNK_PIXELS", 1 << 24))
    assert_same_table(table, morph.measure_objects(labels, image, shape=True))
    same(read_image(tmp_path / "b.ome.zarr").data[...], labels * (kept > 0))
    assert len((tmp_path / "t.csv").read_text().splitlines()) == len(np.unique(kept))
