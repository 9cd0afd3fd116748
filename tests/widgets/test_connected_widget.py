import threading

import numpy as np
import pytest
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.trees.component_tree import ComponentTree


@pytest.fixture
def previewed(qtbot):
    def previewed(widget):
        qtbot.wait(10)
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        return widget.preview.shown.layer.data

    return previewed


def test_the_slider_refilters_one_tree_until_the_pixels_change(
    viewer, dock, press, previewed, monkeypatch
):
    image = random_image((40, 50), "u1")
    expected = {area: morph.area_opening(image, area) for area in (3, 7)}
    expected["flipped"] = morph.area_opening(image[::-1], 7)
    built, build = [], ComponentTree.__init__

    def counted(*given, **named):
        if threading.current_thread().name != "morph-warm-up":
            built.append(1)
        return build(*given, **named)

    monkeypatch.setattr(ComponentTree, "__init__", counted)
    layer = viewer.add_image(image, scale=(0.325, 0.325), units="um")
    widget = dock("Connected filter")
    for area in (3, 7):
        widget.area.slider.value = area
        same(previewed(widget), expected[area])
    assert len(built) == 1 and widget.area.box.native.text() == "0.74 µm²"
    layer.data = image[::-1]
    same(previewed(widget), expected["flipped"])
    assert len(built) == 2
    same(press(widget)[0].data, expected["flipped"])


def test_sizes_have_the_unit_of_what_they_measure(viewer, dock, press, previewed):
    image, spacing = random_image((5, 20, 24), "u1"), (2, 0.5, 0.5)
    viewer.add_image(image, scale=spacing, units="um")
    widget = dock("Connected filter")
    assert widget.area.box.native.text() == "10.00 µm³"
    widget.operation.value = "By size or shape"
    suffixes = {"area": " µm³", "length": " µm", "height": "", "elongation": ""}
    for attribute, suffix in suffixes.items():
        widget.attribute.value = attribute
        assert widget.maximum.value is None and widget.maximum.box.native.suffix() == suffix
        widget.maximum.box.value = 3
        result = morph.attribute_filter(image, attribute, maximum=3, spacing=spacing)
        same(previewed(widget), result[2:3])
    widget.operation.value, widget.controls["height"].value = "Extended maxima", 40
    same(press(widget)[0].data != 0, morph.extended_maxima(image, 40))


def test_labels_stay_apart_and_a_mask_falls_into_its_components(viewer, dock, press):
    labels = np.zeros((20, 20), "u1")
    labels[2:10, 2:10], labels[10:12, 2:4], labels[15:17, 15:17] = 4, 9, 2
    viewer.add_labels(labels)
    widget = dock("Connected filter")
    same(press(widget)[0].data, labels * (labels == 4))
    widget.layer.value = viewer.add_labels((labels > 0).view("u1"))
    same(press(widget)[0].data != 0, labels > 2)
