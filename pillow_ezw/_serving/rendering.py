"""Answers an image request: reads, resamples, turns and encodes."""

import io
import math

from PIL import Image

from .._base.bands import bands
from .._base.payload import Box
from .looks import Range
from .pictures import Picture, grown
from .requests import ImageRequest, Size

JPEG_QUALITY = 90
_STRIP_BYTES = 8 << 20  # of samples that are read at once
_SPARE_PIXELS = 1 << 22  # that a request may read, beyond four for each of its own
_T = Image.Transpose
_UPRIGHT = {  # by EXIF's orientation
    **{2: _T.FLIP_LEFT_RIGHT, 3: _T.ROTATE_180, 4: _T.FLIP_TOP_BOTTOM},
    **{5: _T.TRANSPOSE, 6: _T.ROTATE_270, 7: _T.TRANSVERSE, 8: _T.ROTATE_90},
}
_CLOCKWISE = {90: _T.ROTATE_270, 180: _T.ROTATE_180, 270: _T.ROTATE_90}


def render(picture: Picture, request: ImageRequest, span: Range | None) -> bytes:
    grey = request.quality in ("gray", "bitonal")
    box, size = picture.stored(request.region), picture.turned(request.size)
    image = _resampled(picture, box, size, span, grey)
    mirror = _T.FLIP_LEFT_RIGHT if request.mirrored else None
    for turn in (_UPRIGHT.get(picture.orientation), mirror, _CLOCKWISE.get(request.degrees)):
        if turn is not None:
            image = image.transpose(turn)
    return _encoded(image, request, None if grey else picture.look.embedded_profile)


def _halvings(picture: Picture, box: Box, size: Size) -> int:
    """As many as leave the size asked for. A distorted size may get more, to bound its work."""
    (height, width), reduce = box.shape, 0

    def halved(times: int) -> Size:
        return -(-width >> times), -(-height >> times)

    while max(halved(reduce)) > 1 and all(map(int.__ge__, halved(reduce + 1), size)):
        reduce += 1
    if picture.frame.kind.dtype == "bool" and not picture.look.labels:
        reduce = max(0, reduce - 2)  # the file picks pixels, and fine print needs their average
    while math.prod(halved(reduce)) > 4 * math.prod(size) + _SPARE_PIXELS:
        reduce += 1
    return reduce


def _resampled(
    picture: Picture, box: Box, size: Size, span: Range | None, in_srgb: bool
) -> Image.Image:
    """A strip at a time. Each is read with its surroundings, so that no edge of it shows."""
    reduce, look, kind = _halvings(picture, box, size), picture.look, picture.frame.kind
    left, top, right, bottom = (edge / (1 << reduce) for edge in box)
    across, down = (right - left) / size[0], (bottom - top) / size[1]
    as_stored = across == down == 1 and left.is_integer() and top.is_integer()
    margin = 0 if as_stored or look.labels else math.ceil(2 * max(across, down, 1))
    method = Image.Resampling.NEAREST if look.labels else Image.Resampling.BICUBIC

    def strip(rows: slice) -> Image.Image:
        upper, lower = top + rows.start * down, min(top + rows.stop * down, bottom)
        covered = Box(int(left), int(upper), math.ceil(right), math.ceil(lower))
        read = grown(covered, margin, picture.frame.box(reduce))
        image = look.image(picture.samples(reduce, read), span, in_srgb)
        inside = left - read.left, upper - read.top, right - read.left, lower - read.top
        return (
            image if as_stored else image.resize((size[0], rows.stop - rows.start), method, inside)
        )

    pixel_bytes = max(4, kind.channels * (8 if kind.wide else 4 if look.deep else 1))
    strips = bands(size[1], math.ceil(size[0] * max(across * down, 1)) * pixel_bytes, _STRIP_BYTES)
    whole = strip(strips[0])
    if len(strips) > 1:
        whole = whole.crop((0, 0, *size))
    for rows in strips[1:]:
        part = strip(rows)
        if "A" in part.mode and "A" not in whole.mode:  # the first missing sample
            whole.putalpha(255)
        whole.paste(part, (0, rows.start))
    return whole


def _encoded(image: Image.Image, request: ImageRequest, profile: bytes | None) -> bytes:
    """Of the file's metadata, only the profile goes with it."""
    if "A" in image.mode and (request.format == "jpg" or request.quality == "bitonal"):
        clear, image = image, Image.new(image.mode[:-1], image.size, "white")
        image.paste(clear, mask=clear)
    if request.quality == "gray":
        image = image.convert("LA" if "A" in image.mode else "L")
    elif request.quality == "bitonal":
        image = image.convert("L").convert("1", dither=Image.Dither.NONE)
    out, image.info = io.BytesIO(), {}
    if request.format == "jpg":
        image.save(out, "JPEG", quality=JPEG_QUALITY, icc_profile=profile)
    else:
        image.save(out, "PNG", compress_level=1, icc_profile=profile)
    return out.getvalue()
