"""A table for spreadsheets, and outlines for ImageJ."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from roifile import ROI_TYPE, ImagejRoi
from scipy import ndimage

from ...core.atomic import PathLike, atomic
from ...core.execution.measurement import Table
from ...recipes import table_text

# A corner of a pixel, as x and y.
Corner = tuple[int, int]
# The segments of a composite ROI's path, as Java numbers them.
_MOVE_TO, _LINE_TO, _CLOSE = 0, 1, 4
# For each side of a pixel, clockwise: the neighbour beyond it, where it starts, and its direction.
_SIDES = (
    ((0, -1), (0, 0), (1, 0)),
    ((1, 0), (1, 0), (0, 1)),
    ((0, 1), (1, 1), (-1, 0)),
    ((-1, 0), (0, 1), (0, -1)),
)


def save_csv(
    table: Table, path: PathLike, decimal_comma: bool = False, *, overwrite: bool = False
) -> None:
    """Write a table. With decimal commas, semicolons part its cells."""
    text = table_text(table, ";" if decimal_comma else ",", decimal_comma)
    with atomic(path, overwrite) as temporary:
        temporary.write_bytes(text.encode("utf-8-sig", "replace"))


def as_spreadsheet_text(table: Table, decimal_comma: bool = False) -> str:
    """A table as a spreadsheet takes it from the clipboard."""
    return table_text(table, "\t", decimal_comma).replace("\r\n", "\n")


def _outlines(mask: np.ndarray) -> Iterator[list[Corner]]:
    """The closed paths along the edges of a mask's pixels, around each part and each hole."""
    padded, edges = np.pad(mask, 1), set()
    for (dx, dy), (x0, y0), direction in _SIDES:
        ys, xs = np.nonzero(mask & ~np.roll(padded, (-dy, -dx), (0, 1))[1:-1, 1:-1])
        starts = zip((xs + x0).tolist(), (ys + y0).tolist(), strict=True)
        edges |= {(start, direction) for start in starts}
    for first in sorted(edges):
        edge, corners = first, []
        while first in edges:
            (x, y), (dx, dy) = edge
            end = x + dx, y + dy
            # The right turn comes first, so that no path crosses itself.
            onward = ((end, turn) for turn in ((-dy, dx), (dx, dy), (dy, -dx)))
            edge = next(each for each in onward if each in edges)
            edges.remove(edge)
            if edge[1] != (dx, dy):
                corners.append(end)
        if corners:
            yield corners


def _roi(mask: np.ndarray, box: tuple[slice, ...]) -> ImagejRoi:
    rows, columns = box
    roi = ImagejRoi(left=columns.start, top=rows.start, right=columns.stop, bottom=rows.stop)
    outlines = list(_outlines(mask))
    if len(outlines) == 1:
        roi.roitype, roi.n_coordinates = ROI_TYPE.TRACED, len(outlines[0])
        roi.integer_coordinates = np.array(outlines[0], np.int32)
        return roi
    path: list[int] = []
    for outline in outlines:
        for place, (x, y) in enumerate(outline):
            path += [_LINE_TO if place else _MOVE_TO, x + roi.left, y + roi.top]
        path.append(_CLOSE)
    roi.roitype, roi.shape_roi_size = ROI_TYPE.RECT, len(path)
    roi.multi_coordinates = np.array(path, np.float32)
    return roi


def _rois_in(plane: np.ndarray) -> Iterator[tuple[int, ImagejRoi]]:
    labels = np.unique(plane[plane != 0])
    places = np.where(plane != 0, np.searchsorted(labels, plane) + 1, 0)
    for place, box in enumerate(ndimage.find_objects(places), 1):
        yield int(labels[place - 1]), _roi(places[box] == place, box)


def save_rois(
    labels_data: Any, path: PathLike, axes_letters: str, *, overwrite: bool = False
) -> int:
    """Write a ZIP file for ImageJ's ROI Manager, and return the number of ROIs.

    Each label has one in each slice and frame. `axes_letters` are like ``"TZYX"``.
    """
    letters = axes_letters.upper()
    if "Z" not in letters:
        letters = letters.replace("Q", "Z", 1)
    outer = [letter for letter in letters if letter not in "YX"]
    lengths = [n for n, letter in zip(labels_data.shape, letters, strict=True) if letter in outer]
    rois = []
    for index in np.ndindex(*lengths):
        places = iter(index)
        window = tuple(next(places) if letter in outer else slice(None) for letter in letters)
        plane = np.ma.filled(np.asanyarray(labels_data[window]), 0)
        # ImageJ counts from 1, and takes 0 for all.
        position = [(letter, place + 1) for letter, place in zip(outer, index, strict=True)]
        for label, roi in _rois_in(plane.T if letters.find("X") < letters.find("Y") else plane):
            roi.name = str(label) + "".join(f"-{letter.lower()}{n}" for letter, n in position)
            roi.c_position, roi.z_position, roi.t_position = (
                dict(position).get(letter, 0) for letter in "CZT"
            )
            roi.position = position[0][1] if len(position) == 1 else 0
            rois.append(roi)
    if not rois:
        raise ValueError("There are no objects, so there are no outlines to save.")
    # roifile's own writer wants a name that ends in .zip, which the temporary file lacks.
    with atomic(Path(path), overwrite) as temporary, ZipFile(temporary, "w") as archive:
        for roi in rois:
            archive.writestr(f"{roi.name}.roi", roi.tobytes())
    return len(rois)
