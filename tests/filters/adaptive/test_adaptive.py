import numpy as np
import pytest
import reference as ref
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from reference import DTYPES, SEQUENCES, random_image, same
from scipy import ndimage
from strategies import coarse_images

import napari_adaptive_morph as morph
from napari_adaptive_morph import metrics, samples

OPERATORS = ["erosion", "dilation", "opening", "closing"]


@given(coarse_images, st.sampled_from([0, 1, 2.5, 4, 100]), st.integers(1, 3))
def test_operators_equal_the_reference_and_obey_the_laws(guide, tolerance, connectivity):
    options = {"guide": guide, "connectivity": min(connectivity, guide.ndim)}
    image = random_image(guide.shape)
    gamma = ref.adaptive_structure(guide, tolerance, options["connectivity"])
    for name in OPERATORS:
        operator = getattr(morph, f"adaptive_{name}")
        result = operator(image, tolerance, **options)
        same(result, ref.operate(name, image, gamma))
        assert (result <= image if name in ("erosion", "opening") else result >= image).all()
        if name in OPERATORS[2:]:
            same(operator(result, tolerance, **options), result)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(40,), (14, 15), (5, 6, 7)])
def test_every_dtype_equals_the_reference(dtype, shape):
    image = random_image(shape, dtype)
    tolerance = (image.max().item() - image.min().item()) // 4
    gamma = ref.adaptive_structure(image, tolerance)
    for name in OPERATORS:
        same(getattr(morph, f"adaptive_{name}")(image, tolerance), ref.operate(name, image, gamma))
    point = tuple(n // 2 for n in shape)
    same(morph.adaptive_region(image, point, tolerance), ref.region(image, point, tolerance))


@pytest.mark.parametrize("sequence", [*SEQUENCES, "balanced"])
@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("shape", [(16, 18), (5, 6, 7)])
def test_asf_equals_the_reference(sequence, guided, shape):
    image = random_image(shape) % 60
    guide = random_image(shape, "f4", 1) / 10 if guided else None
    result = morph.adaptive_asf(image, [7, 3], sequence=sequence, guide=guide)
    same(result, ref.adaptive_asf(image, [3, 7], sequence, guide))


@pytest.mark.parametrize(
    ("shape", "dtype", "connectivity"),
    [((600, 700), "u2", 1), ((600, 700), "f4", 2), ((30, 110, 120), "u2", 1)],
)
def test_large_images_have_exact_regions_on_any_number_of_threads(shape, dtype, connectivity):
    rng = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), 6)
    guide = (500 + 20 * smooth / smooth.std() + rng.normal(0, 4, shape)).astype(dtype)
    image = random_image(shape, "u4")
    options = {"guide": guide, "connectivity": connectivity}
    with morph.threads(3):
        eroded, opened = (
            morph.adaptive_erosion(image, 6, **options),
            morph.adaptive_opening(image, 6, **options),
        )
    with morph.threads(1):
        same(morph.adaptive_opening(image, 6, **options), opened)
    near = morph.erosion(image, footprint="diamond")
    for point in map(tuple, rng.integers(0, shape, (40, len(shape)))):
        region = morph.adaptive_region(guide, point, 6, connectivity=connectivity)
        assert eroded[point] == min(image[region].min(), near[point])
        assert opened[region].min() >= eroded[point]


@pytest.mark.parametrize(
    ("shape", "tolerance"), [((50, 52), 40), ((50, 52), 90), ((13, 14, 15), 45)]
)
def test_thousands_of_distinct_values_equal_the_reference(shape, tolerance):
    """Enough values for ranges to be pruned, at tolerances around where regions percolate."""
    guide, image = random_image(shape, "f4"), random_image(shape, "u4", 1)
    gamma = ref.adaptive_structure(guide, tolerance)
    for name in OPERATORS:
        same(
            getattr(morph, f"adaptive_{name}")(image, tolerance, guide=guide),
            ref.operate(name, image, gamma),
        )


def test_a_region_has_no_size_limit():
    image = np.full(100_000, 7, np.uint16)
    image[-1] = 6
    assert (morph.adaptive_erosion(image, 1) == 6).all()


def test_floats_are_not_quantised():
    guide = np.array([0, 1e-12, 3e-12, 1e6])
    assert morph.adaptive_dilation([1, 1, 9, 1], 1e-12, guide=guide)[0] == 1
    assert morph.adaptive_dilation([1, 1, 9, 1], 3e-12, guide=guide)[0] == 9


def test_infinities_are_ordinary_values():
    image = random_image((9, 9), "f4")
    image[2:4, 2:6], image[6, 1:5] = np.inf, -np.inf
    same(
        morph.adaptive_opening(image, 80),
        ref.operate("opening", image, ref.adaptive_structure(image, 80)),
    )


def test_each_plane_gets_its_own_tolerances():
    planes = np.random.default_rng(0).normal(500, [[[3]], [[30]]], (2, 64, 64)).astype("u2")
    result = morph.adaptive_asf(planes, axes=(1, 2))
    for plane, filtered in zip(planes, result, strict=True):
        same(filtered, morph.adaptive_asf(plane, morph.auto_tolerances(plane)))
    assert morph.auto_tolerances(planes[1])[0] > 5 * morph.auto_tolerances(planes[0])[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tolerances": range(257)}, "limit of 256"),
        ({"tolerances": [-1]}, "tolerances"),
        ({"tolerances": [np.nan]}, "tolerances"),
        ({"guide": np.ones((3, 4))}, "guide of shape"),
        ({"connectivity": 3}, "connectivity"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        morph.adaptive_asf(np.ones((4, 4)), **options)


def on_a_quiet_ground(gain):
    light = ndimage.gaussian_filter(np.where(samples.cells((256, 256)) > 400, 50, 0.8 / gain), 3)
    noisy = np.random.default_rng(0).normal(light + 10, np.sqrt(gain * light))
    return light + 10, noisy.round().astype("u1")


@pytest.mark.parametrize("level", [np.uint8(1), np.uint16(16), np.float32(1 / 256)])
def test_a_quiet_ground_does_not_stop_the_filter_from_adapting(level):
    clean, image = (each * level for each in on_a_quiet_ground(gain=4))
    assert morph.estimate_noise(image) < level
    assert morph.auto_tolerances(image) == [pytest.approx(np.sqrt(4 * 50) / 8 * level, rel=0.1)]
    result, fixed = morph.adaptive_asf(image), morph.adaptive_asf(image, [])
    assert (result != fixed)[clean > 50 * level].mean() > 0.1
    assert metrics.rms(clean, result) <= metrics.rms(clean, fixed)


def test_tolerances_stay_the_grounds_if_they_act_or_the_objects_are_quiet_too():
    loud, quiet = (on_a_quiet_ground(gain)[1] for gain in (4, 0.2))
    for image in (quiet, loud + np.random.default_rng(1).uniform(0, 0.1, loud.shape)):
        step = morph.auto_tolerances(image)[0]
        assert step == pytest.approx(morph.estimate_noise(image) / 4, rel=0.01)


@pytest.mark.slow
def test_it_adapts_on_real_nuclei_and_is_no_worse_for_it(data):
    image = tifffile.imread(data / "real" / "nuclei_noisy_calibrated.tif")
    result, clean = morph.adaptive_asf(image), morph.denoise(image)
    fixed = morph.asf(image, 1, sequence="balanced", footprint="diamond")
    assert (result != fixed)[clean > 30].mean() > 0.1
    assert metrics.rms(clean, result) < metrics.rms(clean, fixed)
