"""A picture of a floor plan, and where it lies. Reading one needs no extra."""

import re
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from caim._checks import as_finite
from caim._types import Floats

MOST_BYTES, MOST_PIXELS = 32 * 10**6, 64 * 10**6
SVG = "image/svg+xml"
# Pixels along the longer side of an SVG, where it is not drawn to a size of the viewer's.
SVG_SIDE = 2400
_SVG_SPACE = "{http://www.w3.org/2000/svg}"
_ACTIVE = ("script", "foreignObject", "set", "animate", "animateMotion", "animateTransform")
_INTERNAL = re.compile(r"#|data:image/(png|jpe?g|gif|webp)[;,]")
_PIXELS_IN = {"": 1, "px": 1, "pt": 4 / 3, "pc": 16, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96}
_DAMAGED = "is damaged or cut short; export it again"


@dataclass(frozen=True)
class Picture:
    """A PNG, JPEG or SVG file whose left and right edges lie at `x`, and bottom and top at `y`."""

    path: Path
    x: tuple[float, float]
    y: tuple[float, float]

    def __post_init__(self) -> None:
        vars(self)["path"] = Path(self.path)
        for axis in "xy":
            edges, what = getattr(self, axis), f"a picture's {axis}"
            if np.shape(edges) != (2,) or edges[0] == edges[1]:
                raise ValueError(f"{what} is where two opposite edges lie, as in (0, 20) metres")
            vars(self)[axis] = tuple(as_finite(edge, what) for edge in edges)

    def read(self) -> tuple[bytes, str]:
        """The checked content and its media type. An SVG loses all that could run or load."""
        if not self.path.is_file():
            raise FileNotFoundError(
                f"the floor plan {self.path} is no file; correct picture under [plan]"
            )
        with self.path.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
        try:
            return _checked(content)
        except ValueError as error:
            raise ValueError(f"the floor plan {self.path} {error}") from None

    def framing(self, points: Floats) -> Floats:
        """(2, 2) corners of a view of (N, 2) points that takes in the picture's nearer parts."""
        low, high = points.min(axis=0), points.max(axis=0)
        reach = (high - low).max() / 4 or np.inf
        corners = np.transpose([self.x, self.y]).clip(low - reach, high + reach)
        return np.array(
            [np.minimum(low, corners.min(axis=0)), np.maximum(high, corners.max(axis=0))]
        )


def _checked(content: bytes) -> tuple[bytes, str]:
    if len(content) > MOST_BYTES:
        raise ValueError(f"is over {MOST_BYTES // 10**6} MB; export a smaller one")
    if content.startswith(b"\x89PNG"):
        kind, size_of = "image/png", _png_size
    elif content.startswith(b"\xff\xd8"):
        kind, size_of = "image/jpeg", _jpeg_size
    else:
        return _inert_svg(content), SVG
    try:
        width, height = size_of(content)
    except struct.error:
        raise ValueError(_DAMAGED) from None
    if width * height > MOST_PIXELS:
        raise ValueError(
            f"has {width} x {height} pixels; scale it down to {MOST_PIXELS // 10**6} million"
        )
    return content, kind


def _png_size(content: bytes) -> tuple[int, ...]:
    """Checks every chunk on the way to the last."""
    at, name = 8, b""
    while name != b"IEND":
        length, name = struct.unpack_from(">I4s", content, at)
        end = at + 8 + length
        if struct.unpack_from(">I", content, end)[0] != zlib.crc32(content[at + 4 : end]):
            raise ValueError(_DAMAGED)
        at = end + 4
    return struct.unpack_from(">II", content, 16)


def _jpeg_size(content: bytes) -> tuple[int, ...]:
    """From the frame's header, if an end mark follows it."""
    at = 2
    while True:
        lead, mark, length = struct.unpack_from(">BBH", content, at)
        is_frame = mark >> 4 == 0xC and mark not in {0xC4, 0xC8, 0xCC}
        if lead != 0xFF or (is_frame and content.rfind(b"\xff\xd9") < at):
            raise ValueError(_DAMAGED)
        if is_frame:
            return struct.unpack_from(">HH", content, at + 5)[::-1]
        at += 1 if mark == 0xFF else 2 + length


def _inert_svg(content: bytes) -> bytes:
    """Without scripts and links to other files, and stretching to any size as pixels would."""
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        if b"<svg" in content:
            raise ValueError(f"is a damaged SVG ({error}); export it again") from None
        raise ValueError("is no PNG, JPEG or SVG; export it as one of them") from None
    if root.tag != f"{_SVG_SPACE}svg":
        raise ValueError(f'is XML, but does not start with <svg xmlns="{_SVG_SPACE[1:-1]}">')
    for element in root.iter():
        element[:] = [child for child in element if _is_drawing(child.tag)]
        for key, value in element.items():
            if key.startswith("on") or (key.endswith("href") and not _INTERNAL.match(value)):
                del element.attrib[key]
    box = _view_box(root)
    width, height = (str(max(round(SVG_SIDE * side / max(box[2:])), 1)) for side in box[2:])
    root.attrib.update(
        viewBox=" ".join(map(str, box)), width=width, height=height, preserveAspectRatio="none"
    )
    try:
        return ElementTree.tostring(root, "utf-8")
    except RecursionError:
        raise ValueError("nests its groups too deeply; export it as a PNG") from None


def _is_drawing(tag: str) -> bool:
    return tag.startswith(_SVG_SPACE) and tag.removeprefix(_SVG_SPACE) not in _ACTIVE


def _view_box(root: ElementTree.Element) -> list[float]:
    with suppress(ValueError, KeyError):
        box = [float(each) for each in root.get("viewBox", "").replace(",", " ").split()]
        if not box:
            box = [0, 0, _pixels(root.attrib["width"]), _pixels(root.attrib["height"])]
        if len(box) == 4 and np.isfinite(box).all() and min(box[2:]) > 0:
            return box
    raise ValueError('does not state its size; give its <svg> a viewBox="0 0 WIDTH HEIGHT"')


def _pixels(length: str) -> float:
    number = length.strip().rstrip("ceimnptx")
    return float(number) * _PIXELS_IN[length.strip().removeprefix(number)]
