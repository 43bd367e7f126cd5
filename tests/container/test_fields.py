"""The fields that headers are made of, which a kernel reads and writes."""

import numpy as np
import pytest

from pillow_ezw import DamagedFileError, LimitError
from pillow_ezw._base.wire import Reader, Writer
from pillow_ezw._container.deflate import deflate_numbers, inflate

NUMBERS = 0, 1, 127, 128, 1 << 31, (1 << 62) - 1


def record():
    out = Writer()
    for number in NUMBERS:
        out.unsigned(number)
        out.signed_run([number, -number - 1])
    out.text("é")
    out.long_blob(b"ab")
    return bytes(out.data)


def read(data):
    fields = Reader(data, "record")
    found = [(fields.unsigned(), fields.signed(), fields.signed()) for _ in NUMBERS]
    found += fields.text(), fields.blob()
    fields.finish()
    return found


def test_fields_come_back():
    assert read(record()) == [*((n, n, -n - 1) for n in NUMBERS), "é", b"ab"]


def test_a_record_of_another_length_is_damaged():
    for end in range(len(record())):
        with pytest.raises(DamagedFileError, match="the record ends inside a field"):
            read(record()[:end])
    with pytest.raises(DamagedFileError, match="the record has 2 bytes too many"):
        read(record() + b"..")


@pytest.mark.parametrize(
    ("data", "take", "error", "cause"),
    [
        (b"\xff" * 9 + b"\0", Reader.unsigned, DamagedFileError, "overlong"),
        (b"\xff" * 8 + b"\x7f", Reader.blob, DamagedFileError, "ends inside"),
        (b"\1\xff", Reader.text, DamagedFileError, "not UTF-8"),
        (b"\5", lambda r: r.within(1, 4, "a side"), DamagedFileError, "a side as 5, outside 1 to"),
        (b"\5", lambda r: r.count(4, "frames"), LimitError, "5 frames; the limit is 4"),
    ],
)
def test_a_bad_field_is_named(data, take, error, cause):
    with pytest.raises(error, match=cause):
        take(Reader(data, "record"))


def test_numbers_are_deflated_by_their_runs_or_by_their_pattern():
    rng = np.random.default_rng(0)
    runs = rng.integers(0, 4, 100, np.uint8).repeat(40).tobytes()
    pattern = rng.bytes(50) * 80
    for data in runs, pattern:
        packed = deflate_numbers(data)
        assert len(packed) < 200 and inflate(packed, len(data), "table") == data
