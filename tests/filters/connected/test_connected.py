"""Connected filters against their definitions, their peers and their laws."""

import connected_reference as literal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reference import DTYPES, same
from scipy import ndimage
from skimage import morphology

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.trees import flooding
from napari_adaptive_morph.io import ImageFile, Step, read_image, write_image

# A shape, and a connectivity.
GRIDS = [((23,), 1), ((9, 11), 1), ((9, 11), 2), ((1, 9), 2), ((7, 1, 6), 2)]
GRIDS += [((6, 4, 5), connectivity) for connectivity in (1, 2, 3)]
every_grid = pytest.mark.parametrize(("shape", "connectivity"), GRIDS)
masks_and_greys = pytest.mark.parametrize("count", [2, 6])
small_images = arrays("i2", array_shapes(max_dims=3, max_side=6), elements=st.integers(-2, 3))


@pytest.fixture(params=["whole", "strips"])
def _strips(request, monkeypatch):
    """Also cut small planes into strips, as large ones are."""
    if request.param == "strips":
        monkeypatch.setattr(flooding, "_STRIP_PIXELS", 4)
        monkeypatch.setattr(flooding, "_LEAST_THICKNESS", 2)


def levels(shape, count, seed=0):
    return (np.random.default_rng(seed).integers(count, size=shape) ** 2 + 3).astype("u1")


@every_grid
@masks_and_greys
@pytest.mark.usefixtures("_strips")
def test_each_filter_equals_its_definition(shape, connectivity, count):
    image, options = levels(shape, count), {"connectivity": connectivity}

    def expected(keeps, dark=False):
        return literal.subtractive(image, lambda mask, _: keeps(mask), connectivity, dark)

    touches = literal.touches_border
    same(morph.area_opening(image, 4, **options), expected(lambda m: m.sum() >= 4))
    same(morph.area_closing(image, 2.5, **options), expected(lambda m: m.sum() >= 3, True))
    same(morph.clear_border(image, **options), expected(lambda m: not touches(m)))
    same(morph.fill_holes(image, **options), expected(touches, True))
    same(morph.fill_holes(image, 1, **options), expected(lambda m: touches(m) or m.sum() > 1, True))
    for height, polarity in [(0, "bright"), (9, "bright"), (4.5, "dark"), (99, "dark")]:
        same(
            morph.extended_maxima(image, height, polarity=polarity, **options),
            literal.extended_maxima(image, height, connectivity, polarity == "dark"),
        )


@every_grid
@masks_and_greys
@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("area", 2, 6), ("length", 2, 4), ("height", 7, 16), ("elongation", 1.5, 4)],
)
@pytest.mark.usefixtures("_strips")
def test_attribute_filter_follows_the_subtractive_rule(shape, connectivity, count, name, low, high):
    image, spacing = levels(shape, count, 1), (2, 0.5, 1)[-len(shape) :]
    for minimum, maximum, dark in [(low, high, False), (low, None, True), (None, high, False)]:

        def keeps(mask, height, ends=(minimum or 0, maximum or np.inf)):
            return ends[0] <= literal.attribute(name, mask, height, spacing) <= ends[1]

        options = {"minimum": minimum, "maximum": maximum, "connectivity": connectivity}
        polarity = "dark" if dark else "bright"
        result = morph.attribute_filter(image, name, polarity=polarity, spacing=spacing, **options)
        same(result, literal.subtractive(image, keeps, connectivity, dark))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.usefixtures("_strips")
def test_every_dtype_is_exact_to_its_ends(dtype):
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        values = [low, low + 1, low + 3, high - 3, high - 1, high]
    else:
        values = [-7.5, -1, -0.0, 0, 0.25, 30]
    image = np.random.default_rng(2).choice(np.array(values, dtype), (8, 9))
    same(
        morph.area_closing(image, 3), literal.subtractive(image, lambda m, _: m.sum() > 2, 1, True)
    )
    same(
        morph.attribute_filter(image, "height", maximum=2, polarity="dark"),
        literal.subtractive(image, lambda _, height: height <= 2, 1, True),
    )
    same(
        morph.clear_border(image),
        literal.subtractive(image, lambda m, _: not literal.touches_border(m), 1),
    )
    same(morph.extended_maxima(image, 1), literal.extended_maxima(image, 1, 1))


def test_infinities_are_ordinary_values():
    image = np.array([1, np.inf, 1, -np.inf, 2, 5, 2, -np.inf])
    same(morph.area_opening(image, 2), np.array([1, 1, 1, -np.inf, 2, 2, 2, -np.inf]))
    same(morph.clear_border(image)[3:], image[3:])
    same(morph.attribute_filter(image, "height", maximum=1e9)[4:], np.full(4, -np.inf))
    assert np.flatnonzero(morph.extended_maxima(image, 1)).tolist() == [1, 5]


