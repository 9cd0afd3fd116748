import numpy as np
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.errors import Message, OtherFilter


def objects():
    labels = np.zeros((40, 40), "u2")
    labels[5:20, 5:20], labels[5:20, 20:35], labels[30, 30] = 1, 2, 900
    return labels


def test_an_integer_image_is_previewed_filtered_and_counted(viewer, dock, press, qtbot):
    viewer.add_image(objects(), name="ids", scale=(0.5, 0.5), units="um")
    viewer.add_image(objects() / 2, name="floats")
    widget = dock("Label filter")
    assert [layer.name for layer in widget.layer.choices] == ["ids"]
    widget.operator.value, widget.radius.value = "opening", 1.5
    expected = morph.label_filter(objects(), 3, operator="opening")
    qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
    same(widget.preview.shown.layer.data, expected)
    (result,) = press(widget)
    same(result.data, expected)
    assert type(result).__name__ == "Labels"
    assert "3 objects before and 2 after." in widget.status.value
    assert "filter it further" in widget.targets.note.value
    widget.operator.value = "dilation"
    assert not widget.footprint.visible and widget.element(widget.source()).sum() == 29


def test_several_labels_lead_to_the_label_filter_on_the_same_layer(viewer, dock, press):
    layer = viewer.add_labels(objects())
    widget = dock("Basic morphology")
    viewer.add_labels(objects(), name="selected")
    widget.layer.value = layer
    assert not press(widget) and "several labels" in widget.status.value
    assert widget.offer_button.visible and widget.offer_button.text == "Open Label filter"
    widget.offer_button.native.click()
    assert dock("Label filter").layer.value is layer
    widget.foreground.value = True
    assert press(widget) and widget.offer_button.native.isHidden()


def test_an_offer_goes_with_its_error(dock):
    def refuse():
        raise ValueError(Message("Not here.", OtherFilter("keep them", "label_filter")))

    widget = dock("Basic morphology")
    widget.attempt(refuse)
    assert widget.status.value == "Not here. To keep them, use the Label filter widget."
    assert not widget.offer_button.native.isHidden()
    widget.fail("Something else.")
    assert widget.offer_button.native.isHidden()


def test_distance_and_thickness_are_images_in_the_layers_unit(viewer, dock, press):
    layer = viewer.add_labels(objects(), scale=(0.5, 0.25), units="um")
    widget = dock("Label filter")
    for name, function in {
        "Distance map": morph.distance_map,
        "Thickness": morph.thickness,
    }.items():
        widget.layer.value, widget.operation.value = layer, name
        assert not widget.radius.visible and widget.element(widget.source()) is None
        (result,) = press(widget)
        assert type(result).__name__ == "Image" and "values are in µm" in widget.status.value
        assert "filter it further" not in widget.targets.note.value
        same(result.data, function(objects(), spacing=(0.5, 0.25)))
