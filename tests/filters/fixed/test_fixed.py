import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from reference import DTYPES, FOOTPRINTS, SEQUENCES, random_image, same
from skimage import morphology
from strategies import footprints, images

import napari_adaptive_morph as morph

OPERATORS = ["erosion", "dilation", "opening", "closing"]
GRIDS = [
    ((23,), (1,)),
    ((13, 17), (1, 1)),
    ((11, 14), (0.3, 0.2)),
    ((6, 7, 9), (1, 1, 1)),
    ((5, 8, 9), (2, 0.5, 0.7)),
]


@pytest.mark.parametrize(("shape", "spacing"), GRIDS)
@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize("level", [0, 1, 2, 3, 5, 8])
def test_operators_equal_the_reference(shape, spacing, footprint, level):
    image = random_image(shape)
    gamma = ref.fixed_structure(shape, footprint, level, spacing)
    for name in OPERATORS:
        result = getattr(morph, name)(
            image, level * min(spacing), footprint=footprint, spacing=spacing
        )
        same(result, ref.operate(name, image, gamma))


@given(images, st.data(), st.integers(1, 2))
def test_any_footprint_equals_the_reference_and_obeys_the_laws(image, data, level):
    footprint = data.draw(footprints(image.ndim))
    gamma = ref.fixed_structure(image.shape, footprint, level)
    results = {name: getattr(morph, name)(image, level, footprint=footprint) for name in OPERATORS}
    for name, result in results.items():
        same(result, ref.operate(name, image, gamma))
    assert (results["opening"] <= image).all() and (image <= results["closing"]).all()
    for name in OPERATORS[2:]:
        same(getattr(morph, name)(results[name], level, footprint=footprint), results[name])


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype_equals_the_reference(dtype):
    image = random_image((9, 12), dtype)
    gammas = [ref.fixed_structure(image.shape, "octagon", level) for level in (1, 2)]
    for name in OPERATORS:
        same(getattr(morph, name)(image, 2), ref.operate(name, image, gammas[1]))
    for sequence in SEQUENCES + ["balanced"] * (dtype != "?"):
        same(morph.asf(image, 2, sequence=sequence), ref.asf(image, gammas, sequence))
    same(
        morph.asf(image, 2, by_reconstruction=True),
        ref.asf(image, gammas, "open-close", False, True),
    )


@pytest.mark.parametrize(("shape", "spacing"), GRIDS)
@pytest.mark.parametrize("footprint", FOOTPRINTS)
def test_all_types_of_asf_equal_the_literal_composition(shape, spacing, footprint):
    image = random_image(shape)
    gammas = [ref.fixed_structure(shape, footprint, level, spacing) for level in (1, 2, 3)]
    for sequence in [*SEQUENCES, "balanced"]:
        for efficient, rebuilt in np.ndindex(2, 2):
            options = {"efficient": bool(efficient), "by_reconstruction": bool(rebuilt)}
            result = morph.asf(
                image,
                3 * min(spacing),
                sequence=sequence,
                footprint=footprint,
                spacing=spacing,
                **options,
            )
            same(result, ref.asf(image, gammas, sequence, **options))


@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize(("shape", "radius"), [((700, 5000), 4), ((40, 150, 300), 2)])
def test_fused_and_tiled_passes_equal_single_ones(footprint, shape, radius):
    image = expected = random_image(shape)
    with morph.threads(1):
        for level in range(1, radius + 1):
            for operator in (morph.erosion, morph.dilation, morph.dilation, morph.erosion):
                expected = operator(expected, level, footprint=footprint)
    with morph.threads(3):
        same(morph.asf(image, radius, footprint=footprint), expected)


@pytest.mark.parametrize("name", [*OPERATORS, "white_tophat", "black_tophat"])
@pytest.mark.parametrize(
    ("shape", "footprint", "radius", "array"),
    [
        ((90, 5000), "disk", 6, morphology.disk(6)),
        ((90, 130), "diamond", 13, morphology.diamond(13)),
        ((90, 130), "square", 27, np.ones((55, 55))),
        ((12, 100, 300), "disk", 2, morphology.ball(2)),
        ((12, 30, 31), "diamond", 4, morphology.octahedron(4)),
        ((40, 50), None, 1, np.tri(5, 3, dtype=bool)),
    ],
)
def test_equal_to_scikit_image(name, shape, footprint, radius, array):
    image = random_image(shape)
    result = getattr(morph, name)(image, radius, footprint=footprint or array)
    same(result, getattr(morphology, name)(image, array, mode="ignore"))


@pytest.mark.parametrize("name", [*OPERATORS, "white_tophat", "black_tophat"])
def test_equal_to_the_golden_results(data, name):
    image = np.load(data / "golden" / "gray_morph_input.npy")
    golden = np.load(data / "golden" / "gray_morph_output.npz")
    cases = {"square_1": (0, "square"), "square_3": (1, "square")}
    for n in (1, 2, 3):
        cases |= {f"{shape}_{n}": (n, shape) for shape in ("diamond", "disk")}
        cases[f"star_{n}"] = (1, morphology.star(n))
    for key, (radius, footprint) in cases.items():
        same(getattr(morph, name)(image, radius, footprint=footprint), golden[f"{key}_{name}"])


