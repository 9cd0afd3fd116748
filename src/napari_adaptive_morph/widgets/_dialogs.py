"""File dialogs. Each returns None if the user cancels."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget


def save_path(parent: QWidget, title: str, name: str) -> tuple[Path, bool] | None:
    """Where to save, and whether the user has agreed to replace that very file."""
    suffix = Path(name).suffix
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
