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


def replace_or_keep(parent: QWidget, question: str) -> bool | None:
    """Whether to replace what exists, or to keep it and go on with the rest. None is neither."""
    box, roles = QMessageBox(parent), QMessageBox.ButtonRole
    box.setWindowTitle("Replace?")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    replace = box.addButton("Replace", roles.DestructiveRole)
    keep = box.addButton("Keep them", roles.AcceptRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return True if clicked is replace else False if clicked is keep else None
