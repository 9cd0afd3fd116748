"""The open images that some labels belong to, and the cure for labels that lost their scale."""

from napari.layers import Layer

from ...layers import KEY, Source, check_lies_over
from ...recipes import PROJECT
from ..controls.fields import button, tip
from ..controls.layer_names import is_result
from ..showing.fields_of_view import named_in
from ..showing.history import History

_GEOMETRY = ("scale", "units", "translate", "rotate", "shear", "affine", "axis_labels")


def lies_over(image: Layer, labels: Layer) -> bool:
    """Whether each pixel of an image is where that of some labels is."""
    try:
        check_lies_over(Source.of(image), Source.of(labels), "channel")
    except ValueError:
        return False
    return bool(image.ndim == labels.ndim)


def _is_unfiltered(image: Layer) -> bool:
    return all(step.declared is PROJECT for step in Source.of(image).record.steps)


def of_same_shape(labels: Layer, images: list[Layer]) -> list[Layer]:
    """The raw images and their projections that have as many pixels as some labels."""
    shape, raw = Source.of(labels).data.shape, filter(_is_unfiltered, images)
    return [each for each in raw if Source.of(each).data.shape[: each.ndim] == shape]


def own_images(objects: list[Layer], images: list[Layer], history: History) -> list[Layer]:
    """Those of some images that show the field of some Labels layers, or helped to make them."""
    own = [x for labels in objects for x in _in_field(labels, images, history)]
    return [x for x in images if x in own or any(_has_served(x, each, history) for each in objects)]


def _has_served(image: Layer, result: Layer | None, history: History) -> bool:
    """Whether a filter on the way to a result was given an image, such as a stain."""
    if result is None:
        return False
    given = result.metadata.get(KEY, {}).get("parameters", {}).values()
    is_given = any(each is Source.of(image).data for each in given)
    return is_given or _has_served(image, history.source_of(result), history)


def _in_field(labels: Layer, images: list[Layer], history: History) -> list[Layer]:
    """If in doubt, none."""
    fields = {each: history.field_of(each) for each in images}
    field, open_fields = history.field_of(labels), set(fields.values())
    if field in open_fields:
        own = {field}
    else:
        own = named_in(" ".join(field.words) if field else labels.name, open_fields)
        # Labels that were found in another file do not belong to the one that is left.
        if not own and not (field and is_result(labels)):
            own = open_fields
    return [each for each in images if {fields[each]} == own]


def _pixel_size(layer: Layer) -> str:
    source = Source.of(layer)
    sizes = " × ".join(f"{size:.4g}" for size in source.spacing(source.axes()))
    return f"{sizes} {source.unit or 'px'}"


def _has_same_scale(image: Layer, labels: Layer) -> bool:
    have_units = Source.of(image).unit and Source.of(labels).unit
    return _pixel_size(image) == _pixel_size(labels) or bool(
        have_units and lies_over(image, labels)
    )


class ScaleCure:
    """A button that makes labels and their image agree. A calibration is never dropped for none."""

    def __init__(self) -> None:
        self._giver: Layer | None = None
        self._takers: list[Layer] = []
        self.button = button("", "", self._cure)
        self.button.visible = False

    def check(self, labels: Layer | None, images: list[Layer]) -> list[str]:
        """Offer the cure if none of some images has the labels' scale, and return the notice."""
        if labels is None or not images or any(_has_same_scale(x, labels) for x in images):
            self._giver, self._takers, self.button.visible = None, [], False
            return []
        image = next((each for each in images if Source.of(each).unit), images[0])
        if Source.of(labels).unit and not Source.of(image).unit:
            self._giver, self._takers = labels, images
            self.button.text = "Give the image the labels' scale"
        else:
            self._giver, self._takers = image, [labels]
            self.button.text = "Give the labels the image's scale"
        names = ", ".join(f"'{each.name}'" for each in self._takers)
        self.button.tooltip = tip(f"Copy the scale, units and position to {names}.")
        self.button.visible = True
        return [
            f"The labels' pixels are {_pixel_size(labels)}, but those of '{image.name}' are "
            f"{_pixel_size(image)}. The table uses the labels' size."
        ]

    def _cure(self) -> None:
        if self._giver is not None:
            geometry = Source.of(self._giver).geometry
            for layer in self._takers:
                for name in _GEOMETRY:
                    setattr(layer, name, geometry[name])
