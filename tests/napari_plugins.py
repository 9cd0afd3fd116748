"""napari's own plugin and this one, for tests of reading and saving."""

import npe2

PLUGIN = "napari-adaptive-morph"


def register_both(manager):
    """Ours first: npe2 would prefer it wherever two writers rank alike."""
    for name in (PLUGIN, "napari"):
        if name not in manager:
            manager.register(npe2.PluginManifest.from_distribution(name))
