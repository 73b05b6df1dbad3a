"""Figures, made small enough to travel inside the page."""

import base64
import io
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from reachmark.files import stored

_DOTS_AN_INCH = 150  # enough for print; the files beside the page are finer
_SCREEN_PIXELS_AN_INCH = 115  # shows the figures' type at about the size of the page's small print


@dataclass(frozen=True)
class Picture:
    uri: str
    width: int  # on the page, in CSS pixels
    height: int


def pictures(folder: Path, paths: Iterable[str], threads: int) -> dict[str, Picture | None]:
    """Decoding the figures is most of the report's work, and Pillow does it outside the GIL."""
    with ThreadPoolExecutor(threads) as pool:
        return dict(pool.map(lambda path: (path, _picture(folder / path)), paths))


def _picture(path: Path) -> Picture | None:
    """None for a stand-in, which `figures.style.save` marks with a `Warning`."""
    with stored(path) as file, Image.open(file) as image:
        if "Warning" in image.info:
            return None
        drawn_at = round(image.info.get("dpi", (300,))[0])
        inches = [side / drawn_at for side in image.size]
        small = image.convert("RGB").reduce(max(drawn_at // _DOTS_AN_INCH, 1))
    # For line drawings a palette is smaller, sharper and quicker than JPEG or WebP.
    small = small.quantize(256, Image.Quantize.FASTOCTREE)
    # The palette averages the background with the palest colours, which would tint it.
    palette, corner = small.getpalette() or [], 3 * small.tobytes()[0]
    palette[corner : corner + 3] = [255] * 3
    small.putpalette(palette)
    encoded = io.BytesIO()
    small.save(encoded, "PNG", compress_level=4)
    uri = f"data:image/png;base64,{base64.b64encode(encoded.getvalue()).decode()}"
    return Picture(uri, *(round(side * _SCREEN_PIXELS_AN_INCH) for side in inches))
