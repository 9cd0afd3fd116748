import tracemalloc

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from reference import DTYPES, FOOTPRINTS, random_image, same
from scipy import ndimage
from skimage import draw, morphology
from strategies import coarse_images, footprints, images

import napari_adaptive_morph as morph

SIGNAL = np.uint8([0] * 5 + [3, 2, 2, 3, 2, 2, 2] + [0] * 3 + [2] + [0] * 3 + [2, 2, 2] + [0] * 5)
SELECTIONS = [
    {"size": (2, 3)},
    {"size": (1, 1)},
    {"size": (8, 10)},
    {"count": (1, 1)},
    {"count": (2, 3)},
    {"order": 2},
    {"size": (1, 3), "count": (1, 1)},
    {"size": (3, 9), "count": (2, 2)},
    {"size": (1, 2), "order": 1},
    {"size": (3, 9), "order": 2},
]


def literal_openings(image, count, footprint):
    opened = [image]
    for level in range(1, count + 1):
        gamma = ref.fixed_structure(image.shape, footprint, level)
        opened.append(np.minimum(opened[-1], ref.operate("opening", image, gamma)))
    return np.array(opened)


def literal_filter(image, opened, size=None, count=None, order=None, maxima_only=False):
    preserve, eliminate = np.zeros((2, *image.shape), bool)
    for x in np.ndindex(image.shape):
        marked = [k for k in range(1, len(opened)) if opened[k - 1][x] > opened[k][x]]
        ends = [k for k in marked if k + 1 not in marked]
        if count:
            preserve[x] = count[0] <= len(ends) <= count[1] and (
                not size or size[0] <= ends[-1] <= size[1]
            )
        elif order:
            eliminate[x] = len(ends) < order
            preserve[x] = not eliminate[x] and (not size or size[0] <= ends[order - 1] <= size[1])
        else:
            preserve[x] = any(size[0] <= k <= size[1] for k in marked)
            larger = any(k > size[1] for k in marked) or opened[-1][x] > image.min()
            eliminate[x] = larger and not preserve[x]
    if maxima_only:
        preserve &= ref.reconstruct(image - 1, image) < image
    kept, base = (
        ref.reconstruct(np.where(s, image, image.min()), image) for s in (preserve, eliminate)
    )
    return np.maximum(kept - base, 0)


def test_table_1_of_the_paper():
    result = morph.residues(SIGNAL, 5)
    columns = [5, 6, 8, 9, 12, 15, 16, 19]
    assert (result.stack[:, columns] > 0).astype(int).tolist() == [
        [1, 0, 1, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 1],
        [0, 0, 0, 0, 0, 0, 0, 0],
        [1, 1, 1, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 0],
    ]
    assert result.vanishing_count[columns].tolist() == [2, 1, 2, 1, 0, 1, 0, 1]
    assert result.vanishing_level(1)[columns].tolist() == [1, 4, 1, 4, 0, 1, 0, 2]
    assert result.vanishing_level(2)[columns].tolist() == [4, 0, 4, 0, 0, 0, 0, 0]


@given(coarse_images, st.data())
def test_everything_follows_from_the_literal_openings(image, data):
    footprint = data.draw(st.sampled_from(FOOTPRINTS) | footprints(image.ndim))
    opened = literal_openings(image, 3, footprint)
    stack, result = opened[:-1] - opened[1:], morph.residues(image, 3, footprint=footprint)
    same(result.stack, stack)
    same(result.remainder, opened[-1])
    same(result.spectrum, stack.reshape(3, -1).sum(axis=1, dtype=int))
    same(result.size_map, (stack.argmax(axis=0) + 1.0) * stack.any(axis=0))
    same(morph.size_band(image, 3, min_radius=2, footprint=footprint), stack[1] + stack[2])
    same(
        morph.residue_stack(image, 3, bands=2, footprint=footprint),
        np.array([stack[0], stack[1] + stack[2]]),
    )
    same(morph.residue_remainder(image, 3, footprint=footprint), opened[-1])


@given(images.filter(lambda image: image.dtype.kind != "f"), st.sampled_from(FOOTPRINTS))
def test_residues_sum_to_the_image_and_dark_is_the_inverse(image, footprint):
    bright = morph.residues(image, 4, footprint=footprint)
    assert np.array_equal(bright.stack.sum(axis=0, dtype=int) + bright.remainder, image)
    dark = morph.residues(~image, 4, footprint=footprint, polarity="dark")
    same(dark.stack, bright.stack)
    same(dark.remainder, ~bright.remainder)
    same(dark.filter(size=1, maxima_only=True), bright.filter(size=1, maxima_only=True))
    same(dark.filter(order=1, remove=True), ~bright.filter(order=1, remove=True))


