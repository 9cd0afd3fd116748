"""napari's reader and writers. Private."""
