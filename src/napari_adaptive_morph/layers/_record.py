"""What a layer remembers of how it was made."""

import ast
import zlib
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.arrays import comes_from, is_lazy
from ..io import ImageFile
from ..recipes import Branches, Channel, Recipe, Step, needed_for, on_channel

# This package's entry in a layer's metadata, and within that: the `Record`, and the checksum of the
# pixels as they were made.
KEY, RECORD, CHECKSUM = "adaptive_morph", "record", "checksum"


def checksum(data: Any) -> str:
    """A text that changes with an array's pixels. A lazy array is not read for it."""
    if is_lazy(data):
        return data.name if comes_from(data, "dask") else f"lazy {data.shape} {data.dtype}"
    pixels, total = np.asarray(data), 0
    for part in pixels if pixels.ndim > 2 else [pixels]:
        total = zlib.crc32(np.ascontiguousarray(part).reshape(-1).view("u1").data, total)
    return f"{total:08x} {pixels.shape} {pixels.dtype}"


def name_in(code: str) -> str:
    """The name of the layer in Python for its array, as ``layers['DAPI'].data``."""
    return str(ast.literal_eval(code.removeprefix("layers[").rpartition("].data")[0]))


class Origin(NamedTuple):
    """A raw layer, which no step has made."""

    # napari's, if it is known.
    id: Hashable
    name: str
    is_labels: bool
    # What its file said.
    file: dict[str, Any]
    # Of an RGB image: the one that is meant.
    colour: str = ""
    # Without a file: its place in the array that it is a slice of.
    place: int | None = None
    is_sample: bool = False

    @property
    def path(self) -> Path | None:
        """Its first file."""
        return Path(self.file["paths"][0]) if "paths" in self.file else None

    @property
    def key(self) -> Hashable:
        """What tells it from other layers. One that is opened again has the same."""
        in_file = self.path, self.file.get("name"), self.file.get("channel_number"), self.is_labels
        return in_file if self.path else self.id, self.colour


class Used(NamedTuple):
    """A layer that a result was made from, as it was then. This keeps no pixels alive."""

    id: Hashable
    # The id of its array.
    array: int
    checksum: str
    # The place of the step that it stands for, if any.
    place: int | None


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The steps from raw layers to a layer. A raw layer has none."""

    # The raw layer that the last step's line begins with. The steps' channels name any others.
    origin: Origin
    # Also those that are switched off.
    steps: tuple[Step, ...] = ()
    # The functions of that line by their names, with the arguments that they ran with.
    calls: tuple[tuple[str, dict[str, Any]], ...] = ()
    # The layer as it was made. napari's projections and splits copy the record, and so lead here.
    image: ImageFile | None = None
    # What its objects are measured in by default.
    intensities: Any = None
    used: tuple[Used, ...] = ()
    # The checksum of each raw layer behind it, by its key.
    raw: dict[Hashable, str] = field(default_factory=dict)
    # The name of a layer on the way that had been changed by hand, if there is one.
    edited: str = ""
    # Why it has no recipe, if some function on the way cannot be a step.
    problem: str = ""
    # What napari has made of `image`, by the ids of the new layer and its array.
    derived: dict[Hashable, "Record | None"] = field(default_factory=dict, init=False)

    def __deepcopy__(self, _: object) -> Self:
        return self

    @property
    def is_raw(self) -> bool:
        """Whether nothing is known to have made the layer."""
        return not (self.steps or self.calls)

    @property
    def ends_in_table(self) -> bool:
        """Whether the last step that is on measures."""
        return [step.output for step in self.steps if step.is_on][-1:] == ["table"]

    def recipe(self) -> Recipe:
        """The steps that are on."""
        if self.problem or not any(step.is_on for step in self.steps):
            no_steps = (
                "This layer is not the result of a filter of this package, so it has no recipe."
            )
            raise ValueError(self.problem or no_steps)
        return Recipe(self.steps)

    def pixel_steps(self) -> list[Step]:
        """Just the steps that the pixels depend on. Measuring leaves labels as they are."""
        on = [index for index, step in enumerate(self.steps) if step.is_on]
        if not on:
            return []
        last = Branches(self.steps).start(on[-1]) if self.ends_in_table else on[-1]
        return needed_for(self.steps, last) if isinstance(last, int) else []

    def of_colour(self, colour: str) -> "Record":
        """That of one colour of an RGB layer. Filters keep colours apart, so it is taken first."""
        origin = self.origin._replace(colour=colour)
        steps = on_channel(self.steps, Channel(colour, origin=origin)) if self.steps else ()
        return replace(self, origin=origin, steps=tuple(steps), image=None, used=())

    def metadata(self) -> dict[str, Any]:
        """What the manual promises of a result's metadata, and the record itself."""
        steps = [{"filter": name, "parameters": arguments} for name, arguments in self.calls]
        said = {"file": self.origin.file} if self.origin.file else {}
        said |= {"input": f"layers[{self.origin.name!r}].data"}  # type: ignore[dict-item]
        return (steps[-1] if steps else {}) | said | {"steps": steps, RECORD: self}
