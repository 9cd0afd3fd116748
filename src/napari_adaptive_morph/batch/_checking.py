"""What a table's batch also writes on request, so that its objects can be checked by eye."""

import math
import os
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Indexable, in_memory
from ..core.errors import Message, OtherFilter
from ..core.execution.windows import windows
from ..core.notices import collecting
from ..io import SOFTWARE, Encoding, ImageFile, read_image, stamp_of, write_stamped
from ..recipes import Branches, Planned, Step, name_for
from ._stamps import hashed, is_from_a_batch
from ._tasks import ConflictError, ImageTask

# A picture's longer side, at most.
_SIDE = 1024
# Those of the measured objects, and then of the others.
_COLOURS = [(255, 255, 0), (255, 0, 255), (0, 255, 255), (255, 128, 0), (0, 255, 0)]
# The share of the pixels that is shown as black, and as white, in percent.
_TAILS = (0.5, 99.8)
_READ_AT_ONCE = 4096
# Up to this size, a file's stamp also tells its pixels.
_MOST_HELD = 1 << 24

# An image's labels by their step's place, and its picture of outlines by None.
Files = dict[int | None, Path]


def _safe(name: str) -> str:
    """A part of a file's name."""
    return "".join(letter if letter.isalnum() or letter in " -." else "_" for letter in name)


