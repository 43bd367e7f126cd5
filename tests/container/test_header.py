"""The header's size, and the room that it leaves for later versions."""

import pytest

from pillow_ezw import UnsupportedFileError, decode, encode, inspect
from pillow_ezw._container.frames import part_size, payload_room
from pillow_ezw._container.metadata import Chunk

from pictures import assert_same_bits, opened, photo
from specimens import sealed, specimen, split, with_frame


def test_the_container_costs_few_bytes():
    data = encode(photo(256, 384), bpp=1, tune="psnr")  # which names no feature
    (part,) = inspect(data).parts
    assert len(data) - part.header_bytes - part.body_bytes <= 25


def test_the_first_frames_size_is_in_the_first_bytes():
    fields, _ = split(encode(photo(20, 300), comment="x" * 5000))
    assert fields[:5] == bytes([0, 1, 300 % 128 + 128, 300 // 128, 20])


def test_payload_room_inverts_part_size():
    for size in (*range(4, 200), *range(16_380, 16_400)):
        assert part_size(payload_room(size)) <= size < part_size(payload_room(size) + 1)


@pytest.mark.parametrize("read", [decode, opened])
def test_a_later_version_says_to_upgrade(read):
    with pytest.raises(UnsupportedFileError, match=r"version 2 .* upgrade"):
        read(b"\x8aEZW\x02" + specimen("lossless")[5:])


def test_an_unknown_feature_is_refused_by_a_name_that_stays_text():
    with pytest.raises(UnsupportedFileError, match=r"feature 'holo\\x1b\[2J': upgrade"):
        opened(sealed(b"\x01\x08holo\x1b[2J and anything else"))


def test_an_unknown_coder_says_to_upgrade():
    fields, bodies = split(specimen("lossless"))
    with pytest.raises(UnsupportedFileError, match="coder 9: upgrade"):
        decode(sealed(fields[:6] + bytes([2 * 9]) + fields[7:], bodies))


def test_unknown_chunks_are_skipped():
    data = with_frame(specimen("lossless"), chunks=((Chunk(77, b"later", 5),),))
    assert inspect(data).metadata == {}
    assert_same_bits(decode(data), decode(specimen("lossless")))
