"""format.md, "Part": a payload and its mapping."""

from itertools import accumulate

from . import container, dictionary, spiht, wavelet
from .features import meet
from .fields import (
    INT32,
    INT64,
    UINT8,
    UINT16,
    Payload,
    Reader,
    ceil_div,
    clamp,
    each,
    inflate,
    require,
)

CODERS = {container.WAVELET: wavelet, container.DICTIONARY: dictionary, container.SPIHT: spiht}


def decode_part(frame, role, channels, type, holes):
    part = frame.parts[role]
    require(part.coder in CODERS, "a coder that this part may not have")
    coder = CODERS[part.coder]
    name = coder.__name__.rpartition(".")[2]
    meet(f"part {role}")
    meet(f"{name} payload")
    meet(f"{name} prefix", len(part.body) < part.length)
    require(part.mapping or type != INT64, "64 bits without a mapping")
    if part.mapping:
        count, value = read_mapping(Reader(part.mapping), type)
        require(type.low <= value(0) and value(count - 1) <= type.high, "a mapping's values")
        type = UINT8 if count <= 2**8 else UINT16 if count <= 2**16 else INT32
        meet(f"{type.bits}-bit indices")
    coded = part.header, part.body, part.length
    payload = Payload(*frame.part_size, channels, type, *coded, frame.planes, holes, frame.features)
    meet(f"transposed {role}", part.transposed)
    meet("transposed part with a mapping", part.transposed and part.mapping)
    samples = decode_transposed(payload) if part.transposed else coder.decode(payload)
    return each(lambda i: value(clamp(i, 0, count - 1)), samples) if part.mapping else samples


def decode_transposed(payload):
    """format-features.md, "transposed"."""
    holes = payload.holes and exchanged(payload.holes)
    payload = payload._replace(height=payload.width, width=payload.height, holes=holes)
    return exchanged(wavelet.decode(payload._replace(transposed=True)))


def exchanged(channels):
    return [list(map(list, zip(*rows, strict=True))) for rows in channels]


def read_mapping(mapping, type):
    """The number of values, and a function from index to value."""
    form = mapping.unsigned()
    require(form == 2 if type == INT64 else form <= 1, "a mapping's form")
    meet(("ladder mapping", "table mapping", "table mapping of 64 bits")[form])
    first = INT64.wrap(mapping.integer(8)) if form == 2 else mapping.signed()
    if form == 0:
        step, span = mapping.unsigned(), mapping.unsigned()
        mapping.end()
        return ceil_div(span, step) + 1, lambda i: first + min(i * step, span)
    count = mapping.unsigned()
    data = inflate(mapping.take(mapping.left))
    require(len(data) == 4 * form * (count - 1), "the gaps of a mapping")
    gaps = [int.from_bytes(data[i :: count - 1], "little") for i in range(count - 1)]
    return count, list(accumulate((gap + 1 for gap in gaps), initial=first)).__getitem__
