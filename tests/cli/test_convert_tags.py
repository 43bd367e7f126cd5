"""Each tag and each byte of a TIFF comes back or is named, and no damage passes in silence."""

import io
import random
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from pillow_ezw import decode, encode, inspect
from pillow_ezw._cli import main

from pictures import photo
from tiffs import NESTED, STORAGE, directories, unaccounted

OK = (0, "", "")
GREY, RGB = photo(16, 20, 1), photo(16, 20)
LETTERS = {1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h", 9: "i", 10: "ii"}
LETTERS |= {11: "f", 12: "d"}
# Those that no reader needs in order to find the samples. Some point into their file.
CODES = (263, 264, 269, 271, 280, 285, 297, 305, 315, 318, 319, 320, 340, 33432, 33471, 33550)
CODES += (33723, 34377, 37706, 42112, 50341, 65000, 65001)
USUAL_TYPES = {270: (2,), 282: (5,), 283: (5,), 305: (2,), 320: (3,), 700: (1, 2, 7), 34675: (1, 7)}


def random_tags(rng, codes):
    """As (type, values) by code."""
    found = {}
    for code in rng.sample(codes, rng.randrange(min(len(codes), 7))):
        kind = rng.choice(USUAL_TYPES.get(code, list(LETTERS)))
        count = {282: 1, 283: 1, 320: 768}.get(code) or rng.choice((1, 2, 3, 9, 40))
        values = [rng.randrange(33, 127) for _ in range(count * len(LETTERS[kind]))]
        found[code] = kind, values + [0] * (rng.choice((0, 1, 1, 3)) if kind == 2 else 0)
    return found


class Builder:
    """Writes directories by hand, since a library would put its own tags and types in them."""

    def __init__(self, order):
        self.order = order
        self.data = bytearray((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))
        self.link = 4

    def add(self, data):
        self.data += bytes(len(self.data) % 2) + data
        return len(self.data) - len(data)

    def directory(self, found):
        table = struct.pack(f"{self.order}H", len(found))
        for code, (kind, values) in sorted(found.items()):
            data = struct.pack(f"{self.order}{len(values)}{LETTERS[kind][0]}", *values)
            place = struct.pack(f"{self.order}I", self.add(data)) if len(data) > 4 else data
            count = len(values) // len(LETTERS[kind])
            table += struct.pack(f"{self.order}HHI4s", code, kind, count, place)
        return self.add(table + bytes(4))

    def page(self, plane, found, chained=True):
        data = plane.astype(plane.dtype.newbyteorder(self.order)).tobytes()
        sizes = {256: plane.shape[1], 257: len(plane), 273: self.add(data), 279: len(data)}
        kinds = {258: 8 * plane.itemsize, 259: 1, 262: 1, 277: 1}
        found = found | {code: (4, [value]) for code, value in sizes.items()}
        offset = self.directory(found | {code: (3, [value]) for code, value in kinds.items()})
        if chained:
            struct.pack_into(f"{self.order}I", self.data, self.link, offset)
            self.link = len(self.data) - 4
        return offset


def write_random(seed):
    """Returns the planes, and how many bytes lie where no directory points."""
    rng, codes = random.Random(seed), [*CODES, 270, 282, 283, 700, 34675]
    builder, common, stray = Builder(rng.choice("<>")), random_tags(rng, codes), 0
    planes = np.stack([GREY + k for k in range(rng.choice((1, 1, 2, 3)))])
    planes = planes.astype(rng.choice(("u1", "u2")))
    reduced = {254: (4, [1])}
    for index, plane in enumerate(planes):
        own = common | (random_tags(rng, codes) if not index or rng.random() < 0.4 else {})
        if index == 0 and len(planes) > 1 and rng.random() < 0.5:
            own[270] = (
                2,
                list(b"ImageJ=1.54\nimages=%d\nslices=%d\n\0" % (len(planes), len(planes))),
            )
        for code in (34665, 34853):
            if rng.random() < 0.3 and (inner := random_tags(rng, [2, 9, 33434, 36867, 37500])):
                if code == 34665 and rng.random() < 0.5:
                    inner[40965] = 4, [builder.directory({1: (2, list(b"R98\0"))})]
                own[code] = 4, [builder.directory(inner)]
        if rng.random() < 0.2:
            own[330] = 4, [builder.page(plane[::2, ::2], random_tags(rng, codes) | reduced, False)]
        builder.page(plane, own)
        if rng.random() < 0.15:
            builder.add(b"a maker's note")
            stray += 14
    if rng.random() < 0.2:
        builder.page(planes[0, ::4, ::4], random_tags(rng, codes) | reduced)
    Path("a.tif").write_bytes(builder.data)
    return planes, stray


@pytest.mark.filterwarnings("ignore:Metadata Warning")
@pytest.mark.parametrize("extra", [True, False])
def test_every_tag_and_byte_comes_back_or_is_named(ezw, request, extra):
    if not extra:
        request.getfixturevalue("without_extra")
    returned = 0
    for seed in range(60):
        planes, stray = write_random(seed)
        there = ezw("convert", "a.tif", "b.ezw", "--lossless", "--effort=1", "-f")
        if there.status and not extra:  # Pillow fails on a later page's XMP if that is text
            assert (700,) in [tag[0] for _, found in directories("a.tif")[1:] for tag in found]
            continue
        assert there.status == 0 and ezw("convert", "b.ezw", "c.tif", "-f") == OK, (seed, there)
        assert unaccounted("a.tif", "c.tif", there.err) == [], seed
        assert ("no directory explains" in there.err) == bool(stray), seed
        with tifffile.TiffFile("c.tif") as file:
            np.testing.assert_array_equal([page.asarray() for page in file.pages], planes)
        # Of the picture itself, only the tags that point into their file are lost.
        lost = {*directories("a.tif")[0][1]} - {*directories("c.tif")[0][1]}
        assert {path[0] for path, *_ in lost} <= {33471, 37706}, seed
        returned += len(directories("c.tif")[0][1])
    assert returned > 500 and not (STORAGE | NESTED) & set(CODES)


def test_a_maker_is_named_with_its_header(ezw):
    builder = Builder("<")
    builder.add(struct.pack("<I", 54773648) + b"a summary")
    builder.page(GREY, {})
    Path("a.tif").write_bytes(builder.data)
    assert (
        "Micro-Manager's header and index, among 14 bytes" in ezw("convert", "a.tif", "b.ezw").err
    )


@pytest.mark.parametrize("extra", [True, False])
@pytest.mark.parametrize("output", ["b.ezw", "b.tif", "b.png", "b.npy"])
def test_overviews_are_left_out(ezw, request, extra, output):
    with tifffile.TiffWriter("a.tif") as writer:
        for step in (1, 2, 4):
            writer.write(RGB[::step, ::step], subfiletype=int(step > 1), metadata=None)
    if not extra:
        request.getfixturevalue("without_extra")
    result = ezw("convert", "a.tif", output, "--lossless")
    assert result.status == 0 and "not kept: the reduced copies\n" in result.err
    if output == "b.npy":
        np.testing.assert_array_equal(np.load(output), RGB)
    else:
        assert getattr(Image.open(output), "n_frames", 1) == 1
        np.testing.assert_array_equal(Image.open(output), RGB)


def test_a_slides_overviews_need_not_be_marked(ezw):
    slide = photo(64, 64)
    options = {"description": "Aperio Image Library v12\n64x64 |MPP = 0.5", "metadata": None}
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(slide, tile=(16, 16), **options)
        writer.write(slide[::4, ::4], **options)  # the thumbnail
        writer.write(slide[::2, ::2], tile=(16, 16), **options)
    assert "the reduced copies" in ezw("convert", "a.tif", "b.ezw", "--lossless").err
    assert [frame.width for frame in inspect("b.ezw").frames] == [64, 16]


def test_samples_that_outgrow_their_depth_come_back_wider(ezw):
    tifffile.imwrite("a.tif", GREY.astype("u2"), bitspersample=10)
    assert ezw("convert", "a.tif", "b.ezw") == OK
    exif = inspect("b.ezw").metadata["exif"]
    Path("c.ezw").write_bytes(encode(brighter := decode("b.ezw") << 6, exif=exif))
    assert "BitsPerSample" in ezw("convert", "c.ezw", "d.tif").err
    np.testing.assert_array_equal(tifffile.imread("d.tif"), brighter)


def test_a_record_of_version_1_1_still_makes_its_tiff(ezw):
    series = {
        "pages": 2,
        "page": [1, 1, 16, 20, 1],
        "dtype": "uint8",
        "photometric": 1,
        "extra": [],
    }
    series |= {"order": [], "one_directory": False, "inverted": False}
    series["tags"] = [[270, 2, "ImageJ=1.11a\nimages=2\nframes=2\n"], [282, 5, [4, 1]]]
    record = {"byteorder": ">", "bigtiff": False, "series": [series]}
    Path("a.ezw").write_bytes(encode(np.stack([GREY] * 2), axes="TYX", attrs={"tiff": record}))
    assert ezw("convert", "a.ezw", "b.tif") == OK
    with tifffile.TiffFile("b.tif") as file:
        assert (file.series[0].axes, file.pages[1].aspage().tags[282].value) == ("TYX", (4, 1))
        np.testing.assert_array_equal(file.asarray(), [GREY] * 2)


def test_a_predictor_without_compression_is_ignored_as_by_libtiff(ezw):
    builder = Builder("<")
    builder.page(GREY, {317: (3, [2])})
    Path("a.tif").write_bytes(builder.data)
    assert "ignored, as by libtiff" in ezw("convert", "a.tif", "b.ezw").err
    np.testing.assert_array_equal(decode("b.ezw"), GREY)


def test_a_jpeg_tile_that_ends_early_is_refused(ezw):
    tile = imagecodecs.jpeg8_encode(photo(32, 32, 1))
    tiles = iter([tile, tile[:-60]])
    options = {"shape": (32, 64), "dtype": "u1", "tile": (32, 32), "compression": "jpeg"}
    tifffile.imwrite("a.tif", tiles, **options)
    result = ezw("convert", "a.tif", "b.ezw")
    assert result.status == 1 and "ends early" in result.err and not Path("b.ezw").exists()


@pytest.mark.parametrize(("mode", "compression"), [("1", "group4"), ("L", "tiff_lzw")])
def test_what_libtiff_prints_is_a_refusal_and_no_stray_line(
    tmp_path, capfd, without_extra, mode, compression
):
    Image.fromarray(photo(64, 64, 1)).convert(mode).save(
        file := io.BytesIO(), "TIFF", compression=compression
    )
    data = bytearray(file.getvalue())
    data[100:140] = b"\xff\x02\0\x80" * 10
    (tmp_path / "a.tif").write_bytes(data)
    assert main(["convert", str(tmp_path / "a.tif"), str(tmp_path / "b.ezw")]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith("ezw: ") and "TIFF" in line
