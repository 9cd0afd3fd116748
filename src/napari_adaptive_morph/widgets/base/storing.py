"""Apply for a result that is too large to hold: it goes into a file."""

from collections.abc import Callable

from napari.layers import Layer

from ...core.notices import notice
from ...layers import Call, Source, count_in_words, name_in_words
from ...layers.files.large_results import stored
from ..controls import dialogs
from ..work.outcome import Outcome
from .form import FilterForm

# The controls that add something to a result.
_EXTRAS = ("show_removed", "show_map", "as_points", "reference")


def storing(form: FilterForm, layer: Layer, source: Source, call: Call) -> Callable[[], Outcome]:
    """Ask for the file, and return what to do on the other thread."""
    name = f"{source.name} {name_in_words(call.name)}.ome.zarr"
    if not (chosen := dialogs.save_path(form.native, "Store this large result as", name)):
        raise ValueError("This result is too large to hold. Apply again, and name a file.")
    extras = (form.controls.get(name) for name in _EXTRAS)
    unmet = [x.label for x in extras if x is not None and form.applies(x.name) and x.value]

    def store() -> Outcome:
        for label in unmet:
            notice(f"Only the result itself is stored, without '{label}'. Crop the layer for that.")
        result = stored(source, call, *chosen)
        rows = result.options.get("features", {}).get("index")
        count = "" if rows is None else f"{count_in_words(len(rows))}. "
        return Outcome([result], f"{count}Stored as {chosen[0].name}.", sources=[layer])

    return store
