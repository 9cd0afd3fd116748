from reference import random_image


def test_a_radius_of_no_pixel_is_said_until_it_is_changed(viewer, dock, press):
    viewer.add_image(random_image((30, 30)), scale=(0.325, 0.325), units="um")
    widget = dock("Basic morphology")
    widget.radius.value = 0.1
    press(widget)
    assert widget.notices.visible and "pixel size of 0.325" in widget.notices.value
    widget.radius.value = 1
    press(widget)
    assert not widget.notices.visible
