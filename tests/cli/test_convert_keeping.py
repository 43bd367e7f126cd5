"""`ezw convert` keeps metadata, and warns of whatever it cannot keep."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageSequence, PngImagePlugin
from PIL.ExifTags import IFD, Base

from pictures import image_of, photo
from pngs import chunks_of, png

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = "<x:xmpmeta>é</x:xmpmeta>".encode()
TAKEN = "2020:01:02 03:04:05"


def camera_exif():
    exif = Image.Exif()
    exif[Base.Make] = "Maker"
    exif[IFD.Exif] = {Base.DateTimeOriginal: TAKEN}
    return exif.tobytes()


@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp"])
def test_metadata_survives_the_way_out_and_back(ezw, extension):
    extras = {"jpg": ("dpi", "comment"), "png": ("dpi", "comment"), "tif": ("dpi",), "webp": ()}
    given = {"dpi": (300, 300), "comment": b"hello"}
    given = {name: given[name] for name in extras[extension]}
    image_of("RGB").save("a.ezw", icc_profile=ICC, exif=camera_exif(), xmp=XMP, **given)
    assert ezw("convert", "a.ezw", f"b.{extension}") == (0, "", "")
    assert ezw("convert", f"b.{extension}", "c.ezw").but_for_size() == (0, "", "")
    back = Image.open("c.ezw")
    assert (back.info["icc_profile"], back.info["xmp"]) == (ICC, XMP)
    assert back.getexif()[Base.Make] == "Maker"
    assert back.getexif().get_ifd(IFD.Exif)[Base.DateTimeOriginal] == TAKEN
    assert Base.StripOffsets not in back.getexif()
    assert back.info.get("dpi") == pytest.approx(given.get("dpi"), abs=0.01)
    assert back.info.get("comment") == {"jpg": b"hello", "png": "hello"}.get(extension)


def test_a_bare_tiff_gains_no_metadata(ezw):
    image_of("F").save("a.tif")
    assert ezw("convert", "a.tif", "a.ezw") == (0, "", "")
    assert Image.open("a.ezw").info == {}


def test_pages_of_differing_sizes_and_modes(ezw):
    pages = [image_of("RGB"), image_of("I;16", (20, 9)), image_of("1", (7, 30))]
    pages[0].save("a.tif", save_all=True, append_images=pages[1:])
    assert ezw("convert", "a.tif", "b.ezw") == ezw("convert", "b.ezw", "c.tif") == (0, "", "")
    back = [(page.mode, page.tobytes()) for page in ImageSequence.Iterator(Image.open("c.tif"))]
    assert back == [(page.mode, page.tobytes()) for page in pages]
    assert "holds 1 of the 3 frames" in ezw("convert", "b.ezw", "c.bmp").err


@pytest.mark.parametrize("extension", ["png", "tif", "jp2", "pgm"])
def test_deep_grey_is_read_in_full_and_in_silence(ezw, extension):
    image_of("I;16").save(f"a.{extension}")
    assert ezw("convert", f"a.{extension}", "a.ezw") == (0, "", "")
    np.testing.assert_array_equal(Image.open("a.ezw"), image_of("I;16"))


@pytest.mark.parametrize(
    ("mode", "options", "output", "warning"),
    [
        ("RGB", {}, "b.gif", "holds mode RGB as P"),
        ("RGBA", {}, "b.ppm", "holds mode RGBA as RGB"),
        ("RGBA", {}, "b.gif", "holds mode RGBA as P"),
        ("LAB", {}, "b.webp", "holds mode LAB as RGB"),
        ("I", {}, "b.pgm", "the PPM file changes samples"),
        ("RGB", {"dpi": (2.4, 2.4)}, "b.jpg", "does not keep the dpi"),
        ("RGB", {}, "b.pdf", "Pillow cannot read this PDF back, so what it keeps is unchecked"),
        ("RGB", {"xmp": XMP, "icc_profile": ICC}, "b.bmp", "does not keep the icc_profile, xmp"),
    ],
)
def test_what_the_writer_drops_is_reported(ezw, mode, options, output, warning):
    image_of(mode).save("a.ezw", **options)
    result = ezw("convert", "a.ezw", output)
    assert result.status == 0
    assert warning in result.err


def test_png_text_that_has_no_place_is_reported(ezw):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "a title")
    image_of("L").save("a.png", pnginfo=text)
    assert "not kept: the PNG text Title" in ezw("convert", "a.png", "a.ezw").err


SRGB, GAMMA = {b"sRGB": b"\1"}, {b"gAMA": struct.pack(">I", 45455)}
LINEAR = {b"gAMA": struct.pack(">I", 100_000)}
P3 = {b"cHRM": struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)}


def not_kept(result):
    assert result.status == 0
    return result.but_for_size().err.partition("warning: not kept: ")[2].strip()


@pytest.mark.parametrize("bands", [1, 2, 3, 4])
@pytest.mark.parametrize("chunks", [SRGB, SRGB | GAMMA, LINEAR, P3, GAMMA | P3])
def test_colour_chunks_come_back_as_they_were(ezw, chunks, bands):
    Path("a.png").write_bytes(png(photo(8, 9, bands), chunks | {b"eXIf": camera_exif()[6:]}))
    assert ezw("convert", "a.png", "b.ezw", "--lossless") == (0, "", "")
    assert ezw("convert", "b.ezw", "c.png") == (0, "", "")
    assert chunks_of("c.png") == chunks_of("a.png")
    assert (
        "does not keep the " + next(iter(chunks)).decode()
        in ezw("convert", "b.ezw", "d.ppm" if bands != 2 else "d.tga").err
    )


@pytest.mark.parametrize(
    ("chunks", "stored", "shown"),
    [
        (SRGB | LINEAR, (200, 100, 30), (200, 100, 30)),
        (LINEAR, (128, 55, 0), (188, 128, 0)),
        (P3, (234, 51, 35), (255, 0, 0)),
        (LINEAR, (128,), (188, 188, 188)),
    ],
)
def test_other_programs_see_the_colours_that_the_chunks_meant(ezw, chunks, stored, shown):
    Path("a.png").write_bytes(png(np.uint8([[stored]]), chunks))
    assert ezw("convert", "a.png", "a.ezw") == (0, "", "")
    image = Image.open("a.ezw")
    profile, screen = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
    seen = ImageCms.profileToProfile(image, profile, screen, outputMode="RGB")
    assert seen.getpixel((0, 0)) == pytest.approx(shown, abs=2)


def test_a_profile_of_the_source_is_never_replaced(ezw):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", GAMMA[b"gAMA"])
    image_of("RGB").save("a.png", icc_profile=ICC, pnginfo=chunks)
    assert not_kept(ezw("convert", "a.png", "a.ezw")) == "the PNG chunk gAMA (colour space)"
    assert Image.open("a.ezw").info["icc_profile"] == ICC


@pytest.mark.parametrize(
    ("name", "contents", "named"),
    [
        (b"cICP", bytes([9, 16, 0, 1]), "the PNG chunk cICP (colour space)"),
        (b"gAMA", bytes(4), "the PNG chunk gAMA (colour space)"),
        (b"cHRM", bytes(32), "the PNG chunk cHRM (colour space)"),
        (b"cLLI", bytes(8), "the PNG chunk cLLI (light levels)"),
        (b"sCAL", b"\x011e-6\x001e-6", "the PNG chunk sCAL (physical scale)"),
        (b"pHYs", struct.pack(">IIB", 1, 4, 0), "the PNG chunk pHYs (aspect ratio of the pixels)"),
        (b"pHYs", struct.pack(">IIB", 4, 4, 0), ""),
        (b"sBIT", b"\5\6\5", "the PNG chunk sBIT (significant bits)"),
        (b"sBIT", b"\10\10\10", ""),
        (b"prVt", b"mine", "the PNG chunk prVt"),
        (b"tEXt", b"dpi\0many", "the PNG text dpi"),
        (b"tEXt", b"date:modify\0today", ""),
        (b"bKGD", bytes(6), ""),
    ],
)
def test_a_png_chunk_that_matters_is_named(ezw, name, contents, named):
    Path("a.png").write_bytes(png(photo(8, 9), {name: contents}))
    assert not_kept(ezw("convert", "a.png", "a.ezw", "--lossless")) == named
    assert Image.open("a.ezw").info == {}


def segment(number, contents):
    return struct.pack(">BBH", 0xFF, 0xE0 + number, len(contents) + 2) + contents


@pytest.mark.parametrize(
    ("inserted", "appended", "named"),
    [
        (b"", bytes(9), ""),
        (b"", b"a video\xff\xd9", "9 bytes after the picture"),
        (segment(13, b"Photoshop 3.0\08BIM\4\4\0\0\0\0\0\2ab"), b"", "the IPTC block"),
        (segment(1, b"http://ns.adobe.com/xmp/extension/\0x"), b"", "the extended XMP"),
        (segment(1, b"FLIR\0\xff\xd9"), b"", "the JPEG segment APP1 FLIR"),
        (
            segment(0, b"JFIF\0\1\1\0\0\2\0\1\0\0"),
            b"",
            "the aspect ratio of the pixels (JFIF density 2 by 1)",
        ),
    ],
)
def test_what_else_a_jpeg_holds_is_named(ezw, inserted, appended, named):
    image_of("RGB").save("a.jpg", extra=inserted)
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + appended)
    assert not_kept(ezw("convert", "a.jpg", "a.ezw", "--lossless")) == named


@pytest.mark.parametrize(("resolution", "dpi"), [((), None), ((100, 50, 3), (254, 127))])
def test_a_jpeg_has_the_resolution_of_its_exif_or_none(ezw, resolution, dpi):
    exif = Image.Exif()
    exif[Base.Make] = "Maker"
    exif.update(
        zip((Base.XResolution, Base.YResolution, Base.ResolutionUnit), resolution, strict=False)
    )
    image_of("RGB").save("a.jpg", exif=exif)
    assert ezw("convert", "a.jpg", "a.ezw").but_for_size() == (0, "", "")
    assert Image.open("a.ezw").info.get("dpi") == dpi


def tags_of(name, codes):
    with tifffile.TiffFile(name) as file:
        return [np.asarray(file.pages[0].tags[code].value).tolist() for code in codes]


@pytest.mark.parametrize("file", [{}, {"bigtiff": True}, {"byteorder": ">"}])
@pytest.mark.parametrize("unit", ["none", "inch", "centimeter"])
def test_the_scale_place_and_colour_of_a_tiff_come_back(ezw, unit, file):
    extra = [
        (Base.DocumentName, "s", 0, "0.25 µm".encode()),
        (Base.TransferFunction, "H", 256, tuple(range(0, 65536, 256))),
        (Base.WhitePoint, "2I", 2, (5, 16, 21, 64)),
        (33550, "d", 3, (30.1, 30.1, 0.0)),  # GeoTIFF's pixel scale
        (34735, "H", 4, (1, 1, 0, 0)),  # and its keys
        (42113, "s", 0, "-9999"),  # GDAL's missing value
    ]
    scale = {"resolution": (4000, 2500), "resolutionunit": unit}
    tifffile.imwrite("a.tif", photo(8, 9, 1), extratags=extra, **scale, **file)
    assert ezw("convert", "a.tif", "b.ezw") == ezw("convert", "b.ezw", "c.tif") == (0, "", "")
    codes = [Base.XResolution, Base.YResolution, Base.ResolutionUnit, *(tag[0] for tag in extra)]
    assert tags_of("c.tif", codes) == tags_of("a.tif", codes)
    assert Image.open("b.ezw").getexif()[42113] == "-9999"


def test_each_page_keeps_its_own_profile_or_lack_of_one(ezw):
    with tifffile.TiffWriter("a.tif") as writer:
        for profile, dpi in ((ICC, 300), (None, 600)):
            writer.write(photo(8, 9), iccprofile=profile, resolution=(dpi, dpi), metadata=None)
    assert ezw("convert", "a.tif", "b.ezw") == (0, "", "")
    pages = ImageSequence.Iterator(Image.open("b.ezw"))
    found = [(page.info.get("icc_profile"), page.info["dpi"]) for page in pages]
    assert found == [(ICC, (300, 300)), (None, (600, 600))]
    assert not_kept(ezw("convert", "b.ezw", "c.png")) == "the dpi of frames after the first"


def test_a_tiff_of_jpeg_is_not_made_lossy_again(ezw):
    image_of("RGB").save("a.tif", compression="jpeg")
    assert ezw("convert", "a.tif", "b.tif") == (0, "", "")
    np.testing.assert_array_equal(Image.open("b.tif"), Image.open("a.tif"))


def test_pages_that_repeat_tags_of_the_first_lose_nothing(ezw):
    stack = np.moveaxis(photo(8, 9, 5), 2, 0)
    options = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "ZYX", "unit": "um"}}
    tifffile.imwrite("a.tif", stack, **options)
    assert ezw("convert", "a.tif", "b.ezw") == ezw("convert", "b.ezw", "c.tif") == (0, "", "")
    with tifffile.TiffFile("c.tif") as file:
        assert (file.imagej_metadata["unit"], file.pages[0].resolution) == ("um", (4, 4))
        np.testing.assert_array_equal(file.asarray(), stack)


@pytest.mark.parametrize("turned", [0, 1])
def test_a_page_that_is_turned_another_way_is_named(ezw, turned):
    with tifffile.TiffWriter("a.tif") as writer:
        for page in range(2):
            tags = [(Base.Orientation, "H", 1, 3)] if page == turned else []
            writer.write(photo(8, 9), extratags=tags, metadata=None)
    assert not_kept(ezw("convert", "a.tif", "a.png")) == "the exif of frames after the first"


@pytest.mark.parametrize("extension", ["png", "tif", "npy"])
def test_lossless_holds_on_the_way_out(ezw, extension):
    image_of("RGB").save("a.tif", compression="jpeg")
    assert ezw("convert", "a.tif", f"b.{extension}", "--lossless").status == 0
    copy = np.load("b.npy") if extension == "npy" else Image.open(f"b.{extension}")
    assert np.array_equal(copy, Image.open("a.tif"))


def test_lossless_fails_where_a_png_would_clip(ezw):
    image_of("I").save("a.ezw")
    refused = ezw("convert", "a.ezw", "b.png", "--lossless")
    assert (refused.status, Path("b.png").exists()) == (1, False)
    assert ezw("convert", "a.ezw", "b.tif", "--lossless").status == 0
