"""Dialogs. Each returns None if the user cancels."""

from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...io import suffix_of


def save_path(parent: QWidget, title: str, name: str) -> tuple[Path, bool] | None:
    """Where to save, and whether the user has agreed to replace that very file."""
    suffix = suffix_of(Path(name)) or Path(name).suffix
    chosen, _ = QFileDialog.getSaveFileName(parent, title, name, f"*{suffix}")
    if not chosen:
        return None
    return (Path(chosen), True) if Path(chosen).suffix else (Path(chosen + suffix), False)


def open_path(parent: QWidget, title: str, pattern: str) -> Path | None:
    """A file to read."""
    chosen, _ = QFileDialog.getOpenFileName(parent, title, "", pattern)
    return Path(chosen) if chosen else None


def folder(parent: QWidget, title: str) -> Path | None:
    """A folder."""
    chosen = QFileDialog.getExistingDirectory(parent, title)
    return Path(chosen) if chosen else None


def _ask(parent: QWidget, question: str, *answers: str) -> int | None:
    """Which answer is chosen. The first may lose something, so Cancel is the default."""
    box, roles = QMessageBox(parent), QMessageBox.ButtonRole
    box.setWindowTitle(f"{answers[0]}?")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    kinds = roles.DestructiveRole, roles.AcceptRole
    buttons = [box.addButton(text, kind) for text, kind in zip(answers, kinds, strict=False)]
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next((place for place, each in enumerate(buttons) if each is clicked), None)


def replace_or_keep(parent: QWidget, question: str) -> bool | None:
    """Whether to replace what exists, or to keep it and go on with the rest. None is neither."""
    answer = _ask(parent, question, "Replace", "Keep them")
    return None if answer is None else answer == 0


def agrees(parent: QWidget, question: str, action: str) -> bool:
    """Whether the user wants an action in spite of a warning."""
    return _ask(parent, question, action) is not None
