"""Both decoders agree on tiers that no encoder would write, put together as the page describes."""

import io
import struct
import zlib
from itertools import product

import numpy as np
import pytest
from PIL import Image

import pillow_ezw

import reference
from golden.manifest import pixels, summary
from reference import container, tiles
from reference.fields import Reader, ceil_div
from specimens import sealed, split

SIZE = 10, 17
TIERS = (0, 8, 2), (2, 4, 1), (3, 3, 0)  # level, side and margin


def unsigned(*values):
    def one(value):
        return bytes([value & 127 | 128]) + one(value >> 7) if value > 127 else bytes([value])

    return b"".join(map(one, values))


def blob(data):
    return unsigned(len(data)) + data


def listed(names):
    return unsigned(len(names)) + b"".join(blob(name.encode()) for name in sorted(names))


def record_of(data):
    """Of a file of one frame: that frame, its record, and its bodies as a tile holds them."""
    [frame], _ = container.read_file(data, partial=False)
    header = Reader(split(data)[0])
    header.take(len(listed(frame.features)) + 1)
    start = header.at
    container.read_frame(header, frame.features)
    bodies = b"".join(frame.parts[role].body for role in tiles.BODIES if role in frame.parts)
    return frame, header.data[start : header.at], bodies


def tier_of(stored):
    """The index and the tiles, from each tile's record and bodies, or None."""
    made = [
        blob(tile[0]) + struct.pack("<I", zlib.crc32(blob(tile[0]), n)) + tile[1] if tile else b""
        for n, tile in enumerate(stored)
    ]
    page = struct.pack(f"<Q{len(made)}I", 0, *map(len, made))
    return page + struct.pack("<I", zlib.crc32(page)) + b"".join(made)


def tiled(encoded, tiers=TIERS, absent=(), alter=lambda record, bodies: (record, bodies)):
    """A file whose tiles are `encoded(height, width)`, but for the absent (level, number)."""
    features, bodies = set(), []
    for level, side, margin in tiers:
        tier = tiles.Tier(level, side, margin, 0, [ceil_div(n, 2**level) for n in SIZE])
        stored = []
        for number, spans in enumerate(product(tier.spans(0), tier.spans(1))):
            frame, *tile = record_of(encoded(*map(len, spans)))
            features |= frame.features
            stored.append(None if (level, number) in absent else alter(*tile))
        bodies.append(tier_of(stored))
    table = b"".join(unsigned(*tier, len(body)) for tier, body in zip(tiers, bodies, strict=True))
    header, body = listed(features) + unsigned(5, len(tiers)) + table, b"".join(reversed(bodies))
    part = b"\x0a" + unsigned(len(header) + len(body)) + blob(header)
    return sealed(listed(features | {"tiles"}) + b"\x01" + outer_fields(frame) + part, body)


def outer_fields(tile):
    kind = bytes([tile.kind] if tile.mode else [tile.kind, (*tile.shape, 0)[2]])
    if tile.nodata is None:
        return unsigned(*SIZE[::-1]) + kind + b"\x00"
    code = "<d" if "float" in tile.type.name else "<Q" if tile.type.name == "uint64" else "<q"
    return unsigned(*SIZE[::-1]) + kind + b"\x80\x10" + struct.pack(code, tile.nodata)


def drawn_from(values, dtype="uint8", mode=None, **options):
    generator = np.random.default_rng(0)

    def encoded(height, width):
        channels = (Image.getmodebands(mode),) if mode else ()
        picture = generator.choice(np.array(values, dtype), (height, width, *channels))
        if not mode:
            return pillow_ezw.encode(picture, effort=1, **options)
        pillow_ezw.register()
        file = io.BytesIO()
        Image.frombytes(mode, (width, height), picture.tobytes()).save(file, "EZW", effort=1)
        return file.getvalue()

    return encoded


def decodings(data, **options):
    pictures = reference.decode(data, **options)
    return [summary(picture.type, picture.shape, picture.samples) for picture in pictures]


def extremes(dtype):
    if np.dtype(dtype).kind != "f":
        return [np.iinfo(dtype).min, np.iinfo(dtype).max, 0, 1, 6]
    info = np.finfo(dtype)
    return [info.min, info.max, info.smallest_subnormal, 0.0, -0.0, 0.1, 7, np.inf, np.nan]


SAMPLES = {
    **{name: (extremes(name), name, {}) for name in container.ARRAYS[1:]},
    "bool": ([0, 1], "bool", {}),
    **{mode: ([0, 3, 127, 128, 255], "uint8", {"mode": mode}) for mode in ("P", "PA", "LA", "LAB")},
    "nodata between integers": ([-4, -3, -2, 0, 9], "int16", {"nodata": -3}),
    "nodata of uint32": ([4, 5, 6, 2**32 - 1], "uint32", {"nodata": 5}),
    "nodata of 0": ([-1, -0.0, 0.0, 1], "float32", {"nodata": 0}),
    "nodata that is rounded": ([0, 0.1, 0.2], "float32", {"nodata": 0.1}),
    "nodata of NaN": ([1, 2, np.nan], "float32", {"nodata": np.nan}),
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("tiers", "absent"),
    [(TIERS, {(0, 1), (0, 5), (2, 1)}), (TIERS[1:], {(2, 0), (3, 0)})],
    ids=["absent tiles", "no first tier and an absent last one"],
)
def test_mixing_and_doubling(name, tiers, absent):
    values, dtype, options = SAMPLES[name]
    data = tiled(drawn_from(values, dtype, **options), tiers, absent)
    assert decodings(data) == pixels(data)


