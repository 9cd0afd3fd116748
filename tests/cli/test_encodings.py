"""Every command prints in any encoding."""

import io

import numpy as np
import pytest

from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import ImageFile, write_image


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
@pytest.mark.parametrize(
    "line", ["info α.ome.tif", "erosion α.ome.tif -o out/ --dry-run", "denoise --help", "--help"]
)
def test_text_that_the_encoding_lacks_is_escaped(encoding, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = np.ones((2, 4, 4), "u1")
    image = ImageFile(pixels, "CYX", {"Y": 0.5, "X": 0.5}, "um", channels=("α-tubulin", "DAPI"))
    write_image("α.ome.tif", image)
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    try:
        status = main(line.split())
    except SystemExit as ended:
        status = ended.code
    assert status == 0 and stream.buffer.getvalue() and stream.errors == "strict"
