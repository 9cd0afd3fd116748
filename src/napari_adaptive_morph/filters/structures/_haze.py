"""Telling structures from the haze around smaller, brighter ones, which is ground."""

import numpy as np

# What lies on a structure weighs by its share of that one's area, times the ratio of their heights
# within these bounds. From this load on, the lower one is only their haze, or their crowd.
_HEIGHT_RATIOS, _MOST_LOAD = (3, 12), 2
# One structure outshines a wider one if it is so many times as high, with this share of its light.
_HIGHER, _LIGHT = 7, 0.2
# So many times as wide is wider; and so many radii away is near.
_WIDER, _NEAR = 1.3, 10
# Haze is wider than this, in pixels.
_LEAST_RADIUS = 4


def is_loaded(found: np.ndarray, ndim: int) -> np.ndarray:
    """Which structures are little beside those that lie on them."""
    parents = found["parent"]
    on = np.flatnonzero(found["order"] > 1)
    heights, radii = (found[name][on] / found[name][parents[on]] for name in ("height", "radius"))
    loads = np.bincount(parents[on], np.clip(heights, *_HEIGHT_RATIOS) * radii**ndim, len(found))
    return loads > _MOST_LOAD


def is_outshone(found: np.ndarray, ndim: int, sizes: np.ndarray, reach: float) -> np.ndarray:
    """Which structures have as many neighbours that outshine them as there are of their like.

    So a few bright specks do not turn the cells among them into ground.
    """
    from scipy.spatial import KDTree

    heights, radii, voters = found["height"], found["radius"], np.flatnonzero(found["order"])
    places = np.column_stack([found[name] for name in "zyx"]) * sizes
    faint = np.flatnonzero((_HIGHER * heights <= heights.max()) & (radii > _LEAST_RADIUS))
    if not len(faint):
        return np.zeros(len(found), bool)
    reaches = np.minimum(_NEAR * radii[faint], reach)
    near = KDTree(places[voters]).query_ball_point(places[faint], reaches)
    own, other = np.repeat(faint, list(map(len, near))), voters[np.concatenate(near).astype(int)]
    higher, wider = heights[other] / heights[own], radii[other] / radii[own]
    outshines = (higher >= _HIGHER) & (higher * wider**ndim >= _LIGHT) & (wider * _WIDER < 1)
    is_alike = (higher < _HIGHER) & (wider * _WIDER >= 1)
    against, alike = (np.bincount(own, votes, len(found)) for votes in (outshines, is_alike))
    return np.asarray(against >= np.maximum(alike, 2))


def without(found: np.ndarray, is_haze: np.ndarray) -> np.ndarray:
    """The other structures. Those that lay on haze reach down instead."""
    parents = found["parent"]
    is_same_again = (found["order"] == 0) & (found["height"] < 2 * found["height"][parents])
    is_haze = is_haze | (is_haze[parents] & is_same_again)
    for order in range(2, found["order"].max() + 1):
        own = np.flatnonzero(is_haze[parents] & (found["order"] == order))
        found["height"][own] += found["height"][parents[own]]
        for name in ("base", "level"):
            found[name][own] = found[name][parents[own]]
    return found[~is_haze]