def _shrunk(image: ImageFile) -> np.ndarray:
    """The middle slice of the first plane, by the maximum of blocks so that no spot is lost."""
    data: Indexable = image.data
    sides = [image.axes.find(letter) % data.ndim for letter in "YX"]
    height, width = (data.shape[axis] for axis in sides)
    step = math.ceil(max(height, width) / _SIDE)
    small = np.zeros((math.ceil(height / step), math.ceil(width / step)))
    place: list[int | slice] = [
        n // 2 * (a == "Z") for a, n in zip(image.axes, data.shape, strict=True)
    ]
    for window in windows((height, width), (_READ_AT_ONCE // step * step or step,) * 2):
        place[sides[0]], place[sides[1]] = window
        block = np.ma.filled(in_memory(data[tuple(place)]), 0)
        block = block if sides[0] < sides[1] else block.T
        for axis in (0, 1):
            block = np.maximum.reduceat(block, range(0, block.shape[axis], step), axis)
        small[tuple(slice(w.start // step, math.ceil(w.stop / step)) for w in window)] = block
    return small


def _picture(greys: Sequence[ImageFile], objects: Sequence[ImageFile]) -> ImageFile:
    """The brightest of some images, each in its own contrast, under some objects' outlines."""
    from skimage.segmentation import find_boundaries

    shown = np.zeros(_shrunk(objects[0]).shape) if not greys else 0
    for grey in greys:
        small = np.nan_to_num(_shrunk(grey), posinf=0, neginf=0)
        low, high = np.percentile(small, _TAILS)
        shown = np.maximum(shown, np.clip((small - low) / (high - low or 1), 0, 1))
    pixels = np.repeat(np.uint8(255 * shown)[..., None], 3, axis=-1)  # type: ignore[index]
    for place, labels in reversed(list(enumerate(objects))):
        outlines = find_boundaries(_shrunk(labels).astype(np.int64), mode="inner")
        pixels[outlines] = _COLOURS[place % len(_COLOURS)]
    return ImageFile(pixels, "YXS")


def _objects(steps: Sequence[Step]) -> dict[int, str]:
    """The place of the last step, and of each whose labels it uses, with a name for those."""
    branches, last = Branches(steps), len(steps) - 1
    start, *others = branches.targets(last)
    names = {}
    if steps[last].declared.takes_labels:
        names[last] = "objects"
        if isinstance(start, int):
            names[last] = steps[start].name or name_for(steps, start)
    for each in others:
        if isinstance(each, int) and each != start and steps[each].output == "labels":
            names[each] = steps[each].name or ""
    if not names:
        cause = (
            "The steps measure sizes, but find no objects whose labels or outlines could be saved."
        )
        raise ValueError(Message(cause, OtherFilter("see the structures", "structure_sizes")))
    is_clear = len({_safe(name).casefold() for name in names.values()}) == len(names)
    return {i: _safe(name if is_clear else f"{name} {i + 1}") for i, name in names.items()}


@dataclass(frozen=True)
class Checking:
    """The files of labels and of outlines, in two folders beside a table."""

    table: Path
    labels: bool = False
    outlines: bool = False

    @property
    def folders(self) -> tuple[Path, Path]:
        """Those of the labels and of the outlines."""
        labels, outlines = (f"{self.table.stem}_{each}" for each in ("labels", "outlines"))
        return self.table.with_name(labels), self.table.with_name(outlines)

    def paths(
        self, steps: Sequence[Step], names: Sequence[str], tasks: Sequence[ImageTask]
    ) -> list[Files]:
        """Those that are asked for, of each image by its name in the table."""
        labels, outlines = self.folders
        objects = _objects(steps) if self.labels or self.outlines else {}
        images = [(name, task.series) for name, task in zip(names, tasks, strict=True)]
        stems = [_stem(*image) for image in images]
        counts = Counter(stem.casefold() for stem in stems)
        found = []
        for image, stem in zip(images, stems, strict=True):
            if counts[stem.casefold()] > 1:  # As for 0.5uM.tif and 0_5uM.tif.
                stem += f" {hashed(repr(image), 6)}"
            paths: Files = {None: outlines / f"{stem}.png"} if self.outlines else {}
            found.append(
                paths
                | {i: labels / f"{stem} {own}.ome.tif" for i, own in objects.items() if self.labels}
            )
        return found


def _stem(file: str, series: str | None) -> str:
    """How the paths of an image's files begin, within their folder."""
    *above, name = (part for part in Path(file).parts if part not in ("..", Path(file).anchor))
    stem = name.replace(".", "_") + ("" if series is None else f" {_safe(series)}")
    return "/".join([*above, stem])


def _pixels_in_short(data: Indexable) -> str:
    return f"{zlib.crc32(np.ascontiguousarray(in_memory(data)).data):08x}"


def _has_other_pixels(path: Path, written: Sequence[str]) -> bool:
    """Whether a program has painted on a file, and left its stamp."""
    with collecting():
        return bool(written) and _pixels_in_short(read_image(path).data) not in written


def sort_out(
    paths: Files, stamp: str, earlier: str | None, overwrite: bool
) -> tuple[Files, list[str]]:
    """Those of an image's files that are to be written, and a notice for each that is a user's now.

    One with the `earlier` stamp of the image's rows is replaced. Raises if another is in the way.
    """
    wanted, remarks = {}, []
    for key, path in paths.items():
        if not os.path.lexists(path):
            wanted[key] = path
            continue
        found, *pixels = stamp_of(path).removeprefix(f"{SOFTWARE} ").split(" ")
        if found == stamp and not overwrite:
            continue
        if not is_from_a_batch(path) or _has_other_pixels(path, pixels):
            remarks.append(
                f"{path} is kept, because it is not as a run wrote it. The table is of the objects "
                "that the steps find. To have those saved, move that file away."
            )
        elif overwrite or found == earlier:
            wanted[key] = path
        else:
            raise ConflictError.at(path)
    return wanted, remarks


def write_checks(
    paths: Files, steps: Sequence[Step], planned: Mapping[int, Planned], stamp: str
) -> None:
    """Write those of an image's files that `sort_out` has given."""
    for key, path in paths.items():
        if key is None:
            own = [planned[index] for index in _objects(steps)]
            image = _picture([x.grey for x in own if x.grey], [x.result for x in own])
        else:
            image = replace(planned[key].result, kind="labels", recipe="")
        words = [SOFTWARE, stamp]
        path.parent.mkdir(parents=True, exist_ok=True)
        with collecting():  # They would make the table of images depend on these files.
            if image.data.size <= _MOST_HELD:
                image = replace(image, data=in_memory(image.data))
                words.append(_pixels_in_short(image.data))
            write_stamped(path, image, " ".join(words), True, Encoding("0.5", "zlib"))
