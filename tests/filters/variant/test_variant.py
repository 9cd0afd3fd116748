import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from reference import DTYPES, FOOTPRINTS, SEQUENCES, random_image, same
from scipy import ndimage
from skimage import draw
from strategies import footprints, images, seeds

import napari_adaptive_morph as morph

OPERATORS = ["erosion", "dilation", "opening", "closing"]


def check_all(image, radii, offsets_at, **options):
    gamma = ref.structure(image.shape, offsets_at)
    for name in OPERATORS:
        operator = getattr(morph, f"variant_{name}")
        result = operator(image, radii, **options)
        same(result, ref.operate(name, image, gamma))
        if name in OPERATORS[2:]:
            assert (result <= image if name == "opening" else result >= image).all()
            same(operator(result, radii, **options), result)
    same(
        morph.variant_median(image, radii, **options),
        ref.ranked(image, offsets_at, lambda v: v[len(v) // 2]),
    )


@given(images, st.sampled_from(FOOTPRINTS), seeds)
def test_maps_of_radii_equal_the_reference_and_obey_the_laws(image, footprint, seed):
    spacing = (1.1, 0.5, 0.5)[: image.ndim]
    levels = np.random.default_rng(seed).choice([0, 1, 2, 4], image.shape)
    elements = [ref.element(footprint, level, spacing) for level in range(5)]
    check_all(
        image,
        levels * min(spacing),
        lambda x: elements[levels[x]],
        footprint=footprint,
        spacing=spacing,
    )


@given(images, st.data(), seeds)
def test_lists_of_footprints_equal_the_reference_and_obey_the_laws(image, data, seed):
    arrays = data.draw(st.lists(footprints(image.ndim), min_size=1, max_size=3))
    indices = np.random.default_rng(seed).integers(len(arrays), size=image.shape)
    elements = [ref.element(array, 1, (1,) * image.ndim) for array in arrays]
    check_all(image, indices, lambda x: elements[indices[x]], footprint=arrays)


@pytest.mark.parametrize("sequence", [*SEQUENCES, "balanced"])
def test_asf_equals_the_reference(sequence):
    image, radii = random_image((13, 14)), random_image((13, 14), "u1", 1) % 4
    gammas = [
        ref.structure(image.shape, lambda x, k=k: ref.element("octagon", min(radii[x], k), (1, 1)))
        for k in (1, 2, 3)
    ]
    same(morph.variant_asf(image, radii, sequence=sequence), ref.asf(image, gammas, sequence))


@pytest.mark.parametrize("footprint", FOOTPRINTS)
def test_a_constant_map_equals_the_fixed_operator(footprint):
    image = random_image((530, 600))
    for name in [*OPERATORS, "asf"]:
        same(
            getattr(morph, f"variant_{name}")(image, 3, footprint=footprint),
            getattr(morph, name)(image, 3, footprint=footprint),
        )


@pytest.mark.parametrize("dtype", DTYPES)
def test_medians_equal_sorting_in_every_dtype(dtype):
    image = random_image((20, 70), dtype)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 8, "edge"), (17, 17))
    expected = np.sort(windows.reshape(20, 70, -1))[..., 144]
    same(morph.variant_median(image, 8, footprint="square"), expected)
    sparse = random_image(image.shape, "u1") < 20
    same(
        morph.variant_median(image, 8 * sparse, footprint="square"),
        np.where(sparse, expected, image),
    )


def test_sequential_median():
    image = expected = random_image((7, 30, 31))
    for size in (3, 5):
        expected = ndimage.median_filter(expected, size, mode="nearest")
    same(morph.sequential_median(image, 2, footprint="square"), expected)


def test_ramp_and_intensity_filters_use_their_maps():
    image = random_image((21, 30))
    ramp = np.linspace(4, 1, 30)
    same(
        morph.ramp_filter(image, 4, min_radius=1, direction="x", reverse=True),
        morph.variant_opening(image, ramp),
    )
    radii = morph.intensity_radii(image, 3, limits=(0, 30000))
    np.testing.assert_allclose(radii, np.minimum(image / 10000, 3))
    same(
        morph.intensity_filter(image, 3, limits=(0, 30000), operator="median"),
        morph.variant_median(image, radii),
    )


@pytest.mark.parametrize("degrees", [0, 20, 45, 90, 125])
def test_a_closing_along_fibres_mends_them_and_keeps_them_apart(degrees):
    y, x = np.mgrid[-50:50, -50:50]
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    along, across = y * sine + x * cosine, y * cosine - x * sine
    whole = (np.abs(np.abs(across) - 4) < 1.6) & (np.abs(along) < 40)
    broken, touching = whole & (np.abs(along) > 2.5), np.ones((3, 3))
    mended = morph.oriented_filter(broken, 6)
    assert ndimage.label(broken, touching)[1] == 4 and ndimage.label(mended, touching)[1] == 2
    assert ndimage.label(morph.closing(broken, 6), touching)[1] == 1
    same(
        mended,
        morph.variant_closing(
            broken, morph.orientation_index(broken, 6), footprint=morph.line_footprints(6)
        ),
    )


def test_directions_follow_the_spacing():
    image = np.zeros((40, 80))
    image[draw.line(0, 0, 39, 78)] = 1
    assert (
        morph.orientation_index(ndimage.gaussian_filter(image, 1), 6, spacing=(2, 1))[20, 40] == 4
    )
    assert morph.line_footprints(6, spacing=(2, 1))[4].shape == (5, 9)


@pytest.mark.parametrize(
    ("radii", "footprint", "words"),
    [
        (np.ones(3), "square", "does not broadcast"),
        (-1, "square", "negative"),
        (np.nan, "square", "NaN"),
        (np.inf, "square", "out of range"),
        (1025, "square", "out of range"),
        (2, [np.ones((3, 3))] * 2, "out of range"),
        (0.5, [np.ones((3, 3))] * 2, "whole numbers"),
    ],
)
def test_bad_maps_say_what_is_wrong(radii, footprint, words):
    with pytest.raises(ValueError, match=words):
        morph.variant_opening(np.ones((4, 4)), radii, footprint=footprint)
