"""A copy in a picture format looks like its source, and a warning says what else to know."""

import io
import logging
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, features
from PIL.ExifTags import Base

from pillow_ezw import decode, encode

from pictures import image_of, photo
from pngs import png

RGB = np.asarray(Image.fromarray(photo(12, 16)).resize((64, 48), Image.Resampling.BICUBIC))
GREY = RGB[..., 1]
STRETCHED = (GREY - GREY.min()) * (255 / np.ptp(GREY))
AVIF = pytest.param("avif", marks=pytest.mark.skipif(not features.check("avif"), reason="no AVIF"))


def assert_near(name, expected):
    image = Image.open(name).convert("RGB" if np.ndim(expected) == 3 else "L")
    assert abs(np.asarray(image, float) - expected).mean() < 3


@pytest.mark.parametrize("extension", ["jpg", "webp", AVIF])
@pytest.mark.parametrize(
    ("master", "shown"),
    [
        (RGB.astype("u2") * 257, RGB),
        (RGB.astype("u2") * 16, RGB),
        (GREY.astype("u2") * 257, GREY),
        (RGB.astype("f4") / 255, RGB),
        (GREY.astype("i2") * 9 - 1000, STRETCHED),
        (GREY * 1e300, STRETCHED),
    ],
)
def test_a_deep_master_is_scaled_and_not_clipped(ezw, master, shown, extension):
    Path("a.ezw").write_bytes(encode(master, effort=1))
    result = ezw("convert", "a.ezw", f"b.{extension}", "--quality=95")
    assert result.status == 0 and "are scaled to fit" in result.err
    assert_near(f"b.{extension}", shown)


def test_missing_values_take_no_part_in_the_scale(ezw):
    heights = np.hstack([GREY + 800.5, np.full((48, 8), -9999), np.full((48, 8), np.nan)])
    Path("a.ezw").write_bytes(encode(heights, nodata=-9999))
    assert ezw("convert", "a.ezw", "b.bmp").status == 0
    assert_near("b.bmp", np.hstack([STRETCHED, np.zeros((48, 16))]))


def test_a_png_gets_16_bits_where_they_hold_the_samples(ezw):
    np.save("a.npy", counts := GREY.astype("i4") * 200)
    assert ezw("convert", "a.npy", "b.png", "--lossless") == (0, "", "")
    np.testing.assert_array_equal(Image.open("b.png"), counts)
    np.save("c.npy", counts - 40_000)
    assert "scaled to fit" in ezw("convert", "c.npy", "d.png").err
    assert_near("d.png", STRETCHED)


def test_a_palette_gives_a_jpeg_its_colours(ezw):
    (indexed := Image.fromarray(RGB).quantize()).save("a.png")
    assert ezw("convert", "a.png", "b.jpg", "--quality=95") == (0, "", "")
    assert_near("b.jpg", np.asarray(indexed.convert("RGB")))


def test_scaling_is_not_lossless(ezw):
    image_of("I;16").save("deep.png")
    refused = ezw("convert", "deep.png", "exact.webp", "--lossless")
    assert (refused.status, Path("exact.webp").exists()) == (1, False)
    assert "scaled to fit, so it cannot be --lossless" in refused.err


@pytest.mark.parametrize("source", ["a.tif", "a.ezw"])
@pytest.mark.parametrize(
    ("samples", "options", "shown"),
    [
        (np.dstack([RGB, GREY]).astype("u2") * 257, {"extrasamples": [0]}, RGB),
        (np.dstack([RGB, GREY]), {"extrasamples": [0]}, RGB),
        (np.dstack([~RGB, 0 * GREY]).astype("u2") * 257, {"photometric": "separated"}, RGB),
        (~GREY, {"photometric": "miniswhite"}, GREY),
    ],
)
def test_a_tiffs_bands_show_as_it_means_them(ezw, samples, options, shown, source):
    tifffile.imwrite("a.tif", samples, **{"photometric": "rgb", **options})
    assert ezw("convert", "a.tif", "a.ezw").status == 0
    assert ezw("convert", source, "b.jpg", "--quality=95").status == 0
    assert_near("b.jpg", shown)


def test_a_mask_is_no_frame_to_show(ezw):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(RGB, metadata=None)
        writer.write(GREY > 99, photometric="mask", subfiletype=4, metadata=None)
    assert "does not hold the mask" in ezw("convert", "a.tif", "b.png").err
    assert Image.open("b.png").n_frames == 1
    np.testing.assert_array_equal(Image.open("b.png"), RGB)


