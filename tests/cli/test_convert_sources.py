"""A source of any other format is read truly, or `ezw convert` says what Pillow makes of it."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageFile, features

from pillow_ezw import decode
from pillow_ezw._formats import table
from pillow_ezw._formats.pillow import checks

from pictures import image_of, photo
from pngs import png
from verdicts import assert_less, assert_refused

GREY, COLOUR = photo(32, 40, 1), photo(32, 40)
DEEP, DEEP_COLOUR = (photo(32, 40, bands, ">u2", (0, 65535)) for bands in (1, 3))
TWELVE = (DEEP >> 4).astype(">u2")
needs_avif = pytest.mark.skipif(not features.check("avif"), reason="this Pillow lacks AVIF")

pytestmark = pytest.mark.filterwarnings("ignore:IM image format")


def written(image, format, patches=(), **options):
    """Pillow's file, with the bytes at some offsets replaced."""
    image.save("draft", format, **options)
    data = bytearray(Path("draft").read_bytes())
    for offset, new in dict(patches).items():
        data[offset : offset + len(new)] = new
    return data


def fits(samples, first="SIMPLE", **keywords):
    depth = 8 * samples.itemsize * (-1 if samples.dtype.kind == "f" else 1)
    cards = {first: "T" if first == "SIMPLE" else "'IMAGE   '", "BITPIX": depth}
    cards |= {"NAXIS": samples.ndim}
    cards |= {f"NAXIS{axis}": size for axis, size in enumerate(samples.shape[::-1], 1)}
    header = "".join(f"{key:8}= {value}".ljust(80) for key, value in (cards | keywords).items())
    data = samples.astype(samples.dtype.newbyteorder(">")).tobytes()
    return (header + "END").ljust(2880).encode() + data + bytes(-len(data) % 2880)


def jpeg2000(samples, **options):
    return imagecodecs.jpeg2k_encode(samples.astype(samples.dtype.newbyteorder("=")), **options)


def psd(planes):
    count, height, width = planes.shape
    header = struct.pack(">4sH6xHIIHH14x", b"8BPS", 1, count, height, width, 8, 1)
    return header + planes.tobytes()


def mcidas(samples):
    words = {2: 4, 9: samples.shape[0], 10: samples.shape[1], 11: 1, 14: samples.shape[2], 34: 256}
    return struct.pack(">64i", *(words.get(k, 0) for k in range(1, 65))) + samples.tobytes()


def dds(patches, **options):
    words = {offset: struct.pack("<I", value) for offset, value in patches.items()}
    return written(image_of("RGB", (8, 8)), "DDS", words, **options) + bytes(256)


def fli(*palettes):
    """Black frames of 2 x 2 pixels, each with a palette of one colour."""
    data = struct.pack("<I6HI", 0, 0xAF12, len(palettes), 2, 2, 8, 0, 40).ljust(128, b"\0")
    for colour in palettes:
        chunks = struct.pack("<IHHBB3Bx", 14, 4, 1, 0, 1, *colour) + struct.pack("<IH4x", 10, 13)
        data += struct.pack("<IHH8x", 16 + len(chunks), 0xF1FA, 2) + chunks
    return data


def im(kind, frames=1):
    header = f"Image type: {kind} image\nImage size (x*y): 2*1\nFile size (no of images): {frames}"
    return f"{header}\n\x1a".encode() + bytes(range(16))


def cursor():
    bitmap = struct.pack("<IiiHH24x", 40, 4, 2, 1, 24) + bytes(24)
    return struct.pack("<3H4B2H2I", 0, 2, 1, 4, 1, 0, 0, 0, 0, len(bitmap), 22) + bitmap


def icon(picture):
    return struct.pack("<3H4B2H2I", 0, 1, 1, 40, 32, 0, 0, 1, 32, len(picture), 22) + picture


