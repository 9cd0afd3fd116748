"""Size spectra as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import PathLike, atomic
from ..filters.decomposition import Residues


def _cell(value: Any) -> Any:
    """Keep text as text: a spreadsheet would run what begins like a formula."""
    if isinstance(value, str):
        return (
            f"'{value}"
            if value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r\n")
            else value
        )
    return f"{value:.15g}" if isinstance(value, float) else value


def _encode(columns: Mapping[str, Any]) -> bytes:
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in [columns, *rows])
    return text.getvalue().encode("utf-8-sig", "replace")


def write_table(path: PathLike, columns: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write columns of equal length as CSV, in UTF-8 with the mark by which Excel knows it."""
    content = _encode(columns)
    # A run that was stopped may have left the same table, or an earlier release's form of it.
    existing = Path(path).read_bytes() if Path(path).is_file() else None
    if existing == content:
        return
    earlier = {name: column for name, column in columns.items() if name != "remainder_share"}
    with atomic(path, overwrite or (existing is not None and existing == _encode(earlier))) as new:
        new.write_bytes(content)


def spectrum_table(
    result: Residues, image: str, unit: str | None, plane_axes: Sequence[str]
) -> dict[str, Any]:
    """One row for each radius in each plane. `plane_axes` names the axes that index planes."""
    spectrum = np.moveaxis(result.spectrum, 0, -1)
    *places, levels = np.indices(spectrum.shape).reshape(spectrum.ndim, -1)
    with np.errstate(invalid="ignore"):
        share = spectrum / spectrum.sum(axis=-1, keepdims=True)
    return {
        "image": [image] * spectrum.size,
        **dict(zip(plane_axes, places, strict=True)),
        "radius": result.radii[levels],
        "unit": [unit or "pixel"] * spectrum.size,
        "sum": spectrum.reshape(-1),
        "share": np.nan_to_num(share).reshape(-1),
        "remainder_share": np.repeat(result.remainder_share, spectrum.shape[-1]),
    }
