"""Without the science extra, a TIFF comes back with tifffile's values, or is refused by name."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from PIL.ExifTags import Base

from pillow_ezw import decode, inspect

from pictures import photo
from tiffs import specimen
from verdicts import assert_less, assert_refused

pytestmark = pytest.mark.usefixtures("without_extra")

GREY, STACK = photo(16, 20, 1), np.moveaxis(photo(32, 40, 5, "u2", (0, 4000)), 2, 0)
NAMED = re.compile(r"Pillow .*(samples|bands|planes|bits|SubIFDs|predictor|premultiplied)")


def planes_of(name):
    return np.stack([decode(name, frame=k) for k in range(len(inspect(name).frames))])


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")  # Pillow's view of a big-endian BigTIFF
def test_no_layout_is_changed_in_silence(ezw):
    outcomes = Counter()
    for each in map(specimen, range(300)):
        each.write("a.tif")
        result = ezw("convert", "a.tif", "a.ezw", "--lossless", "--effort=1", "-f")
        outcomes[result.status] += 1
        if result.status:
            assert NAMED.search(result.err) and "science extra" in result.err, each
        else:
            back = planes_of("a.ezw").reshape(each.planes.shape)
            np.testing.assert_array_equal(back, each.planes, str(each))
    assert outcomes[0] >= 60 and outcomes[0] + outcomes[1] == 300


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (photo(16, 20), {}),
        (np.moveaxis(photo(16, 20), 2, 0), {"photometric": "rgb", "planarconfig": "separate"}),
        (STACK, {"imagej": True}),
        (STACK, {"ome": True}),
        (photo(16, 20), {"photometric": "cielab"}),
        (GREY, {"extratags": [(Base.XMLPacket, "s", 0, "<x:xmpmeta/>")]}),
        (STACK, {"byteorder": ">"}),
        (GREY, {"colormap": np.tile(np.arange(256, dtype="u2") * 257, (3, 1))}),
    ],
)
def test_an_ordinary_tiff_gets_no_message(ezw, samples, options, compression):
    tifffile.imwrite("a.tif", samples, compression=compression, **options)
    assert ezw("convert", "a.tif", "a.ezw", "--lossless") == (0, "", "")
    expected = np.moveaxis(samples, 0, 2) if "planarconfig" in options else samples
    np.testing.assert_array_equal(planes_of("a.ezw").squeeze(), expected)


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (GREY.view("i1"), {}, "signed 8-bit samples as unsigned"),
        (GREY.astype("u4") << 24, {}, "unsigned 32-bit samples as signed"),
        (GREY.astype("f4"), {"byteorder": ">", "compression": "zlib"}, "swaps the bytes"),
        (GREY >> 4, {"bitspersample": 4}, "stretches samples of 0 to 15"),
        (STACK[:3], {"photometric": "rgb", "planarconfig": "separate"}, "band by band"),
        (
            np.moveaxis(photo(16, 20), 2, 0),
            {"photometric": "cielab", "planarconfig": "separate", "compression": "zlib"},
            "band by band",
        ),
        (GREY, {"compression": "packbits", "predictor": True}, "ignores a predictor"),
        (GREY, {"colormap": np.tile(np.arange(256, dtype="u2"), (3, 1))}, "as black"),
        (photo(16, 20).astype("f4"), {"photometric": "rgb"}, "3 bands of little-endian floating"),
        (
            iter([GREY[:, :16], None]),
            {"shape": (16, 32), "dtype": "u1", "tile": (16, 16)},
            "sparse",
        ),
    ],
)
def test_wrong_values_fail_without_any_flag(ezw, samples, options, cause):
    tifffile.imwrite("a.tif", samples, **options)
    assert_refused(ezw, "a.tif", cause)


@pytest.mark.parametrize(
    ("samples", "options", "cause", "read"),
    [
        (photo(16, 20, 4), {"extrasamples": [0]}, "3 of the 4 bands", photo(16, 20, 4)[..., :3]),
        (STACK, {"imagej": True, "truncate": True}, "1 of the 5 planes", STACK[0]),
        (STACK, {"truncate": True}, "1 of the 5 planes", STACK[0]),
        (GREY, {"extratags": [(33629, "2I", 3, (1,) * 6)]}, "1 of the 3 planes", GREY),
        (GREY.astype("u4"), {}, "keeps these values but not their type", GREY),
        (GREY, {"photometric": "miniswhite"}, "inverts", 255 - GREY),
        (GREY, {"colormap": np.full((3, 256), 1000, "u2")}, "8 of the 16 bits", GREY),
    ],
)
def test_less_data_is_a_warning_unless_lossless(ezw, samples, options, cause, read):
    tifffile.imwrite("a.tif", samples, **options)
    assert_less(ezw, "a.tif", cause)
    np.testing.assert_array_equal(decode("less.ezw"), read)


def test_premultiplied_colours_that_are_opaque_lose_only_the_mark(ezw):
    tifffile.imwrite("a.tif", samples := np.dstack([photo(16, 20), GREY | 255]), extrasamples=[1])
    warning = "ezw: a.tif: warning: not kept: the TIFF tag 338 (ExtraSamples)\n"
    assert ezw("convert", "a.tif", "a.ezw", "--lossless") == (0, "", warning)
    np.testing.assert_array_equal(decode("a.ezw"), samples)


def test_a_description_of_planes_that_are_gone_is_no_loss(ezw):
    tifffile.imwrite("a.tif", STACK[0], description="ImageJ=1.54f\nimages=5\n", metadata=None)
    assert ezw("convert", "a.tif", "a.ezw", "--lossless") == (0, "", "")


@pytest.mark.parametrize("bigtiff", [False, True])
def test_a_pyramid_loses_only_its_reduced_copies(ezw, bigtiff):
    with tifffile.TiffWriter("a.tif", bigtiff=bigtiff) as writer:
        writer.write(GREY, subifds=1)
        writer.write(GREY[::2, ::2], subfiletype=1, metadata=None)
    warning = "ezw: a.tif: warning: not kept: the reduced copies\n"
    assert ezw("convert", "a.tif", "a.ezw", "--lossless") == (0, "", warning)


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_the_orientation_stays_a_tag(ezw, orientation, compression):
    tag = (Base.Orientation, "H", 1, orientation)
    tifffile.imwrite("a.tif", photo(16, 20), extratags=[tag], compression=compression)
    assert ezw("convert", "a.tif", "b.ezw", "--lossless") == (0, "", "")
    np.testing.assert_array_equal(decode("b.ezw"), photo(16, 20))
    np.testing.assert_array_equal(ImageOps.exif_transpose(Image.open("b.ezw")), Image.open("a.tif"))
    assert ezw("convert", "b.ezw", "c.tif") == (0, "", "")
    np.testing.assert_array_equal(Image.open("c.tif"), Image.open("a.tif"))


@pytest.mark.filterwarnings("ignore:Truncated File Read")
def test_pages_behind_a_damaged_tag_are_missed_aloud(ezw):
    tifffile.imwrite("a.tif", STACK, metadata=None, extratags=[(65000, "s", 0, "a note", True)])
    with tifffile.TiffFile("a.tif") as file:
        field = file.pages[0].tags[65000].offset + 8
    data = bytearray(Path("a.tif").read_bytes())
    data[field : field + 4] = b"\xff\xff\xff\x0f"
    Path("a.tif").write_bytes(data)
    assert_less(ezw, "a.tif", "the pages after a damaged tag")
