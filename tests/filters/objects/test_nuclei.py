"""`find_nuclei`, and its kernels beside literal references."""

import itertools

import annotated
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reference import DTYPES, same
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph import kernels
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.core.trees.component_tree import ComponentTree
from napari_adaptive_morph.filters.objects._distances import distance_map
from napari_adaptive_morph.filters.objects.nuclei import _clumps, _grid, _outlines

Y, X = np.indices((240, 240))
DISKS = np.hypot(Y % 40 - 20, X % 40 - 20) <= 10
VOLUMES = array_shapes(min_dims=3, max_dims=3, max_side=5)


def shot(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype("u2")


def f1(fields, **options):
    pairs = ((morph.find_nuclei(f.image, spacing=f.spacing, **options), f.labels) for f in fields)
    return annotated.pooled_f1(pairs)


@given(arrays(bool, array_shapes(max_dims=3, max_side=9)), st.data())
def test_the_distance_map_is_scipys(mask, data):
    mask.flat[data.draw(st.integers(0, mask.size - 1))] = False
    spacing = (2.5, 1, 0.7)[: mask.ndim]
    expected = ndimage.distance_transform_edt(mask, spacing)
    np.testing.assert_allclose(distance_map(mask, spacing), expected, rtol=1e-5)


@given(arrays("u1", VOLUMES, elements=st.integers(0, 4), fill=st.nothing()))
def test_a_nodes_sums_are_those_of_its_pixels_and_its_outline(levels):
    tree, sizes = ComponentTree(levels), np.array([2.0, 1.0, 0.5])
    nodes, count, relief = tree.pixel_nodes(), len(tree.parents), np.float32(levels) ** 2
    worth = np.zeros(count)
    kernels.nuclei.add_flux(nodes, relief, levels, sizes, 0.25, worth)
    moments, boxes = _grid.moments_of(nodes, count, count - 1)
    kernels.nuclei.gather_up(tree.parents, moments, boxes)
    tree.summed(worth)
    for node in np.flatnonzero(tree.levels != tree.levels[tree.parents]):
        inside = tree.paint(tree.inherited(*[np.arange(count) == node] * 2))
        flux = 0
        for axis, size in enumerate(sizes):
            steps = np.abs(np.diff(relief, axis=axis))[np.diff(inside, axis=axis)]
            flux += np.sum(steps / size - 0.25) / size
        z, y, x = places = np.nonzero(inside)
        terms = [1 + 0 * z, z, y, x, z * z, y * z, y * y, x * z, x * y, x * x]
        np.testing.assert_allclose(
            [worth[node], *moments[node]], [flux, *np.sum(terms, 1)], atol=1e-9
        )
        assert boxes[node].tolist() == [*np.max(places, 1), *-np.min(places, 1)]


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(-2, 9)), min_size=1, max_size=8))
def test_the_chosen_nodes_are_the_best_of_all_disjoint_sets(nodes):
    root = len(nodes)
    parents = np.uint32([*(min(i + up, root) for i, (up, _) in enumerate(nodes)), root])
    worth = np.array([*(own for _, own in nodes), 99], float)

    def ancestors(node):
        return set() if node == root else {parents[node]} | ancestors(parents[node])

    subsets = (set(s) for n in range(root + 1) for s in itertools.combinations(range(root), n))
    best = max(worth[list(s)].sum() for s in subsets if not any(ancestors(n) & s for n in s))
    chosen = np.zeros(root + 1, bool)
    kernels.nuclei.choose(parents, worth, np.zeros(root + 1), chosen)
    assert worth[chosen & ~chosen[parents]].sum() == best and not chosen[root]


@given(arrays("f4", VOLUMES, elements=st.integers(0, 5), fill=st.nothing()))
def test_each_pixel_belongs_to_the_summit_that_it_climbs_to(relief):
    grid = _grid.BinGrid((1, 1, 1), (1.0, 1.0, 1.0), 0)

    def summit(at):
        around = [p for p in np.ndindex(relief.shape) if np.abs(np.subtract(p, at)).max() == 1]
        slopes = [(relief[p] - relief[at]) / np.linalg.norm(np.subtract(p, at)) for p in around]
        upwards = [
            (s, p) for s, p in zip(slopes, around, strict=True) if s > 0 or (s == 0 and p > at)
        ]
        return summit(max(upwards, key=lambda each: each[0])[1]) if upwards else at

    basins, count, touching = _clumps._basins(relief, grid)
    summits = {at: summit(at) for at in np.ndindex(relief.shape) if relief[at]}
    order = sorted(set(summits.values()))
    assert count == len(order) + 1 and not basins[relief == 0].any()
    assert all(basins[at] == order.index(top) + 1 for at, top in summits.items())
    lines = (np.moveaxis(basins, axis, 0) for axis in range(3))
    assert len(touching) == sum(((a[1:] != a[:-1]) & (a[1:] * a[:-1] > 0)).sum() for a in lines)


@given(arrays("i4", VOLUMES, elements=st.integers(0, 3), fill=st.nothing()))
def test_enlarged_labels_have_most_weight_in_an_interpolation(labels):
    grid = _grid.BinGrid((1, 2, 3), (1.0, 1.0, 1.0), 0)
    pixels = np.ones(np.multiply(labels.shape, grid.bins), "f4")
    fine = grid.enlarged(labels, np.zeros(labels.shape, "f4"), pixels)
    options = {"order": 1, "grid_mode": True, "mode": "nearest"}
    weights = np.array([ndimage.zoom(1.0 * (labels == n), grid.bins, **options) for n in range(4)])
    np.testing.assert_allclose(np.take_along_axis(weights, fine[None], 0)[0], weights.max(0))
    assert not grid.enlarged(labels, np.full(labels.shape, 2, "f4"), pixels).any()


