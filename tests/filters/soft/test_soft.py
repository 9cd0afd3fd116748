import circuit_board
import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from reference import FOOTPRINTS, random_image, same
from scipy import ndimage
from strategies import footprints, images, seeds, shapes

import napari_adaptive_morph as morph

OPERATORS = ["erosion", "dilation", "opening", "closing"]


def literal_soft(image, offsets, core, k, largest, reflect=False):
    multiset = [
        np.multiply(o, -1 if reflect else 1) for o in offsets for _ in range(k if o in core else 1)
    ]
    return ref.ranked(image, lambda _: multiset, lambda values: values[-k if largest else k - 1])


@given(images, st.data(), st.sampled_from([None, 0, 1]))
def test_soft_operators_equal_sorting_the_multiset(image, data, core_radius):
    footprint = data.draw(st.sampled_from(FOOTPRINTS) | footprints(image.ndim))
    radius, unit = 1 + isinstance(footprint, str), (1,) * image.ndim
    offsets = ref.element(footprint, radius, unit)
    core = set() if core_radius is None else ref.element(footprint, core_radius, unit)
    k = data.draw(st.integers(1, len(offsets)))
    options = {"radius": radius, "rank": k, "core_radius": core_radius, "footprint": footprint}
    eroded, dilated = (literal_soft(image, offsets, core, k, largest) for largest in (False, True))
    same(morph.soft_erosion(image, **options), eroded)
    same(morph.soft_dilation(image, **options), dilated)
    same(morph.soft_opening(image, **options), literal_soft(eroded, offsets, core, k, True, True))
    same(morph.soft_closing(image, **options), literal_soft(dilated, offsets, core, k, False, True))


@given(images, st.sampled_from(FOOTPRINTS), st.sampled_from(OPERATORS))
def test_rank_1_is_classical(image, footprint, name):
    same(
        getattr(morph, f"soft_{name}")(image, 2, rank=1, footprint=footprint),
        getattr(morph, name)(image, 2, footprint=footprint),
    )


@given(shapes, seeds, st.integers(1, 3), st.sampled_from([None, 0]))
def test_duality_and_commuting_with_thresholds(shape, seed, rank, core_radius):
    image, options = random_image(shape, "u1", seed), {"rank": rank, "core_radius": core_radius}
    same(morph.soft_erosion(image, **options), ~morph.soft_dilation(~image, **options))
    same(morph.soft_opening(image > 99, **options), morph.soft_opening(image, **options) > 99)


@pytest.mark.parametrize(
    "value", [np.uint8(1), np.uint8(255), np.int32(7), np.float32(0.5), np.int8(-3)]
)
def test_masks_use_the_counting_kernel_and_keep_their_values(value, monkeypatch):
    monkeypatch.setattr("napari_adaptive_morph.core.ranks.ranks.select", None)
    mask = random_image((600, 520), "?")
    expected = ndimage.median_filter(mask, 5, mode="nearest")
    same(morph.soft_erosion(mask * value, 2), expected * value)


@pytest.mark.parametrize(
    ("shape", "radius"),
    [((40, 50), 9), ((40, 50), 130), ((700,), 3), ((700,), 200), ((9, 11, 70), 1), ((30, 9, 5), 4)],
)
def test_counts_carry_across_vectors_and_do_not_overflow(shape, radius):
    mask, size = random_image(shape, "?"), 2 * radius + 1
    zeros = np.rint(ndimage.uniform_filter(1.0 * ~mask, size, mode="nearest") * size**mask.ndim)
    rank = int(np.median(zeros))
    same(morph.soft_erosion(mask, radius, rank=rank, axes=range(mask.ndim)), zeros < rank)


def test_iterations_repeat_each_operation():
    image = expected = random_image((20, 20))
    for operator in (morph.soft_opening, morph.soft_opening, morph.soft_closing):
        expected = operator(expected, threshold=4)
    same(morph.soft_filter(image, sequence="open-close", iterations=(2, 1), threshold=4), expected)


