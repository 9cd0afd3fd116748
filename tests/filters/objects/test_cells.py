import itertools
import math

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DTYPES, same
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.filters.objects import cells


def literal_cells(nuclei, stain, level, max_distance, spacing):
    """Improve each pixel's cost and owner from its neighbours', until nothing changes."""
    sizes = np.array(spacing) / min(spacing)
    heights = ndimage.gaussian_filter((stain - level).astype("f4"), 1 / sizes)
    banks = ndimage.grey_closing(heights, 2 * (4 // sizes).astype(int) + 1)
    tolls = np.where((banks > 0) & (heights < banks / 2), 20, 1)
    limit = math.inf if max_distance is None else round(1024 * max_distance / min(spacing))
    allowed = {p for p in np.ndindex(stain.shape) if stain[p] > level or nuclei[p]}
    moves = [
        (start, end, round(1024 * math.dist(start * sizes, end * sizes)) * tolls[end])
        for start in allowed
        for end in itertools.product(*((i - 1, i, i + 1) for i in start))
        if end != start and allowed.issuperset(itertools.product(*zip(start, end, strict=True)))
    ]
    best, before = {p: (0, nuclei[p]) for p in allowed if nuclei[p]}, None
    while best != before:
        before = dict(best)
        for start, end, cost in moves:
            if start in best and best[start][0] + cost <= limit:
                offer = best[start][0] + cost, best[start][1]
                best[end] = min(offer, best.get(end, offer))
    result = np.zeros_like(nuclei)
    for pixel, (_, owner) in best.items():
        result[pixel] = owner
    return result


@settings(max_examples=60, deadline=None)
@given(
    st.sampled_from([(30,), (1, 9), (9, 14), (4, 5, 6)]),
    st.integers(0, 2**32),
    st.sampled_from([None, 0, 1, 2.5, 6]),
    st.tuples(*[st.sampled_from([0.5, 1, 1.5])] * 3),
    st.sampled_from([-1, 0, 2]),
)
def test_cells_equal_the_literal_reference(shape, seed, max_distance, spacing, level):
    rng, spacing = np.random.default_rng(seed), spacing[: len(shape)]
    nuclei = rng.integers(1, 6, shape) * (rng.random(shape) < 0.05)
    stain = rng.choice([0, 1, 3, 4, 5, 60], shape)
    grown = morph.grow_cells(nuclei, stain, level=level, max_distance=max_distance, spacing=spacing)
    same(grown, literal_cells(nuclei, stain, level, max_distance, spacing))


def field(shape=(60, 70)):
    rng = np.random.default_rng(0)
    nuclei = np.zeros(shape, "i4")
    nuclei.flat[rng.choice(nuclei.size, 20, replace=False)] = np.arange(1, 21)
    return nuclei, ndimage.gaussian_filter(rng.normal(size=shape), 2)


def test_each_cell_holds_its_nucleus_and_is_connected():
    nuclei, stain = field()
    grown = morph.grow_cells(nuclei, stain, level=-0.1)
    same(grown[nuclei > 0], nuclei[nuclei > 0])
    assert np.mean(grown > 0) > 0.5
    assert [ndimage.label(grown == n, np.ones((3, 3)))[1] for n in range(1, 21)] == [1] * 20


def test_ties_do_not_depend_on_the_order_of_work(monkeypatch):
    nuclei, stain = field()[0], np.ones((60, 70))
    grown = morph.grow_cells(nuclei, stain, level=0)
    monkeypatch.setattr(cells, "_PIXELS_PER_STEP", 100)
    same(morph.grow_cells(nuclei[::-1].T, stain.T, level=0).T[::-1], grown)


def test_a_pixel_depends_on_nothing_far_beyond_max_distance():
    nuclei, stain = field()
    whole = morph.grow_cells(nuclei, stain, level=-0.1, max_distance=8)
    left = morph.grow_cells(nuclei[:, :50], stain[:, :50], level=-0.1, max_distance=8)
    same(left[:, :30], whole[:, :30])


def test_neighbours_meet_in_a_dark_gap_that_is_above_the_level():
    nuclei, stain = np.zeros((20, 60), int), np.full((20, 60), 100)
    nuclei[10, 5], nuclei[10, 55], stain[:, 18:21] = 1, 2, 30
    grown = morph.grow_cells(nuclei, stain, level=10)
    assert (grown[:, :18] == 1).all() and (grown[:, 21:] == 2).all()


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype(dtype):
    nuclei, stain = np.array([0, 1, 0, 0, 0]), np.array([1, 1, 1, 0, 1])
    same(morph.grow_cells(nuclei, stain.astype(dtype)), np.array([1, 1, 1, 0, 0]))
    if np.dtype(dtype).kind in "iu":
        top = np.iinfo(dtype).max
        grown = morph.grow_cells(np.array([0, top, 0, 0, 0], dtype), stain)
        assert grown.tolist() == [top, top, top, 0, 0]


def test_the_level_is_told_and_leaves_padding_out():
    nuclei, stain = field()
    # A bright cell and a dim one.
    stain = 1000 + 20 * stain + np.random.default_rng(1).normal(0, 3, stain.shape)
    stain[5:25, 15:35] += 500
    stain[35:55, 40:60] += 50
    stain[:, :8] = 0
    with collecting() as notices:
        grown = morph.grow_cells(nuclei, stain)
    (choice,) = notices
    assert choice.parameter == "level"
    assert 1005 < choice.value < 1040
    same(morph.grow_cells(nuclei, stain, level=choice.value), grown)
    same(morph.grow_cells(da.from_array(nuclei, 25), stain).compute(), grown)


def test_bad_input_is_named():
    nuclei, stain = field()
    with pytest.raises(TypeError, match="Labels must be integers"):
        morph.grow_cells(stain, nuclei)
    with pytest.raises(ValueError, match="stain of shape"):
        morph.grow_cells(nuclei, stain[1:])
    with pytest.raises(ValueError, match="max_distance must be"):
        morph.grow_cells(nuclei, stain, max_distance=-1)
    with pytest.raises(ValueError, match="must not be negative"):
        morph.grow_cells(-nuclei, stain)
    with pytest.warns(morph.Notice, match="do not grow"):
        same(morph.grow_cells(nuclei, 0 * stain), nuclei)
    with pytest.warns(morph.Notice, match="all cells are one object"):
        morph.grow_cells(nuclei > 0, stain, level=0)
    with pytest.warns(morph.Notice, match="under a pixel"):
        same(morph.grow_cells(nuclei, stain, level=-9, max_distance=0.5), nuclei)


def test_an_empty_foreground_is_told():
    nuclei = np.array([0, 1, 0, 0])
    with collecting() as told:
        assert np.array_equal(morph.grow_cells(nuclei, np.arange(4), level=9), nuclei)
    assert ["above the level" in text for text in told] == [True]
