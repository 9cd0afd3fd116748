"""An output of several images: a TIFF of series, or a zarr plate, well or collection.

Each image is first a piece in a hidden folder. The output gets them once all are there.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..core.atomic import atomic, discard, move
from ..core.errors import Message, Setting
from ..core.notices import collecting, notice
from ..io import format_of, holds_one_image, list_series, read_image, stamp_of, write_series
from ..io.zarr import plates
from ..recipes import SERIES, cell_of
from ._rows import Rows, UnreadableTableError
from ._selection import as_ranges
from ._stamps import DATASET, joined_stamp, split_stamp
from ._tasks import ImageTask, Verdict
from ._waiting_images import read_array_piece, rows_path, stamp_at, waiting_room, write_array_piece
from ._work import Work, check_replaceable


class Assembly:
    """The `tasks` of one output, and how their pieces become it. Making one writes nothing."""

    def __init__(self, work: Work, images: Sequence[ImageTask], picks: Sequence[int]) -> None:
        self._work, self._images = work, images
        self._source, self._target = images[0].source.path, images[0].target
        self._is_zarr, self._room = format_of(self._target) == "zarr", waiting_room(self._target)
        self._table, self._replaces_one = work.table_of(self._target), False
        first = Verdict("write")
        held = self._held()
        if held is None:
            stamp = work.stamper.stamp(images[0]) if os.path.lexists(self._target) else ""
            whole = work.judge_file(images[0], stamp)
            self._replaces_one, held = whole.action != "write", {}
            if whole.action == "complete":
                first, picks = whole, sorted({0, *picks})
        self._replaces_rows = work.overwrite or first.action == "complete"
        self._other_stamp = self._other_settings(held, picks)
        # Without leave to overwrite, no image joins others that were made differently.
        in_a_gap = "" if work.overwrite else self._other_stamp
        with_rows = self._rows_by_series()
        self.tasks = [
            replace(
                images[index],
                piece=self._room / str(index),
                held=held.get(index, in_a_gap),
                lacks_rows=cell_of(images[index].series) not in with_rows,
                if_missing=Verdict("write") if index else first,
            )
            for index in picks
        ]

    def _held(self) -> dict[int, str] | None:
        """The stamps of the output's images by index; None unless a batch made it as a dataset."""
        stamp = stamp_at(self._target) if self._is_zarr else stamp_of(self._target)
        if not stamp.startswith(DATASET):
            return None
        if self._is_zarr:
            folders = {task.index: self._target / task.key for task in self._images}
            held = {index: stamp_at(path) for index, path in folders.items() if path.exists()}
            keys = {task.key for task in self._images}
            if all(held.values()) and set(plates.images_listed(self._target)) <= keys:
                return held
        elif (found := split_stamp(stamp, len(self._images))) and len(found) == len(
            list_series(self._target)
        ):
            # A field's stamp ends in its folder, and not in its index.
            return {i: f"{s.rpartition(' ')[0]} {self._images[i].key}" for i, s in found.items()}
        raise FileExistsError(
            f"{self._target} holds images that were not made from {self._source.name}, and will "
            "not be replaced. Choose another name."
        )

    def _other_settings(self, held: Mapping[int, str], picks: Sequence[int]) -> str:
        """The stamp of the first image that stays, if this run would have made it differently."""
        kept = min(set(held) - set(picks), default=None)
        if kept is None or held[kept] in self._work.stamper.stamps(self._images[kept]):
            return ""
        if self._is_zarr and plates.version_of(self._target) != self._work.encoding.zarr_version:
            raise FileExistsError(
                Message(
                    f"{self._target} is of another OME-Zarr version, and not all its images are "
                    "picked.",
                    "Choose another name.",
                    Setting("add to it", "zarr_version", plates.version_of(self._target)),
                )
            )
        return held[kept]

    def _write_tiff(self, held: Mapping[int, str], new: Mapping[int, str]) -> None:
        pieces = {index: self._room / str(index) for index in new}
        try:
            for place, index in enumerate(sorted(held)):
                if index not in new:
                    pieces[index] = self._room / f"{index}-kept"
                    with collecting():
                        kept = read_image(self._target, place)
                    write_array_piece(pieces[index], kept, held[index])
            images = [read_array_piece(pieces[index]) for index in sorted(pieces)]
            stamp = joined_stamp({**held, **new})

            def may_go(path: Path) -> bool:
                return self._held() == held if held else holds_one_image(path)

            with atomic(self._target, bool(held) or self._replaces_one, may_go) as temporary:
                write_series(temporary, images, stamp, self._work.encoding, name=self._target.name)
        finally:
            for index in set(pieces) - set(new):
                discard(pieces[index], self._room)

    def _write_zarr(self, held: Mapping[int, str] | None, new: Mapping[int, str]) -> None:
        """While images are moved in, the root does not say that it is a plate or a collection."""
        version, keys = self._work.encoding.zarr_version, [task.key for task in self._images]
        groups = plates.groups_for(self._source, [keys[i] for i in sorted({*(held or ()), *new})])
        for index in set(new) & set(held or ()):
            check_replaceable(self._target / keys[index])
        if held is None:
            with atomic(self._target, self._replaces_one, holds_one_image) as temporary:
                plates.write_group(temporary, {}, version, DATASET)
        else:
            plates.write_group(self._target, {}, version, DATASET)
        for index in new:
            place = self._target / keys[index]
            place.parent.mkdir(parents=True, exist_ok=True)
            discard(place, self._room)
            move(self._room / str(index), place)
        root = groups.pop("")
        for path, notes in groups.items():
            plates.write_group(self._target / path, notes, version)
        if "OME" in groups:
            from ..io.zarr import collection_xml

            collection_xml.write(self._target, groups["OME"]["series"])
        plates.write_group(self._target, root, version, DATASET)

    def _rows_by_series(self) -> dict[str, Rows]:
        """Those that the side table has."""
        try:
            return Rows.read(self._table).by(SERIES) if self._table else {}
        except UnreadableTableError:
            if self._replaces_rows:
                return {}
            raise

    def _write_table(self, stamps: Mapping[int, str]) -> list[Path]:
        """Put the waiting rows into the side table, where others' rows stay. Gives their files."""
        files = [rows_path(self._room / str(index), stamps[index]) for index in sorted(stamps)]
        files = [file for file in files if file.exists()]
        if self._table and files:
            earlier = self._rows_by_series()
            parts = earlier | Rows.joined([Rows.read(file) for file in files]).by(SERIES)
            order = dict.fromkeys(cell_of(task.series or "") for task in self._images)
            parts = {name: parts[name] for name in order if name in parts}
            loses_none = bool(earlier) and all(
                name in parts and parts[name].named() == rows.named()
                for name, rows in earlier.items()
            )
            with atomic(self._table, self._replaces_rows or loses_none) as temporary:
                temporary.write_bytes(Rows.joined(list(parts.values())).content())
        return files

    def finish(self, stamps: Mapping[int, str]) -> bool:
        """Write the output if that is due, and tell whether it was. A failed task has no stamp."""
        good = [index for index, stamp in stamps.items() if stamp]
        if len(good) < len(stamps):
            if any(stamp_at(self._room / str(index)) == stamps[index] for index in good):
                notice(
                    Message(
                        f"{self._target} is not written, because {len(stamps) - len(good)} of its "
                        f"{len(stamps)} images failed. The others wait in {self._room}.",
                        "Run again when that is mended.",
                        Setting("go on without them", "series", as_ranges(good)),
                    )
                )
            with suppress(OSError):
                self._room.rmdir()
            return False
        held = self._held()
        waiting = {i: s for i, s in stamps.items() if stamp_at(self._room / str(i)) == s}
        new = {i: s for i, s in waiting.items() if self._work.overwrite or i not in (held or {})}
        if any((held or {}).get(i) != stamps[i] for i in set(stamps) - set(new)):
            raise FileExistsError(f"{self._target} was changed during the run. Run again.")
        spent = [*self._write_table(stamps), *(self._room / str(index) for index in waiting)]
        is_due = bool(new) or (self._is_zarr and not plates.images_listed(self._target))
        if is_due and self._is_zarr:
            self._write_zarr(held, new)
        elif is_due:
            self._write_tiff(held or {}, new)
        if new and self._other_stamp:
            notice(f"The images of {self._target} that are not picked stay, with other settings.")
        for path in spent:
            discard(path, self._room)
        with suppress(OSError):
            self._room.rmdir()
        return is_due