def icns(picture):
    entries = [name + struct.pack(">I", 8 + len(picture)) + picture for name in (b"icp4", b"icp5")]
    return b"icns" + struct.pack(">I", 8 + 2 * len(entries[0])) + b"".join(entries)


def with_box(name, contents):
    """A JP2 file with one more box in its header."""
    data = written(image_of("RGB"), "JPEG2000")
    start = data.index(b"jp2h") - 4
    end = start + int.from_bytes(data[start : start + 4])
    data[end:end] = struct.pack(">I4s", 8 + len(contents), name) + contents
    data[start : start + 4] = (end - start + 8 + len(contents)).to_bytes(4)
    return data


def webp_with(chunk):
    data = written(image_of("RGB"), "WEBP", xmp=b"x") + chunk
    return data[:4] + struct.pack("<I", len(data) - 8) + data[8:]


WRONG = {
    "samples as integers": lambda: im("L 32 F"),
    "misplaces the frames": lambda: im("L 16", frames=2),
    "order of the bands": lambda: with_box(
        b"cdef", struct.pack(">10H", 3, 0, 0, 3, 1, 0, 2, 2, 0, 1)
    ),
    "BZERO 32768": lambda: fits(DEEP.view(">i2"), BZERO=32768),
    "BSCALE 0.5": lambda: fits(GREY, BSCALE="5D-1"),
    "stretches samples of 0 to 4095": lambda: b"P5 40 32 4095\n" + TWELVE.tobytes(),
    "stretches samples of 0 to 15": lambda: b"P2 2 1 15\n3 9\n",
    "stretches samples of 0 to 1023": lambda: jpeg2000(DEEP >> 6, bitspersample=10),
    "shifts signed 16-bit": lambda: jpeg2000(DEEP.view(">i2")),
    "shifts signed samples": lambda: dds({80: 4, 84: int.from_bytes(b"BC5S", "little")}),
    "3 interleaved bands": lambda: mcidas(COLOUR),
    "packed or mapped": lambda: written(image_of("L"), "SGI", {107: b"\1"}),
    "this grey palette": lambda: written(image_of("L"), "BMP", {28: b"\4", 46: b"\20\0"}),
    "palettes of frames": lambda: fli((9, 0, 0), (0, 9, 0)),
    "8 bits a sample": lambda: b'/* XPM */\n"1 1 1 1",\n"a c #FFFF00000000",\n"a"\n',
}
LESS = {
    "im": ("24 of the 32 bits", lambda: im("L 32")),
    "cur": ("the cursor's mask", cursor),
    "deep ico": ("8 of the 16 bits", lambda: icon(png(DEEP_COLOUR))),
    "clear ico": ("icon's transparency", lambda: icon(png(GREY, {b"tRNS": bytes(2)}))),
    "icns": ("1 of the 2 pictures", lambda: icns(png(photo(32, 32, 4)))),
    "sun": ("3 of the 4 bands", lambda: struct.pack(">9I", 0x59A66A95, 1, 1, 32, 0, 1, 0, 0, 7)),
    "ftex": (
        "any mip maps",
        lambda: b"FTEX" + struct.pack("<8i", 1, 1, 1, 1, 1, 1, 32, 3) + b"rgb",
    ),
    "png": ("8 of the 16 bits", lambda: png(DEEP_COLOUR)),
    "png with alpha": ("8 of the 16 bits", lambda: png(DEEP_COLOUR[..., :2])),
    "ppm": ("8 of the 16 bits", lambda: b"P6 40 32 65535\n" + DEEP_COLOUR.tobytes()),
    "sgi": ("8 of the 16 bits", lambda: written(image_of("RGB"), "SGI", bpc=2)),
    "jp2": ("8 of the 16 bits", lambda: jpeg2000(DEEP_COLOUR)),
    "j2k": ("8 of the 16 bits", lambda: jpeg2000(DEEP_COLOUR, codecformat="j2k")),
    "pgm": ("first of the file's pictures", lambda: 2 * (b"P5 40 32 255\n" + GREY.tobytes())),
    "pbm": ("first of the file's pictures", lambda: 2 * b"P4 9 1\n\x55\x80"),
    "plain pgm": ("first of the file's pictures", lambda: 2 * b"P2 2 1 255\n3 9\n"),
    "fits cube": ("1 of the 3 planes", lambda: fits(np.moveaxis(COLOUR, 2, 0))),
    "fits units": ("first of the 2 units", lambda: fits(GREY) + fits(GREY, "XTENSION")),
    "psd": ("1 of the 3 bands", lambda: psd(np.moveaxis(COLOUR, 2, 0))),
    "bmp": ("3 of the 4 bands", lambda: written(image_of("RGBA"), "BMP", {30: bytes(4)})),
    "ico": ("1 of the 3 pictures", lambda: written(image_of("RGB", (32, 32)), "ICO")),
    "mip maps": ("1 of the 2 mip maps", lambda: dds({28: 2})),
    "cube": ("1 of the 6 faces", lambda: dds({112: 0xFE00})),
    "volume": ("1 of the 2 planes", lambda: dds({24: 2, 112: 0x200000})),
    "deep dds": ("8 of the 10 bits", lambda: dds({88: 32, 92: 0x3FF})),
}