def test_residues_by_disks_are_never_negative():
    image = np.pad(morphology.disk(3), 3).astype(float)
    result = morph.residues(image, 5, footprint="disk")
    assert result.stack.min() == 0
    same(result.stack.sum(axis=0) + result.remainder, image)


@pytest.mark.parametrize("shape", [(200,), (24, 28), (5, 9, 10)])
def test_marker_rules_equal_the_reference_whatever_the_offset(shape):
    rng = np.random.default_rng(1)
    image = sum(
        ndimage.maximum_filter(rng.random(shape) < p, n) * 1
        for p, n in [(0.1, 1), (0.02, 5), (0.004, 13)]
    )
    opened = literal_openings(image, 10, "square")
    plain, raised = (morph.residues(image + c, 10, footprint="square") for c in (0, 2**60))
    for selection in SELECTIONS:
        for maxima_only in (False, True):
            options = selection | {"maxima_only": maxima_only}
            expected = literal_filter(image, opened, **options)
            same(plain.filter(**options), expected.astype("u8"))
            same(raised.filter(**options), expected.astype("u8"))
            same(
                morph.filter_by_residues(image, 10, footprint="square", remove=True, **options),
                image - expected,
            )


def test_vanishings_past_the_eighth_level():
    image = sum(np.pad(np.ones(2 * r + 1, int), 30 - r) for r in (0, 7, 8, 15, 20))
    result = morph.residues(image, 25)
    assert result.vanishing_count[30] == 4
    assert [result.vanishing_level(n)[30] for n in range(1, 6)] == [1, 9, 16, 21, 0]


def test_disks_peak_at_their_radii_and_each_object_has_its_spectrum():
    labels = np.zeros((80, 160), np.uint8)
    for label, radius in enumerate([6, 12, 20], 1):
        labels[draw.disk((40, 42 * label - 10), radius)] = label
    result = morph.residues(labels > 0, 6, footprint="disk", spacing=0.25)
    assert sorted(result.radii[np.argsort(result.spectrum)[-3:]]) == [1.5, 3, 5]
    table = result.object_spectra(labels)
    assert table["label"].tolist() == [1, 2, 3]
    assert table["mean_size"] == pytest.approx([1.5, 3, 5], abs=0.25)
    assert [table[f"radius_{r:g}"].sum() for r in result.radii] == result.spectrum.tolist()


def test_statistics_of_each_plane_leave_nan_out():
    line = [0, 0, 3, 0, 0, 1, 1, 1, 0, 0, 0, 0]
    result = morph.residues(np.array([line, np.zeros(12)]).T, 2, axes=0)
    np.testing.assert_array_equal([result.mean_size, result.entropy], [[1.5, np.nan], [1, np.nan]])
    assert result.object_spectra(np.ones((12, 1), int))["axis_1"].tolist() == [0, 1]
    line[6] = np.nan
    assert morph.residues(line, 2).spectrum.tolist() == [3, 2]


def test_a_result_does_not_follow_later_changes_to_the_image():
    image = SIGNAL.copy()
    result = morph.residues(image, 5)
    image[:] = 0
    assert result.spectrum.sum() == SIGNAL.sum()


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_maps_do_not_hold_the_stack(dtype):
    image = random_image((1200, 1200), dtype)
    morph.erosion(image)
    tracemalloc.start()
    result = morph.residues(image, 64)
    assert (
        result.spectrum.any() and result.vanishing_count.any() and result.vanishing_level(1).any()
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 * image.size


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({}, "Give a size, a count or an order"),
        ({"count": 1, "order": 1}, "cannot be combined"),
        ({"size": 6}, "from 1 to the radius, 5"),
        ({"size": (3, 2)}, "the smaller number first"),
        ({"size": (1, 2, 3)}, "a pair"),
        ({"order": 0}, "order"),
    ],
)
def test_senseless_selections_say_what_would_do(selection, words):
    with pytest.raises(ValueError, match=words):
        morph.residues(SIGNAL, 5).filter(**selection)


@pytest.mark.parametrize("efficient", [False, True])
@pytest.mark.parametrize("dtype", [d for d in DTYPES if d not in ("i8", "u8")])
def test_texture_layers_equal_the_reference(dtype, efficient):
    image = random_image((10, 11), dtype)
    layers = morph.texture_layers(image, 3, sequence="close-open", efficient=efficient)
    left = image.astype(layers.dtype)
    for layer, level, single in zip(layers, (3, 2, 1), ("close", "open", "close"), strict=False):
        gamma = ref.fixed_structure(image.shape, "octagon", level)
        same(layer, ref.asf(left, [gamma], single if efficient else "close-open"))
        left = left - layer
    same(layers[3], left)


def test_texture_layers_refuse_to_overflow():
    with pytest.raises(ValueError, match="convert it to floats"):
        morph.texture_layers(np.array([-(2**62), 2**62 + 5]), 1)
