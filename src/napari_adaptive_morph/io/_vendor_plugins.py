"""Which package reads which vendor's files."""

import importlib
from dataclasses import dataclass
from typing import Any

from ..core.errors import Message


@dataclass(frozen=True)
class Plugin:
    """A bioio plugin or another reader, and how it differs from the others."""

    package: str
    # Whether `get_image_data` reads only what is asked for. Otherwise it loads the whole scene.
    reads_windows: bool = False
    # Whether it hands on colours in the order blue, green, red.
    is_bgr: bool = False
    # Whether it puts the tiles of a mosaic in their true places, rather than edge to edge.
    stitches: bool = False
    # Whether channels may differ in dtype. It then casts them all to that of the first.
    mixes_dtypes: bool = False

    def module(self) -> Any:
        """The package, which is imported only now."""
        name = self.package.replace("-", "_")
        try:
            return importlib.import_module(name)
        except ImportError as error:
            cause, command = "it needs a plugin", f"pip install {self.package}"
            if error.name != name:
                cause = f"the plugin {self.package} does not load ({error})"
                command = f"pip install --upgrade {self.package}"
            raise ValueError(Message(cause, f'Run "{command}" and try again.')) from error


PLUGINS = {
    ".czi": Plugin("bioio-czi", reads_windows=True, is_bgr=True, stitches=True, mixes_dtypes=True),
    # ND2 stores blue first. nd2 hands the samples on as stored, though it labels the first "Red".
    # Bio-Formats swaps them too, to match NIS-Elements: github.com/ome/bioformats/pull/4321.
    ".nd2": Plugin("bioio-nd2", reads_windows=True, is_bgr=True),
    ".lif": Plugin("liffile"),
    ".sldy": Plugin("bioio-sldy"),
    **dict.fromkeys((".dv", ".r3d"), Plugin("bioio-dv")),
    **dict.fromkeys((".ims", ".oib", ".oif", ".oir", ".vsi", ".zvi"), Plugin("bioio-bioformats")),
}
