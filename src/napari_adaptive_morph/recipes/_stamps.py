"""The stamp by which a batch knows an output as made from this input with these settings."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..io._contents import LITTER
from ..io._formats import SOFTWARE, format_of, members_of, stamp_of
from ._recipe import Recipe, files_of, fingerprint

_READ_WHOLE = 256 << 20
_SAMPLE_BYTES, _SAMPLE_COUNT, _FILES_SAMPLED = 4096, 256, 16


def _digest(files: Sequence[Path], sample_all: bool = False) -> str:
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


def signature(path: Path, litter_until: float = -math.inf) -> str:
    """Tells inputs apart by all their parts. Litter counts if it is no newer than a time."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if not path.is_dir():
        return _digest(members_of(path), sample_all=True)
    files = sorted(each for each in path.rglob("*") if each.is_file())
    litter = {each for each in files if LITTER.fullmatch(each.name)}
    return _digest([f for f in files if f not in litter or f.stat().st_mtime <= litter_until])


class Stamper:
    """Makes and recognises the stamps of one batch.

    An option counts only when it is given, so that outputs from before it existed stay finished.
    """

    def __init__(
        self,
        recipe: Recipe,
        axes: str | tuple[int, ...] | None,
        zarr_version: str,
        **options: str | None,
    ) -> None:
        self._recipe, self._axes, self._zarr_version = recipe, axes, zarr_version
        self._options = sorted((name, value) for name, value in options.items() if value)
        self._fingerprint = fingerprint(recipe, signature)

    def _stamp(self, recipe_text: str, source_text: str, target: Path) -> str:
        version = format_of(target) == "zarr" and self._zarr_version
        settings = recipe_text, self._axes, version, *self._options
        digest = hashlib.sha256(f"{settings}{source_text}".encode(errors="replace"))
        return f"{SOFTWARE} {digest.hexdigest()[:24]}"

    def stamp(self, source: Path, target: Path) -> str:
        """The stamp for an output that is written now."""
        return self._stamp(self._fingerprint, signature(source), target)

    def has_made(self, source: Path, target: Path, stamp: str) -> bool:
        """Whether an output bears `stamp`, or an earlier release's, for which litter counted."""
        found = stamp_of(target)
        if found == stamp:
            return True
        if not found or not any(path.is_dir() for path in (source, *files_of(self._recipe))):
            return False
        for litter_until in (target.stat().st_mtime, math.inf):
            sign = partial(signature, litter_until=litter_until)
            if found == self._stamp(fingerprint(self._recipe, sign), sign(source), target):
                return True
        return False
