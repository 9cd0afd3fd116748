"""What the command line says about each image."""

import sys
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from ..batch import Report, image_name, some_of
from ._wording import worded

_MOST_NAMES = 5


class Printer:
    """Prints failures and notices with their images. What repeats is summed up at the end."""

    def __init__(self, bar: tqdm) -> None:
        self._bar = bar
        self._images: dict[str, list[str]] = {}
        self._failures = Counter[tuple[Path, str]]()
        self._reported = set[str]()

    def _write(self, line: str) -> None:
        self._bar.write(line, sys.stderr)

    def show(self, report: Report) -> None:
        name = image_name(report.source, report.series)
        for text in map(worded, report.notices):
            if text not in self._images:
                self._write(f"Note: {name}: {text}")
            self._images.setdefault(text, []).append(name)
            self._reported.add(f"{image_name(report.source.name, report.series)}: {text}")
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
        for text in map(worded, notices):
            if text not in self._reported:
                self._write(f"Note: {text}")
