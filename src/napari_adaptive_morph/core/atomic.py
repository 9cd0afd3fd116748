"""Writing that never leaves half a file under its final name, and replaces nothing else."""

import os
import secrets
import shutil
import socket
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import psutil

from .errors import Message, Setting
from .notices import notice
from .zarr_folders import ZARR_METADATA, zarr_content

PathLike = str | os.PathLike[str]
OVERWRITE = Setting("replace it", "overwrite", True)
# Windows refuses to rename what a viewer, an indexer or a virus scanner has open.
_SECONDS_BEFORE_RETRIES = (0.05, 0.1, 0.2, 0.4, 0.8)
# The folders that have been found to lie in no zarr, while that is remembered.
_OUTSIDE_ZARR: ContextVar[set[Path] | None] = ContextVar("outside zarr", default=None)
# What lets this thread compute. It gives that up while it waits for the disk.
TURNS: ContextVar[threading.Semaphore | None] = ContextVar("turns", default=None)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _prefix(role: str) -> str:
    return f".{role}-{zlib.crc32(socket.gethostname().encode()):08x}-"


def _hidden_name(role: str) -> str:
    return f"{_prefix(role)}{os.getpid()}-{secrets.token_hex(4)}"


def _abandoned(folder: Path, role: str) -> Iterator[Path]:
    for path in folder.glob(f"{_prefix(role)}*"):
        owner = path.name.split("-")[2]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            yield path


def sweep(folder: Path) -> None:
    """Clear up after this machine's killed processes, and put back what they had set aside."""
    for path in _abandoned(folder, "partial"):
        _remove(path)
    for path in _abandoned(folder, "replaced"):
        original = path.with_name(path.name.split("-", 4)[-1])
        if not os.path.lexists(original):
            path.rename(original)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse if another run is writing `path`. The system frees the lock of a killed one."""
    from filelock import FileLock, Timeout

    place = path.with_name(f".{path.name}.lock")
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(place).acquire(blocking=False))
            held.callback(_remove, place)  # Before it is freed, so that nobody else has it then.
        except Timeout:
            raise BlockingIOError(
                f"Another run is writing {path}. Run again when it has ended, or choose another "
                "output."
            ) from None
        except OSError:
            pass  # The folder is read-only, where a finished run can be repeated, or has no locks.
        yield


@contextmanager
def checking_folders_once() -> Iterator[None]:
    """For writing many files: the folders above them are looked at for the first one only."""
    token = _OUTSIDE_ZARR.set(set())
    try:
        yield
    finally:
        _OUTSIDE_ZARR.reset(token)


def _check_surroundings(path: Path) -> None:
    """Refuse to damage a zarr array, image or plate by writing within it."""
    known = _OUTSIDE_ZARR.get()
    if known and path.parent in known:
        return
    folder = path.parent.resolve()
    is_part = path.is_dir() or (path.name in ZARR_METADATA and path.exists())
    contents = {outer: zarr_content(outer) for outer in (folder, *folder.parents)}
    if known is not None and not any(contents.values()) and folder.is_dir():
        known.add(path.parent)
    for outer, content in contents.items():
        if content == "array" or (content and is_part):
            raise FileExistsError(
                f"{path} is part of the {content} {outer}, which will not be changed. Choose a "
                "name outside it."
            )


def check_free(
    path: Path, overwrite: bool, holds_one_image: Callable[[Path], bool] | None = None
) -> None:
    """Refuse to write where something would be lost.

    With `overwrite`, a file may replace a file. An image, whose writer gives `holds_one_image`, may
    replace only what that accepts.
    """
    _check_surroundings(path)
    if not os.path.lexists(path):
        return
    if not overwrite:
        raise FileExistsError(Message(f"{path} exists.", "Choose another name.", OVERWRITE))
    if holds_one_image is None and path.is_dir():
        raise FileExistsError(f"{path} is a folder, and will not be replaced. Choose another name.")
    if holds_one_image and path.exists() and not holds_one_image(path):
        what = "holds several images, or is part of a multi-file one"
        if path.is_dir():
            what = "is a folder that holds more than one image's own files"
        raise FileExistsError(f"{path} {what}, and will not be replaced. Choose another name.")


def move(source: Path, target: Path) -> None:
    """Rename, over any file of that name, and try again for a while if that is refused."""
    rename = source.replace if os.path.lexists(target) else source.rename
    for seconds in _SECONDS_BEFORE_RETRIES:
        with suppress(PermissionError):
            rename(target)
            return
        time.sleep(seconds)
    rename(target)


def discard(path: Path, folder: Path) -> None:
    """Remove by way of `folder`, where `sweep` finds the rest. No half is left under the name."""
    if os.path.lexists(path):
        doomed = folder / _hidden_name("partial")
        move(path, doomed)
        _remove(doomed)


def _swap(new: Path, path: Path, old: Path) -> None:
    """Replace in two steps, as a folder needs. If the second fails, the first is undone."""
    try:
        move(path, old)
        move(new, path)
    except BaseException:
        if not os.path.lexists(path):
            move(old, path)
        raise
    finally:
        if not os.path.lexists(new):
            _remove(old)
    if os.path.lexists(old):
        notice(f"The earlier {path.name} could not be removed. Delete {old} yourself.")


def _empty_drive_cache(descriptor: int) -> None:
    """On macOS, fsync only hands data to the drive. This waits for all that the drive holds."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Network drives do not offer it.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _flush(path: Path, is_last: bool = True) -> None:
    """Wait until a file is on the disk, so that not even a power cut leaves half of it."""
    with path.open("r+b", buffering=0) as file:
        if turns := TURNS.get():
            turns.release()
        try:
            os.fsync(file.fileno())
            if is_last:
                _empty_drive_cache(file.fileno())
        finally:
            if turns:
                turns.acquire()


def _flush_folder(folder: Path) -> None:
    """The same for all that a folder holds, so that no stamp in it outlives its chunks."""
    for parent, _, names in os.walk(folder, topdown=False):
        for name in names:
            _flush(Path(parent, name), is_last=False)
        # Windows and some network drives cannot sync a folder's list of names.
        with suppress(OSError):
            descriptor = os.open(parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
                if Path(parent) == folder:
                    _empty_drive_cache(descriptor)
            finally:
                os.close(descriptor)


def _publish(new: Path, path: Path) -> None:
    """Give a finished file or folder its name."""
    old = path.with_name(f"{_hidden_name('replaced')}-{path.name}")
    try:
        if os.path.lexists(path) and (path.is_dir() or new.is_dir()):
            _swap(new, path, old)
        else:
            move(new, path)
    except OSError as error:
        outcome = "Nothing was written."
        if os.path.lexists(old):
            outcome = f"The old one is kept as {old}."
        elif os.path.lexists(path):
            outcome = "The old one is kept, unchanged."
        raise type(error)(
            f"The result cannot be renamed to {path} ({error.strerror or error}). {outcome} Close "
            "any program that has it open, and try again."
        ) from error


@contextmanager
def atomic(
    path: PathLike, overwrite: bool = False, holds_one_image: Callable[[Path], bool] | None = None
) -> Iterator[Path]:
    """A temporary name for a file or folder, which becomes `path` if the block succeeds."""
    path = Path(path)
    check_free(path, overwrite, holds_one_image)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    temporary = path.with_name(_hidden_name("partial"))
    try:
        yield temporary
        if temporary.is_file():
            _flush(temporary)
        else:
            _flush_folder(temporary)
        check_free(path, overwrite, holds_one_image)
        _publish(temporary, path)
    except BaseException:
        _remove(temporary)
        raise
