"""What OME-XML says of one image. The XML is plain elements, of any schema version."""

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from .. import unit_symbols
from .._calibration import regular_step
from .._own_notes import NAMESPACE

_PIXELS, _CHANNELS = "{*}Pixels", "{*}Pixels/{*}Channel"


def _pixels(image: Element) -> dict[str, str]:
    return image.findall(_PIXELS)[0].attrib


def shape_of(image: Element) -> tuple[int, ...]:
    """The sizes that the XML claims along T, Z, C, Y and X."""
    return tuple(int(_pixels(image).get(f"Size{axis}", 1)) for axis in "TZCYX")


def longest_run(image: Element) -> int:
    """The most planes that one TiffData element claims."""
    runs = image.iterfind("{*}Pixels/{*}TiffData")
    return max((int(run.get("PlaneCount", run.get("NumPlanes", 1))) for run in runs), default=0)


def steps_of(image: Element) -> dict[str, tuple[object, object]]:
    """The step along each axis, as text or None, and its unit."""
    pixels = _pixels(image)
    keys = {axis: (f"PhysicalSize{axis}", "µm") for axis in "ZYX"} | {"T": ("TimeIncrement", "s")}
    return {
        axis: (pixels.get(key), pixels.get(f"{key}Unit", default))
        for axis, (key, default) in keys.items()
    }


def time_step_of(image: Element) -> tuple[object, object]:
    """The time step and its unit: as stated, or else from evenly spaced time stamps."""
    if (stated := steps_of(image)["T"])[0]:
        return stated
    firsts = [
        plane
        for plane in image.iterfind("{*}Pixels/{*}Plane[@DeltaT]")
        if plane.get("TheZ") == plane.get("TheC") == "0"
    ]
    step = regular_step([float(plane.attrib["DeltaT"]) for plane in firsts])
    unit = unit_symbols.resolve(firsts[0].get("DeltaTUnit", "s"), is_time=True) if firsts else None
    return (
        (unit_symbols.convert(step * unit[0], unit[1], "s"), "s") if step and unit else (None, None)
    )


def channels_of(image: Element) -> tuple[str, ...]:
    """The channels' names as they are written. Among named ones, a nameless one gets its index."""
    names = [channel.get("Name") for channel in image.iterfind(_CHANNELS)]
    return tuple(name or str(index) for index, name in enumerate(names)) if any(names) else ()


def colours_of(image: Element) -> tuple[str, ...]:
    """The channels' colours, if any has one. OME packs RGBA into a signed integer."""
    packed = [channel.get("Color") for channel in image.iterfind(_CHANNELS)]
    try:
        colours = tuple(f"{int(each or -1) >> 8 & 0xFFFFFF:06X}" for each in packed)
    except ValueError:
        return ()
    return colours if any(packed) else ()


def _place(element: Element, prefix: str) -> dict[str, float]:
    """In µm. OME's default unit, the reference frame, is no length."""
    place = {}
    for axis in "ZYX":
        unit = unit_symbols.resolve(element.get(f"{prefix}{axis}Unit"))
        try:
            value = float(element.get(prefix + axis, "nan"))
        except ValueError:
            continue
        if unit and math.isfinite(value):
            place[axis] = unit_symbols.convert(value * unit[0], unit[1], "µm")
    return place


def position_of(image: Element, sample: Element | None = None) -> dict[str, float]:
    """The stage's place in µm: that of the first plane, the stage label or the well sample."""
    sources: Iterable[tuple[Element | None, str]] = (
        (image.find("{*}Pixels/{*}Plane"), "Position"),
        (image.find("{*}StageLabel"), ""),
        (sample, "Position"),
    )
    places = (_place(element, prefix) for element, prefix in sources if element is not None)
    return next(filter(None, places), {})


def well_samples(root: Element) -> dict[str | None, Element]:
    """The fields of all plates, by the ID of their image."""
    return {
        link.get("ID"): sample
        for sample in root.iterfind("{*}Plate/{*}Well/{*}WellSample")
        for link in sample.iterfind("{*}ImageRef")
    }


def own_notes(root: Element) -> dict[str | None, str]:
    """The text of this package's notes, by the ID of their image."""
    texts = {
        comment.get("ID"): comment.findtext("{*}Value", "")
        for comment in root.iterfind("{*}StructuredAnnotations/{*}CommentAnnotation")
        if comment.get("Namespace") == NAMESPACE
    }
    return {
        image.get("ID"): texts[link.get("ID")]
        for image in root.iterfind("{*}Image")
        for link in image.iterfind("{*}AnnotationRef")
        if link.get("ID") in texts
    }
