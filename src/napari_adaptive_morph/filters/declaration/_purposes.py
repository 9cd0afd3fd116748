"""What the filters are for, by the modules that define them."""

from ._register import FILTERS, Filter

_PURPOSES = {
    "Prepare an image": ("projection",),
    "Remove noise and specks": (
        "denoise.denoising",
        "variant.grains",
        "adaptive.operators",
        "fixed.sequential",
    ),
    "Remove background": ("background.subtraction",),
    "Find, clean and measure objects": (
        "objects.nuclei.finding",
        "objects.spots",
        "objects.cells",
        "objects.segmenting",
        "labels.masks",
        "labels.operators",
        "objects.depths",
        "measuring.tables",
        "measuring.selection",
    ),
    "Filter by a fixed shape": ("fixed.basic",),
    "Filter whole objects, by area or shape": ("connected.operators", "connected.reconstruction"),
    "Separate and measure by size": (
        "structures.operators",
        "structures.tables",
        "residues.operators",
        "fixed.texture",
    ),
    "Filter with tolerance for outliers": ("soft.operators", "soft.fuzzy"),
    "Filter by a shape that varies over the image": ("variant.operators", "variant.maps"),
    "Find skeletons": ("variant.skeleton",),
}
_OTHER = "Other filters"


def by_purpose() -> dict[str, list[Filter]]:
    """All filters under headings, the commonest needs first."""
    modules = [module for own in _PURPOSES.values() for module in own]
    headings = {module: heading for heading, own in _PURPOSES.items() for module in own}

    def module_of(declared: Filter) -> str:
        return declared.function.__module__.partition(".filters.")[2]

    groups: dict[str, list[Filter]] = {}
    for module in dict.fromkeys([*modules, *map(module_of, FILTERS.values())]):
        own = [declared for declared in FILTERS.values() if module_of(declared) == module]
        groups.setdefault(headings.get(module, _OTHER), []).extend(
            sorted(own, key=lambda declared: declared.name)
        )
    return groups
