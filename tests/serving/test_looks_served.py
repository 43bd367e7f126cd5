"""Every kind of file gives a sensible picture."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from pillow_ezw import decode, write
from pillow_ezw._cli import main
from pillow_ezw._container.kinds import DTYPES
from pillow_ezw._formats.profiles import from_chunks
from pillow_ezw._serving import rendering

from pictures import MODES, disc, image_of, photo, psnr
from services import ask, pixels


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode[0] not in "IF"])
def test_a_mode_looks_as_pillow_converts_it(folder, app, mode):
    (image := image_of(mode)).save(folder / "a.ezw")
    expected = image.convert({"La": "LA", "RGBX": "RGB", "LAB": "RGB"}.get(mode, "RGBA"))
    assert np.array_equal(pixels(app, "a.ezw", mode="RGBA"), expected.convert("RGBA"))
    for rest in ("0/default.jpg", "0/gray.png", "0/bitonal.jpg", "0/color.png"):
        assert pixels(app, "a.ezw", size="9,7", rest=rest).shape[:2] == (7, 9)


@pytest.mark.parametrize("dtype", DTYPES[2:])
def test_deep_samples_fill_the_range_whatever_a_stray_one_is(folder, app, dtype):
    ramp = np.tile(np.arange(20, 71), (40, 1)).astype(dtype)
    ramp[7, 7] = 127
    write(folder / "a.ezw", ramp)
    assert pixels(app, "a.ezw")[0] == pytest.approx(np.linspace(0, 255, 51), abs=0.51)
    assert pixels(app, "a.ezw;range=30,40")[0, [9, 12, 21]].tolist() == [0, 51, 255]
    assert pixels(app, "a.ezw;range=40,30")[0, [9, 12, 21]].tolist() == [255, 204, 0]
    assert ask(app, "/facts/a.ezw").json()["contrast"]["range"] == [20, 70]
    halved = pixels(app, "a.ezw", "10,20,32,16", "16,")[4]
    assert halved == pytest.approx(5.1 * np.arange(10.5, 42, 2), abs=3.1)


@pytest.mark.parametrize("values", [[0], [-5], [np.nan], [-1e308, 1e308], [np.inf, 1, 2], [5e-324]])
def test_odd_floats_have_a_range(folder, app, values):
    write(folder / "a.ezw", np.tile(np.array(values, float), (8, 8)))
    contrast = ask(app, "/facts/a.ezw").json()["contrast"]
    assert np.isfinite(contrast["ends"]).all() and contrast["range"][0] < contrast["range"][1]
    assert pixels(app, "a.ezw", size="3,3").shape[:2] == (3, 3)


def test_a_deep_photograph_keeps_its_tones_and_its_alpha(folder, app):
    original = np.dstack([photo(span=(40, 200)), disc(64, 80)])
    write(folder / "a.ezw", original.astype("uint16") * 257)
    write(folder / "b.ezw", original[..., :3] / np.float32(255))
    assert np.array_equal(pixels(app, "a.ezw"), original)
    assert np.array_equal(pixels(app, "a.ezw;range=9000,20000")[..., 3], original[..., 3])
    assert np.array_equal(pixels(app, "b.ezw"), original[..., :3])
    assert (pixels(app, "a.ezw", rest="0/default.jpg")[0, 0] > 250).all()


@pytest.mark.parametrize(("count", "shown"), [(2, 1), (4, 3), (9, 3)])
def test_of_many_bands_the_first_are_shown_or_any_one(folder, app, count, shown):
    bands = photo(channels=count)
    write(folder / "a.ezw", bands.astype("uint16") * 8)
    assert np.array_equal(np.atleast_3d(pixels(app, "a.ezw;range=0,2040")), bands[..., :shown])
    assert np.array_equal(pixels(app, f"a.ezw;band={count - 1};range=0,2040"), bands[..., -1])
    assert ask(app, "/facts/a.ezw").json()["bands"] == count


def test_a_tiff_says_what_its_bands_mean_and_keeps_its_tags_private(folder, app):
    grey, four = photo(channels=1), photo(channels=4)
    tifffile.imwrite(folder / "a.tif", grey, photometric="miniswhite", description="a secret")
    tifffile.imwrite(folder / "b.tif", four, photometric="rgb", extrasamples=["unspecified"])
    for name in "ab":
        assert main(["convert", str(folder / f"{name}.tif"), str(folder / f"{name}.ezw")]) == 0
    assert np.array_equal(pixels(app, "a.ezw"), 255 - grey)
    assert np.array_equal(pixels(app, "b.ezw"), four[..., :3])
    assert "Attributes" not in ask(app, "/facts/a.ezw").json()["notes"]


@pytest.mark.parametrize(
    ("dtype", "hole", "told"),
    [("float32", np.nan, None), ("int16", -9999, "nodata"), ("uint16", 7, "transparency")],
)
def test_missing_samples_are_transparent(folder, app, monkeypatch, dtype, hole, told):
    samples = photo(64, 80, 1, dtype, (100, 900))
    samples[32:, 40:] = hole
    write(folder / "a.ezw", samples, **{told: hole} if told else {})
    monkeypatch.setattr(rendering, "_STRIP_BYTES", 4000)  # the first strip has no hole
    assert np.array_equal(pixels(app, "a.ezw")[..., 1] == 0, ~(samples >= 100))
    alpha = pixels(app, "a.ezw", size="20,")[..., 1]
    assert (alpha[9:, 11:] == 0).all() and (alpha[:7] == 255).all()
    assert ask(app, "/iiif/a.ezw/info.json").json()["preferredFormats"] == ["png"]
    assert ask(app, "/value/a.ezw?x=79&y=63").json() == [str(hole)]


def colours(samples):
    return set(map(tuple, samples.reshape(-1, samples.shape[2]).tolist()))


def test_labels_and_palettes_are_never_averaged(folder, app):
    indices = np.random.default_rng(0).integers(0, 4, (90, 120), "uint8")
    write(folder / "labels.ezw", indices.astype("uint32") * 70_000, labels=True)
    image = Image.fromarray(indices)
    image.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0, 0, 0, 255])
    image.save(folder / "palette.ezw", transparency=0)
    assert np.array_equal(pixels(app, "palette.ezw")[..., 3] == 0, indices == 0)
    assert np.array_equal(pixels(app, "labels.ezw").any(axis=2), indices != 0)
    for name in ("labels.ezw", "palette.ezw"):
        assert len(own := colours(pixels(app, name))) == 4
        for size in ("60,", "47,", "13,", "^200,"):
            assert colours(pixels(app, name, size=size)) == own


def test_fine_print_turns_grey(folder, app):
    write(folder / "a.ezw", np.indices((64, 64)).sum(0) % 2 == 0)
    assert abs(pixels(app, "a.ezw", size="16,") - 128).max() < 3


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L", "LA", "P"])
@pytest.mark.parametrize("padding", [0, 20_000])
def test_colours_are_in_srgb_or_come_with_their_profile(folder, app, mode, padding):
    def in_srgb(image, profile):
        plain = image.convert("L" if profile[16:20] == b"GRAY" else "RGB")
        screen = ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(plain, io.BytesIO(profile), screen, outputMode="RGB")

    linear = from_chunks({b"gAMA": (100_000).to_bytes(4)}, mode[0] == "L") + bytes(padding)
    (image := image_of(mode)).save(folder / "a.ezw", icc_profile=linear)
    served, right = ask(app, "/iiif/a.ezw/full/max/0/default.png").image(), in_srgb(image, linear)
    carried = served.info.get("icc_profile")
    assert carried == (linear if mode.startswith("RGB") and not padding else None)
    assert np.array_equal(in_srgb(served, carried) if carried else served.convert("RGB"), right)
    assert served.has_transparency_data == image.has_transparency_data
    assert np.array_equal(pixels(app, "a.ezw", rest="0/gray.png", mode="L"), right.convert("L"))


def test_a_profile_that_is_of_no_use_is_left_out(folder, app):
    write(folder / "a.ezw", photo(), icc_profile=b"no profile")
    served = ask(app, "/iiif/a.ezw/full/max/0/default.png").image()
    assert np.array_equal(served, photo()) and "icc_profile" not in served.info


def test_a_stack_has_one_range_for_each_channel(folder, app):
    gains = np.outer([1, 2, 3], [1, 50])[..., None, None]
    stack = (gains * photo(40, 48, 1, span=(10, 200))).astype("uint16")
    write(folder / "a.ezw", stack, axes="ZCYX")
    facts = [ask(app, f"/facts/a.ezw;plane={plane}").json() for plane in range(6)]
    ranges = np.array([each["contrast"]["range"] for each in facts])
    assert facts[0]["axes"] == [["Z", 3], ["C", 2]]
    assert (ranges[::2] == ranges[0]).all() and (ranges[1::2] == 50 * ranges[0]).all()
    assert ask(app, "/value/a.ezw;plane=3?x=5&y=9").json() == [str(stack[1, 1, 9, 5])]
    assert ask(app, "/value/a.ezw?x=48&y=0").status == 400


def test_frames_may_differ(folder, app):
    first, second = image_of("RGB"), image_of("L", (20, 30))
    first.save(folder / "a.ezw", save_all=True, append_images=[second])
    assert np.array_equal(pixels(app, "a.ezw;plane=1"), second)
    assert ask(app, "/facts/a.ezw").json()["axes"] == [["", 2]]


@pytest.mark.parametrize("tile", [None, 64])
def test_the_first_bytes_look_as_a_prefix_does(folder, app, tile):
    write(folder / "a.ezw", original := photo(200, 600), tile=tile)
    data, least = (folder / "a.ezw").read_bytes(), ask(app, "/facts/a.ezw").json()["headerBytes"]
    for count in (least, least + 900, len(data) // 2, 10**15):
        served = pixels(app, f"a.ezw;bytes={count}")
        assert np.array_equal(served, decode(data[:count], partial=True))
        assert (psnr(original, served) < 99) == (count < len(data))
    assert np.array_equal(pixels(app, "a.ezw"), original)