def test_labels_are_never_mixed():
    fields, body = split(tiled(drawn_from([0, 90, 255]), absent={(0, 1)}))
    data = sealed(fields + bytes.fromhex("14 02 00 01"), body)
    assert reference.decode(data)[0].metadata == {"labels": 1}
    assert set(pillow_ezw.decode(data).flat) == {0, 90, 255}
    assert decodings(data) == pixels(data)


def test_a_prefix_is_read_in_one_of_the_two_ways():
    data = tiled(drawn_from([0, 90, 255]), TIERS[1:])
    for length in range(pillow_ezw.inspect(data).header_bytes, len(data), 11):
        allowed = [decodings(data[:length], partial=True, cut_tiles=cut) for cut in (True, False)]
        assert pixels(data[:length], partial=True) in allowed


def assert_refusal(data, cause):
    with pytest.raises(reference.Refused, match=cause):
        reference.decode(data)
    with pytest.raises(OSError):
        pillow_ezw.decode(data)


@pytest.mark.parametrize(
    ("tiers", "cause"),
    [
        (((0, 16, 0),), "a last tier of several"),
        (((0, 2**17 + 1, 0),), "the side"),
        (((0, 19, 5),), "the margin"),
        (((0, 2048, 257),), "the margin"),
        (((31, 1, 0),), "a tier's level"),
        (((0, 32, 0), (0, 32, 0)), "the step"),
        (((0, 256, 0), (9, 1, 0)), "the step"),
        (((0, 10, 0), (3, 3, 0)), "cannot be halved"),
        (((0, 8, 2), (3, 3, 0)), "cannot be halved"),
    ],
)
def test_both_refuse_wrong_tiers(tiers, cause):
    assert_refusal(tiled(drawn_from([7]), tiers), cause)


def flagged(record, flag, extras=b"", chunks=b""):
    return record[:3] + bytes([record[3] | flag]) + extras + record[4:] + chunks


@pytest.mark.parametrize(
    ("alter", "cause"),
    [
        (lambda record: b"\x10" + record[1:], "a tile's size"),
        (lambda record: record[:2] + b"\x08" + record[3:], "a tile's kind"),
        (lambda record: flagged(record, 0x80, b"\x01"), "a tile's planes"),
        (lambda record: flagged(record, 0x80, b"\x10" + bytes(8)), "a tile's nodata"),
        (lambda record: flagged(record, 0x80, b"\x40\x01"), "a reference"),
        (lambda record: flagged(record, 0x80, b"\x20"), "mosaic is not listed"),
        (lambda record: flagged(record, 0x20, chunks=b"\x00"), "chunks"),
        (lambda record: record[:4] + b"\x0a" + record[5:], "a tile of tiles"),
        (lambda record: record + b"\x00", "left over"),
    ],
)
def test_both_refuse_a_wrong_record(alter, cause):
    data = tiled(drawn_from([7], mode="L"), [(0, 17, 0)], alter=lambda r, b: (alter(r), b))
    assert_refusal(data, cause)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("01 00 0a", "01 00 0b 04 00 00 02 04", "a mapping"),
        ("01 00 0a", "01 40 00 00 00 00 0a", "a field"),
        ("00 05 01 00 11", "00 1f 01 00 11", "the levels"),
    ],
)
def test_both_refuse_a_wrong_outer_frame(old, new, cause):
    fields, body = split(tiled(drawn_from([7], mode="L"), [(0, 17, 0)]))
    assert_refusal(sealed(fields.replace(bytes.fromhex(old), bytes.fromhex(new)), body), cause)


@pytest.mark.parametrize("chunk", ["14 02 00 00", "14 02 00 02", "14 03 03 01 31"])
def test_both_refuse_labels_that_are_not_1(chunk):
    fields, body = split(pillow_ezw.encode(np.zeros((1, 1), "uint8")))
    assert_refusal(sealed(fields + bytes.fromhex(chunk), body), "labels")


def test_both_refuse_bytes_after_the_bodies_of_a_tile():
    data = tiled(drawn_from([7]), [(0, 17, 0)], alter=lambda r, bodies: (r, bodies + b"\x00"))
    assert_refusal(data, "the bodies of a tile")


def test_both_refuse_damage_to_any_byte_of_a_tier():
    data = tiled(drawn_from([7, 8]), [(2, 5, 0)])
    for at in range(pillow_ezw.inspect(data).header_bytes, len(data)):
        assert_refusal(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :], None)
