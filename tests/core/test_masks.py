"""Fixed filters on masks, which are packed into words."""

import numpy as np
import pytest
import reference as ref
from reference import FOOTPRINTS, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.minmax import packed

OPERATORS = ["erosion", "dilation", "opening", "closing"]


def specks(shape, count=4, seed=0):
    """A few set pixels: large elements would turn a dense mask into a constant."""
    mask = np.zeros(shape, bool)
    mask.flat[np.random.default_rng(seed).integers(mask.size, size=count)] = True
    return mask


def check_operators(shape, footprint, radius):
    gamma = ref.fixed_structure(shape, footprint, radius)
    for mask in (specks(shape), ~specks(shape), ref.random_image(shape, "?")):
        for name in OPERATORS:
            result = getattr(morph, name)(mask, radius, footprint=footprint)
            same(result.view(np.uint8), ref.operate(name, mask, gamma).view(np.uint8))


@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize(
    "shape", [(1,), (9, 1), (1, 130), (7, 63), (7, 64), (7, 65), (5, 129), (4, 5, 9), (3, 4, 67)]
)
def test_any_width_equals_the_reference(shape, footprint):
    for radius in (1, 3):
        check_operators(shape, footprint, radius)


@pytest.mark.parametrize("radius", [27, 28, 29, 32, 63, 64, 65, 130, 200])
def test_runs_around_the_length_of_a_word_equal_the_reference(radius):
    check_operators((450,), "square", radius)


@pytest.mark.parametrize("shape", [(2, 2), (4, 6), (1, 131), (3, 260), (2, 3, 4)])
@pytest.mark.parametrize("share", [0.05, 0.6, 0.98])
def test_even_asymmetric_and_wide_footprints_equal_the_reference(shape, share):
    footprint = np.random.default_rng(0).random(shape) < share
    footprint.flat[0] = True
    check_operators((5, 150) if len(shape) == 2 else (3, 4, 70), footprint, 1)


@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize(
    ("function", "shape", "radius"),
    [
        (morph.asf, (900, 1001), 6),
        (morph.asf, (40, 90, 131), 2),
        (morph.asf, (200_000,), 6),
        (morph.closing, (500, 700), 70),
    ],
)
def test_tiles_of_a_mask_equal_the_grey_filter(function, shape, radius, footprint, monkeypatch):
    monkeypatch.setattr(packed, "_LEAST_SHARE", 1)
    blobs = morph.dilation(specks(shape, np.prod(shape) // (4 * radius) ** len(shape)), radius)
    mask = blobs ^ specks(shape, blobs.size // 5000, seed=1)
    expected = function(mask.view(np.uint8), radius, footprint=footprint)
    assert 0 < expected.mean() < 1
    for count in (1, 7):
        with morph.threads(count):
            same(function(mask, radius, footprint=footprint).view(np.uint8), expected)


def test_any_byte_but_zero_is_true():
    mask = morph.dilation(specks((30, 100), 20), 3)
    odd = (mask * np.random.default_rng(0).integers(1, 256, mask.shape, np.uint8)).view(bool)
    same(morph.asf(odd, 2).view(np.uint8), morph.asf(mask.view(np.uint8), 2))
