"""A floor plan's picture under a figure."""

import io
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caim.errors import require
from caim.picture import SVG, SVG_SIDE, Picture


def draw_picture(axes: Any, picture: Picture | None) -> None:
    """Lay it under everything else, and leave the limits as they are."""
    if picture is not None:
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        axes.imshow(pixels_of(picture), extent=(*picture.x, *picture.y), origin="upper", zorder=-1)
        axes.set(**limits)


def pixels_of(picture: Picture) -> NDArray[np.uint8]:
    """(rows, columns, 4) colours, top row first, at no more detail than a figure shows."""
    if not isinstance(picture, Picture):
        raise TypeError(
            f"picture must be a caim.picture.Picture(path, x, y), which says where its edges lie, "
            f"not {picture!r}"
        )
    content, kind = picture.read()
    try:
        return _decoded(content, kind)
    except (OSError, ValueError, SyntaxError) as error:
        raise ValueError(
            f"the floor plan {picture.path} cannot be drawn ({error}); export it again"
        ) from None


# A command decodes it once to check it, and again for each panel.
@lru_cache(maxsize=1)
def _decoded(content: bytes, kind: str) -> NDArray[np.uint8]:
    images, turning = (require(f"PIL.{part}", "plot", "A figure") for part in ("Image", "ImageOps"))
    if kind == SVG:
        renderer = require("resvg_py", "plot", "An SVG floor plan in a figure")
        content = renderer.svg_to_bytes(content.decode(), dpi=96, **_fonts())
    image = images.open(io.BytesIO(content))
    image.draft(None, (SVG_SIDE, SVG_SIDE))
    image = turning.exif_transpose(image)
    if image.mode.startswith("I"):
        # Pillow would clip 16 bits of grey to white.
        image = images.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    image = image.convert("RGBA")
    image.thumbnail((SVG_SIDE, SVG_SIDE))
    return np.asarray(image)


def _fonts() -> dict[str, Any]:
    """Text in a font that is not installed would vanish, so matplotlib's own stands in."""
    from matplotlib.font_manager import findfont

    stand_ins = dict.fromkeys(("font_family", "serif_family", "sans_serif_family"), "DejaVu Sans")
    return stand_ins | {"font_files": [str(findfont("DejaVu Sans"))]}
