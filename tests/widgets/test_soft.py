import circuit_board
import numpy as np
from napari.layers import Labels
from reference import random_image, same

import napari_adaptive_morph as morph


def test_the_threshold_stays_valid_and_says_what_it_means(viewer, dock):
    viewer.add_image(random_image((5, 9, 9)), axis_labels=tuple("zyx"))
    widget = dock("Soft and fuzzy filter")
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
