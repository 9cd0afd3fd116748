"""The files of a multi-file OME set, and the one that stands for them all."""

from collections.abc import Iterable
from pathlib import Path

from ._contents import entries_of
from ._suffixes import known_format


def _is_tiff(path: Path) -> bool:
    return known_format(path) == "tiff" and path.is_file()


def members_of(path: Path) -> list[Path]:
    """What an input is made of: the path, then any other existing files that its images need."""
    if not _is_tiff(path):
        return [path]
    from .ome.file_sets import Description

    try:
        description = Description.of(path)
        return [file for file in description.members() if file.is_file()] if description else [path]
    except Exception:  # Reading the file will say what is wrong with it.
        return [path]


def with_further_images(head: Path, members: Iterable[Path]) -> list[Path]:
    """Those members of a set whose own metadata has more images than the set's."""
    from .ome.file_sets import Description, images_described

    def count(file: Path) -> int:
        try:
            return images_described(file)
        except Exception:  # Reading the file will say what is wrong with it.
            return 0

    description = Description.of(head)
    known = len(description.root.findall("{*}Image")) if description else 0
    return [member for member in members if member != head and count(member) > known]


def _only_set_in(folder: Path) -> Path | None:
    """The file that stands for a set, if all images in a folder belong to it."""
    files = [entry for entry in entries_of(folder) if known_format(entry)]
    if len(files) < 2 or not all(map(_is_tiff, files)):
        return None
    companions = [file for file in files if file.suffix.lower() == ".ome"]
    head = representative_of((companions or files)[0])
    is_one_set = set(files) <= set(members_of(head)) and not with_further_images(head, files)
    return head if is_one_set else None


def representative_of(path: Path) -> Path:
    """The file that stands for a multi-file set, from any member or its folder; else the path.

    It is the companion or master file, or else the first that the metadata names. Without a
    companion, images that share no file, as with one for each position, are sets of their own.
    So is a member that describes images of which the others know nothing.
    """
    if path.is_dir():
        return path if known_format(path) else _only_set_in(path) or path
    if not _is_tiff(path):
        return path
    from .ome.file_sets import Description

    try:
        description = Description.of(path)
        if not description:
            return path
        head = description.head()
        if head.is_file() and with_further_images(head, [path]):
            return path
    except Exception:  # Reading the file will say what is wrong with it.
        return path
    # A renamed copy of a member knows the set, but the set does not know it.
    if head.suffix.lower() == ".ome":  # It may have too many members to list them for each.
        return head if description.is_named() else path
    return head if head == path or path in members_of(head) else path
