"""A step that surveys its input does not have the steps before it done again for each sample."""

import numpy as np

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.execution.job import Job
from napari_adaptive_morph.core.execution.plan import Plan
from napari_adaptive_morph.filters.declaration._register import FILTERS


def test_samples_whose_halos_overlap_are_computed_together():
    image = np.random.default_rng(0).poisson(20, (14, 160, 160)).astype("u2")
    shapes = []

    def copy(plane):
        shapes.append(plane.shape)
        return plane.copy()

    before = Plan(Job(copy, halo=(60, 60, 60)), image, (0, 1, 2))
    plan = FILTERS["subtract_background"].plan(before, radius=5, axes=(0, 1, 2))
    assert len(plan.statistics.windows_of((0, 0, 0))) > 2
    assert np.array_equal(plan[...], morph.subtract_background(image, 5, axes=(0, 1, 2)))
    assert len(shapes) == 2
