"""Which bioio plugin reads which vendor's files."""

import importlib
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Plugin:
    """A bioio plugin, and how it differs from the others."""

    package: str
    # Whether `get_image_data` reads only what is asked for. Otherwise it loads the whole scene.
    reads_windows: bool = False
    # Whether it hands on colours in the order blue, green, red.
    is_bgr: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    # Whether it puts the tiles of a mosaic in their true places, rather than edge to edge.
    stitches: bool = False

    def reader_class(self) -> Any:
        """The plugin's reader, which is imported only now."""
        module = self.package.replace("-", "_")
        try:
            return importlib.import_module(module).Reader
        except ImportError as error:
            if error.name != module:
                raise ValueError(
                    f"the plugin {self.package} does not load ({error}). Run `pip install "
                    f"--upgrade {self.package}` and try again"
                ) from error
            raise ValueError(
                f"it needs a plugin. Run `pip install {self.package}` and try again"
            ) from error


PLUGINS = {
    ".czi": Plugin("bioio-czi", reads_windows=True, is_bgr=True, stitches=True),
    ".nd2": Plugin("bioio-nd2", reads_windows=True, is_bgr=True),
    ".lif": Plugin("bioio-lif", options={"chunk_dims": "YX"}),
    ".sldy": Plugin("bioio-sldy"),
    **dict.fromkeys((".dv", ".r3d"), Plugin("bioio-dv")),
    **dict.fromkeys((".ims", ".oib", ".oif", ".oir", ".vsi", ".zvi"), Plugin("bioio-bioformats")),
}
