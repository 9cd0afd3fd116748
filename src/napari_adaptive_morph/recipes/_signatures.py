"""A signature: a short text that tells files of different content apart."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from ..io import LITTER, members_of

_READ_WHOLE = 256 << 20
_SAMPLE_BYTES, _SAMPLE_COUNT, _FILES_SAMPLED = 4096, 256, 16


def signature_of_files(files: Sequence[Path], sample_all: bool = False) -> str:
    """Tells lists of files apart by their sizes and content: of large ones, by samples of it."""
    sizes = [each.stat().st_size for each in files]
    hashed = hashlib.sha256(repr(sizes).encode())
    if sum(sizes) <= _READ_WHOLE:
        for each in files:
            with each.open("rb") as file:
                hashed.update(hashlib.file_digest(file, "sha256").digest())
        return hashed.hexdigest()
    chosen = list(zip(files, sizes, strict=True))
    if not sample_all:
        chosen = chosen[:: len(files) // _FILES_SAMPLED + 1]
    for each, size in chosen:
        stride = max(size * min(len(chosen), _FILES_SAMPLED) // _SAMPLE_COUNT, _SAMPLE_BYTES)
        with each.open("rb") as file:
            for place in range(0, size, stride):
                file.seek(place)
                hashed.update(file.read(_SAMPLE_BYTES))
    return hashed.hexdigest()


def signature_of_bytes(content: bytes) -> str:
    """What `signature_of_files` gives for one small file, from its bytes."""
    size = repr([len(content)]).encode()
    return hashlib.sha256(size + hashlib.sha256(content).digest()).hexdigest()


def signature(path: Path) -> str:
    """Tells inputs apart by all their parts, without what a file manager leaves in a folder."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if not path.is_dir():
        return signature_of_files(members_of(path), sample_all=True)
    files = sorted(each for each in path.rglob("*") if each.is_file())
    return signature_of_files([each for each in files if not LITTER.fullmatch(each.name)])
