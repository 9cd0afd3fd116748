"""A batch's file as its steps get it: with the axes and the pixel size that the user has given."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.notices import notice
from ..core.validation import spatial_axes
from ..filters.declaration import FILTERS
from ..io import ImageFile, looks_like_labels, read_image, read_plain_tiff
from ..recipes import Recipe, Step
from ._pixel_size import PixelSize
from ._tasks import Task


def _on_named_axes(step: Step, image: ImageFile, named: str) -> Step:
    """The step that does to an image what this one does once the image's axes are `named`."""
    if named == image.axes or not isinstance(step.axes, str | None):
        return step
    letters = "".join(letter for letter in step.axes or "ZYX" if letter in named)
    if "Z" in letters and image.axes.count("Q") > 1 and image.data.shape[named.index("Z")] > 1:
        return replace(step, axes=tuple(named.index(letter) - len(named) for letter in letters))
    return replace(step, axes=letters or step.axes)


def _with_axes(
    recipe: Recipe, image: ImageFile, axes: str | tuple[int, ...] | None
) -> tuple[Recipe, ImageFile]:
    """A letter for every axis names the file's; fewer letters, or numbers, choose among them."""
    if isinstance(axes, str):
        # XY is YX: no order of the letters transposes the image.
        spatial = set(axes) <= set("ZYX")
        axes = "".join(sorted(axes, key="ZYX".index)) if spatial else axes
        # What a file calls time, channel or colour never becomes space.
        if len(axes) == len(image.axes) and all(
            new == old or (old == "Q" and new in "TCZ") or (old in "TCZ" and new in "TC")
            for old, new in zip(image.axes, axes, strict=True)
        ):
            spacing = {axis: size for axis, size in image.spacing.items() if axis in axes}
            steps = [_on_named_axes(step, image, axes) for step in recipe.steps]
            return Recipe(steps), replace(image, axes=axes, spacing=spacing)
        if not spatial:
            raise ValueError(
                f"axes {axes} do not fit the file's, which are {image.axes}. Give a letter for "
                "each in that order, with T, C or Z for Q; or give only spatial ones, such as YX."
            )
    elif axes is not None:
        axes = tuple(axis - len(image.axes) for axis in spatial_axes(axes, len(image.axes)))
    return (
        recipe if axes is None else Recipe([replace(step, axes=axes) for step in recipe.steps])
    ), image


def _notice_labels(image: ImageFile) -> None:
    if image.palette is not None and np.ptp(image.palette, axis=0).any():
        sign = "has a palette"
    elif looks_like_labels(image):
        sign = "looks like a label image"
    else:
        return
    notice(
        f"The file {sign}, and its values are filtered as grey levels. If they are labels, use "
        "label-filter, or --foreground."
    )


@dataclass(frozen=True)
class Loader:
    """A recipe, and what the user has said about all files."""

    recipe: Recipe
    axes: str | tuple[int, ...] | None
    pixel_size: PixelSize | None

    def load(self, task: Task, content: bytes | None = None) -> tuple[Recipe, ImageFile]:
        """A task's image, and the recipe as it applies to that. `content` is its file's."""
        path = task.source.path
        image = read_image(path, task.index) if content is None else read_plain_tiff(path, content)
        recipe, image = _with_axes(self.recipe, image, self.axes)
        if self.pixel_size:
            image = self.pixel_size.calibrate(image)
        first = recipe.steps[0]
        if image.kind == "intensity" and not FILTERS[first.filter].keeps_labels_apart(
            first.parameters
        ):
            _notice_labels(image)
        return recipe, image
