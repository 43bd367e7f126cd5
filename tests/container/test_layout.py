"""The order of the bodies' bytes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pillow_ezw._container.coders import CoderId
from pillow_ezw._container.frames import Part, Role
from pillow_ezw._container.layout import Layout, PartBody, arrange
from pillow_ezw._container.source import MemorySource


def part(role, coder, length):
    body = np.random.default_rng(length).bytes(length)
    return Part(role, coder, b"", length, body=[body[:5], body[5:]])


PARTS = st.builds(part, st.sampled_from(Role), st.sampled_from(CoderId), st.integers(0, 3000))


@given(st.lists(PARTS, min_size=1, max_size=6), st.data())
def test_each_body_is_found_again_in_any_prefix(parts, draws):
    data, layout = b"head" + b"".join(arrange(parts)), Layout(parts, 4)
    assert layout.end == len(data)
    source = MemorySource(data[: draws.draw(st.integers(4, len(data)))])
    bodies = [PartBody(source, layout.extents(index)) for index in range(len(parts))]
    assert sum(body.available for body in bodies) == source.size - 4
    for original, body in zip(parts, bodies, strict=True):
        offset, count = draws.draw(st.tuples(st.integers(0, 3000), st.integers(0, 3000)))
        expected = b"".join(original.body)[: body.available][offset : offset + count]
        assert (body.length, body.read(offset, count)) == (original.length, expected)


def test_embedded_bodies_advance_together():
    parts = [part(Role.PICTURE, CoderId.WAVELET, length) for length in (900_000, 70_000, 300_000)]
    data, layout = b"".join(arrange(parts)), Layout(parts, 0)
    for size in range(len(data) // 20, len(data), 9973):
        bodies = [PartBody(MemorySource(data[:size]), layout.extents(index)) for index in range(3)]
        shares = [body.available / body.length for body in bodies]
        assert max(shares) < 1.3 * min(shares)
