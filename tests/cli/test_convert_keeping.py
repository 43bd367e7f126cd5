"""`ezw convert` keeps metadata and frames, and warns of whatever it cannot keep."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageSequence, PngImagePlugin
from PIL.ExifTags import IFD, Base

from pillow_ezw._cli import formats
from pillow_ezw._cli.convert import losses

from pictures import image_of, photo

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
    assert ezw("convert", f"b.{extension}", "c.ezw") == (0, "", "")
    back = Image.open("c.ezw")
    assert (back.info["icc_profile"], back.info["xmp"]) == (ICC, XMP)
    assert back.getexif()[Base.Make] == "Maker"
    assert back.getexif().get_ifd(IFD.Exif)[Base.DateTimeOriginal] == TAKEN
    assert Base.StripOffsets not in back.getexif()
    assert back.info.get("dpi") == pytest.approx(given.get("dpi"), abs=0.01)
    assert back.info.get("comment") in ((b"hello", "hello") if "comment" in given else (None,))


def test_a_bare_tiff_gains_no_metadata(ezw):
    image_of("F").save("a.tif")
    assert ezw("convert", "a.tif", "a.ezw") == (0, "", "")
    assert Image.open("a.ezw").info == {}


def animation(name):
    with Image.open(name) as image:
        frames = ImageSequence.Iterator(image)
        shown = [(frame.convert("RGBA").tobytes(), frame.info["duration"]) for frame in frames]
        image.seek(0)
        return shown, image.info["loop"]


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animation_keeps_its_frames_and_timing(ezw, extension):
    first, *others = (image_of("L", seed=seed).convert("RGB") for seed in range(3))
    first.save(f"a.{extension}", save_all=True, append_images=others, duration=[30, 50, 90], loop=4)
    assert ezw("convert", f"a.{extension}", "b.ezw") == (0, "", "")
    flags = ["--lossless"] if extension == "webp" else []
    assert ezw("convert", "b.ezw", f"c.{extension}", *flags) == (0, "", "")
    assert animation("b.ezw") == animation(f"c.{extension}") == animation(f"a.{extension}")


@pytest.mark.parametrize("output", ["c.gif", "c.png", "c.webp"])
def test_a_sprite_on_a_clear_ground_leaves_no_trail(ezw, output):
    first, *others = frames = [Image.new("RGBA", (30, 10)) for _ in range(3)]
    for index, frame in enumerate(frames):
        frame.paste((250, 90 * index, 0, 255), (10 * index, 2, 10 * index + 8, 8))
        frame.putpixel((10 * index + 4, 4), 0)
    first.save("a.gif", save_all=True, append_images=others, duration=40, loop=0, disposal=2)
    assert ezw("convert", "a.gif", "b.ezw") == (0, "", "")
    flags = ["--lossless"] if output == "c.webp" else []
    assert ezw("convert", "b.ezw", output, *flags) == (0, "", "")
    for shown, frame in zip(ImageSequence.Iterator(Image.open(output)), frames, strict=True):
        np.testing.assert_array_equal(shown.convert("RGBA").convert("RGBa"), frame)


def test_pages_of_differing_sizes_and_modes(ezw):
    pages = [image_of("RGB"), image_of("I;16", (20, 9)), image_of("1", (7, 30))]
    pages[0].save("a.tif", save_all=True, append_images=pages[1:])
    assert ezw("convert", "a.tif", "b.ezw") == ezw("convert", "b.ezw", "c.tif") == (0, "", "")
    back = [(page.mode, page.tobytes()) for page in ImageSequence.Iterator(Image.open("c.tif"))]
    assert back == [(page.mode, page.tobytes()) for page in pages]
    assert "holds 1 of the 3 frames" in ezw("convert", "b.ezw", "c.bmp").err


def deep_png(samples):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    height, width, _ = samples.shape
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in samples))
    header = struct.pack(">IIBBBBB", width, height, 16, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )


def test_narrowing_by_the_reader_is_reported(ezw):
    samples = photo(8, 9, 3, ">u2", (0, 65535))
    Path("a.png").write_bytes(deep_png(samples))
    Path("a.ppm").write_bytes(b"P6 9 8 65535\n" + samples.tobytes())
    image_of("RGB").save("a.sgi", bpc=2)
    for name in ("a.png", "a.ppm", "a.sgi"):
        warning = f"ezw: {name}: warning: Pillow reads only 8 of the 16 bits of each sample\n"
        assert ezw("convert", name, f"{name}.ezw") == (0, "", warning)
        refused = ezw("convert", name, "exact.ezw", "--lossless")
        assert refused.status == 1 and "cannot be --lossless" in refused.err
        assert not Path("exact.ezw").exists()


def test_clipping_by_the_writer_is_reported(ezw):
    image_of("I;16").save("deep.png")
    assert "as RGB, which clips samples" in ezw("convert", "deep.png", "deep.webp").err


@pytest.mark.parametrize("extension", ["png", "tif", "jp2", "pgm"])
def test_deep_grey_is_read_in_full_and_in_silence(ezw, extension):
    image_of("I;16").save(f"a.{extension}")
    assert ezw("convert", f"a.{extension}", "a.ezw") == (0, "", "")
    np.testing.assert_array_equal(Image.open("a.ezw"), image_of("I;16"))


@pytest.mark.parametrize(
    ("name", "mark", "offset", "deeper", "bits"),
    [("a.j2k", b"\xff\x51", 40, 0x08, 16), ("a.avif", b"av1C", 6, 0x40, 10)],
)
def test_a_depth_that_only_the_header_tells(ezw, name, mark, offset, deeper, bits):
    if not formats.readable(name):
        pytest.skip("this Pillow lacks the format")
    image_of("RGB").save(name)
    image, head = Image.open(name), bytearray(Path(name).read_bytes())
    assert not list(losses.in_reading(image, head))
    head[head.index(mark) + offset] |= deeper
    (warning,) = losses.in_reading(image, head)
    assert f"only 8 of the {bits} bits" in warning


@pytest.mark.parametrize(
    ("mode", "options", "output", "warning"),
    [
        ("RGB", {}, "b.gif", "holds mode RGB as P"),
        ("RGBA", {}, "b.ppm", "holds mode RGBA as RGB"),
        ("I;16", {}, "b.webp", "holds mode I;16 as RGB"),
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
