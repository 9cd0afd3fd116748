import numpy as np
import pytest
from scipy import ndimage

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.padding import padding_in

Y, X = np.indices((180, 180))
DISKS = np.hypot(Y % 30 - 15, X % 30 - 15) < 8
NOISE = np.random.default_rng(0).normal(0, 10, DISKS.shape)
FIELD = 500 + 300 * DISKS + NOISE
PADDINGS = {
    "one column": X < 1,
    "columns": X < 8,
    "two sides": (X > 170) | (Y < 5),
    "frame": (abs(X - 90) > 45) | (abs(Y - 90) > 45),
    "corner tile": (X < 90) & (Y < 90),
    **{
        f"turned by {angle}": ~ndimage.rotate(np.ones_like(DISKS), angle, reshape=False, order=0)
        for angle in (3, 10, 22, 45)
    },
}
NO_PADDING = {
    "noise": FIELD,
    "coarse noise": (FIELD / 30).astype("u1"),
    "mask": DISKS * 255,
    "square mask": (X > 8) * 255,
    "noise-free": 500 + 300 * DISKS,
    "noise-free squares": (X % 30 > 15) * (Y % 30 > 15) * (1 + X // 30),
    "masked objects": FIELD * DISKS,
    "one masked object": FIELD * (np.hypot(Y - 90, X - 90) < 80),
    "saturated": np.minimum(FIELD, 700),
    "saturated corner": np.where((X < 60) & (Y < 60), 65535, FIELD),
    "clipped": np.maximum(FIELD - 500, 0),
    "clipped hard": np.maximum(FIELD - 530, 0),
    "constant": np.zeros((40, 40)),
    "line": np.arange(99) // 50,
    "empty": np.zeros((0, 40, 40)),
}


@pytest.mark.parametrize("value", [0, 100])
@pytest.mark.parametrize("padding", PADDINGS.values(), ids=PADDINGS)
def test_padding_is_found(padding, value):
    assert np.array_equal(padding_in(np.where(padding, value, FIELD).astype("u2")), padding)


def test_a_missing_tile_may_lie_inside():
    tile = (X // 60 == 1) & (Y // 60 == 1)
    assert np.array_equal(padding_in(FIELD * ~tile), tile)


def test_a_noise_free_picture_may_be_padded():
    assert np.array_equal(padding_in((500 + 300 * DISKS) * (X >= 8)), X < 8)


def test_a_stack_may_drift_and_lack_slices():
    padding = np.array([shift > X for shift in (180, 0, 3, 6, 9)])
    assert np.array_equal(padding_in(FIELD * ~padding), padding)


@pytest.mark.parametrize("image", NO_PADDING.values(), ids=NO_PADDING)
def test_other_constant_regions_are_no_padding(image):
    assert padding_in(image) is None


@pytest.mark.parametrize("noise", [0, 1])
def test_a_lone_disk_may_be_padded(noise):
    image = 500 + 300 * (np.hypot(Y - 90, X - 90) < 8) + noise * NOISE
    assert np.array_equal(padding_in(image * (X >= 8)), X < 8)


SQUARES = (abs(Y - 90) < 35) & (abs(X % 90 - 45) < 35)
CLIPPED = {
    "half": (X < 100, 200, -40),
    "stripe": (abs(X - 90) < 30, 200, -40),
    "stripes": (Y % 40 < 8, 200, -40),
    "saturated half": (X < 100, 400, 50),
    "saturated corner": ((X < 60) & (Y < 60), 400, 50),
    "squares": (SQUARES, 300, -100),
    "unequal squares": (SQUARES, 280 + 50 * (X > 90), -100),
}


@pytest.mark.parametrize(("objects", "height", "ground"), CLIPPED.values(), ids=CLIPPED)
def test_straight_objects_of_a_clipped_image_are_found(objects, height, ground):
    image = np.clip(objects * height + ground + NOISE, 0, 255).astype("u1")
    assert padding_in(image) is None
    assert np.mean(morph.threshold(image) != objects) < 0.001
    assert np.mean((morph.find_objects(image) > 0) != objects) < 0.01
