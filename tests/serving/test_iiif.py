"""The service keeps to the IIIF Image API 3.0, and its pictures lie where they should."""

import random

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps

from pillow_ezw import write
from pillow_ezw._serving import pictures, rendering

from pictures import disc, graphic, photo, psnr
from services import ask, pixels, serving


def smooth(height, width):
    """Without the grain on which a wavelet and Pillow's filters disagree."""
    return np.asarray(Image.fromarray(photo(height // 4, width // 4)).resize((width, height)))


def test_the_consortiums_validator(folder, monkeypatch):
    reason = "iiif-validator needs libmagic"
    validator = pytest.importorskip("iiif_validator.validator", reason=reason, exc_type=ImportError)
    monkeypatch.setenv("no_proxy", "*")
    expected, failures = validator.ValidationInfo(), {}
    squares = np.array(expected.colorInfo, np.uint8).swapaxes(0, 1)
    write(folder / "ten-by-ten.ezw", squares.repeat(100, 0).repeat(100, 1), progressive=True)
    suite = validator.TestSuite(expected)
    names = [name for name, test in suite.list_tests("3.0").items() if test["level"] <= 2]
    random.seed(0)
    with serving(folder, cors=True) as server:
        for name in [*names, "rot_mirror", "rot_mirror_180"]:
            host = f"127.0.0.1:{server.server_port}"
            result = validator.ImageAPI("ten-by-ten.ezw", host, "iiif", version="3.0", debug=False)
            suite.run_test(name, result)
            if result.exception:
                failures[name] = str(result.exception), result.urls
    assert len(names) >= 30 and failures == {}


def test_info_describes_tiles_and_sizes_that_are_served(folder, app):
    (folder / "a b").mkdir()
    write(folder / "a b/c.ezw", original := smooth(301, 1101))
    info = ask(app, "/iiif/a%20b%2Fc.ezw/info.json", SCRIPT_NAME="/under").json()
    assert info["id"] == "http://127.0.0.1/under/iiif/a%20b%2Fc.ezw"
    assert (info["width"], info["height"], info["tiles"][0]["scaleFactors"]) == (
        1101,
        301,
        [1, 2, 4],
    )
    assert [(size["width"], size["height"]) for size in info["sizes"]][:2] == [
        (276, 76),
        (551, 151),
    ]
    for size in info["sizes"]:
        served = pixels(app, "a%20b%2Fc.ezw", size="{width},{height}".format(**size))
        assert psnr(Image.fromarray(original).resize(served.shape[1::-1]), served) > 40
    assert np.array_equal(served, original)
    assert ask(app, "/iiif/a%20b/c.ezw").headers["Location"].endswith("/a%20b%2Fc.ezw/info.json")
    assert ask(app, "/", PATH_INFO="", SCRIPT_NAME="/under").headers["Location"].endswith("/under/")


@pytest.mark.parametrize(
    ("region", "size", "shape"),
    [
        *[("square", "max", (60, 60)), ("70,50,99,99", "max", (10, 30))],
        *[("pct:10,0,50.5,50", "max", (30, 51)), ("full", "50,", (30, 50))],
        *[("full", ",20", (20, 33)), ("full", "!50,50", (30, 50)), ("full", "7,9", (9, 7))],
        *[("full", "pct:12.5", (8, 13)), ("0,0,100,1", "10,", (1, 10))],
        *[("full", "^200,", (120, 200)), ("full", "^!300,90", (90, 150))],
    ],
)
def test_regions_and_sizes(folder, app, region, size, shape):
    write(folder / "a.ezw", photo(60, 100, 1))
    assert pixels(app, "a.ezw", region, size).shape == shape


@pytest.mark.parametrize(
    ("rest", "status", "cause"),
    [
        ("/100,0,5,5/max/0/default.jpg", 400, "holds none of the 100 x 60"),
        ("/0,0,0,5/max/0/default.jpg", 400, "holds none"),
        ("/-1,0,5,5/max/0/default.jpg", 400, "the region must"),
        (f"/0,0,5,{'9' * 3000}/max/0/default.jpg", 400, "the region must"),
        ("/pct:nan,0,5,5/max/0/default.jpg", 400, "the region must"),
        ("/full/0,/0/default.jpg", 400, "less than a pixel"),
        ("/full/!0,9/0/default.jpg", 400, "less than a pixel"),
        ("/full/101,/0/default.jpg", 400, "start it with ^"),
        ("/full/^9000,9000/0/default.jpg", 400, "16777216 in all"),
        ("/full/^20000,1/0/default.jpg", 400, "16384 pixels a side"),
        ("/full/max/45/default.jpg", 400, "the rotation must"),
        ("/full/max/0/sepia.jpg", 400, "the quality must"),
        ("/full/max/0/default.gif", 400, "the format must"),
        ("/full/max", 400, "region/size/rotation"),
        (";plane=1/info.json", 404, "no plane 1"),
        (";band=1/info.json", 404, "no band 1"),
        (";plane=-1/info.json", 400, "whole number"),
        (";range=1,1/info.json", 400, "two different numbers"),
        (";range=0,inf/info.json", 400, "two different numbers"),
        (";bytes=3/info.json", 400, "to hold the header"),
        (";depth=3/info.json", 400, "not 'depth'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_request_is_told_the_cause(folder, app, rest, status, cause):
    write(folder / "a.ezw", photo(60, 100, 1))
    answer = ask(app, "/iiif/a.ezw" + rest)
    assert answer.status == status and cause in answer.body.decode()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_upright_and_carry_no_exif(folder, app, orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Artist] = orientation, "a secret"
    write(folder / "a.ezw", smooth(48, 80), exif=exif, xmp="a secret", comment="a secret")
    with Image.open(folder / "a.ezw") as stored:
        upright = ImageOps.exif_transpose(stored)
    info = ask(app, "/iiif/a.ezw/info.json").json()
    assert (info["width"], info["height"]) == upright.size
    crop = upright.crop((4, 10, 34, 30))
    assert np.array_equal(pixels(app, "a.ezw", "4,10,30,20"), crop)
    turned = ImageOps.mirror(crop).rotate(-90, expand=True)
    assert np.array_equal(pixels(app, "a.ezw", "4,10,30,20", rest="!90/default.png"), turned)
    assert psnr(crop.reduce(2), pixels(app, "a.ezw", "4,10,30,20", "15,")) > 36
    assert ask(app, "/value/a.ezw?x=4&y=10").json() == list(map(str, crop.getpixel((0, 0))))
    for format in ("jpg", "png"):
        answer = ask(app, f"/iiif/a.ezw/full/max/0/default.{format}")
        assert not answer.image().getexif() and b"secret" not in answer.body


@pytest.mark.parametrize(
    "options",
    [{}, {"quality": 95}, {"lifting": "haar"}, {"lifting": "daubechies 4"}, {"tile": 64}],
    ids=str,
)
def test_zoom_levels_line_up(folder, app, options):
    """A spot keeps its place to a tenth of a pixel of each level."""
    y, x = np.ogrid[:640, :704]
    spot = 240 * np.exp(-((x + 0.5 - 420) ** 2 + (y + 0.5 - 333) ** 2) / 5000)
    write(folder / "a.ezw", np.rint(spot).astype("uint8"), progressive=True, **options)
    for scale in (2, 4, 16, 64 / 3):
        served = pixels(app, "a.ezw", size=f"{round(704 / scale)},{round(640 / scale)}")
        sums = (served * (served > 8)).sum(0), (served * (served > 8)).sum(1)
        centre = [np.average(np.arange(len(each)) + 0.5, weights=each) for each in sums]
        assert centre == pytest.approx([420 / scale, 333 / scale], abs=0.1)


@pytest.mark.parametrize("kind", ["photo", "tiled", "graphic", "alpha"])
def test_tiles_and_strips_join_without_seams(folder, app, monkeypatch, kind):
    samples = graphic(384, 768) if kind == "graphic" else photo(384, 768)
    samples = np.dstack([samples, disc(384, 768)]) if kind == "alpha" else samples
    write(folder / "a.ezw", samples, tile=64 if kind == "tiled" else None)
    for scale in (2, 3, 4):
        whole, side = pixels(app, "a.ezw", size=f"{768 // scale},", mode="RGB"), 192 // scale
        row = [f"{left},192,192,192" for left in range(0, 768, 192)]
        joined = np.hstack([pixels(app, "a.ezw", each, f"{side},", mode="RGB") for each in row])
        assert psnr(whole[side:], joined) > 55
    monkeypatch.setattr(rendering, "_STRIP_BYTES", 9000)
    assert psnr(whole, pixels(app, "a.ezw", size="192,", mode="RGB")) > 55


def test_a_large_picture_needs_no_higher_limit_and_max_keeps_to_ours(folder, app, monkeypatch):
    write(folder / "a.ezw", original := np.tile(photo(256, 256, 1), (8, 8)), tile=64, effort=1)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 400_000)
    monkeypatch.setattr(pictures, "MAX_AREA", 10_000)
    assert np.array_equal(pixels(app, "a.ezw", "1500,900,99,50"), original[900:950, 1500:1599])
    assert pixels(app, "a.ezw").shape == (100, 100)
    assert ask(app, "/iiif/a.ezw/info.json").json()["maxArea"] == 10_000


def test_a_distorted_size_reads_little(folder, app, monkeypatch):
    write(folder / "a.ezw", photo(256, 256, 1))
    areas, read = [], pictures._read
    monkeypatch.setattr(
        pictures, "_read", lambda *given: areas.append(given[3].area) or read(*given)
    )
    monkeypatch.setattr(rendering, "_SPARE_PIXELS", 4000)
    assert pixels(app, "a.ezw", size="256,1").shape == (1, 256)
    assert areas == [64 * 64]


def test_an_etag_spares_the_picture_until_the_file_is_replaced(folder, app):
    write(folder / "a.ezw", np.full((8, 8), 10, "uint8"))
    first = ask(app, address := "/iiif/a.ezw/full/max/0/default.png")
    known = {"HTTP_IF_NONE_MATCH": f'"other", W/{first.headers["ETag"]}'}
    assert ask(app, address, **known)[::2] == (304, b"")
    assert "must-revalidate" in first.headers["Cache-Control"]
    assert ask(app, address, REQUEST_METHOD="HEAD") == (200, first.headers, b"")
    assert ask(app, address.replace("max", "4,"), **known).status == 200
    write(folder / "a.ezw", np.full((8, 8), 20, "uint8"))
    assert ask(app, address, **known).image().getextrema() == (20, 20)
    (folder / "a.ezw").unlink()
    assert ask(app, address, **known).status == 404
