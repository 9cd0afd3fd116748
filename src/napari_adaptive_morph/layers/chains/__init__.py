"""The steps behind a layer: recording them, running them again, and writing them as Python."""
