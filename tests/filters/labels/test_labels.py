import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reference import FOOTPRINTS, same
from scipy import ndimage
from skimage.segmentation import expand_labels

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.footprints.families import FootprintFamily

OPERATORS = ["smooth", "erosion", "dilation", "opening", "closing"]
every_operator = pytest.mark.parametrize("operator", OPERATORS)
GRIDS = [((70,), (1,)), ((23, 37), (1, 1)), ((19, 21), (0.3, 0.2)), ((6, 11, 13), (2, 1, 1))]


def segmentation(shape, count=6, seed=0):
    """Touching objects with holes and specks. A label has several parts."""
    rng = np.random.default_rng(seed)
    coarse = rng.integers(0, count + 1, [n // 6 + 1 for n in shape])
    labels = coarse[np.ix_(*[np.arange(n) // 6 for n in shape])]
    labels[rng.random(shape) < 0.1] = 0
    return np.where(rng.random(shape) < 0.02, rng.integers(0, count + 1, shape), labels)


def literal_dilation(labels, radius, spacing):
    result, points = labels.copy(), np.argwhere(labels)
    for pixel in np.argwhere(labels == 0):
        distances = np.linalg.norm((points - pixel) * spacing, axis=1).round(9)
        distance, label = min(zip(distances, labels[labels != 0], strict=True), default=(0, 0))
        result[tuple(pixel)] = label if distance <= radius else 0
    return result


def literal(labels, radius, operator, footprint=None, spacing=None):
    spacing = spacing or (1,) * labels.ndim
    if operator == "dilation":
        return literal_dilation(labels, radius, spacing)
    result, values = labels.copy(), np.unique(labels)
    if operator == "smooth":
        family = FootprintFamily(footprint, spacing)
        element = family(family.count(radius)).mask().astype(int)
        for value in values:
            votes = ndimage.correlate((labels == value).astype(int), element, mode="nearest")
            result[2 * votes > element.sum()] = value
        return result
    function = getattr(morph, operator)
    masks = {
        value: function(labels == value, radius, footprint=footprint, spacing=spacing)
        for value in values[values != 0]
    }
    result[:], claims = 0, sum(masks.values())
    for value, mask in masks.items():
        result[mask & (claims == 1)] = value
    return np.where(labels != 0, labels, result) if operator == "closing" else result


@pytest.mark.parametrize("operator", ["smooth", "erosion", "opening", "closing"])
@pytest.mark.parametrize("footprint", [None, *FOOTPRINTS])
@pytest.mark.parametrize(("shape", "spacing"), GRIDS)
def test_equals_the_definition(operator, footprint, shape, spacing):
    for level in (0, 1, 2, 5):
        labels, radius = segmentation(shape, seed=level), level * min(spacing)
        options = {"operator": operator, "footprint": footprint, "spacing": spacing}
        same(morph.label_filter(labels, radius, **options), literal(labels, radius, **options))


@pytest.mark.parametrize("operator", ["smooth", "erosion", "opening", "closing"])
@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (4, 7), (3, 2, 5)])
def test_even_and_asymmetric_footprints(operator, shape):
    for seed in range(8):
        footprint = np.random.default_rng(seed).random(shape) < 0.4
        footprint[tuple(n // 2 for n in shape)] = True
        labels, radius = segmentation((9, 14, 15)[-len(shape) :], 2, seed), 1 + seed % 2
        options = {"operator": operator, "footprint": footprint}
        same(morph.label_filter(labels, radius, **options), literal(labels, radius, **options))


@pytest.mark.parametrize(("shape", "spacing"), [*GRIDS, ((5, 9, 11), (0.29, 0.107, 0.1))])
@pytest.mark.parametrize("level", [0, 1, 1.5, 3, 5, 1000])
def test_dilation_takes_the_nearest_label_and_the_smaller_at_a_tie(shape, spacing, level):
    labels = segmentation(shape) * (np.random.default_rng(1).random(shape) < 0.06)
    radius = round(level * min(spacing), 9)
    result = morph.label_filter(labels, radius, operator="dilation", spacing=spacing)
    same(result, literal_dilation(labels, radius, spacing))


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 0.5)])
def test_dilation_equals_expand_labels_away_from_ties(spacing):
    labels = segmentation((400, 700), 99) * (np.random.default_rng(1).random((400, 700)) < 0.01)
    flipped = np.where(labels, 100 - labels, 0)
    smaller, larger = (
        morph.label_filter(each, 5, operator="dilation", spacing=spacing)
        for each in (labels, flipped)
    )
    untied = (smaller == 0) | (smaller == 100 - larger)
    assert untied.mean() > 0.95
    same(smaller[untied], expand_labels(labels, 5, spacing=spacing)[untied])


@every_operator
@pytest.mark.parametrize("dtype", ["i1", "u2", "u4", "i8", "u8"])
def test_renumbering_changes_nothing(operator, dtype):
    labels = segmentation((30, 40))
    # Ties in a dilation go by the order of the numbers.
    steps = [5, 4, 3, 2, 1, 0] if operator == "dilation" else [2, 0, 5, 1, 4, 3]
    numbers = np.array([0, *(np.iinfo(dtype).max - step for step in steps)], dtype)
    expected = numbers[morph.label_filter(labels, 2, operator=operator)]
    same(morph.label_filter(numbers[labels], 2, operator=operator), expected)


@every_operator
def test_chunks_and_threads_change_nothing(operator):
    labels = segmentation((300, 500), 3000)
    with morph.threads(1):
        expected = morph.label_filter(labels, 4, operator=operator)
    with morph.threads(3):
        same(morph.label_filter(labels, 4, operator=operator), expected)
    lazy = morph.label_filter(da.from_array(labels, (110, 170)), 4, operator=operator)
    same(lazy.compute(), expected)


@settings(max_examples=60, deadline=None)
@given(arrays(np.int64, array_shapes(max_side=7), elements=st.integers(0, 3)), st.integers(0, 9))
def test_laws(labels, radius):
    def run(image, operator):
        return morph.label_filter(image, radius, operator=operator, axes=range(labels.ndim))

    def within(inner, outer):
        return ((inner == 0) | (inner == outer)).all()

    results = {operator: run(labels, operator) for operator in OPERATORS}
    assert within(results["erosion"], results["opening"]) and within(results["opening"], labels)
    assert within(labels, results["closing"]) and within(labels, results["dilation"])
    same(run(results["opening"], "opening"), results["opening"])
    assert all(np.isin(each, [0, *labels.flat]).all() for each in results.values())
    same(run(labels > 0, "closing"), morph.closing(labels > 0, radius))


def test_a_gap_that_two_labels_would_close_stays_open():
    crossing = np.array([[0, 1, 0], [2, 0, 2], [0, 1, 0]])
    assert morph.label_filter(crossing, operator="closing", footprint="square")[1, 1] == 0
    assert morph.label_filter(crossing % 2, operator="closing", footprint="square")[1, 1] == 1


@pytest.mark.parametrize(
    ("labels", "options", "error", "words"),
    [
        ([0.0, 1.5], {}, TypeError, "floats hold 1.5.*find_objects"),
        ([0, -3], {}, ValueError, "negative.*-3"),
        ([0, 1], {"operator": "median"}, ValueError, "operator must be one of"),
        ([0, 1], {"operator": "dilation", "radius": -1}, ValueError, "radius"),
        ([0, 1], {"operator": "closing", "footprint": [1, 0, 1]}, ValueError, "hold its centre"),
    ],
)
def test_bad_input_is_explained(labels, options, error, words):
    with pytest.raises(error, match=words):
        morph.label_filter(labels, **options)


@pytest.mark.parametrize(
    ("options", "words"), [({"footprint": "square"}, "ignored"), ({"radius": 0.7}, "no label")]
)
def test_a_dilation_says_what_has_no_effect(options, words):
    with pytest.warns(morph.Notice, match=words):
        morph.label_filter([0, 1], operator="dilation", **options)
