"""Label images are told from grey ones by their pixels."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label

from napari_adaptive_morph.io import ImageFile, read_image
from napari_adaptive_morph.io._label_guess import looks_like_labels


def guess(pixels):
    return looks_like_labels(ImageFile(pixels, "ZYX"[-pixels.ndim :]))


@pytest.mark.parametrize("second", [2, 700])
def test_touching_labels_but_not_a_mask(second):
    labels = np.zeros((20, 20), "u2")
    labels[5:15, 4:10], labels[5:15, 10:16] = 1, second
    assert guess(labels) and guess(np.stack([labels] * 4))
    assert not guess(labels.astype("f4")) and not guess((labels > 0) * np.uint8(255))


@pytest.mark.filterwarnings("error")
def test_flat_planes_and_a_mask_of_uneven_white_are_grey():
    assert not guess(np.arange(4, dtype="u1")[:, None, None] * np.ones((9, 9), "u1"))
    mask = np.zeros((20, 20), "u1")
    mask[5:15, 4:10], mask[5:15, 10:16] = 252, 255
    assert not guess(mask) and guess(np.where(mask == 252, np.uint8(128), mask))


def test_a_tissue_without_background():
    seeds = np.zeros((200, 200), "u2")
    seeds.flat[np.random.default_rng(0).choice(seeds.size, 60, replace=False)] = range(1, 61)
    nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)[1]
    assert guess(seeds[tuple(nearest)])


@pytest.mark.parametrize("peak", [0.3, 3, 30])
def test_dim_photon_counts_are_grey_even_when_smoothed(peak):
    light = peak * np.exp(-np.sum(np.mgrid[-3:3:128j, -3:3:128j] ** 2, axis=0))
    counts = np.random.default_rng(0).poisson(light).astype("u1")
    assert not any(map(guess, (counts, ndimage.median_filter(counts, 9), light.astype("u1"))))


def test_public_images(data):
    files = [file for file in data.glob("*/*") if file.suffix in (".tif", ".png", ".zarr")]
    files += data.glob("collections/ome_*")
    found = [file.name for file in files if looks_like_labels(read_image(file))]
    assert found == ["palette_labels.tif"]
    for file in data.glob("nuclei/*_mask.png"):
        assert guess(label(read_image(file).data[..., 0]))
