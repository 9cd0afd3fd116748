"""A short text that tells files of different content apart."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path

from ..io import LITTER, members_of

_READ_WHOLE = 256 << 20
_SAMPLE_BYTES, _SAMPLE_COUNT, _FILES_SAMPLED = 4096, 256, 16


def digest_of(files: Sequence[Path], sample_all: bool = False) -> str:
    """Tells lists of files apart by their sizes and content: of large ones, by samples of it."""
    sizes = [each.stat().st_size for each in files]
    digest = hashlib.sha256(repr(sizes).encode())
    if sum(sizes) <= _READ_WHOLE:
        for each in files:
            with each.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()
    chosen = list(zip(files, sizes, strict=True))
    if not sample_all:
        chosen = chosen[:: len(files) // _FILES_SAMPLED + 1]
    for each, size in chosen:
        stride = max(size * min(len(chosen), _FILES_SAMPLED) // _SAMPLE_COUNT, _SAMPLE_BYTES)
        with each.open("rb") as file:
            for place in range(0, size, stride):
                file.seek(place)
                digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()


def digest_of_content(content: bytes) -> str:
    """What `digest_of` gives for one small file, from its bytes."""
    size = repr([len(content)]).encode()
    return hashlib.sha256(size + hashlib.sha256(content).digest()).hexdigest()


def signature(path: Path, litter_until: float = -math.inf) -> str:
    """Tells inputs apart by all their parts. Litter counts if it is no newer than a time."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if not path.is_dir():
        return digest_of(members_of(path), sample_all=True)
    files = sorted(each for each in path.rglob("*") if each.is_file())
    litter = {each for each in files if LITTER.fullmatch(each.name)}
    return digest_of([f for f in files if f not in litter or f.stat().st_mtime <= litter_until])
