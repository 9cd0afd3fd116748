"""The stamp by which a batch knows an output as made from this input with these settings."""

import hashlib
import math
from functools import partial
from pathlib import Path

from ..io._formats import SOFTWARE, format_of, stamp_of
from ._recipe import Recipe, files_of, fingerprint
from ._signatures import signature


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
