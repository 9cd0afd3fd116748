"""Writing that never leaves half a file under its final name."""

import hashlib
import os
import secrets
import shutil
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

PathLike = str | os.PathLike[str]
_READ_WHOLE = 256 << 20


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _prefix() -> str:
    return f".partial-{zlib.crc32(socket.gethostname().encode()):08x}-"


def sweep(folder: Path) -> None:
    """Remove the temporary files that killed processes of this machine left in a folder."""
    for path in folder.glob(f"{_prefix()}*"):
        owner = path.name.split("-")[2]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            _remove(path)


def signature(path: Path) -> str:
    """Tells files or zarr folders apart by their content: of large ones, a megabyte of it."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    digest = hashlib.sha256()
    files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
    sizes = [each.stat().st_size for each in files]
    digest.update(repr(sizes).encode())
    if sum(sizes) <= _READ_WHOLE:
        for each in files:
            with each.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()
    chosen = list(zip(files, sizes, strict=True))[:: len(files) // 16 + 1]
    for each, size in chosen:
        with each.open("rb") as file:
            for place in range(0, size, max(size * len(chosen) // 256, 4096)):
                file.seek(place)
                digest.update(file.read(4096))
    return digest.hexdigest()


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse to write where something would be lost."""
    if not os.path.lexists(path):
        return
    if not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or allow overwriting.")
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        raise FileExistsError(f"{path} is a folder, and will not be replaced. Choose another name.")


@contextmanager
def atomic(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """A temporary name for a file or folder, which becomes `path` if the block succeeds."""
    path = Path(path)
    check_free(path, overwrite)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    temporary = path.with_name(f"{_prefix()}{os.getpid()}-{secrets.token_hex(4)}")
    try:
        yield temporary
        check_free(path, overwrite)
        if temporary.is_file():
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        if path.is_dir() or (temporary.is_dir() and path.exists()):
            # A folder cannot be replaced in one step, so the old one goes only after the swap.
            old = path.rename(path.with_name(f".replaced-{secrets.token_hex(4)}-{path.name}"))
            temporary.rename(path)
            _remove(old)
        else:
            temporary.replace(path)
    finally:
        _remove(temporary)
