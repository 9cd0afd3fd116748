"""napari's own plugin and this one, for tests of reading and saving."""

import npe2

PLUGIN = "napari-adaptive-morph"


def register_both(manager):
    """napari's first, which is the order in which its writers would win."""
    for name in ("napari", PLUGIN):
        if name not in manager:
            manager.register(npe2.PluginManifest.from_distribution(name))
