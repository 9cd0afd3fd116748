import pytest

from napari_adaptive_morph.core.errors import Message, OtherFilter, Setting
from napari_adaptive_morph.widgets._wording import filter_that_cures, in_widget_words


@pytest.mark.parametrize(
    ("cure", "words"),
    [
        (Setting("go on", "axes", (-2, -1)), " To go on, set 'Filter in' to Slice by slice."),
        (Setting("go on", "foreground", True), " To go on, tick 'Use foreground'."),
        (Setting("go on", "polarity", "dark"), " To go on, set 'Polarity' to dark."),
        (Setting("go on", "level"), " To go on, set 'Threshold'."),
        (Setting("go on", "noise", 8), " To go on, set 'Noise' to 8."),
        (Setting("go on", "pool", 0), ""),
        (Setting("go on", "overwrite", True), ""),
        (OtherFilter("go on", "label_filter"), " To go on, use the Label filter widget."),
        (
            OtherFilter("go on", "find_spots"),
            " To go on, use the Find objects widget, set to 'Spots'.",
        ),
        (OtherFilter("go on", "variant_dilation"), ""),
        ("Choose another file.", " Choose another file."),
    ],
)
def test_a_cure_names_a_control_or_a_widget_or_is_dropped(cure, words):
    assert (
        in_widget_words(ValueError(Message("t=1.tif is odd.", cure))) == "t=1.tif is odd." + words
    )


def test_a_window_has_phrases_of_its_own():
    message = Message("It exists.", Setting("replace it", "overwrite"), Setting("go on", "radius"))
    own = {"overwrite": "choose Replace", "radius": None}
    assert in_widget_words(message, own) == "It exists. To replace it, choose Replace."


def test_the_first_filter_that_has_a_widget_is_offered():
    cures = OtherFilter("a", "variant_dilation"), OtherFilter("b", "asf")
    assert filter_that_cures(Message("No.", *cures)) == "asf"
    assert filter_that_cures(ValueError("No.")) is None
