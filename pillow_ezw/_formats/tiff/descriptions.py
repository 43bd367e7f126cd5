"""The conventions by which one TIFF directory stands for a whole stack of planes."""

import math
import re

from PIL.ExifTags import Base

from .tags import Tags

METAMORPH_PLANES = 33629  # a tag with one value for each plane

_NUMBER = r"(\d{1,18})"
_SHAPE = re.compile(r'(?:\{.*?"shape": *\[|shape=\()([\d, ]{1,400})', re.DOTALL)


def planes(description: str, samples: int, pages: int) -> tuple[int, int]:
    """How many planes have a directory, and how many a page of `samples` samples describes."""
    if description.startswith(("ImageJ=", "SCIFIO=")):
        counts = dict(re.findall(rf"^(\w+)={_NUMBER}\r?$", description, re.MULTILINE))
        axes = math.prod(int(counts.get(name, 1)) for name in ("channels", "slices", "frames"))
        return pages, int(counts.get("images", axes))
    if shape := _SHAPE.match(description):  # tifffile's, of which a file can have several
        described = math.prod(map(int, re.findall(_NUMBER, shape[1]))) // max(samples, 1)
        return 1 if '"truncated": true' in description else pages, described
    if "<OME" in description and "FileName=" not in description:  # or other files hold the rest
        sizes = dict(reversed(re.findall(rf'\bSize([XYZCT])="{_NUMBER}"', description)))
        return pages, math.prod(map(int, sizes.values())) // max(samples, 1)
    return pages, pages


def of(found: Tags) -> list[str]:
    """A page's descriptions. tifffile follows a user's with its own."""
    texts = (entry.data for entry in found if entry.code == Base.ImageDescription)
    return [text.rstrip(b"\0").decode("latin-1") for text in texts][:2]
