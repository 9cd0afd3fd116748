import circuit_board
import numpy as np
import pytest
from napari.layers import Labels
from reference import random_image, same

import napari_adaptive_morph as morph


def test_the_threshold_stays_valid_and_says_what_it_means(viewer, dock):
    viewer.add_image(random_image((5, 9, 9)), axis_labels=tuple("zyx"))
    widget = dock("Soft and fuzzy filter")
    widget.operation.value = "Soft open-close"
    assert widget.meaning.value == (
        "A pixel stays if 14 of its 27 neighbours agree. That is a majority vote."
    )
    widget.footprint.value = "diamond"
    assert (widget.threshold.min, widget.threshold.max) == (
        14,
        26,
    ) and "4 of its 7" in widget.meaning.value
    widget.threshold.value = 26
    widget.space.native.setCurrentText("Slice by slice")
    assert (widget.threshold.min, widget.threshold.max) == (
        0,
        8,
    ) and "5 of its 5" in widget.meaning.value
    assert widget.meaning.value.endswith("That is classical morphology.")
    widget.threshold.value = 6
    assert widget.meaning.value.endswith("That is a threshold of 6.")


def test_labels_come_back_with_a_report(viewer, dock, press):
    faulty = circuit_board.thin_structures()[1]
    viewer.add_labels(faulty * 4)
    widget = dock("Soft and fuzzy filter")
    widget.operation.value = "Soft open-close"
    (result,) = press(widget)
    assert isinstance(result, Labels)
    same(result.data, 4 * morph.soft_filter(faulty, sequence="open-close"))
    changed = np.count_nonzero((result.data > 0) != faulty)
    assert f"{changed} pixels changed. Objects: 4 → 3. Holes: 1 → 0." in widget.status.value


def test_fuzzy_mode(viewer, dock, press):
    image = random_image((30, 30))
    viewer.add_image(image)
    widget = dock("Soft and fuzzy filter")
    widget.operation.value, widget.profile.value = "Fuzzy closing", "cone"
    assert not widget.threshold.visible
    same(press(widget)[0].data, morph.fuzzy_filter(image, operator="closing", profile="cone"))


@pytest.mark.parametrize("radius", [1, 2])
@pytest.mark.parametrize("kind", ["labels", "image", "volume"])
def test_it_opens_on_keeping_thin_lines(viewer, dock, press, kind, radius):
    lines = np.zeros((7, 40, 60), "u1")
    lines[:, :, 45:] = lines[3, 30, :] = 255
    lines[3, np.arange(31), np.arange(31)] = 255
    lines[3, :, 52] = 0
    specks = lines.copy()
    specks[3, 5, 25], specks[3, 10, 57] = 255, 0
    if kind == "volume":
        viewer.add_image(specks, axis_labels=tuple("zyx"))
    else:
        getattr(viewer, f"add_{kind}")(specks[3])
    widget = dock("Soft and fuzzy filter")
    assert widget.operation.value == "Keep thin lines" and not widget.threshold.visible
    widget.radius.value = radius
    same(press(widget)[0].data, lines if kind == "volume" else lines[3])
