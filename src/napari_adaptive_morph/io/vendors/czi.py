"""What bioio-czi has in a file's XML, but does not act on."""

from xml.etree.ElementTree import Element

_IMAGE = "Metadata/Information/Image"
_SCENES = f"{_IMAGE}/Dimensions/S/Scenes/Scene"


def check_scenes(root: Element) -> None:
    """Refuse a file of which the plugin would show only the first scene."""
    count = int(root.findtext(f"{_IMAGE}/SizeS") or 1)
    if count > 1 and root.find(_SCENES) is None:
        raise ValueError(
            f"it has {count} scenes that its metadata does not list, and bioio-czi finds only the "
            "first. Save it again in ZEN, or convert it to OME-TIFF"
        )


def _position(scene: Element) -> dict[str, float]:
    first = scene.find("Positions/Position")
    places = {} if first is None else dict(first.attrib)
    places |= zip("XY", filter(None, scene.findtext("CenterPosition", "").split(",")), strict=False)
    try:
        return {axis: float(places[axis]) for axis in "ZYX" if axis in places}
    except ValueError:
        return {}


def positions(root: Element, count: int) -> dict[int, dict[str, float]]:
    """The stage's place in µm for each of a file's scenes, if it lists just those."""
    scenes = root.findall(_SCENES)
    return dict(enumerate(map(_position, scenes))) if len(scenes) == count else {}
