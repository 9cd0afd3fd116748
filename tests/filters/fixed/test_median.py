"""The median, and each way of computing a rank filter, against sorting every window."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import napari_adaptive_morph as morph
from napari_adaptive_morph import kernels
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.dtypes import bits, from_keys, to_keys
from napari_adaptive_morph.core.ranks import histograms, rank_filter, ranks
from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.widgets.basic import BasicWidget

DTYPES = ["?", "u1", "i1", "u2", "i2", "f2", "u4", "i4", "f4", "u8", "i8", "f8"]
THIN = [(1, 1), (1, 70), (70, 1), (2, 3), (5, 64), (6, 66), (3, 67), (7, 131)]


def noise(shape, dtype):
    """Any bit patterns but NaN. Floats hold many zeros and infinities of both signs."""
    random, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "b":
        return random.random(shape) < 0.5
    image = random.integers(0, 256, (*shape[:-1], shape[-1] * dtype.itemsize), "u1").view(dtype)
    if dtype.kind == "f":
        special = np.isnan(image) | (random.random(shape) < 0.4)
        image[special] = random.choice([-np.inf, -0.0, 0.0, np.inf], special.sum())
    return image


def by_sorting(image, footprint, rank=None):
    padded = np.pad(to_keys(image), [(n // 2, n // 2) for n in footprint.shape], "edge")
    windows = np.sort(sliding_window_view(padded, footprint.shape)[..., footprint])
    return from_keys(windows[..., rank - 1 if rank else footprint.sum() // 2], image.dtype)


def element(footprint, radius, ndim=2):
    return morph.dilation(np.pad(np.ones((1,) * ndim, bool), radius), radius, footprint=footprint)


def same_bits(result, expected):
    assert result.dtype == expected.dtype
    np.testing.assert_array_equal(bits(result), bits(expected), strict=True)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("radius", [0, 1, 11])
def test_every_dtype_is_exact(dtype, radius):
    image = noise((23, 75), dtype)
    expected = by_sorting(image, element("square", radius))
    result = morph.median(image, radius, footprint="square")
    same_bits(result, expected)
    assert result.flags.writeable
    assert not np.shares_memory(result, image)
    same_bits(morph.soft_erosion(image, radius), expected)
    same_bits(morph.variant_median(image, radius, footprint="square"), expected)


@pytest.mark.parametrize("footprint", ["square", "diamond", "octagon", "disk"])
@pytest.mark.parametrize("radius", [1, 2, 3])
def test_networks_select_the_median(footprint, radius):
    mask, rows = element(footprint, radius), kernels.rank_networks.ROWS
    pixels = noise((len(mask) + rows - 1, len(mask), 20000), "u1")
    network = kernels.rank_networks.Network(
        lambda y, x: pixels[y, radius + x], np.minimum, np.maximum
    )
    windows = [set(enumerate(mask.sum(axis=1).tolist(), top)) for top in range(rows)]
    for top, result in enumerate(network.select(windows, mask.sum() // 2 + 1, [])):
        same_bits(result, np.sort(pixels[top : top + len(mask)][mask], axis=0)[mask.sum() // 2])


@pytest.mark.parametrize(
    ("footprint", "radius", "dtype"),
    [("square", 1, "u1"), ("square", 2, "f4"), ("octagon", 3, "u2"), ("square", 12, "u1")],
)
def test_thin_images_and_radii_beyond_them(footprint, radius, dtype):
    for shape in THIN:
        image = noise(shape, dtype)
        expected = by_sorting(image, element(footprint, radius))
        same_bits(morph.median(image, radius, footprint=footprint), expected)


@pytest.mark.parametrize("rows", [[1, 2, 1], [3, 0, 3], [3, 3, 1], [1, 1, 1]])
def test_odd_footprints_and_even_counts(rows):
    footprint, image = np.arange(3) < np.array(rows)[:, None], noise((9, 70), "u1")
    same_bits(morph.median(image, footprint=footprint), by_sorting(image, footprint))


@pytest.mark.parametrize(("radius", "dtype"), [(1, "u1"), (2, "f4")])
def test_strips_of_a_network_meet(radius, dtype):
    image, square = (
        noise((1027, 2100 // np.dtype(dtype).itemsize), dtype),
        element("square", radius),
    )
    expected = from_keys(ranks.select(to_keys(image), square, square.size // 2 + 1), image.dtype)
    with morph.threads(3):
        same_bits(morph.median(image, radius, footprint="square"), expected)


@pytest.mark.parametrize("select", [histograms.select_bytes, histograms.select_ordinals])
@pytest.mark.parametrize("box", [(1, 1), (3, 9), (17, 17)])
def test_histograms_give_any_rank(select, box):
    footprint = np.ones(box, bool)
    images = [noise(shape, "u1") for shape in (*THIN, (530, 4), (4, 530), (90, 90))]
    images += [images[-1] // 128 * 255, np.full((20, 20), 255, "u1")]
    for image in images:
        for rank in {1, footprint.size // 2 + 1, footprint.size}:
            same_bits(select(image, footprint, rank), by_sorting(image, footprint, rank))


@pytest.mark.parametrize("dtype", ["u2", "u4", "u8"])
@pytest.mark.parametrize("shape", [(5000,), (85, 90), (23, 22, 25)])
def test_ordinals_take_any_footprint(shape, dtype):
    image, footprint = noise(shape, dtype), noise((3, 5, 7)[-len(shape) :], "?")
    for rank in (1, footprint.sum() // 2 + 1, footprint.sum()):
        expected = by_sorting(image, footprint, rank)
        same_bits(histograms.select_ordinals(image, footprint, rank), expected)


@pytest.mark.parametrize("side", [255, 257])
def test_counts_do_not_overflow(side):
    image, square = noise((4, 5), "u1"), np.ones((side, side), bool)
    image[0] = 0
    assert (histograms.bytes_cost(image, square) < np.inf) == (side == 255)
    for rank in (2, square.size // 2 + 1, square.size - 1):
        expected = by_sorting(image, square, rank)
        same_bits(rank_filter.select(image, square, rank), expected)
        same_bits(histograms.select_ordinals(image, square, rank), expected)


def test_bisection_is_kept_where_it_is_cheaper():
    image, small, large = noise((99, 99), "u2"), element("square", 3), element("square", 15)
    for keys, footprint, rank, expected in [
        (image, large, 481, True),
        (image, large, 1, False),
        (image, small, 20, False),
        (image % 3, large, 481, False),
    ]:
        sliding = histograms.ordinals_cost(keys, footprint)
        assert ranks.costs_more(keys, footprint, rank, sliding) == expected


def test_volumes_spacing_and_planes():
    image = noise((6, 14, 15), "u2")
    same_bits(morph.median(image, 4, footprint="disk"), by_sorting(image, element("disk", 4, 3)))
    expected = by_sorting(image, np.ones((1, 3, 3), bool))
    same_bits(morph.median(image, footprint="square", axes=(1, 2)), expected)
    same_bits(morph.median(image, 0.5, footprint="square", spacing=(4, 0.5, 0.5)), expected)


def test_a_missing_pixel_counts_as_its_nearest_and_stays_missing():
    filled = noise((9, 40), "f4")
    filled[:, 0] = filled[:, 1]
    image, expected = filled.copy(), by_sorting(filled, element("square", 1))
    image[:, 0] = expected[:, 0] = np.nan
    same_bits(morph.median(image, footprint="square"), expected)


def test_it_is_a_command_and_in_the_basic_widget(tmp_path):
    image = noise((20, 30), "u2")
    write_image(tmp_path / "a.tif", ImageFile(image, "YX"))
    assert main(["median", str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.tif")]) == 0
    same_bits(read_image(tmp_path / "b.tif").data, by_sorting(image, element("octagon", 1)))
    assert BasicWidget.operations["Median"] is morph.median


@pytest.mark.parametrize("place", [(0, 0), (1099, 999)])
def test_a_nan_is_found_anywhere_in_a_large_image(place):
    image = np.ones((1100, 1000), "f4")
    image[place] = np.nan
    with morph.threads(2):
        np.testing.assert_array_equal(morph.median(image, 1, footprint="square"), image)
