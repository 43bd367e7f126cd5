"""With the science extra, a TIFF or a deep PNG goes to .ezw and comes back as it was."""

import copy
import os
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import Base

from pillow_ezw import decode, encode, inspect

from pictures import photo
from pngs import chunks_of, png
from tiffs import describe, specimen

OK = (0, "", "")
GREY, RGB = photo(16, 20, 1), photo(16, 20)
DEEP = np.moveaxis(photo(16, 20, 12, "u2", (1, 4000)), 2, 0)
STACK, CUBE = DEEP.reshape(2, 3, 2, 16, 20), np.tile(RGB, 30)
LUT = (np.arange(768, dtype="u2") * 85).reshape(3, 256)
PLAIN = {"photometric": "minisblack"}
BANDS = {**PLAIN, "planarconfig": "contig"}
APART = {"photometric": "rgb", "planarconfig": "separate"}
GEO = [
    (33550, "d", 3, (30.1, float("nan"), 0.0), True),
    (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1), True),
    (34737, "s", 0, b"R\xe9union|", True),
    (42113, "s", 0, "-9999.0", True),
]


def there_and_back(ezw, *flags, warning=None):
    there = ezw(
        "convert", "a.tif", "b.ezw", "--lossless", "--effort=1", "-f", *flags
    ).but_for_size()
    assert there.status == 0 and (warning in there.err if warning else there == OK), there
    assert ezw("convert", "b.ezw", "c.tif", "-f") == OK
    return describe("c.tif")


def tags_of(name, codes):
    with tifffile.TiffFile(name) as file:
        return [repr(file.pages[0].tags[code].value) for code in codes]


def test_every_layout_is_kept(ezw):
    for each in map(specimen, (*range(60), 3446)):  # the last is a lone page with white at zero
        each.write("a.tif")
        warning = "zero is white" if each.page["photometric"] == "miniswhite" else None
        if each.page.get("predictor") and each.page["compression"] == "packbits":
            warning = "it is applied, as tifffile meant it"
        assert there_and_back(ezw, warning=warning) == describe("a.tif"), each


@pytest.mark.parametrize(
    ("samples", "options", "axes", "held"),
    [
        (STACK, {"imagej": True, "truncate": True, "byteorder": ">"}, "TZCYX", STACK),
        (
            STACK,
            {"ome": True, "metadata": {"axes": "CTZYX"}, "compression": "zstd"},
            "CTZYX",
            STACK,
        ),
        (DEEP, {"metadata": {"axes": "ZXY"}, **PLAIN}, "ZYX", DEEP),
        (DEEP[:1].view("i2"), {"metadata": None, "bigtiff": True}, None, DEEP[0].view("i2")),
        (DEEP[:5], {"planarconfig": "separate", **PLAIN}, "SYX", DEEP[:5]),
        (DEEP[:3], APART, None, np.moveaxis(DEEP[:3], 0, 2)),
        (CUBE, BANDS, "SYX", np.moveaxis(CUBE, 2, 0)),
        (GREY.astype("c8") * 1j, {}, None, np.dstack([GREY * 0, GREY]).astype("f4")),
        (RGB.astype("c16"), BANDS, None, RGB.astype("c16", "C").view("f8")),
        (DEEP[0], {"bitspersample": 12}, None, DEEP[0]),
        (GREY[..., None], {}, None, GREY[..., None]),
        (DEEP[0], {"photometric": "cfa"}, None, DEEP[0]),
        (GREY, {"colormap": LUT}, None, GREY),
        (RGB, {"photometric": "cielab", "bigtiff": True, "byteorder": ">"}, None, RGB),
    ],
)
def test_how_an_array_is_held(ezw, samples, options, axes, held):
    tifffile.imwrite("a.tif", samples, **options)
    assert there_and_back(ezw) == describe("a.tif")
    assert inspect("b.ezw").axes == axes
    np.testing.assert_array_equal(decode("b.ezw"), held, strict=True)
    assert ezw("convert", "a.tif", "d.npy").status == 0
    np.testing.assert_array_equal(np.load("d.npy"), tifffile.imread("a.tif"), strict=True)