def test_slopes_are_those_of_numpys_gradient():
    heights = np.random.default_rng(0).random((5, 6, 7), "f4")
    grid, inner = _grid.BinGrid((1, 1, 1), (2.0, 1.0, 0.5), 0), (slice(1, -1),) * 3
    expected = np.linalg.norm(np.gradient(heights, *grid.sizes), axis=0)
    np.testing.assert_allclose(_outlines.slopes_of(heights, grid)[inner], expected[inner], 1e-5)


def test_dim_disks_are_found_beside_ones_ten_times_as_bright_and_have_their_size():
    labels = morph.find_nuclei(shot(100 + DISKS * np.where((Y < 120) & (X < 120), 200, 2000)))
    np.testing.assert_allclose(np.bincount(labels.ravel())[1:], [DISKS.sum() / 36] * 36, 0.05)


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype_and_both_polarities(dtype):
    image = DISKS[:80, :120] if dtype == "?" else shot(20 + 60 * DISKS[:80, :120]).astype(dtype)
    assert morph.find_nuclei(image).max() == 6
    inverse = ~image if dtype == "?" else image.max() - image
    assert morph.find_nuclei(inverse, polarity="dark").max() == 6


def test_huge_offsets_and_hot_or_infinite_pixels_do_no_harm():
    image = shot(100 + 300 * DISKS)
    assert morph.find_nuclei(image + np.int64(2**45)).max() == 36
    image[0, 0] = 65535
    assert morph.find_nuclei(image).max() == 36
    image = image * 1e300
    image[0, 0] = np.inf
    assert morph.find_nuclei(image).max() == 36


@pytest.mark.parametrize("disks", [DISKS, np.hypot(Y % 80 - 40, X % 80 - 40) < 12])
def test_the_wrong_polarity_gets_a_notice(disks):
    with pytest.warns(morph.Notice, match="polarity='dark'"):
        morph.find_nuclei(shot(800 - 300 * disks))


def test_the_chosen_radius_is_told_in_the_unit_and_gives_the_same_again():
    image = shot(500 + 300 * DISKS)
    with collecting() as told:
        labels = morph.find_nuclei(image, spacing=0.5)
    ((name, radius),) = [(each.parameter, each.value) for each in told]
    assert name == "radius" and 4.5 < radius < 6
    same(morph.find_nuclei(image, radius, spacing=0.5), labels)
    same(morph.find_nuclei(image), labels)


def test_pooled_frames_share_a_radius_and_an_empty_one_stays_empty():
    movie = shot(100 + 300 * np.stack([DISKS, DISKS, 0 * DISKS]))
    with collecting() as told:
        labels = morph.find_nuclei(movie, axes=(1, 2), pool=0)
    assert len(told) == 1 and labels.max(axis=(1, 2)).tolist() == [36, 36, 0]


def test_a_lone_nucleus_is_found_and_padding_is_not():
    image = np.pad(shot(500 + 300 * DISKS * ((Y < 40) & (X < 40))), [(0, 0), (8, 30)])
    labels = morph.find_nuclei(image)
    assert labels.max() == labels[20, 28] == 1


def test_sensitivity_decides_on_faint_objects():
    image = shot(10_000 + DISKS * np.where(Y < 40, 2000, 40_000))
    counts = [morph.find_nuclei(image, sensitivity=each).max() for each in (0.2, 4)]
    assert counts == [30, 36]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"radius": 0.5}, "under the pixel size"),
        ({"radius": 300}, "beyond the image"),
        ({"sensitivity": 0}, "above 0"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        morph.find_nuclei(DISKS, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 5, "shape": (120, 120)},
        {"radius": 25, "texture": 1.2},
        {"radius": 12, "dimmest": 0.1, "photons": 80, "debris": 2},
        {"radius": 8, "shape": (24, 72, 72), "spacing": (3, 1, 1)},
    ],
    ids=["small", "coarse", "unequal", "stack"],
)
def test_drawn_nuclei_are_found(options):
    assert f1([annotated.drawn(99, **options)])[0] > 0.88


VIGNETTE = np.exp(-((Y - 100) ** 2 + (X - 130) ** 2) / 45_000)
EMPTY = {
    "white": lambda seed: np.random.default_rng(seed).normal(100, 10, Y.shape),
    "shot": lambda seed: shot(3 + 0 * Y, seed),
    "few photons": lambda seed: shot(0.05 + 0 * Y, seed),
    "correlated": lambda seed: ndimage.gaussian_filter(EMPTY["white"](seed), 1.5),
    "vignetted": lambda seed: shot(2000 * VIGNETTE, seed),
    "denoised": lambda seed: morph.denoise(shot(20 + 0 * Y, seed)),
    "vignetted and denoised": lambda seed: morph.denoise(shot(200 * VIGNETTE, seed)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", EMPTY)
def test_empty_fields_give_no_object_and_a_notice(kind):
    with pytest.warns(morph.Notice, match="No nuclei stand out"):
        assert sum(morph.find_nuclei(EMPTY[kind](seed)).any() for seed in range(20)) <= 1


@pytest.mark.slow
@pytest.mark.usefixtures("data")
def test_annotated_nuclei_are_found():
    assert (f1(annotated.dsb()) >= [0.85, 0.71]).all()
    assert f1(annotated.bbbc039())[0] >= 0.93
    assert f1(annotated.ovule())[0] >= 0.8
