"""What the command line says about each image."""

import statistics
import sys
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from ..batch import Report, image_name, some_of
from ..core.errors import Message, StepOfRecipe
from ..core.notices import Choice
from ._wording import worded

_MOST_NAMES = 5
_OF_A_RADIUS = " That is in the unit of the calibration, if any: give it back with that, as in 3um."


def _choices_in_words(parameter: str, choices: list[Choice]) -> str:
    """One line for all that was chosen for a parameter."""
    if len({each.cause for each in choices}) == 1:
        return choices[0].cause
    values = [each.value for each in choices]
    return (
        f"The {parameter.replace('_', ' ')} was chosen {len(values):,} times: from "
        f"{min(values):.5g} to {max(values):.5g}, with a median of {statistics.median(values):.5g}."
    )


class Printer:
    """Prints failures and notices with their images. Repeats and choices are summed up last."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar
        self._images: dict[str, list[str]] = {}
        self._failures = Counter[tuple[Path, str]]()
        self._reported = set[str]()
        self._choices: dict[tuple[StepOfRecipe | None, str], list[Choice]] = {}

    def _write(self, line: str) -> None:
        self._bar.write(line, sys.stderr)

    def show(self, report: Report) -> None:
        name = image_name(report.source, report.series)
        for notice in report.notices:
            text = worded(notice)
            self._reported.add(f"{image_name(report.source.name, report.series)}: {text}")
            if isinstance(notice, Choice):
                self._choices.setdefault((notice.chooser, notice.parameter), []).append(notice)
                continue
            if text not in self._images:
                self._write(f"Note: {name}: {text}")
            self._images.setdefault(text, []).append(name)
        if report.status == "failed":
            cause = worded(report.message).removeprefix(f"{report.source} ")
            self._failures[report.source, cause] += 1
            if self._failures[report.source, cause] <= _MOST_NAMES:
                self._write(f"Failed: {name}: {cause}")

    def sum_up(self, notices: list[str]) -> None:
        """Print what has repeated, and those `notices` that no report had."""
        for (source, cause), count in self._failures.items():
            if count > _MOST_NAMES:
                self._write(f"Failed: {count - _MOST_NAMES:,} more images of {source}: {cause}")
        for text, (_, *others) in self._images.items():
            if others:
                self._write(f"Note: also {some_of(others, _MOST_NAMES)}: {text}")
        several_chose = len({step for step, _ in self._choices}) > 1
        for (step, parameter), choices in self._choices.items():
            unit = _OF_A_RADIUS if parameter == "radius" else ""
            said = _choices_in_words(parameter, choices) + unit
            self._write(f"Note: {worded(Message(said, step=step if several_chose else None))}")
        for text in map(worded, notices):
            if text not in self._reported:
                self._write(f"Note: {text}")
