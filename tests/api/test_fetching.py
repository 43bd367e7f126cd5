"""How many reads a file object sees, and files behind a server of ranges."""

import io
import re
import threading
import tracemalloc
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds_of_files import MAKES, file_of
from PIL import Image

from pillow_ezw import DamagedFileError, decode, encode, inspect, truncate
from pillow_ezw._base.payload import Shape
from pillow_ezw._container.fetching import Fetcher
from pillow_ezw._container.source import FileSource
from pillow_ezw._reader.reading import verify_file
from pillow_ezw._wavelet import layers
from pillow_ezw._wavelet.groups import choose_grid

from pictures import assert_same_bits, graphic, photo


class Watched(io.BytesIO):
    def __init__(self, data):
        super().__init__(data)
        self.spans = []

    def read(self, count=-1):
        start, data = self.tell(), super().read(count)
        self.spans.append((start, start + len(data)))
        return data

    def assert_no_byte_came_twice(self):
        assert all(before[1] <= after[0] for before, after in pairwise(sorted(self.spans)))


def cost(function, data, *arguments, **options):
    """The reads that a call makes, and the share of the file that they take."""
    file = Watched(data)
    np.testing.assert_equal(
        function(file, *arguments, **options), function(data, *arguments, **options)
    )
    file.assert_no_byte_came_twice()
    return len(file.spans), sum(end - start for start, end in file.spans) / len(data)


@cache
def master(**options):
    """Of three megapixels."""
    return encode(np.tile(photo(512, 512), (3, 4, 1)), effort=1, progressive=True, **options)


def test_a_master_takes_few_reads():
    reads, share = cost(decode, master(), reduce=3)
    assert reads <= 16 and share < 0.12
    assert cost(decode, master())[0] <= 3
    assert cost(truncate, master(), 50_000)[0] <= 2
    assert cost(truncate, master(), 50_000, reduce=2)[0] <= 2
    Image.open(file := Watched(master())).thumbnail((128, 128))
    assert len(file.spans) <= 16


def test_tiles_make_a_box_cheap():
    data, box = master(tile=256), (900, 600, 1156, 856)
    assert cost(decode, data, box=box)[1] < 0.15 and len(data) < 1.03 * len(master())
    assert_same_bits(decode(data, box=box), decode(master(), box=box))


def test_a_stack_comes_in_batches_and_a_plane_in_a_read_a_round():
    data = encode(photo(40 * 48, 256, 1).reshape(40, 48, 256), axes="ZYX", effort=1)
    assert cost(decode, data)[0] <= 3 and cost(decode, data, reduce=1)[0] <= 8
    reads, share = cost(decode, data, frame=20)
    assert reads <= 29 and share < 0.6


