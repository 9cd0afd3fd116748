"""Hypothesis strategies for small images and footprints."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reference import random_image

seeds = st.integers(0, 2**16)
shapes = array_shapes(min_dims=1, max_dims=3, min_side=1, max_side=7)
images = st.builds(random_image, shapes, st.sampled_from(["?", "u1", "i2", "f4"]), seeds)
# Few values, so that regions, ties and plateaus are common.
coarse_images = st.builds(lambda shape, seed: random_image(shape, "u1", seed) % 9, shapes, seeds)


def footprints(ndim):
    shape = array_shapes(min_dims=ndim, max_dims=ndim, max_side=4)
    return arrays(bool, shape, fill=st.nothing()).filter(np.any)