@pytest.mark.parametrize("connectivity", [1, 2])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.usefixtures("_strips")
def test_area_opening_equals_scikit_images(dtype, connectivity):
    top = 255 if dtype == "u1" else 65535
    image = np.random.default_rng(3).uniform(0, top, (60, 70)).astype(dtype)
    same(
        morph.area_opening(image, 20, connectivity=connectivity),
        morphology.area_opening(image, 20, connectivity),
    )


def test_a_strip_may_have_hundreds_of_thousands_of_levels():
    image = np.random.default_rng(4).random((520, 520))
    result = morph.area_opening(image, 30)
    for level in (0.02, 0.5, 0.6):
        numbers = ndimage.label(image >= level)[0]
        same(result >= level, (np.bincount(numbers.ravel()) >= 30)[numbers] & (numbers > 0))


@every_grid
def test_fill_holes_equals_scipys(shape, connectivity):
    mask = np.random.default_rng(5).random([n * 3 - 2 for n in shape]) < 0.8
    expected = ndimage.binary_fill_holes(mask, literal.structure(mask.ndim, connectivity))
    same(morph.fill_holes(mask, connectivity=connectivity), expected)


def test_a_grey_plane_is_not_taken_for_a_mask_by_its_sample():
    image = np.zeros(5000, "u1")
    image[1:4] = 1, 9, 1
    assert morph.area_opening(image, 2)[:5].tolist() == [0, 1, 1, 1, 0]


@pytest.mark.parametrize(("area", "areas"), [(11, [2, 4, 8, 11]), (8, [2, 4, 8]), (1, [])])
def test_area_asf_doubles_the_area(area, areas):
    image = opened_first = closed_first = levels((20, 20), 9)
    for each in areas:
        opened_first = morph.area_closing(morph.area_opening(opened_first, each), each)
        closed_first = morph.area_opening(morph.area_closing(closed_first, each), each)
    same(morph.area_asf(image, area / 4, spacing=0.5), opened_first)
    same(morph.area_asf(image, area, sequence="close-open"), closed_first)
    mean = np.rint((opened_first / 2) + (closed_first / 2)).astype("u1")
    same(morph.area_asf(image, area, sequence="balanced"), mean)


@settings(max_examples=60, deadline=None)
@given(small_images, st.integers(0, 9), st.integers(0, 9))
def test_algebraic_laws(image, a, b):
    opened, filled = morph.area_opening(image, a), morph.fill_holes(image, a)
    assert (opened <= image).all() and (image <= filled).all()
    same(morph.area_opening(opened, b), morph.area_opening(image, max(a, b)))
    same(morph.area_closing(~image, a), ~opened)
    same(morph.area_opening(image.T, a), opened.T)
    same(morph.area_opening(image**3, a), opened**3)
    assert (morph.area_opening(np.maximum(image, np.flip(image)), a) >= opened).all()
    same(morph.fill_holes(filled, a), filled)
    same(morph.clear_border(cleared := morph.clear_border(image)), cleared)
    same(morph.area_asf(smooth := morph.area_asf(image, a), a), smooth)


@pytest.mark.parametrize("labels", [False, True])
def test_the_whole_plane_is_never_removed(labels):
    image = np.full((3, 4), 7)
    same(morph.area_opening(image, 1e30, labels=labels), image)
    same(morph.clear_border(image, labels=labels), image)


def test_rounding_does_not_move_a_size_off_its_bound():
    image = np.pad(np.ones((1, 3), bool), 2)
    for name, bound in [("area", 0.03), ("length", 0.3), ("elongation", 3)]:
        same(morph.attribute_filter(image, name, minimum=bound, maximum=bound, spacing=0.1), image)