NOT_KEPT = {
    "the aspect ratio of the pixels": lambda: written(image_of("P"), "GIF", {12: b"\x71"}),
    "the GIF's XMP": lambda: written(image_of("P"), "GIF")[:-1] + b"!\xff\x0bXMP DataXMP\1x\0;",
    "the WebP chunk mine": lambda: webp_with(b"mine\2\0\0\0ab"),
    "the JPEG 2000 box uuid": lambda: with_box(b"uuid", bytes(16)),
    "the TGA image ID": lambda: written(image_of("RGB"), "TGA", id_section=b"a name"),
    "the header's comment": lambda: b"P5\n# 2 um\n1 1 255\n\7",
    "the scale factor 2.5": lambda: b"Pf 1 1 -2.5\n" + bytes(4),
    "the mark that the samples are linear": lambda: b"qoif\0\0\0\1\0\0\0\1\3\1\xfeabc",
    "3 bytes after the picture": lambda: png(GREY) + b"zip",
}


@pytest.mark.parametrize("thing", NOT_KEPT)
def test_what_lies_beside_the_samples_is_named(ezw, thing):
    Path("source").write_bytes(NOT_KEPT[thing]())
    warning = f"ezw: source: warning: not kept: {thing}\n"
    assert ezw("convert", "source", "a.ezw", "--lossless").but_for_size() == (0, "", warning)


@pytest.mark.parametrize("cause", WRONG)
def test_wrong_values_fail_without_any_flag(ezw, cause):
    Path("source").write_bytes(WRONG[cause]())
    assert_refused(ezw, "source", cause)


@pytest.mark.parametrize("name", LESS)
def test_less_data_is_a_warning_unless_lossless(ezw, without_extra, name):
    cause, make = LESS[name]
    Path("source").write_bytes(make())
    assert_less(ezw, "source", cause)
    assert Image.open("less.ezw").tobytes() == Image.open("source").tobytes()


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_fits_is_kept_just_where_this_pillow_reads_it(ezw, dtype):
    samples = photo(32, 40, 1, dtype, (0 if dtype == "u1" else -99, 200))
    Path("a.fits").write_bytes(fits(samples, CDELT1=0.1))
    result = ezw("convert", "a.fits", "a.ezw", "--lossless")
    if np.array_equal(Image.open("a.fits"), samples[::-1]):
        assert result == (0, "", "ezw: a.fits: warning: not kept: the FITS keywords CDELT1\n")
        np.testing.assert_array_equal(decode("a.ezw"), samples[::-1])
    else:
        assert result.status == 1 and "bit" in result.err