@pytest.mark.parametrize("make", MAKES)
def test_a_plan_changes_no_sample(make):
    data = file_of(make)
    last = len(inspect(data).frames) - 1
    cost(decode, data, reduce=1, frame=last)
    cost(decode, data[: len(data) * 3 // 4], box=(3, 5, 20, 21), partial=True)
    assert cost(truncate, data, len(data)) == (1 + (len(data) > 1 << 16), 1)


spans = st.tuples(st.integers(0, 300), st.integers(0, 300))


@settings(max_examples=40)
@given(st.lists(st.tuples(st.lists(spans, max_size=5), st.integers(0, 40), spans), max_size=6))
def test_a_fetcher_gives_the_file_and_reads_no_byte_twice(steps):
    data = bytes(range(256))
    fetcher = Fetcher(FileSource(file := Watched(data), 0), 0.5)
    for expected, ahead, (offset, count) in steps:
        fetcher.expect(expected, ahead)
        reads = len(file.spans)
        assert all(fetcher.read(start, end - start) == data[start:end] for start, end in expected)
        assert len(file.spans) == reads
        assert fetcher.read(offset, count) == data[offset : offset + count]
    file.assert_no_byte_came_twice()


def test_verifying_holds_little_and_misses_nothing(monkeypatch):
    monkeypatch.setattr(layers, "_VERIFIED_AT_ONCE", 50_000)
    file = io.BytesIO(master())
    tracemalloc.start()
    verify_file(file)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < len(master()) / 8
    for place in np.random.default_rng(0).integers(len(master()) // 2, len(master()), 5):
        damaged = bytearray(master())
        damaged[place] ^= 1
        with pytest.raises(DamagedFileError):
            verify_file(damaged)


@settings(max_examples=60)
@given(
    st.tuples(*[st.sampled_from([1, 2, 63, 300, 5000, 70_000, 1 << 20])] * 2),
    st.sampled_from([1, 4, 64]),
    st.integers(1, 7),
    st.integers(64, 1 << 16),
)
def test_any_tile_gives_groups_that_a_reader_takes(sides, channels, depth, tile):
    grid = choose_grid(shape := Shape(*sides, channels), depth, 1 << 20, tile)
    assert not grid.excess(shape) and all(side % (1 << depth) == 0 for side in grid)
    assert grid.height == grid.width >= tile or min(sides) < 128


@pytest.mark.parametrize(
    ("size", "options"),
    [
        ((1, 900), {"tile": 64}),
        ((200, 150), {"tile": 100, "quality": 50}),
        ((200, 150), {"tile": 65, "levels": 16}),
        ((200, 150), {"tile": 1 << 16}),
    ],
)
def test_tiles_change_no_sample(size, options):
    array = photo(*size)
    tiled, plain = (decode(encode(array, **{**options, **more})) for more in ({}, {"tile": None}))
    assert np.abs(tiled - plain.astype(int)).mean() <= ("quality" in options)


def test_tiles_leave_graphics_alone_and_refuse_a_single_stream():
    assert encode(graphic(), tile=64) == encode(graphic())
    with pytest.raises(ValueError, match="no groups for tile"):
        encode(photo(), tile=64, coder="spiht")


class Ranges(BaseHTTPRequestHandler):
    """Serves `master()`. The path names what goes wrong after the first range."""

    def do_HEAD(self):
        self.answer(200, len(master()))

    def do_GET(self):
        start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        fault, body = self.path[1:] if start else "", master()[start : last + 1]
        self.server.requests += 1
        if fault == "failing":
            return self.answer(503, 0)
        body = {"stingy": body[:20_000], "empty": b""}.get(fault, body)
        self.answer(206, len(body), f"bytes {start}-{start + len(body) - 1}/{len(master())}")
        return self.wfile.write(body[: len(body) // 2] if fault == "broken" else body)

    def answer(self, status, length, content_range=None):
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as running:
        running.requests, running.url = 0, f"http://127.0.0.1:{running.server_port}"
        thread = threading.Thread(target=running.serve_forever, args=[0.01])
        thread.start()
        yield running
        running.shutdown()
        thread.join()


def remote(server, path):
    pytest.importorskip("aiohttp")
    store = pytest.importorskip("fsspec").filesystem("http")
    return store.open(f"{server.url}/{path}", cache_type="none")


def test_previews_from_a_server(server):
    before = server.requests
    assert_same_bits(decode(remote(server, "sound"), reduce=3), decode(master(), reduce=3))
    assert 0 < server.requests - before <= 16
    before = server.requests
    assert truncate(remote(server, "sound"), 9000) == truncate(master(), 9000)
    assert server.requests - before == 2


def test_short_answers_are_followed_up(server):
    assert_same_bits(decode(remote(server, "stingy"), reduce=3), decode(master(), reduce=3))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("failing", "could not be read.*503"),
        ("broken", "could not be read"),
        ("empty", "truncated"),
    ],
)
def test_a_failing_server_gives_an_oserror(server, fault, cause):
    with pytest.raises(OSError, match=cause):
        decode(remote(server, fault), reduce=3, partial=True)
    with pytest.raises(OSError, match=cause):
        truncate(remote(server, fault), 9000)
    with pytest.raises(OSError, match=cause):
        Image.open(remote(server, fault)).load()


def test_the_examples_of_the_manual(server, tmp_path, monkeypatch):
    remote(server, "sound")
    page = (Path(__file__).parents[2] / "docs/previews.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo(520, 600)).save("photo.png", compress_level=0)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code.replace("https://example.com", server.url), names)
    assert len(names["preview"]) <= 20_000 and decode(names["preview"]).shape == (130, 150, 3)
    assert inspect(names["first_look"]).complete and names["crop"].shape == (256, 256, 3)
    assert_same_bits(names["overview"], decode(master(), reduce=3))
