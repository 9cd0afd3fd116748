"""Guimarães and Leite call their filter idempotent. It is not."""

import numpy as np

import napari_adaptive_morph as morph


def test_what_is_kept_can_fail_the_same_test():
    once = morph.filter_by_residues(np.uint8([0, 0, 0, 2, 2, 3, 1, 2, 0, 0, 0]), 3, order=2)
    assert once.tolist() == [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0]
    assert not morph.filter_by_residues(once, 3, order=2).any()


def test_a_second_pass_changes_each_of_twenty_random_images():
    for image in np.random.default_rng(0).integers(0, 256, (20, 40, 40), "u1"):
        once = morph.filter_by_residues(image, 3, size=2)
        twice = morph.filter_by_residues(once, 3, size=2)
        assert (twice <= once).all() and (twice != once).any()
