"""Keeps EXIF in the one form that Pillow can load: a classic TIFF directory.

The tags of a BigTIFF make an `Image.Exif` whose `tobytes` gives a BigTIFF header, with offsets
that do not allow for that header's length.
"""

import copy
import io
import struct
import warnings
from contextlib import suppress

from PIL import Image

EXIF_MARK = b"Exif\0\0"
TIFF_KEY = "tiff"  # in `attrs`, of what a converted TIFF said beyond EXIF
_BIG_SIGNATURE = b"II+\0\x08\0\0\0"
_PILLOWS_BIG_HEADER = _BIG_SIGNATURE + struct.pack("<Q", 8)
_MOST_REWRITTEN = 1 << 20  # bytes; Pillow parses tags slowly, and this is done on opening
_ORIENTATION = 0x0112
_PIXEL_OFFSETS = (273, 324)  # of strips and of tiles
_MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error)


def exif_bytes(exif: Image.Exif) -> bytes:
    if not exif.bigtiff:
        return exif.tobytes()
    reader = copy.copy(exif)
    reader.bigtiff = False  # its nested directories are still read as they lie
    tags = dict(reader)
    # The offsets point into the file that the tags came from, and may need 64 bits.
    reader._data = {tag: value for tag, value in tags.items() if tag not in _PIXEL_OFFSETS}
    return reader.tobytes()


def _unmarked(data: bytes) -> bytes:
    return data.removeprefix(EXIF_MARK).removeprefix(EXIF_MARK)


def is_loadable(data: object) -> bool:
    """False for bytes whose start `Image.Exif.load` refuses. Of later faults it only warns."""
    if not isinstance(data, bytes) or not (header := _unmarked(data[:20])[:8]):
        return True
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    try:
        ImageFileDirectory_v2(header)
    except (SyntaxError, struct.error):
        return False
    return True


class _Metered(io.BytesIO):
    """Refuses to be read over and over, as by many tags that all claim the same bytes."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._allowance = 4 * len(data)

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self._allowance -= len(data)
        if self._allowance < 0:
            raise ValueError("the tags overlap")
        return data


def without_bigtiff(data: bytes) -> bytes:
    """The same tags in a classic directory if `data` is a sound BigTIFF one, or else `data`."""
    if len(data) > _MOST_REWRITTEN or not (tiff := _unmarked(data)).startswith(_BIG_SIGNATURE):
        return data
    exif = Image.Exif()
    exif.bigtiff, exif.endian = True, "<"
    try:
        (start,) = struct.unpack_from("<Q", tiff, 8)
        exif.load_from_fp(_Metered(tiff[8:] if tiff[:16] == _PILLOWS_BIG_HEADER else tiff), start)
        return exif_bytes(exif) if exif else data
    except (*_MALFORMED, Warning):  # a warning is raised where the user has made them errors
        return data


def only_orientation(exif: bytes | None, xmp: bytes | str | None) -> bytes | None:
    """EXIF with the orientation that Pillow finds in these two, unless that is upright."""
    image, found = Image.Image(), None
    if exif and is_loadable(exif := without_bigtiff(exif)):
        image.info["exif"] = exif
    if xmp:
        image.info["xmp"] = xmp.encode() if isinstance(xmp, str) else xmp
    with suppress(*_MALFORMED), warnings.catch_warnings(action="ignore"):
        found = image.getexif().get(_ORIENTATION)
    if not (isinstance(found, int) and 2 <= found <= 8):
        return None
    alone = Image.Exif()
    alone[_ORIENTATION] = found
    return alone.tobytes()
