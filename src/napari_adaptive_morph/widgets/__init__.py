"""The dock widgets. Open them through napari; for scripts, use `layers`."""
