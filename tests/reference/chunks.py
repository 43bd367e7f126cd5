"""format.md, "Chunks"; format-features.md, "attrs"."""

import json
import math
import struct

from .features import meet
from .fields import Reader, Refused, inflate, require

CHUNKS = (
    *("palette", "transparency", "icc_profile", "exif", "xmp", "dpi", "comment", "duration"),
    *("loop", "attrs", "labels"),
)


def read_chunk(header):
    tag = header.unsigned()
    size = header.unsigned() if tag & 1 else None
    data = header.blob()
    if tag >> 1 >= len(CHUNKS):
        return {}
    if size is not None:
        meet("deflated chunk")
        data = inflate(data)
        require(len(data) == size, "a chunk's inflated size")
    name, content = CHUNKS[tag >> 1], Reader(data)
    meet(f"chunk {name}")
    value = read_value(content)
    content.end()
    require(name != "labels" or (type(value) is int and value == 1), "labels that are not 1")
    return {name: parse_attrs(value) if name == "attrs" else value}


def read_value(content):
    form = content.byte()
    require(form <= 4, "an unknown form of value")
    meet(f"value form {form}")
    if form == 1:
        return struct.unpack("<d", content.take(8))[0]
    if form == 4:
        return tuple(read_value(content) for _ in range(content.unsigned()))
    return {0: content.unsigned, 2: content.blob, 3: content.text}[form]()


def parse_attrs(text):
    def finite(number):
        require(math.isfinite(float(number)), "a number of attrs")
        return float(number)

    require(isinstance(text, str), "attrs that are no string")
    try:
        return json.loads(text, parse_float=finite, parse_constant=finite)
    except ValueError as error:
        raise Refused("attrs that are no JSON") from error
