"""Damage is noticed, and forgery ends in a picture or an `OSError`."""

import contextlib
import lzma
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageSequence

from pillow_ezw import DamagedFileError, decode, encode, inspect, truncate
from pillow_ezw._base.wire import Writer

from pictures import opened
from specimens import NAMES, parsed, sealed, specimen, split, with_picture

EDITS = st.lists(
    st.tuples(st.integers(0, 1 << 16), st.integers(0, 2), st.binary(max_size=2)),
    min_size=1,
    max_size=3,
)


def edited(data, edits):
    result = bytearray(data)
    for position, removed, inserted in edits:
        start = position % len(result)
        result[start : start + (removed and len(inserted))] = inserted
    return bytes(result)


def load_all(data):
    for frame in ImageSequence.Iterator(opened(data)):
        frame.load()


def use_in_every_way(data):
    """Anything but a clean refusal fails the test."""
    uses = [
        lambda: decode(data),
        lambda: decode(data[:-7], reduce=1, partial=True),
        lambda: inspect(data),
        lambda: opened(data).verify(),
        lambda: load_all(data),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Image, "MAX_IMAGE_PIXELS", 100_000)
        for use in uses:
            with contextlib.suppress(OSError, Image.DecompressionBombError):
                use()
        with contextlib.suppress(OSError, ValueError):
            assert len(truncate(data, len(data) - 20)) <= len(data) - 20


def with_strip(data, strip):
    """A file of one dictionary strip, with another strip and a checksum that fits it."""
    info, stored = inspect(data), zlib.crc32(strip).to_bytes(4, "little") + strip
    header = Writer()
    for value in (1, info.height, *[0] * info.channels, len(stored)):
        header.unsigned(value)
    return with_picture(data, header=bytes(header.data), length=len(stored), body=[stored])


@pytest.mark.parametrize("name", NAMES)
def test_every_flipped_bit_is_noticed(name):
    data = specimen(name)
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(OSError):
            opened(damaged).verify()
        if bit % 8 == bit // 8 % 8:  # decoding is slower, so one bit of each byte
            with pytest.raises(OSError):
                load_all(damaged)
            with pytest.raises(OSError):
                truncate(damaged, len(data) - 1)


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@settings(max_examples=800)
@given(st.sampled_from(NAMES), EDITS)
def test_forged_headers(name, edits):
    fields, bodies = split(specimen(name))
    use_in_every_way(sealed(edited(fields, edits), bodies))


@settings(max_examples=200)
@given(st.sampled_from(["graphic", "bilevel", "palette"]), EDITS)
def test_forged_strips(name, edits):
    (body,) = parsed(specimen(name)).frames[0].parts[0].body
    use_in_every_way(with_strip(specimen(name), edited(body[4:], edits)))


@pytest.mark.parametrize("size", [99, 101, 1 << 24])
def test_a_strip_must_unpack_to_its_size(size):
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": 4096}]
    strip = b"\0\0" + lzma.compress(bytes(size), lzma.FORMAT_RAW, filters=filters)
    with pytest.raises(DamagedFileError, match="does not unpack to 100 bytes"):
        decode(with_strip(encode(np.zeros((10, 10), np.uint8)), strip))


def test_a_mapping_must_fit_the_samples():
    ladder_to_1000 = bytes([0, 0, 2, 0xE8, 0x07])
    with pytest.raises(DamagedFileError, match="uint8 cannot hold"):
        decode(with_picture(specimen("lossless"), mapping=ladder_to_1000))


def test_another_format_is_named_as_such():
    with pytest.raises(DamagedFileError, match="not an EZW file"):
        decode(b"\x89PNG\r\n\x1a\n" + bytes(40))
