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


def write_table(path: PathLike, columns: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write columns of equal length as CSV, in UTF-8 with the mark by which Excel knows it."""
    rows, text = (
        zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True),
        io.StringIO(),
    )
    csv.writer(text).writerows(map(_cell, row) for row in [columns, *rows])
    content = text.getvalue().encode("utf-8-sig", "replace")
    # The same table may be left from a run that was stopped.
    if not (Path(path).is_file() and Path(path).read_bytes() == content):
        with atomic(path, overwrite) as temporary:
            temporary.write_bytes(content)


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
    }
