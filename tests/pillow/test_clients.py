"""Real applications of Pillow, unmodified."""

import io
import os

import django
import imageio.v3 as iio
import matplotlib.image
import numpy as np
import pytest
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files.images import get_image_dimensions
from django.core.files.uploadedfile import SimpleUploadedFile
from django.forms import ImageField
from PIL import ExifTags, Image, ImageFile

from pillow_ezw import decode, encode

from pictures import photo, psnr
from specimens import specimen

ARRAY = photo()
# A header that is longer than the first pieces that a parser is fed.
WITH_PROFILE = encode(ARRAY, icc_profile=np.random.default_rng(0).bytes(3000))


def test_imageio(tmp_path):
    path = tmp_path / "a.ezw"
    iio.imwrite(path, ARRAY, plugin="pillow")
    np.testing.assert_array_equal(iio.imread(path), ARRAY)
    iio.imwrite(path, ARRAY, plugin="pillow", max_bytes=1500)
    assert path.stat().st_size <= 1500 and psnr(ARRAY, iio.imread(path)) > 28


def test_imageio_with_frames(tmp_path):
    stack, path = np.stack([photo(seed=seed) for seed in range(3)]), tmp_path / "a.ezw"
    iio.imwrite(path, stack, plugin="pillow", duration=40)
    np.testing.assert_array_equal(iio.imread(path, plugin="pillow", index=...), stack)
    assert iio.immeta(path, plugin="pillow")["duration"] == 40


def test_matplotlib(tmp_path):
    path = tmp_path / "a.ezw"
    matplotlib.image.imsave(path, ARRAY, dpi=150)
    np.testing.assert_array_equal(matplotlib.image.imread(path)[..., :3], ARRAY)
    with Image.open(path) as image:
        assert (image.mode, image.info["dpi"]) == ("RGBA", (150, 150))


@pytest.mark.parametrize("piece", [7, 1024])
def test_incremental_parser(piece):
    parser = ImageFile.Parser()
    for start in range(0, len(WITH_PROFILE), piece):
        parser.feed(WITH_PROFILE[start : start + piece])
    np.testing.assert_array_equal(parser.close(), ARRAY)


def test_incremental_parser_on_a_short_file():
    parser = ImageFile.Parser()
    parser.feed(WITH_PROFILE[:-1])
    with pytest.raises(OSError, match="truncated"):
        parser.close()


@pytest.mark.parametrize("read", [Image.open, decode])
def test_a_pipe(read):
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        Image.fromarray(photo(12, 14)).save(pipe, "EZW")
    with open(reading, "rb") as pipe:
        np.testing.assert_array_equal(read(pipe), decode(specimen("lossless")))


@pytest.fixture
def site():
    if not settings.configured:
        settings.configure(USE_I18N=False)
        django.setup()


def by_sorl(file):
    from sorl.thumbnail.base import ThumbnailBackend
    from sorl.thumbnail.engines.pil_engine import Engine

    engine, options = Engine(), {**ThumbnailBackend.default_options, "orientation": True}
    return engine.create(engine.get_image(file), (40, 40), options)


def by_easy_thumbnails(file):
    from easy_thumbnails import processors, source_generators

    return processors.scale_and_crop(source_generators.pil_image(file), (40, 40))


@pytest.mark.parametrize("thumbnail", [by_sorl, by_easy_thumbnails])
@pytest.mark.parametrize("orientation", [None, 3, 6])
def test_thumbnailers_turn_the_picture_as_they_do_a_png(site, thumbnail, orientation):
    exif, made = Image.Exif(), []
    exif[ExifTags.Base.Orientation] = orientation
    for name in ("PNG", "EZW"):
        Image.fromarray(ARRAY).save(file := io.BytesIO(), name, exif=orientation and exif)
        made.append(thumbnail(io.BytesIO(file.getvalue())))
    assert made[1].size == ((32, 40) if orientation == 6 else (40, 32))
    np.testing.assert_array_equal(*made)


def test_django(site):
    upload = ImageField().clean(SimpleUploadedFile("a.ezw", WITH_PROFILE))
    assert (upload.content_type, upload.image.size) == ("image/x-ezw", (80, 64))
    assert get_image_dimensions(io.BytesIO(WITH_PROFILE)) == (80, 64)
    damaged = WITH_PROFILE[:-1] + bytes([WITH_PROFILE[-1] ^ 1])
    with pytest.raises(ValidationError, match="valid image"):
        ImageField().clean(SimpleUploadedFile("a.ezw", damaged))