@pytest.mark.parametrize(
    ("format", "mode"),
    [
        *((format, "RGB") for format in ("BMP", "DDS", "DIB", "JPEG", "JPEG2000", "PCX", "PNG")),
        *((format, "RGB") for format in ("PPM", "SGI", "TGA", "TIFF", "WEBP")),
        *(("BLP", "P"), ("GIF", "P"), ("MSP", "1"), ("XBM", "1"), ("SPIDER", "F"), ("PPM", "F")),
        *(("BMP", "1"), ("BMP", "L"), ("PPM", "1"), ("JPEG2000", "RGBA"), ("JPEG", "CMYK")),
        pytest.param("AVIF", "RGBA", marks=needs_avif),
    ],
)
def test_an_ordinary_file_gets_no_message(ezw, format, mode):
    image_of(mode).save("source", format)
    assert ezw("convert", "source", "a.ezw", "--lossless").but_for_size() == (0, "", "")
    assert Image.open("a.ezw").tobytes() == Image.open("source").tobytes()


@needs_avif
def test_deep_avif_and_its_colour_space(ezw):
    samples = (DEEP_COLOUR >> 6).astype("u2")
    data = imagecodecs.avif_encode(samples, bitspersample=10, primaries=9, transfer=16, speed=10)
    Path("a.avif").write_bytes(data)
    assert_less(ezw, "a.avif", "8 of the 10 bits")
    assert "nclx: primaries 9, transfer 16" in ezw("convert", "a.avif", "a.ezw").err


@pytest.mark.parametrize(("depth", "byte", "clear"), [(1, 0x80, 1), (2, 0x80, 2), (4, 0x70, 7)])
def test_the_clear_shade_of_a_shallow_png(ezw, depth, byte, clear):
    Path("a.png").write_bytes(png(np.uint8([[byte]]), {b"tRNS": bytes([0, clear])}, depth))
    assert ezw("convert", "a.png", "a.ezw", "--lossless") == (0, "", "")
    image = Image.open("a.ezw")
    assert image.info["transparency"] == image.getpixel((0, 0)) > 0


def test_every_picture_of_a_spider_stack(ezw):
    planes = np.moveaxis(photo(8, 256, 3, "<f4"), 2, 0)

    def header(words):
        words |= {1: 1, 2: 8, 5: 1, 12: 256, 13: 1, 22: 1024, 23: 1024}
        return struct.pack("<256f", *(words.get(k, 0) for k in range(1, 257)))

    pictures = (header({27: k}) + plane.tobytes() for k, plane in enumerate(planes, 1))
    Path("stack").write_bytes(header({24: 2, 26: 3}) + b"".join(pictures))
    assert ezw("convert", "stack", "a.ezw", "--lossless") == (0, "", "")
    np.testing.assert_array_equal([decode("a.ezw", frame=k) for k in range(3)], planes)


@pytest.mark.parametrize("name", ["OURS", "PNG"])
def test_a_reader_of_a_third_party_is_not_taken_on_trust(ezw, monkeypatch, name):
    class Ours(ImageFile.ImageFile):
        format = name

        def _open(self):
            self._mode, self._size = "L", (2, 1)
            self.tile = [ImageFile._Tile("raw", (0, 0, 2, 1), 4, "L")]

    Image.init()
    monkeypatch.setitem(Image.OPEN, "OURS", (Ours, lambda start: start.startswith(b"ours")))
    monkeypatch.setattr(Image, "ID", ["OURS", *Image.ID])
    Path("source").write_bytes(b"ours\1\2")
    assert_less(ezw, "source", f"nothing shows that the {name} reader gives all")


def test_each_reader_of_pillow_has_been_judged():
    Image.init()
    without_a_decoder = {"BUFR", "GRIB", "HDF5", "MPEG"}
    left_unchecked = {"FPX", "MIC"}
    judged = {name.upper() for name in checks.READERS} | {each.name for each in table.FORMATS}
    assert set(Image.OPEN) - judged - left_unchecked == without_a_decoder
