"""Errors carry their cause, their cures and their step as data."""

import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli._wording import worded
from napari_adaptive_morph.core.errors import (
    SLICE_BY_SLICE,
    Message,
    OtherFilter,
    Setting,
    StepOfRecipe,
    in_step,
    message_of,
)

MESSAGE = Message(
    "It exists.",
    Setting("replace it", "overwrite", True),
    "Or choose another name.",
    OtherFilter("keep labels apart", "label_filter"),
)


def test_each_front_end_words_the_cures():
    words = (
        "It exists. To replace it, give {}. Or choose another name. To keep labels apart, use {}."
    )
    assert words.format("overwrite=True", "label_filter") == MESSAGE
    assert worded(ValueError(MESSAGE)) == words.format("--overwrite", "label-filter")
    assert MESSAGE.worded(lambda cure: None) == "It exists. Or choose another name."


def test_a_filters_error_has_its_cure_as_data():
    with pytest.raises(ValueError, match=r"give axes=\(-2, -1\)") as caught:
        morph.oriented_filter(np.zeros((5, 6, 7)), 2)
    assert message_of(caught.value).cures == (SLICE_BY_SLICE,)
    assert worded(caught.value).endswith("give --axes YX.")


def test_an_error_names_the_innermost_step_and_keeps_its_parts_on_a_cluster():
    outer, inner = StepOfRecipe(3, "erosion"), StepOfRecipe(2, "white_tophat")
    with pytest.raises(ValueError) as caught, in_step(outer), in_step(inner):
        raise ValueError(MESSAGE)
    arrived = pickle.loads(pickle.dumps(caught.value))
    assert str(arrived) == f"Step 2 (white_tophat): {MESSAGE}"
    assert (message_of(arrived).step, message_of(arrived).cures) == (inner, MESSAGE.cures)
    assert worded(arrived).startswith("Step 2 (white-tophat): It exists.")


def test_only_the_command_line_names_its_flags():
    root = Path(morph.__file__).parent
    texts = [
        (file.name, text.value)
        for file in root.rglob("*.py")
        if file.parent.name != "cli"
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Call) and re.search(r"Error|notice|Message", ast.unparse(node.func))
        for text in ast.walk(node)
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    ]
    assert len(texts) > 100
    assert not [each for each in texts if re.search(r"--(?!upgrade)[a-z]", each[1])]
