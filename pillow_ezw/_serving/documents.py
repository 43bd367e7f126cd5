"""What is served as JSON: IIIF's `info.json`, and what the page needs besides."""

import json
import math
import os
from typing import Any
from urllib.parse import quote

from .._container.exif import TIFF_KEY
from .folder import Folder
from .pictures import Picture
from .requests import MAX_SIDE, QUALITIES

CONTEXT = "http://iiif.io/api/image/3/context.json"
PAGE_ENTRIES = 120
_TILE_SIDE = 512
_LONGEST_TEXT = 4000


def escaped(name: str) -> str:
    """As one segment of an address. Any name of a file survives that, if it is UTF-8 or not."""
    return quote(os.fsencode(name), safe=";=,")


def _readable(name: str) -> str:
    return os.fsencode(name).decode(errors="replace")


def information(picture: Picture, address: str) -> dict[str, Any]:
    width, height = picture.size
    factors = [1 << k for k in range(((max(width, height) - 1) // _TILE_SIDE).bit_length() + 1)]
    sizes = [(-(-width // factor), -(-height // factor)) for factor in reversed(factors)]
    return {
        "@context": CONTEXT,
        "id": address,
        "type": "ImageService3",
        "protocol": "http://iiif.io/api/image",
        "profile": "level2",
        "width": width,
        "height": height,
        "maxWidth": MAX_SIDE,
        "maxHeight": MAX_SIDE,
        "maxArea": picture.max_area,
        "sizes": [
            {"width": size[0], "height": size[1]}
            for size in sizes
            if max(size) <= MAX_SIDE and math.prod(size) <= picture.max_area
        ],
        "tiles": [{"width": _TILE_SIDE, "height": _TILE_SIDE, "scaleFactors": factors}],
        "preferredFormats": ["png" if picture.look.transparent or picture.look.labels else "jpg"],
        "extraQualities": QUALITIES[1:],
        "extraFeatures": ["mirroring", "sizeUpscaling"],
    }


def facts(picture: Picture) -> dict[str, Any]:
    """`notes` are for a person to read. Nothing of EXIF or XMP is among them."""
    container, kind, look = picture.file.container, picture.frame.kind, picture.look
    metadata, stack = picture.metadata, container.header.stack
    axes = list(zip(stack.axes, stack.sides, strict=False)) if stack else [("", container.planes)]
    frames = container.frames
    pixels = sum(frame.box().area * frame.planes for frame in frames)
    attrs, comment = metadata.get("attrs"), metadata.get("comment")
    notes = {
        "Samples": f"{kind.channels} \N{MULTIPLICATION SIGN} {kind.dtype}",
        "Mode": "labels" if metadata.get("labels") else kind.mode,
        "Coding": "lossless" if all(frame.lossless for frame in frames) else "lossy",
        "Bits a pixel": f"{8 * container.size / pixels:.3g}",
        "Resolution": "{:g} dpi".format(*metadata["dpi"]) if "dpi" in metadata else None,
        "No data": metadata.get("nodata"),
        "Comment": comment.decode(errors="replace") if isinstance(comment, bytes) else comment,
        "Attributes": None
        if attrs is None
        else json.dumps(_without_tags(attrs), ensure_ascii=False),
    }
    return {
        "axes": axes,
        "bands": kind.channels if look.deep or kind.mode in (None, "RGBX") else 1,
        "headerBytes": container.header_size,
        "bytes": container.size,
        "contrast": {"range": look.range, "whole": not kind.floating, **look.histogram()}
        if look.deep
        else None,
        "notes": {k: str(v)[:_LONGEST_TEXT] for k, v in notes.items() if v not in (None, "{}")},
    }


def _without_tags(attrs: Any) -> Any:
    """A converted TIFF's tags are as private as EXIF."""
    return {k: v for k, v in attrs.items() if k != TIFF_KEY} if isinstance(attrs, dict) else attrs


def listing(folder: Folder, path: str, start: int, wanted: str) -> dict[str, Any]:
    """One page of the entries whose names hold `wanted`."""
    wanted = wanted.casefold()
    entries = [each for each in folder.entries(path) if wanted in each[0].casefold()]
    return {
        "title": _readable(folder.title),
        "single": folder.only is not None,
        "total": len(entries),
        "entries": [
            {"id": escaped(f"{path}/{name}".lstrip("/")), "name": _readable(name), "folder": is_one}
            for name, is_one in entries[start : start + PAGE_ENTRIES]
        ],
    }
