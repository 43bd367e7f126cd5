"""Planes that stream. Here a picture is large from 100,000 pixels, and a window has 512 x 512."""

import errno
import json
import os
import struct
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

import pillow_ezw
from pillow_ezw import convert, decode
from pillow_ezw._formats import model
from pillow_ezw._formats.data import Data
from pillow_ezw._formats.tiff import segments, strips, tiled
from pillow_ezw._writer import tiling

from pictures import photo

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

RGB = photo(530, 1100)
GREY = RGB[..., 1]
LIMIT = 290_000  # more than a window with its margin, and less than half of the picture


@pytest.fixture(autouse=True)
def small_sizes(ezw, monkeypatch):
    monkeypatch.setattr(tiling, "LARGE_PIXELS", 100_000)
    monkeypatch.setattr(tiling, "_SIDE", 512)
    monkeypatch.setattr(model, "_WINDOW_SIDE", 512)
    monkeypatch.setattr(model, "_SCRATCH_IN_MEMORY", 1000)
    monkeypatch.setattr(segments, "_MOST_KEPT", 100_000)
    monkeypatch.setattr(strips, "_PIECE_BYTES", 30_000)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", LIMIT)


def whole(name):
    with pillow_ezw.open(name) as array:
        return np.hstack([array[:, x : x + 512] for x in range(0, array.shape[1], 512)])


def tiff(**settings):
    apart = settings.get("planarconfig") == "separate"
    samples = RGB.transpose(2, 0, 1) if apart else RGB
    tifffile.imwrite("a.tif", samples, photometric="rgb", metadata=None, **settings)
    return "a.tif"


def npy(samples):
    np.save("a.npy", samples)
    return "a.npy"


def master(samples, **options):
    pillow_ezw.write("a.ezw", samples, effort=1, **options)
    return "a.ezw"


FAST = {"compression": "zlib", "compressionargs": {"level": 1}}
SOURCES = {
    "C": lambda: npy(RGB),
    "Fortran": lambda: npy(np.asfortranarray(RGB)),
    "plain": tiff,
    "tiles": lambda: tiff(tile=(96, 112), compression="zstd"),
    "strips": lambda: tiff(rowsperstrip=7, compression="lzw", predictor=True),
    "one strip": lambda: tiff(rowsperstrip=530, predictor=True, **FAST),
    "long strips": lambda: tiff(rowsperstrip=400, planarconfig="separate", **FAST),
    "ezw": lambda: master(RGB),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_plane_past_the_limit_streams_there_and_back(source):
    convert(SOURCES[source](), "b.ezw", effort=1)
    convert("b.ezw", "c.npy")
    assert np.array_equal(np.load("c.npy"), RGB)


@pytest.mark.parametrize("options", [{"quality": 80}, {"max_error": 2}, {"max_bytes": 600_000}])
def test_a_lossy_copy_is_the_same_from_long_strips_as_from_memory(options):
    deep = GREY.astype(">f4") / 2
    tifffile.imwrite("a.tif", deep, rowsperstrip=530, predictor=True, metadata=None, **FAST)
    convert("a.tif", "b.ezw", effort=1, **options)
    master(deep, **options)
    assert np.abs(whole("b.ezw") - whole("a.ezw")).mean() < (
        0.5 if "max_bytes" in options else 1e-9
    )


def test_a_strip_is_unpacked_once_however_many_tiles_lie_across_it(monkeypatch):
    seen, decode_strip = [], segments.Segments._decode
    monkeypatch.setattr(
        segments.Segments, "_decode", lambda *given: seen.append(given[3]) or decode_strip(*given)
    )
    convert(tiff(rowsperstrip=7, **FAST), "b.ezw", effort=1, quality=50)
    assert seen == list(range(76))


def test_a_long_strip_of_lzma_and_of_odd_bits():
    samples = np.tile(GREY[:, :100] > 99, 16)
    tifffile.imwrite("a.tif", samples, rowsperstrip=530, compression="lzma", metadata=None)
    convert("a.tif", "b.npy")
    assert np.array_equal(np.load("b.npy"), samples)


def test_a_long_strip_that_cannot_stream_is_refused_with_the_cause(ezw):
    result = ezw("convert", tiff(rowsperstrip=530, compression="lzw"), "b.ezw")
    assert result.status == 1 and "LZW" in result.err and "--max-pixels 583000" in result.err


@pytest.mark.parametrize("place", [5000, -2])
def test_damage_in_a_long_strip_is_found(ezw, place):
    with tifffile.TiffFile(tiff(rowsperstrip=530, **FAST)) as file:
        (start,), (length,) = file.pages[0].dataoffsets, file.pages[0].databytecounts
    data = bytearray(Path("a.tif").read_bytes())
    data[start + place % length] ^= 0x55
    Path("a.tif").write_bytes(data)
    assert "cannot be read" in ezw("convert", "a.tif", "b.npy").err and not Path("b.npy").exists()


@pytest.mark.parametrize(
    ("samples", "compression"),
    [
        (RGB, None),
        (RGB.astype("i2") * -99, "deflate"),
        (RGB[..., :2].astype("f4") / 4, "zstd"),
        (GREY > 99, "lzw"),
    ],
    ids=["plain", "signed", "floats", "bilevel"],
)
def test_a_large_tiff_has_tiles_and_the_overviews_of_its_source(samples, compression):
    master(samples)
    assert convert("a.ezw", "b.tif", compression=compression) == []
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].is_tiled and not file.is_bigtiff
        assert np.array_equal(file.asarray(), samples) and len(file.series[0].levels) == 4
    with rasterio.open("b.tif") as file:
        assert (len(file.overviews(1)), file.profile.get("compress")) == (3, compression)
        assert np.array_equal(file.read().transpose(1, 2, 0), np.atleast_3d(samples))
    with rasterio.open("b.tif", overview_level=1) as file:
        assert np.array_equal(file.read(1), np.atleast_3d(decode("a.ezw", reduce=2))[..., 0])


