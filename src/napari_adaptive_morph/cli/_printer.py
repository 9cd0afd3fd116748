"""What the command line says about each file."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

    from ..recipes import Report


class Printer:
    """Prints failures and notices with their files. A repeated notice is summed up at the end."""

    _MOST_NAMES = 5

    def __init__(self, bar: "tqdm") -> None:
        self._bar = bar
        self._files: dict[str, list[str]] = {}
        self._reported = set[str]()

    def _write(self, line: str) -> None:
        self._bar.write(line, sys.stderr)

    def show(self, report: "Report") -> None:
        for text in report.notices:
            if text not in self._files:
                self._write(f"Note: {report.source}: {text}")
            self._files.setdefault(text, []).append(str(report.source))
            self._reported.add(f"{report.source.name}: {text}")
        if report.status == "failed":
            cause = report.message.removeprefix(f"{report.source} ")
            self._write(f"Failed: {report.source}: {cause}")

    def sum_up(self, notices: list[str]) -> None:
        """Name the other files of each notice, and print those `notices` that no report had."""
        for text, (_, *others) in self._files.items():
            if others:
                unnamed = len(others[self._MOST_NAMES :])
                names = ", ".join(others[: self._MOST_NAMES]) + f" and {unnamed} more" * (
                    unnamed > 0
                )
                self._write(f"Note: also {names}: {text}")
        for text in notices:
            if text not in self._reported:
                self._write(f"Note: {text}")
