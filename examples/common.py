"""What the examples and benchmarks share: the public images, and Markdown tables."""

import os
from pathlib import Path

DATA = Path(os.environ.get("MORPH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def public_images():
    """The real images by name, or none if their folder is absent. See docs/testing.md."""
    import tifffile

    return {path.stem: tifffile.imread(path) for path in sorted(DATA.glob("real/*.tif"))}


def table(header, rows, digits=2):
    def line(cells):
        texts = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(texts) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)]) + "\n"
