"""Figures, made small enough to travel inside the page."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from reachmark.files import stored

_DOTS_AN_INCH = 180  # sharp in print and on most screens
_SCREEN_PIXELS_AN_INCH = 115  # shows the figures' type at about the size of the page's small print
_LONGEST_SIDE = 6000


@dataclass(frozen=True)
class Picture:
    uri: str
    width: int  # on the page, in CSS pixels
    height: int


def picture(path: Path) -> Picture | None:
    """None for a stand-in, which `figures.style.save` marks with a `Warning`."""
    with stored(path) as file, Image.open(file) as image:
        if "Warning" in image.info:
            return None
        drawn_at = round(image.info.get("dpi", (300,))[0])
        inches = [side / drawn_at for side in image.size]
        dots = min(drawn_at, _DOTS_AN_INCH, _LONGEST_SIDE / max(inches))
        width, height = (max(round(side * dots), 1) for side in inches)
        small = image.convert("RGB").resize((width, height), Image.Resampling.HAMMING)
    encoded = io.BytesIO()
    small.save(encoded, "WEBP", quality=80, method=1)
    uri = f"data:image/webp;base64,{base64.b64encode(encoded.getvalue()).decode()}"
    return Picture(uri, *(round(side * _SCREEN_PIXELS_AN_INCH) for side in inches))
