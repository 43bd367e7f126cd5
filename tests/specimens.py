"""One small file for each way in which a file can be put together, and tools to tamper with it."""

import zlib
from dataclasses import replace
from functools import cache

import numpy as np
from PIL import Image

from pillow_ezw import encode
from pillow_ezw._base.wire import Reader, Writer
from pillow_ezw._container.file import Container, join
from pillow_ezw._container.source import MemorySource

from pictures import disc, graphic, image_of, islands, moving_box, photo, raw_mosaic, saved, volume


def _floats():
    samples = photo(9, 11, 1, "float32", (-1, 9))
    samples[2, 3:6] = np.nan, np.inf, -0.0
    return encode(samples)


def _palette():
    image = image_of("P", (9, 7)).point(lambda index: index % 5)
    image.putpalette(range(20), "RGBA")
    return saved(image, comment="five colours", dpi=(72, 72.5))


def _frames():
    others = [image_of("L", (18, 17)), Image.fromarray(graphic(9, 12))]
    return saved(image_of("RGB", (12, 9)), append_images=others, duration=[1, 2, 3], xmp=b"x" * 99)


def _holes():
    holes = np.dstack([islands(22, 24, seed=seed) for seed in range(3)])
    return encode(np.where(holes, 0, photo(22, 24, span=(1, 255))), nodata=0, attrs={"a": [1]})


def _still():
    first, *others = map(Image.fromarray, moving_box(17, photo(20, 32, 1)))
    return saved(first, append_images=others)


_FEATURED = {
    "stack": lambda: encode(volume(5, 14, 18), axes="ZYX"),
    "labels": lambda: encode(volume(4, 30, 40, "uint8", (0, 2.5)), axes="ZYX"),
    "holes": _holes,
    "still": _still,
    "mosaic": lambda: encode(raw_mosaic(33, 36)),
    "doubles": lambda: encode(photo(7, 9, 1, "float64", (-1, 9))),
    "tabled": lambda: encode(photo(20, 24, 1, span=(0, 9)) / 255),
    "wide": lambda: encode(photo(7, 9, 1, "uint64", (1e19, 1.8e19))),
}
_MAKERS = {
    "lossless": lambda: encode(photo(12, 14)),
    "lossy": lambda: encode(photo(33, 40), max_bytes=300),
    "alpha": lambda: encode(photo(17, 19, 2), progressive=True),
    "cutout": lambda: encode(np.dstack((photo(24, 24), disc(24, 24))), quality=40),
    "graphic": lambda: encode(graphic(20, 60)),
    "bilevel": lambda: encode(graphic(20, 60, "L") > 128),
    "packed": lambda: encode(photo(24, 24, 1, "uint16", (0, 30)) ** 3),
    "bounded": lambda: encode(photo(32, 32, 1), max_error=5),
    "floats": _floats,
    "palette": _palette,
    "frames": _frames,
}
NAMES = tuple(_MAKERS)
FEATURED = tuple(_FEATURED)  # these use named features


@cache
def specimen(name):
    return (_MAKERS | _FEATURED)[name]()


def split(data):
    """The header's fields, and all that follows their checksum."""
    reader = Reader(data, "specimen")
    reader.raw(5)
    return reader.blob(), data[reader.position + 4 :]


def sealed(fields, bodies=b""):
    """A file with these header fields and a checksum that fits them."""
    out = Writer()
    out.raw(b"\x8aEZW\x01")
    out.blob(bytes(fields))
    return bytes(out.data) + zlib.crc32(out.data).to_bytes(4, "little") + bodies


def parsed(data):
    """The header of a file, with each part's body in it."""
    source = MemorySource(data)
    container = Container(source)
    frames = []
    for index, frame in enumerate(container.frames):
        pairs = zip(frame.parts, container.bodies(source, index), strict=True)
        parts = tuple(replace(part, body=[body.read(0, body.length)]) for part, body in pairs)
        frames.append(replace(frame, parts=parts))
    return replace(container.header, frames=tuple(frames))


def keeps_prefixes(master, cut):
    """Whether a cut's pictures have the payload headers of the master's, and so no new coding."""
    before, after = ([f.parts[0].header for f in parsed(data).frames] for data in (master, cut))
    return before == after


def with_frame(data, index=0, **changes):
    """The file with some fields of one frame replaced."""
    header = parsed(data)
    frames = list(header.frames)
    frames[index] = replace(frames[index], **changes)
    return join(replace(header, frames=tuple(frames)))


def with_picture(data, **changes):
    """The file with some fields of its first part replaced."""
    picture, *others = parsed(data).frames[0].parts
    return with_frame(data, parts=(replace(picture, **changes), *others))


def transposed(data):
    """The file of the transposed picture, for one that has a single wavelet part."""
    frame = parsed(data).frames[0]
    return with_frame(with_picture(data, transposed=True), width=frame.height, height=frame.width)
