"""The cures of the library's errors and notices, as what to do in a widget."""

from collections.abc import Mapping
from types import MappingProxyType

from ..core.errors import OtherFilter, Setting, message_of
from ..filters.declaration import FILTERS

# The controls that are not labelled with their parameter's name. None: widgets have no control.
_LABELS = {
    "axes": "Filter in",
    "foreground": "Use foreground",
    "labels": "Each label is one object",
    "level": "Threshold",
    "max_area": "Largest hole",
    "max_radius": "Largest radius",
    "one_level": "One level for all frames",
    "pool": None,
    "spacing": None,
    "split": "Split touching objects",
    "time": "Across time",
}
# What the Find objects widget calls the filters that it offers, or stands in for.
MODES = {
    "find_nuclei": "Nuclei and round cells",
    "find_spots": "Spots",
    "grow_cells": "Cells from nuclei",
    "find_objects": "Above a threshold",
    "threshold": "Above a threshold",
}
# The docks that are made for certain filters. Other filters declare their widget themselves.
_DOCKS = {
    "Denoise": ("denoise",),
    "Remove hot pixels": ("remove_grains", "detect_grains"),
    "Find objects": tuple(MODES),
    "Measure objects": ("measure_objects", "select_objects"),
    "Residue decomposition": (
        *("select_structures", "structure_sizes", "structure_layers", "measure_sizes"),
        *("residue_stack", "size_map", "filter_by_residues", "texture_layers"),
    ),
    "Spatially variant filter": ("variant_filter", "oriented_filter", "ramp_filter"),
    "Skeleton": ("centre_line", "skeleton_map"),
    "Soft and fuzzy filter": ("soft_filter", "fuzzy_filter"),
}


def widget_of(name: str) -> str | None:
    """The name of the widget that offers a filter."""
    if (declared := FILTERS.get(name)) and declared.widget:
        return declared.widget[0]
    return next((dock for dock, filters in _DOCKS.items() if name in filters), None)


def _label_of(name: str) -> str | None:
    if name in _LABELS:
        return _LABELS[name]
    is_parameter = any(name in each.parameters for each in FILTERS.values())
    return name.replace("_", " ").capitalize() if is_parameter else None


def _on_a_control(cure: Setting) -> str | None:
    if (label := _label_of(cure.name)) is None:
        return None
    if isinstance(cure.value, bool):
        return f"{'tick' if cure.value else 'untick'} '{label}'"
    if cure.name == "axes":
        # Axes are chosen from a menu, and not by their numbers or letters.
        count = len(cure.value) if isinstance(cure.value, str | tuple | list) else 0
        choice = {2: "Slice by slice", 3: "3D"}.get(count)
        return f"set '{label}' to {choice}" if choice else f"change '{label}'"
    is_shown = isinstance(cure.value, str | int | float)
    return f"set '{label}' to {cure.value}" if is_shown else f"set '{label}'"


def in_widget_words(
    problem: BaseException | str, own: Mapping[str, str | None] = MappingProxyType({})
) -> str:
    """An error or a notice, with those of its cures that widgets offer.

    `own` has a window's own phrase for a setting, as "tick 'Include subfolders'", or None.
    """

    def wording(cure: Setting | OtherFilter) -> str | None:
        if isinstance(cure, Setting):
            return own[cure.name] if cure.name in own else _on_a_control(cure)
        widget = widget_of(cure.name)
        mode = f", set to '{MODES[cure.name]}'" if cure.name in MODES else ""
        return f"use the {widget} widget{mode}" if widget else None

    return message_of(problem).worded(wording, lambda name: name.replace("_", " "))


def filter_that_cures(problem: BaseException | str) -> str | None:
    """The first filter among an error's cures that a widget offers."""
    others = (cure for cure in message_of(problem).cures if isinstance(cure, OtherFilter))
    return next((cure.name for cure in others if widget_of(cure.name)), None)