@pytest.mark.parametrize(
    ("samples", "options", "mode"),
    [
        (RGB, {"description": "a note", "resolution": (300, 300)}, "RGB"),
        (np.moveaxis(RGB, 2, 0), {"resolution": (300, 300), **APART}, "RGB"),
        (DEEP[0].view("i2"), {"description": "a note", "extratags": GEO[:3]}, "I"),
        (photo(16, 20, 4), {"extrasamples": [0], "photometric": "rgb"}, "RGBX"),
    ],
)
def test_a_single_picture_needs_no_feature(ezw, samples, options, mode):
    tifffile.imwrite("a.tif", samples, **options)
    assert there_and_back(ezw) == describe("a.tif")
    assert (inspect("b.ezw").features, Image.open("b.ezw").mode) == ((), mode)


def test_imagejs_calibration_and_colours(ezw):
    facts = {"axes": "ZYX", "unit": "um", "spacing": 0.7, "Info": "µ", "Ranges": (0.0, 99.0)}
    options = {"imagej": True, "byteorder": ">", "resolution": (3.5, 3.5), "colormap": LUT}
    tifffile.imwrite("a.tif", (DEEP >> 4).astype("u1"), metadata=facts, **options)
    assert there_and_back(ezw) == describe("a.tif")
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("c.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        np.testing.assert_array_equal(after.pages[5].colormap, LUT)
    assert Image.open("b.ezw").getpalette() == (LUT.T >> 8).ravel().tolist()


@pytest.mark.parametrize(
    ("dtype", "shape"), [("f4", (16, 20)), ("i2", (16, 20)), ("f8", (2, 8, 20))]
)
def test_a_geotiff_keeps_its_place_and_its_holes(ezw, dtype, shape):
    heights = np.where(GREY < 100, -9999, DEEP[0].astype("i2")).astype(dtype).reshape(shape)
    tifffile.imwrite("a.tif", heights, extratags=GEO, **PLAIN)
    assert (
        ezw("convert", "a.tif", "b.ezw", "--max-error=9") == ezw("convert", "b.ezw", "c.tif") == OK
    )
    codes = [tag[0] for tag in GEO]
    assert (inspect("b.ezw").nodata, tags_of("c.tif", codes)) == (-9999, tags_of("a.tif", codes))
    np.testing.assert_array_equal(tifffile.imread("c.tif") == -9999, heights == -9999)
    there_and_back(ezw, "--nodata=7")
    assert float(tags_of("c.tif", [42113])[0].strip("'")) == 7


@pytest.mark.parametrize(("dtype", "kind"), [("u1", 0), ("u2", 0), ("u2", 2)])
def test_only_alpha_is_treated_as_alpha(ezw, dtype, kind):
    tifffile.imwrite("a.tif", photo(32, 40, 4, dtype), photometric="rgb", extrasamples=[kind])
    assert there_and_back(ezw) == describe("a.tif")
    for source in ("a.tif", "b.ezw"):
        assert ezw("convert", source, "d.ezw", "--quality=30", "-f") == OK
        assert ("alpha" in [part.role for part in inspect("d.ezw").parts]) == (kind == 2)


@pytest.mark.parametrize("file", [{}, {"ome": True}])
@pytest.mark.parametrize("arrays", [(DEEP[:2], DEEP[2:4]), (DEEP[:2], GREY[:9] / 3, RGB, DEEP[5:])])
def test_several_series(ezw, arrays, file):
    with tifffile.TiffWriter("a.tif", **file) as writer:
        for array in arrays:
            writer.write(array)
    assert there_and_back(ezw) == describe("a.tif")
    assert inspect("b.ezw").shape == ((2, 2, 16, 20) if len(arrays) == 2 else None)


def test_pages_with_tags_of_their_own(ezw):
    with tifffile.TiffWriter("a.tif") as writer:
        for index, plane in enumerate(DEEP[:3] / 7):
            writer.write(plane, description=f"at {index} s", metadata=None)
    assert there_and_back(ezw) == describe("a.tif")
    with tifffile.TiffFile("c.tif") as file:
        assert file.pages[2].description == "at 2 s"


def ome(planes):
    size = 'SizeX="20" SizeY="16" SizeZ="3" SizeC="1" SizeT="1"'
    pixels = f'<Pixels DimensionOrder="XYZCT" Type="uint16" {size}>{planes}</Pixels>'
    return f'<?xml version="1.0"?><OME UUID="a"><Image>{pixels}</Image></OME>'


def test_ome_planes_in_another_order(ezw):
    planes = "".join(
        f'<TiffData IFD="{k}" FirstZ="{(k + 1) % 3}" PlaneCount="1"/>' for k in range(3)
    )
    tifffile.imwrite("a.tif", DEEP[:3], description=ome(planes), metadata=None, **PLAIN)
    assert there_and_back(ezw) == describe("a.tif")
    np.testing.assert_array_equal(decode("b.ezw"), DEEP[[2, 0, 1]])


def test_a_file_that_a_description_names_is_not_read(ezw):
    other = '<TiffData FirstZ="2" IFD="0"><UUID FileName="secret.tif">b</UUID></TiffData>'
    tifffile.imwrite("secret.tif", DEEP[9], description=ome(""), metadata=None)
    text = ome(f'<TiffData PlaneCount="2"/>{other}')
    tifffile.imwrite("a.tif", DEEP[:2].view("i2"), description=text, metadata=None)
    assert ezw("convert", "a.tif", "b.ezw") == OK
    np.testing.assert_array_equal(decode("b.ezw"), DEEP[:2])


def test_a_pyramid_loses_only_its_reduced_copies(ezw):
    with tifffile.TiffWriter("a.tif", ome=True) as writer:
        writer.write(DEEP, subifds=1, tile=(16, 16))
        writer.write(DEEP[:, ::2, ::2], subfiletype=1)
    assert there_and_back(ezw, warning="not kept: the reduced copies") == describe("a.tif")


def test_a_fax_is_held_as_it_looks(ezw):
    page = Image.fromarray(GREY > 128)
    page.save("a.tif", compression="group4", tiffinfo={Base.PhotometricInterpretation: 0})
    assert there_and_back(ezw) == describe("a.tif")
    np.testing.assert_array_equal(Image.open("b.ezw"), Image.open("a.tif"))


@pytest.mark.parametrize("options", [{"truncate": True}, {}, {"compression": "zlib"}])
def test_a_stack_that_ends_early_is_not_taken_for_whole(ezw, options):
    tifffile.imwrite("a.tif", DEEP, imagej=True, **options)
    os.truncate("a.tif", os.path.getsize("a.tif") * 2 // 3)
    assert ezw("convert", "a.tif", "b.ezw", "--lossless").status == 1


def test_tiles_that_are_not_listed_are_not_made_up(ezw):
    tifffile.imwrite("a.tif", GREY / 3, tile=(16, 16), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["ImageLength"].overwrite(64)
    result = ezw("convert", "a.tif", "b.ezw")
    assert result.status == 1 and "too few strips or tiles" in result.err


def test_the_limit_on_pixels_holds(ezw, monkeypatch):
    tifffile.imwrite("a.tif", DEEP / 3, compression="zlib")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert "decompression bomb" in ezw("convert", "a.tif", "b.ezw").err


def test_the_users_attrs_stand_beside_the_tags(ezw):
    tifffile.imwrite("a.tif", STACK, imagej=True)
    assert ezw("convert", "a.tif", "b.ezw", '--attrs={"old": 1}') == OK
    assert ezw("convert", "b.ezw", "b.ezw", "-f", '--attrs={"mine": 2}') == OK
    assert inspect("b.ezw").attrs.keys() == {"tiff", "mine"}
    assert "does not keep the attrs" in ezw("convert", "b.ezw", "c.tif").err
    assert describe("c.tif") == describe("a.tif")
    assert "JSON object" in ezw("convert", "a.tif", "d.ezw", "--attrs=[1]").err


@pytest.mark.parametrize(
    ("array", "axes"),
    [(STACK, "TZCYX"), (RGB[None] / 3, "TYXS"), (RGB > 99, "YXS"), (GREY[..., None], None)],
)
def test_an_array_that_was_never_a_tiff(ezw, array, axes):
    Path("a.ezw").write_bytes(encode(array, axes=axes, nodata=0, dpi=(50, 60)))
    assert ezw("convert", "a.ezw", "b.tif") == OK
    np.testing.assert_array_equal(tifffile.imread("b.tif"), array, strict=True)
    (series,) = describe("b.tif")
    assert (series["axes"], series["resolution"]) == (axes or "YXS", (50, 60))
    assert tags_of("b.tif", [42113])[0] in ("'0'", "'0.0'")


FORGED_TAGS = (
    *([code, 4, [8]] for code in (Base.StripOffsets, Base.SubIFDs, Base.ExifOffset, 1 << 16)),
    *([65000, 13, [8]], [65000, 3, [-1]], [65000, 5, [1]], [65000, 11, [1e300]], [65000, 3, "x"]),
    *([65000, 4, {"base64": "AA=="}], [65000, 2, "\ud800"], [65000, [], []], None),
)


def test_a_forged_record_is_ignored_aloud(ezw):
    tifffile.imwrite("a.tif", DEEP[:2], imagej=True)
    ezw("convert", "a.tif", "b.ezw")
    changes = [{"tags": [tag]} for tag in FORGED_TAGS]
    changes += [{"pages": n} for n in (0, 1, 1 << 31, "2")] + [{"order": [0, 0]}, {"dtype": "O"}]
    changes += [{"page": [1, 1, 20, 16, 1]}, {"page": []}, {"extra": [9]}, {"compression": 5}]
    record = inspect("b.ezw").attrs["tiff"]
    for change in changes:
        forged = copy.deepcopy(record)
        forged["series"][0] |= change
        Path("c.ezw").write_bytes(encode(DEEP[:2], axes="CYX", attrs={"tiff": forged}, effort=1))
        result = ezw("convert", "c.ezw", "d.tif", "-f")
        assert result.status == 0 and 'attrs["tiff"] is ignored' in result.err, change
        np.testing.assert_array_equal(tifffile.imread("d.tif"), DEEP[:2])


@pytest.mark.parametrize("bands", [2, 3, 4])
def test_a_deep_png_is_whole_both_ways(ezw, bands):
    samples = photo(16, 20, bands, "u2")
    chunks = {b"gAMA": (45455).to_bytes(4), b"pHYs": (3780).to_bytes(4) * 2 + b"\1"}
    chunks |= {b"tRNS": samples[0, 0].astype(">u2").tobytes()} if bands == 3 else {}
    Path("a.png").write_bytes(png(samples.astype(">u2"), chunks))
    assert ezw("convert", "a.png", "b.ezw", "--lossless") == ezw("convert", "b.ezw", "c.png") == OK
    np.testing.assert_array_equal(decode("b.ezw"), samples, strict=True)
    back = imagecodecs.png_decode(Path("c.png").read_bytes())
    np.testing.assert_array_equal(back[..., :bands], samples)
    assert chunks_of("c.png") == chunks_of("a.png")


def test_without_the_extra_a_deep_png_names_it(ezw, without_extra):
    Path("a.png").write_bytes(png(photo(16, 20, 3, "u2").astype(">u2")))
    for flags, status in (["--lossless"], 1), ([], 0):
        result = ezw("convert", "a.png", "b.ezw", *flags)
        assert result.status == status and "science extra" in result.err
