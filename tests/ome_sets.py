"""Multi-file OME sets for the tests of batches."""

from pathlib import Path

import numpy as np
import tifffile


def make_set(values=(100, 200), prefix="z"):
    """A stack with one OME-TIFF file for each slice. Gives the files."""
    files = [Path(f"{prefix}{z}.ome.tif") for z in range(len(values))]
    files[0].parent.mkdir(exist_ok=True)
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{files[z].name}">urn:uuid:{z}</UUID></TiffData>'
        for z in range(len(values))
    )
    for z, value in enumerate(values):
        xml = (
            '<?xml version="1.0" encoding="UTF-8"?>'
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
            f'SizeX="32" SizeY="30" SizeZ="{len(values)}" SizeC="1" SizeT="1">'
            f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
        )
        pixels = np.full((30, 32), value, "u2")
        tifffile.imwrite(files[z], pixels, description=xml, metadata=None)
    return files