def test_a_tiff_has_the_dpi_rather_than_the_resolution_of_the_exif(ezw):
    exif = Image.Exif()
    exif.update({Base.XResolution: 72, Base.YResolution: 72})
    image_of("RGB").save("a.ezw", exif=exif, dpi=(300, 150))
    assert ezw("convert", "a.ezw", "b.tif") == (0, "", "")
    assert Image.open("b.tif").info["dpi"] == (300, 150)


def test_tags_that_outgrow_a_jpeg_leave_its_orientation(ezw):
    tags = [(Base.Orientation, "H", 1, 6), (34377, "B", 70_000, bytes(70_000))]
    tifffile.imwrite("a.tif", RGB, extratags=tags)
    result = ezw("convert", "a.tif", "b.jpg")
    assert result.status == 0 and "does not keep the exif" in result.err
    assert dict(Image.open("b.jpg").getexif()) == {Base.Orientation: 6}


def ink_profile():
    """A press whose cyan ink is a middle grey, and whose other inks are black."""
    ramps = bytes(range(256))
    table = bytes([255, 128, 128]) + bytes([0, 128, 128]) * 7
    table += bytes([128, 128, 128]) + bytes([0, 128, 128]) * 7
    matrix = struct.pack(">9i", *(65536 * (k % 4 == 0) for k in range(9)))
    lut = b"mft1" + bytes(4) + bytes([4, 3, 2, 0]) + matrix + 4 * ramps + table + 3 * ramps
    head = struct.pack(
        ">I4xI4s4s4s12x4s", 144 + len(lut), 0x02100000, b"prtr", b"CMYK", b"Lab ", b"acsp"
    )
    return head.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(lut)) + lut


def test_inks_go_through_their_profile_where_the_output_has_none(ezw):
    Image.new("CMYK", (16, 16), (255, 0, 0, 0)).save("a.ezw", icc_profile=ink_profile())
    assert "converted to sRGB by its profile" in ezw("convert", "a.ezw", "b.webp").err
    assert "icc_profile" not in Image.open("b.webp").info
    assert_near("b.webp", np.full((16, 16, 3), 119))
    assert ezw("convert", "a.ezw", "c.jpg") == (0, "", "")
    assert Image.open("c.jpg").info["icc_profile"] == ink_profile()


def test_a_profile_of_grey_does_not_go_with_rgb(ezw):
    Path("a.png").write_bytes(png(GREY, {b"gAMA": struct.pack(">I", 100_000)}))
    result = ezw("convert", "a.png", "b.webp", "--lossless")
    assert result.status == 0 and "the gAMA, which does not describe mode RGB" in result.err
    assert "icc_profile" not in Image.open("b.webp").info
    assert ezw("convert", "a.png", "c.jpg").status == 0
    profile = ImageCms.ImageCmsProfile(io.BytesIO(Image.open("c.jpg").info["icc_profile"]))
    assert profile.profile.xcolor_space == "GRAY"


@pytest.mark.parametrize(
    "name", ["photo.pgw", "photo.PNGW", "photo.png.aux.xml", "photo.png.msk", "photo.xmp"]
)
def test_a_sidecar_is_named(ezw, name):
    for each in name, "photo.txt", "other.xmp":
        Path(each).write_text("30")
    warning = f"ezw: photo.png: warning: not kept: the sidecar {name}\n"
    assert ezw("convert", "photo.png", "a.ezw", "--lossless") == (0, "", warning)


def test_a_lossless_copy_that_grows_is_named(ezw):
    Image.open("photo.png").save("a.jpg")
    result = ezw("convert", "a.jpg", "a.ezw")
    sizes = "{:,} bytes against {:,}".format(*(Path(n).stat().st_size for n in ("a.ezw", "a.jpg")))
    assert result.status == 0 and f"larger than its source: {sizes}" in result.err
    assert ezw("convert", "a.jpg", "b.ezw", "--quality=99") == (0, "", "")


def test_libpng_logs_nothing_of_an_interlaced_file(ezw, caplog):
    samples = photo(1, 1, 3, "u2")  # one pixel is the same in either order
    data = bytearray(png(samples.astype(">u2")))
    data[28] = 1
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    Path("a.png").write_bytes(data)
    with caplog.at_level(logging.WARNING):
        assert ezw("convert", "a.png", "a.ezw", "--lossless") == (0, "", "")
    assert not caplog.records
    np.testing.assert_array_equal(decode("a.ezw"), samples)