def test_overviews_of_other_sources_are_means_unless_they_are_labels():
    convert(npy(GREY), "b.tif")
    means = GREY.reshape(265, 2, 550, 2).mean(axis=(1, 3))
    assert np.abs(tifffile.imread("b.tif", level=1) - means).max() <= 0.5
    convert("a.npy", "c.tif", labels=True)
    assert np.array_equal(tifffile.imread("c.tif", level=2), GREY[::4, ::4])
    tifffile.imwrite("d.tif", GREY, colormap=np.tile(np.arange(256, dtype="u2") * 257, (3, 1)))
    convert("d.tif", "e.tif")
    assert np.array_equal(tifffile.imread("e.tif", level=2), GREY[::4, ::4])


def test_a_picture_that_tifffile_described_keeps_its_description_on_every_level(caplog):
    tifffile.imwrite("a.tif", RGB)
    convert("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.series[0].kind, len(file.series[0].levels), caplog.text) == ("shaped", 4, "")


@pytest.mark.parametrize("kind", ["ome", "shaped"])
def test_a_large_stack_has_nested_overviews_and_may_be_a_bigtiff(monkeypatch, kind):
    monkeypatch.setattr(tiled, "CLASSIC_BYTES", 1 << 20)
    stack = np.array([GREY, GREY // 2], ">u2")
    tifffile.imwrite("a.tif", stack, **{kind: True}, metadata={"axes": "CYX"}, byteorder=">")
    convert("a.tif", "b.tif", compression="deflate")
    with tifffile.TiffFile("b.tif") as file:
        assert file.is_bigtiff and (file.series[0].kind, file.series[0].axes) == (kind, "CYX")
        assert [level.shape for level in file.series[0].levels][:2] == [stack.shape, (2, 265, 550)]
        assert np.array_equal(file.asarray(), stack)
    with rasterio.open("GTIFF_DIR:2:b.tif") as file:
        assert np.array_equal(file.read(1), stack[1])


def test_a_small_tiff_is_compressed_in_strips_without_the_extra(without_extra, ezw):
    assert ezw("convert", "photo.png", "b.tif", "--compression", "deflate") == (0, "", "")
    with Image.open("b.tif") as image:
        assert np.array_equal(image, photo(96, 128)) and image.n_frames == 1
        assert image.info["compression"] == "tiff_adobe_deflate" and 273 in image.tag_v2
    assert "science extra" in ezw("convert", "photo.png", "c.tif", "--compression", "zstd").err
    assert ezw("convert", "photo.png", "c.tif", "--compression", "jpeg").status == 2
    assert ezw("convert", "photo.png", "c.ezw", "--compression", "deflate").status == 2


def sparse_tiff():
    with rasterio.open(
        "a.tif",
        "w",
        "GTiff",
        4096,
        4096,
        1,
        dtype="uint8",
        tiled=True,
        sparse_ok=True,
        blockxsize=512,
        blockysize=512,
    ):
        return "a.tif"


def blank_ezw():
    pillow_ezw.write("a.ezw", np.broadcast_to(np.uint8(0), (4096, 4096)))
    return "a.ezw"


@pytest.mark.parametrize("source", [sparse_tiff, blank_ezw])
def test_a_small_file_of_a_huge_picture_needs_the_flag(ezw, source):
    name = source()
    for output in ("b.npy", "b.tif", "b.png", "b.ezw"):
        result = ezw("convert", name, output)
        assert result.status == 1 and "--max-pixels" in result.err and not Path(output).exists()
    assert ezw("convert", name, "part.png", "--box", "9,9,99,99").status == 0
    assert ezw("convert", name, "b.npy", *result.err.split()[-4:-2]) == (0, "", "")


def test_a_strip_that_is_far_too_short_for_its_picture_is_refused(ezw):
    fields = {256: 9000, 257: 9000, 258: 8, 259: 8, 262: 1, 273: 110, 278: 9000, 279: 12}
    table = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in fields.items())
    Path("a.tif").write_bytes(
        b"II*\0\x08\0\0\0\x08\0" + table + bytes(4) + zlib.compress(bytes(100))
    )
    assert "--max-pixels 81000000" in ezw("convert", "a.tif", "b.ezw").err


def test_a_format_that_holds_the_whole_picture_keeps_the_limit(ezw):
    assert "--max-pixels 583000" in ezw("convert", npy(GREY), "b.png").err


@pytest.mark.parametrize("output", ["b.ezw", "b.npy", "b.tif"])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_failure_halfway_leaves_nothing(ezw, monkeypatch, output, error):
    name, before, read = tiff(rowsperstrip=7, **FAST), {*os.listdir(), "a.tif"}, Data.at
    monkeypatch.setattr(tempfile, "tempdir", os.getcwd())
    with tifffile.TiffFile(name) as file:
        last = file.pages[0].dataoffsets[-1]

    def failing(data, offset, length):
        if offset == last:
            raise error
        return read(data, offset, length)

    monkeypatch.setattr(Data, "at", failing)
    status = ezw("convert", name, output, *["--effort", "1"] * (output == "b.ezw")).status
    assert (status, set(os.listdir())) == (1 if isinstance(error, OSError) else 130, before)


def test_the_other_commands_know_tiles(ezw):
    data = Path(master(GREY)).read_bytes()
    tiers = json.loads(ezw("info", "--json", "a.ezw").out)["frames"][0]["tiers"]
    assert [(t["reduce"], t["width"], t["tiles"]) for t in tiers] == [(0, 1100, 6), (3, 138, 1)]
    assert 0 < len(data) - sum(tier["bytes"] for tier in tiers) < 100
    assert "reduce=3 138 x 67 1" in " ".join(ezw("info", "a.ezw").out.split())
    assert ezw("truncate", "a.ezw", "b.ezw", "--reduce", "2").status == 0
    assert np.array_equal(decode("b.ezw"), decode("a.ezw", reduce=2))
    assert "--box" in ezw("show", "costs", "a.ezw").err
    assert ezw("show", "prefixes", "a.ezw", "b.png", "--max-pixels", "1M").status == 0
    Path("a.ezw").write_bytes(data[:-50] + bytes(8) + data[-42:])
    assert "(1024, 512, 1100, 530)" in ezw("verify", "a.ezw").err