@pytest.mark.parametrize("pair", [("open", "close"), ("open-close", "close-open")])
def test_every_equality_in_the_papers_tables(pair):
    for mask in (circuit_board.board()[1], random_image((40, 40), "?")):

        def cell(sequence, footprint, t, mask=mask):
            return morph.soft_filter(mask, sequence=sequence, footprint=footprint, threshold=t)

        same(cell(pair[0], "square", 0), cell(pair[1], "square", 0))
        for t in range(0, 9, 2):
            same(cell(pair[0], "diamond", t), cell(pair[1], "diamond", 8 - t))
        for sequence in pair:
            for footprint in ("square", "diamond"):
                same(
                    cell(sequence, footprint, 8), circuit_board.classical(mask, sequence, footprint)
                )


def test_a_soft_filter_keeps_the_gap_and_the_bridge():
    clean, faulty = circuit_board.thin_structures()
    same(morph.soft_filter(faulty, **circuit_board.GENTLE), clean)
    for sequence in ("open", "close", "open-close", "close-open"):
        assert not all(
            circuit_board.survivors(circuit_board.classical(faulty, sequence, "square"))[:2]
        )


def literal_fuzzy(image, membership, core, k, dilates):
    result = np.empty_like(image)
    for x in np.ndindex(image.shape):
        values = []
        for y in np.ndindex(membership.shape):
            offset = (np.array(y) - np.array(membership.shape) // 2) * (-1 if dilates else 1)
            a = float(image[tuple(np.clip(x + offset, 0, np.subtract(image.shape, 1)))])
            values += [a + membership[y] - 1 if dilates else 1 + a - membership[y]] * (
                k if core[y] else 1
            )
        result[x] = max(0, sorted(values)[-k]) if dilates else min(1, sorted(values)[k - 1])
    return result


@given(shapes, seeds, st.sampled_from(["f4", "f8"]), st.data())
def test_fuzzy_operators_equal_sorting_the_multiset(shape, seed, dtype, data):
    rng, core = np.random.default_rng(seed), ~data.draw(footprints(len(shape)))
    image, membership = (
        rng.uniform(-0.2, 1.2, shape).clip(0, 1).astype(dtype),
        rng.uniform(-0.2, 1.2, core.shape).clip(0, 1),
    )
    k = data.draw(st.integers(1, core.size))
    eroded, dilated = (literal_fuzzy(image, membership, core, k, d) for d in (False, True))
    expected = [
        eroded,
        dilated,
        literal_fuzzy(eroded, membership, core, k, True),
        literal_fuzzy(dilated, membership, core, k, False),
    ]
    for name, wanted in zip(OPERATORS, expected, strict=True):
        same(getattr(morph, f"fuzzy_{name}")(image, membership, rank=k, core=core), wanted)


def test_fuzzy_filter_takes_probabilities_as_they_are_and_rescales_the_rest():
    image = random_image((20, 20), "u1") // 2 + np.uint8(50)
    probabilities, membership = image / 255, morph.fuzzy_membership(2)
    same(morph.fuzzy_filter(probabilities, 2), morph.fuzzy_opening(probabilities, membership))
    same(morph.fuzzy_filter(image, 2, profile="flat"), morph.opening(image, 2, footprint="disk"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: morph.soft_erosion(x, rank=2, threshold=2), r"rank \(1 to 9\) or threshold"),
        (lambda x: morph.soft_erosion(x, rank=10), "from 1 to 9"),
        (lambda x: morph.soft_erosion(x, threshold=-1, footprint="diamond"), "from 0 to 9"),
        (lambda x: morph.soft_erosion(x, 2, core_radius=3), "from 0 to 2"),
        (lambda x: morph.soft_filter(x, iterations=(1, 2)), "one number, or 1"),
        (lambda x: morph.fuzzy_erosion(2 * x, x), r"image must lie in \[0, 1\]"),
        (lambda x: morph.fuzzy_erosion(x, -x), r"membership must lie in \[0, 1\]"),
        (lambda x: morph.fuzzy_erosion(x, x, core=np.ones((5, 5))), r"shape, \(3, 3\)"),
    ],
)
def test_refusals_give_the_valid_range(call, words):
    with pytest.raises(ValueError, match=words):
        call(np.ones((3, 3)))