@given(images, st.sampled_from(FOOTPRINTS[:3]), st.sampled_from(SEQUENCES), st.integers(1, 3))
def test_chains_absorb_and_their_asf_is_idempotent(image, footprint, sequence, radius):
    opened = morph.opening(image, radius + 1, footprint=footprint)
    same(morph.opening(opened, radius, footprint=footprint), opened)
    once = morph.asf(image, radius, sequence=sequence, footprint=footprint)
    same(morph.asf(once, radius, sequence=sequence, footprint=footprint), once)


@given(images, st.sampled_from(FOOTPRINTS), st.integers(0, 4))
def test_erosion_and_dilation_are_dual(image, footprint, radius):
    invert = np.negative if image.dtype.kind == "f" else np.invert
    dual = invert(morph.dilation(invert(image), radius, footprint=footprint))
    same(morph.erosion(image, radius, footprint=footprint), dual)


def test_borders_add_no_frame():
    assert morph.closing(np.ones((5, 5), bool)).all()
    image = np.diag(np.uint8([0, 9, 9]))
    assert (morph.opening(image, footprint=np.eye(3)) <= image).all()
    assert morph.white_tophat(image, footprint=np.eye(3)).max() <= 9


def test_an_even_footprint_does_not_shift():
    block = np.pad(np.ones((2, 2), bool), 2)
    same(morph.opening(block, footprint=np.ones((2, 2))), block)


def test_tophats_of_signed_integers_do_not_wrap():
    same(morph.white_tophat(np.int8([-100, 100, -100])), np.uint8([0, 200, 0]))
    same(morph.black_tophat(np.int8([100, -100, 100])), np.uint8([0, 200, 0]))


@pytest.mark.parametrize("offset", [2**53, 2**63 - 4])
def test_large_integers_are_exact(offset):
    small = np.array([0, 1, 3, 3, 3, 0, 1, 0])
    for options in ({}, {"by_reconstruction": True}):
        same(morph.asf(small + offset, 1, **options), morph.asf(small, 1, **options) + offset)


def test_spacing_sets_the_radius_along_each_axis():
    point = np.pad([[[True]]], 6)
    box = morph.dilation(point, 2, footprint="square", spacing=(2, 0.5, 0.5))
    assert np.ptp(np.argwhere(box), axis=0).tolist() == [2, 8, 8]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"footprint": np.zeros((3, 3))}, ValueError, "footprint is empty"),
        ({"footprint": np.ones(3)}, ValueError, "footprint has 1 dimensions"),
        ({"footprint": "round"}, ValueError, "footprint must be one of"),
        ({"radius": 1025}, ValueError, "radius 1025 is over the limit"),
        ({"radius": -1}, ValueError, "radius"),
        ({"radius": np.nan}, ValueError, "radius"),
        ({"radius": np.inf}, ValueError, "radius"),
        ({"radius": "3"}, TypeError, "radius"),
        ({"spacing": (1, 0)}, ValueError, "spacing"),
        ({"axes": (0, 0)}, ValueError, "axes"),
        ({"axes": 2}, ValueError, "axes"),
        ({"sequence": "open"}, ValueError, "sequence must be one of"),
        ({"sequence": "balanced"}, ValueError, "mask cannot hold"),
    ],
)
def test_bad_arguments_are_named(options, error, words):
    with pytest.raises(error, match=words):
        morph.asf(np.ones((4, 4), bool), **{"radius": 1} | options)


@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize("spacing", [(1, 1), (1, 1.7), (1, 1, 1), (2.3, 1, 1), (1, 1.4, 3)])
def test_elements_have_no_holes_at_any_level(footprint, spacing):
    for level in range(1, 13):
        point = np.pad(np.ones((1,) * len(spacing), bool), level + 1)
        grown = morph.dilation(point, level, footprint=footprint, spacing=spacing)
        offsets = set(map(tuple, (np.argwhere(grown) - level - 1).tolist()))
        assert offsets == ref.element(footprint, level, spacing)


@given(images, st.sampled_from(FOOTPRINTS[:3]), st.integers(1, 4))
def test_the_efficient_types_lie_within_peis_bounds(image, footprint, radius):
    """Properties 3 to 5."""
    size = {"radius": radius, "footprint": footprint}
    names = ["open-close", "close-open", "open-close-open", "close-open-close"]
    one, two = (morph.asf(image, sequence=name, **size) for name in names[:2])
    lowest, highest = morph.opening(one, **size), morph.closing(two, **size)
    ends_closed, ends_open = (one, highest), (lowest, two)
    bounds = [ends_closed, ends_open] if radius % 2 else [ends_open, ends_closed]
    for name, (low, high) in zip(names, bounds + [(lowest, highest)] * 2, strict=True):
        result = morph.asf(image, sequence=name, efficient=True, **size)
        assert (low <= result).all() and (result <= high).all(), name