@every_grid
def test_labels_are_objects_however_they_are_numbered(shape, connectivity):
    rng, shape = np.random.default_rng(6), [2 * n - 1 for n in shape]
    blocks = ndimage.zoom(rng.permutation(3 ** len(shape)).reshape([3] * len(shape)), 5, order=0)
    labels = (blocks[np.ix_(*(np.arange(n) * 15 // n for n in shape))] + 1).astype("u4")
    labels[rng.random(shape) < 0.15] = 0
    areas = np.bincount(labels.ravel())
    area = np.median(areas)
    is_inner = np.array([not literal.touches_border(labels == n) for n in range(len(areas))])
    renumbering = np.append(0, 2**32 - 1 - rng.permutation(len(areas)) * 1001).astype("u4")
    renumbering[1] = renumbering[1:].min() - 2**31
    options = {"labels": True, "connectivity": connectivity}
    for function, arguments, expected in [
        (morph.area_opening, [area], labels * (areas >= area)[labels]),
        (morph.clear_border, [], labels * is_inner[labels]),
        (morph.fill_holes, [], literal.fill_labels(labels, np.inf, connectivity)),
        (morph.fill_holes, [1], literal.fill_labels(labels, 1, connectivity)),
    ]:
        same(function(labels, *arguments, **options), expected)
        same(function(renumbering[labels], *arguments, **options), renumbering[expected])


def test_the_parts_of_a_label_count_together():
    labels = np.array([5, 0, 5, 2, 0, 0])
    assert morph.area_opening(labels, 2, labels=True).tolist() == [5, 0, 5, 0, 0, 0]
    assert morph.clear_border(labels, labels=True).tolist() == [0, 0, 0, 2, 0, 0]


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (morph.area_opening, {"area": -1}, "area must be .* 0 or more"),
        (morph.area_asf, {"area": np.nan}, "area must be a finite"),
        (morph.fill_holes, {"max_area": -1}, "max_area must be"),
        (morph.extended_maxima, {"height": -1}, "height must be"),
        (morph.clear_border, {"connectivity": 3}, "connectivity must be .* 1 to 2"),
        (morph.attribute_filter, {"attribute": "size"}, "attribute must be one of"),
        (morph.attribute_filter, {"attribute": "area", "minimum": 5, "maximum": 2}, "above max"),
    ],
)
def test_a_bad_argument_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(np.zeros((3, 3)), **arguments)


@pytest.mark.parametrize(
    "function", [morph.fill_holes, morph.clear_border, lambda x, **k: morph.area_opening(x, 2, **k)]
)
def test_fractional_and_negative_labels_are_refused(function):
    with pytest.raises((TypeError, ValueError), match="float"):
        function(np.full((3, 3), 0.5), labels=True)
    with pytest.raises(ValueError, match="negative"):
        function(np.array([0, -1, 2]), labels=True)


def test_a_plane_over_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(flooding, "MOST_TREE_PIXELS", 8)
    with pytest.raises(MemoryError, match="up to 8 pixels"):
        morph.area_opening(np.arange(9), 2)


def bars():
    """Bars of 2, 4 and 8 pixels of half a micron."""
    image = np.zeros((7, 10), "u1")
    image[1, 1:3] = image[3, 1:5] = image[5, 1:9] = 9
    return ImageFile(image, "YX", spacing={"Y": 0.5, "X": 0.5}, unit="µm")


@pytest.mark.parametrize(
    ("attribute", "bound", "unit"),
    [
        *[("area", "1um2", None), ("area", 4, None), ("area", 1, "um"), ("area", "4px", "um")],
        *[("length", "2000nm", None), ("length", 4, None), ("length", 2000, "nm")],
        ("elongation", 4, "nm"),
    ],
)
def test_a_bound_has_the_unit_of_its_attribute(attribute, bound, unit):
    parameters = {"attribute": attribute, "minimum": bound, "maximum": bound}
    result = Step("attribute_filter", parameters, unit=unit).plan(bars()).data[...]
    assert np.count_nonzero(result, axis=1).tolist() == [0, 0, 0, 4, 0, 0, 0]


@pytest.mark.parametrize(
    ("attribute", "bound", "message"),
    [
        ("area", "3um", "not an area"),
        ("area", "3um3", "filtered in 2D"),
        ("length", "3um2", "not a size"),
        ("height", "3um", "no length or area"),
    ],
)
def test_a_bound_in_another_kind_of_unit_is_refused(attribute, bound, message):
    with pytest.raises(ValueError, match=message):
        Step("attribute_filter", {"attribute": attribute, "minimum": bound}).plan(bars())


@pytest.mark.parametrize(
    "words",
    [
        "area-opening --area 1um2",
        "attribute-filter --attribute area --minimum 1um2",
        "attribute-filter --attribute length --minimum 2um",
    ],
)
def test_the_command_line_takes_real_units(words, tmp_path):
    source, target = tmp_path / "in.ome.tif", tmp_path / "out.ome.tif"
    write_image(source, bars())
    command, *options = words.split()
    assert main([command, str(source), "-o", str(target), *options]) == 0
    assert np.count_nonzero(np.asarray(read_image(target).data)) == 12


@pytest.mark.parametrize(
    "function", [morph.area_opening, morph.area_closing, morph.area_asf, morph.fill_holes]
)
def test_an_area_under_one_pixel_gets_a_notice(function):
    with pytest.warns(morph.Notice, match="less than one pixel, which has 4"):
        function(np.eye(5, dtype="u1"), 3, spacing=2)


def test_an_infinitely_dark_pixel_takes_no_other_down_with_it():
    image = np.ones((7, 7))
    image[0, :2], image[3, 3], image[5, 5] = 4, 9, -np.inf
    expected = np.where(image == 4, 1, image)
    np.testing.assert_array_equal(morph.clear_border(image), expected)
    np.testing.assert_array_equal(morph.attribute_filter(image, "area", maximum=1), expected)
    dark = morph.attribute_filter(-image, "area", maximum=1, polarity="dark")
    np.testing.assert_array_equal(dark, -expected)


def test_an_infinitely_dark_ground_is_a_ground_like_any_other():
    image = np.full((7, 9), -np.inf)
    image[:2, :2], image[3:5, 4:6] = 3, 2
    same(morph.clear_border(image), np.where(image == 3, -np.inf, image))
