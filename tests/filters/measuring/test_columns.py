"""Every column beside scikit-image's or a literal reference, and choosing objects by them."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reference import same
from scipy import ndimage
from skimage import measure

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.measuring._shapes import _directions

SPACINGS = [(1, 1), (0.5, 0.2), (1, 1, 1), (2, 0.5, 0.25)]
NAMES = {
    "major_axis": "axis_major_length",
    "minor_axis": "axis_minor_length",
    "feret": "feret_diameter_max",
    "solidity": "solidity",
    **{f"{name}_a": f"intensity_{name}" for name in ("mean", "min", "max", "median", "std")},
}


def some_labels(shapes):
    return arrays("u1", shapes, elements=st.integers(0, 4), fill=st.nothing())


def blobs(ndim):
    """Ragged objects, some of which are in several parts."""
    random = np.random.default_rng(ndim)
    smooth = ndimage.gaussian_filter(random.normal(size=(14, 40, 50)[-ndim:]), 1.5)
    labels = measure.label(ndimage.binary_opening(smooth > smooth.std(), np.ones((2,) * ndim)))
    return np.where(labels == 2, 5, labels), random.integers(0, 50, labels.shape)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_shapes_and_intensities_equal_scikit_images(spacing):
    labels, image = blobs(len(spacing))
    ours = morph.measure_objects(labels, shape=True, channels={"a": image}, spacing=spacing)
    theirs = measure.regionprops_table(labels, image, NAMES.values(), spacing=spacing)
    assert len(ours["label"]) > 3
    for name, other in NAMES.items():
        np.testing.assert_allclose(ours[name], theirs[other], rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(ours["elongation"], ours["major_axis"] / ours["minor_axis"])


@given(some_labels(array_shapes(min_dims=2, max_dims=2, max_side=9)))
def test_scattered_pixels_have_scikit_images_outline_and_hull(labels):
    ours = morph.measure_objects(labels, shape=True)
    for row, theirs in enumerate(measure.regionprops(labels)):
        expected = theirs.perimeter_crofton, theirs.solidity, theirs.feret_diameter_max
        found = [ours[name][row] for name in ("perimeter", "solidity", "feret")]
        np.testing.assert_allclose(found, expected)


@given(some_labels(array_shapes(min_dims=3, max_dims=3, max_side=4)))
def test_a_surface_counts_where_lines_enter(labels):
    spacing = (2.0, 0.5, 0.25)
    ours = morph.measure_objects(labels, shape=True, spacing=spacing)
    for label, surface, on_side in zip(
        *map(ours.get, ("label", "perimeter", "on_side")), strict=True
    ):
        mask, expected = np.pad(labels == label, 1), 0
        for step, share in _directions(spacing):
            entries = np.sum(mask & ~np.roll(mask, step, (0, 1, 2)))
            expected += 4 * share * entries * 0.25 / np.linalg.norm(np.multiply(step, spacing))
        assert surface == pytest.approx(expected)
        assert on_side == (mask[:, [1, -2]].any() or mask[:, :, [1, -2]].any())


@pytest.mark.parametrize("spacing", [(1, 1), (1, 0.3), (1, 1, 1), (2, 0.6, 0.6)])
def test_disks_and_balls_have_their_true_outline_within_three_percent(spacing):
    places = np.meshgrid(
        *(np.arange(-17.3, 17, size) for size in spacing), sparse=True, indexing="ij"
    )
    table = morph.measure_objects(
        1 * (sum(p**2 for p in places) < 225), shape=True, spacing=spacing
    )
    true = 2 * np.pi * 15 if len(spacing) == 2 else 4 * np.pi * 225
    assert table["perimeter"] == pytest.approx(true, rel=0.03)
    assert table["circularity"] == pytest.approx(1, abs=0.05)


@given(some_labels((5, 6)), some_labels((5, 6)))
def test_a_child_belongs_where_most_of_it_is_and_at_a_tie_to_the_larger_number(labels, children):
    shares = (np.bincount(labels[children == child]) for child in np.unique(children[children > 0]))
    parents = [np.flatnonzero(own == own.max())[-1] for own in shares]
    table = morph.measure_objects(labels, children={"foci": children})
    assert table["count_foci"].tolist() == [parents.count(label) for label in table["label"]]


def test_missing_pixels_are_left_out():
    image = np.ma.array([1, 9, np.nan, 4, 5, np.nan], mask=[0, 0, 0, 0, 1, 0])
    labels = np.array([1, 1, 1, 1, 1, 2])
    table = morph.measure_objects(labels, channels={"a": image})
    found = [table[f"{name}_a"] for name in ("sum", "min", "median", "std")]
    np.testing.assert_allclose(
        found, [[14, 0], [1, np.nan], [4, np.nan], [np.std([1, 9, 4]), np.nan]]
    )
    same(morph.select_objects(labels, "sum", minimum=14, maximum=14, image=image), labels % 2)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_huge_labels_single_pixels_and_no_objects(ndim):
    labels = np.zeros((3,) * ndim, np.uint64)
    options = {"shape": True, "channels": {"a": labels}, "children": {"b": labels}}
    empty = morph.measure_objects(labels, **options)
    labels.flat[0], labels.flat[-1] = 2**63, 2**63 + 1
    table = morph.measure_objects(labels, **options)
    assert list(empty) == list(table) and not any(map(len, empty.values()))
    assert table["label"].tolist() == [2**63, 2**63 + 1]
    for name in ("area", "elongation", "feret", "solidity", "count_b"):
        assert table[name].tolist() == [1, 1], name
    assert morph.select_objects(labels, "label", maximum=2**63).max() == 2**63


@pytest.mark.parametrize("column", ["area", "circularity", "on_side", "median", "centre_x"])
def test_selected_objects_are_the_rows_in_the_range_with_their_numbers(column):
    (labels, image), spacing = blobs(2), (0.3, 0.1)
    table = morph.measure_objects(labels, shape=True, channels={"a": image - 40}, spacing=spacing)
    values = table.get(column, table["median_a"]).astype(float)
    low, high = np.sort(values)[[1, len(values) // 2]]
    kept = table["label"][(values >= low) & (values <= high)]
    options = {"minimum": low, "maximum": high, "image": image - 40, "spacing": spacing}
    same(morph.select_objects(labels, column, **options), labels * np.isin(labels, kept))


def test_objects_are_selected_by_their_children():
    labels, foci = np.array([1, 1, 1, 2, 2]), np.array([4, 0, 5, 6, 0])
    assert morph.select_objects(labels, "count", minimum=2, children=foci).tolist() == [
        1,
        1,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda a: morph.measure_objects(a, channels={"GFP": a[:2]}), "'GFP' in channels of shape"),
        (lambda a: morph.measure_objects(a, children={"foci": a[:2]}), "'foci' in children"),
        (lambda a: morph.select_objects(a, "size"), "column must be one of .*'size'"),
        (lambda a: morph.select_objects(a, "centre_z"), "column must be"),
        (lambda a: morph.select_objects(a, "mean"), "needs a second image.*give image"),
        (
            lambda a: morph.select_objects(a, "area", minimum=3, maximum=2),
            r"minimum \(3\) is above",
        ),
        (lambda a: morph.attribute_filter(a, "height", labels=True), "no height.*select_objects"),
    ],
)
def test_errors_say_which_argument(call, words):
    with pytest.raises(ValueError, match=words):
        call(np.eye(3, dtype=int))


@pytest.mark.parametrize("value", [np.uint8(255), np.uint16(1)])
def test_a_mask_of_numbers_gets_the_notice(value):
    with pytest.warns(morph.Notice, match="A mask is measured as one object"):
        morph.measure_objects(np.array([True, False, True]) * value)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_whole_numbers_in_floats_are_labels(wrap):
    labels, image = blobs(2)
    floats = wrap(labels.astype("f4"))
    same(morph.measure_objects(floats)["area"], morph.measure_objects(labels)["area"])
    for function in (
        morph.label_filter,
        lambda own: morph.clear_border(own, labels=True),
        lambda own: morph.grow_cells(own, image, level=20),
    ):
        same(np.asarray(function(floats)), function(labels.astype("i4")))


@pytest.mark.parametrize(("attribute", "most"), [("area", 2), ("length", 2), ("elongation", 1.5)])
def test_an_attribute_of_labels_is_that_of_each_ones_mask(attribute, most):
    labels, options = blobs(2)[0], {"maximum": most, "spacing": (0.4, 0.3)}
    labels = measure.label(labels)
    masks = {n: labels == n for n in range(1, labels.max() + 1)}
    expected = sum(
        n * morph.attribute_filter(mask, attribute, connectivity=2, **options)
        for n, mask in masks.items()
    )
    assert 0 < np.count_nonzero(expected) < np.count_nonzero(labels)
    same(morph.attribute_filter(labels, attribute, labels=True, **options), expected)


@pytest.mark.parametrize("labels", [True, False])
def test_whole_cells_go_at_the_sides_and_stay_at_the_top(labels):
    cells = np.zeros((4, 6, 8), "u1")
    cells[:2, 2:4, 2:4], cells[1:3, 2:4, 5:7], cells[2, 2, 7] = 3, 5, 5
    same(morph.clear_border(cells, labels=labels, sides_only=True), cells * (cells == 3))


def test_counts_stand_between_the_channels_and_the_parts():
    labels = np.array([[1, 0, 2]])
    table = morph.measure_objects(
        labels, channels={"a": labels}, children={"b": labels}, parts={"c": labels}
    )
    assert list(table)[-9:-5] == ["std_a", "count_b", "area_c", "mean_a_c"]
