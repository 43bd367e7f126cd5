"""Metadata comes back unchanged, and only the harmless kinds carry over unasked."""

import pytest
from PIL import Image, ImageOps
from PIL.TiffImagePlugin import IFDRational

from pictures import image_of, opened, saved

METADATA = {
    "icc_profile": bytes(range(256)) * 9,
    "exif": b"Exif\0\0II*\0\x08\0\0\0\0\0\0\0\0\0",
    "xmp": b"<x:xmpmeta/>",
    "dpi": (300, 72.009),
    "comment": "na\xefve \x1b[0m",
    "transparency": (1, 2, 3),
}


@pytest.mark.parametrize("options", [{}, {"max_bytes": 900}])
def test_passed_metadata_is_there_before_loading(options):
    assert opened(saved(image_of("RGB"), **METADATA, **options)).info == METADATA


@pytest.mark.parametrize("comment", [b"\xff\x00", "", b"", "text"])
def test_a_comment_keeps_its_type(comment):
    assert opened(saved(image_of("L"), comment=comment)).info == {"comment": comment}


def test_only_the_profile_and_transparency_carry_over():
    image = image_of("RGB")
    image.info.update(METADATA)
    carried = {name: METADATA[name] for name in ("icc_profile", "transparency")}
    assert opened(saved(image)).info == carried
    assert opened(saved(image, icc_profile=None, transparency=None, exif=None)).info == {}


def test_exif_objects_are_stored_and_nothing_is_rotated():
    exif = Image.Exif()
    exif[0x0112] = 6
    image = opened(saved(image_of("RGB", (8, 4)), exif=exif))
    assert image.getexif()[0x0112] == 6
    assert image.size == (8, 4) and ImageOps.exif_transpose(image).size == (4, 8)


def test_a_resolution_from_a_tiff_file():
    data = saved(image_of("L"), dpi=(IFDRational(145, 2), IFDRational(96)))
    assert opened(data).info["dpi"] == (72.5, 96)
