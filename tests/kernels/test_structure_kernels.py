import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from napari_adaptive_morph import kernels
from napari_adaptive_morph.filters.structures import Settings
from napari_adaptive_morph.filters.structures._ladder import Ladder

VOLUMES = arrays("f4", array_shapes(min_dims=3, max_dims=3), elements=st.integers(0, 3))


@given(VOLUMES)
def test_summits_are_above_their_neighbours_or_before_them(volume):
    def rank(place):
        return -volume[place], place

    places = list(np.ndindex(volume.shape))
    beaten = {
        a
        for a, b in itertools.product(places, repeat=2)
        if abs(np.subtract(a, b)).max() == 1 and rank(b) < rank(a)
    }
    listed, flags = np.empty(volume.size + 1, np.int64), np.zeros(16, "u1")
    count = kernels.structure_finding.list_summits(volume, flags, listed)
    assert listed[:count].tolist() == [i for i, each in enumerate(places) if each not in beaten]


@given(VOLUMES, st.integers(0, 2))
def test_smoothing_takes_the_neighbours_within_the_noise(volume, axis):
    weights, out = np.float32([1, 2, 3, 2, 1]), np.empty_like(volume)
    rows, sums = np.arange(volume[..., 0].size), np.empty((2, volume.shape[2]), "f4")
    kernels.ladders.smooth_along(volume, axis, weights, np.array([0.03, 0.05, 2]), rows, sums, out)
    for place, own in np.ndenumerate(volume):
        line = volume[(*place[:axis], slice(None), *place[axis + 1 :])]
        limit = kernels.ladders.EDGE * np.sqrt(0.03 + max(0.05 * (own - 2), 0))
        shares = np.maximum(3 - abs(np.arange(len(line)) - place[axis]), 0)
        assert (
            abs(out[place] - np.average(line, weights=shares * (abs(line - own) <= limit))) < 1e-5
        )


@given(st.integers(0, 99), st.floats(3, 14))
def test_a_radius_is_that_of_the_largest_disk_in_the_outline(seed, radius):
    """The reference measures the same ellipse on a grid eight times as fine."""
    rng = np.random.default_rng(seed)
    y, x = (np.indices((800, 800)) + 0.5) / 8 - 50 - rng.random((2, 1, 1))
    angle, ratio = rng.uniform(0, np.pi), rng.uniform(1, 1.8)
    along, across = y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
    fine = np.hypot(along / ratio, across) <= radius
    plane = fine.reshape(100, 8, 100, 8).mean(axis=(1, 3))
    settings = Settings.checked(plane, 20, None, "bright", None, None)[2]
    found = Ladder(plane, settings, settings.surveyed(plane)).structures()[0]
    assert abs(found["radius"][0] / (ndimage.distance_transform_edt(fine).max() / 8) - 1) < 0.07


@given(st.integers(0, 999), array_shapes(min_dims=3, max_dims=3, max_side=12))
def test_a_pixel_goes_to_the_nearest_claim(seed, shape):
    rng, claims = np.random.default_rng(seed), np.zeros(5, kernels.claims.CLAIM)
    sizes, centres = np.array([2.5, 1, 1.2]), rng.random((5, 3)) * np.subtract(shape, 1)
    claims["z"], claims["y"], claims["x"] = centres.T
    claims["radius"], claims["margin"], claims["owner"] = *rng.uniform(1, 4, (2, 5)), range(1, 6)
    nearness, owners = (np.zeros(np.prod(shape), dtype) for dtype in ("f4", "i4"))
    for rows in ((0, shape[1] // 2), (shape[1] // 2, shape[0] * shape[1])):
        kernels.claims.paint(claims, np.array(shape), sizes, *rows, nearness, owners)
    for index, place in enumerate(np.ndindex(shape)):
        distances = np.linalg.norm((centres - place) * sizes, axis=1)
        assert owners[index] == np.argmax(
            [0, *1 + (claims["radius"] - distances) / claims["margin"]]
        )
