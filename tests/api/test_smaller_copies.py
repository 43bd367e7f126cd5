"""Every smaller copy is fit to look at, and costs what it should."""

import io

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import CapTooSmallError, LimitError, decode, encode, inspect, truncate
from pillow_ezw._encoder import choice

from pictures import (
    assert_same_bits,
    disc,
    field,
    graphic,
    islands,
    moving_box,
    on_white,
    opened,
    photo,
    psnr,
    saved,
)


def master_and_options(seed):
    """A picture with some of: holes, alpha, tiles, planes and flat areas."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(130, 260, 2)
    flat, channels = rng.random() < 0.25, rng.choice([1, 3, 4])
    samples = graphic(height, width) if flat else photo(height, width, seed=seed)
    samples = np.maximum(samples, 1)
    samples = (
        np.dstack([samples, disc(height, width)]) if channels == 4 else samples[..., :channels]
    )
    y, x = np.ogrid[:height, :width]
    holes = [None, None, y % 2 == 0, x % 8 < 3, islands(height, width)][rng.integers(5)]
    shared = {}
    if holes is not None and channels < 4:
        samples, shared["nodata"] = np.where(holes[..., None], 0, samples), 0
    if rng.random() < 0.3:
        samples, shared["axes"] = np.array([np.roll(samples, 8 * k, 1) for k in range(3)]), "ZYXS"
    return samples, shared, {"tile": 64} if rng.random() < 0.4 else {}


@pytest.mark.parametrize("seed", range(24))
def test_a_cut_is_within_a_few_decibels_of_a_direct_save(seed):
    samples, shared, own = master_and_options(seed)
    master = encode(samples, **shared, **own)
    shown = on_white if samples.shape[-1] == 4 else np.asarray
    with pytest.raises(CapTooSmallError) as refusal:
        encode(samples, max_bytes=0, **shared)
    for cap in refusal.value.least + np.array([400, 1500, 5000]):
        cut, direct = truncate(master, cap), encode(samples, max_bytes=cap, **shared)
        scores = [min(50, psnr(shown(samples), shown(decode(data)))) for data in (cut, direct)]
        assert len(cut) <= cap and scores[0] > scores[1] - 4


def test_an_ordinary_cut_codes_nothing(monkeypatch):
    master = encode(photo(200, 200))
    monkeypatch.setattr(choice.Choice, "code", None)
    assert len(truncate(master, 4000)) <= 4000


def test_every_level_of_an_animation_can_be_dropped():
    first, *others = map(Image.fromarray, moving_box(18, photo(96, 128, 1)))
    data = saved(first, append_images=others, progressive=True)
    deepest = inspect(data).levels
    for frame in (0, 9):
        smaller = decode(truncate(data, reduce=deepest), frame=frame)
        assert_same_bits(smaller, decode(data, reduce=deepest, frame=frame))


def test_truncate_decodes_no_more_than_decode_may(monkeypatch):
    data = encode(np.zeros((200, 40, 40), np.uint8), axes="ZYX")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 40 * 40)
    for arguments in ({"reduce": 1}, {"max_bytes": len(data) - 1}):
        with pytest.raises(LimitError, match="200 planes"):
            truncate(data, **arguments)


@pytest.mark.parametrize("place", ["exif", "xmp"])
def test_a_preview_can_leave_out_all_but_its_look(place):
    exif = Image.Exif()
    exif.get_ifd(0x8825)[2] = (48.0, 51.0, 0.0)
    exif.update({0x0112: 8} if place == "exif" else {})
    xmp = b'<x tiff:Orientation="8" exif:GPSLatitude="48,51N"/>' if place == "xmp" else b"Paris"
    private = {"exif": exif, "xmp": xmp, "comment": "Paris", "attrs": {"at": "Paris"}}
    look = {"icc_profile": b"profile", "duration": 40, "loop": 2, "nodata": 3}
    master = encode(photo(), dpi=(72, 72), **private, **look)
    for cap in (None, 1500):
        preview = opened(truncate(master, cap, metadata=False))
        assert dict(preview.getexif()) == {0x0112: 8}
        assert preview.info == {**look, "exif": preview.info["exif"]}
    assert_same_bits(decode(truncate(master, metadata=False)), photo())


@pytest.mark.parametrize(("dtype", "light"), [("f4", 3e3), ("f4", 1e9), ("f8", 1e6), ("u2", 60)])
def test_a_bright_light_leaves_the_rest_its_quality(dtype, light):
    y, x = np.ogrid[:160, :200]
    scene = 1000 * field(160, 200, 1)[..., 0]
    lit = (scene + 1000 * light * np.exp(-((x - 30) ** 2 + (y - 40) ** 2) / 8)).astype(dtype)
    plain, bright = (decode(encode(each, quality=85)) for each in (scene.astype(dtype), lit))
    assert psnr(scene[70:], bright[70:], 1000) > psnr(scene[70:], plain[70:], 1000) - 7
    assert bright.max() == pytest.approx(lit.max(), rel=0.02)


@pytest.mark.parametrize("place", [0, 1, -2, -1])
def test_a_signalling_nan_hides_no_sentinel(place):
    heights = photo(40, 50, 1, "float32", (100, 200))
    heights[20, 7] = -1e30
    heights.view("u4").flat[place] = 0x7FA00000
    data = encode(heights, quality=60)
    assert np.abs(decode(data)[2:19] - heights[2:19]).max() < 20
    small = opened(data)
    small.draft(None, (20, 20))
    assert np.abs(np.asarray(small)[2:8] - heights[4:16:2, ::2]).max() < 25


@pytest.mark.parametrize("bound", [1, 2, 6])
@pytest.mark.parametrize(
    ("dtype", "background"),
    [("u2", 0), ("u2", 2), ("u2", 101), ("u1", 255), ("i2", -5), ("u4", 2), ("f4", 0), ("f4", 0.1)],
)
def test_max_error_keeps_the_background(dtype, background, bound):
    rng = np.random.default_rng(0)
    events = rng.random((64, 80)) < 0.1
    samples = np.where(events, rng.integers(0, 12, events.shape), background).astype(dtype)
    back = decode(encode(samples, max_error=bound))
    assert_same_bits(back[~events], samples[~events])
    assert np.abs(back.astype(float) - samples).max() <= bound


def test_max_error_keeps_the_colour_of_a_backdrop():
    backdrop = disc(128, 128) == 0
    samples = np.where(backdrop[..., None], np.uint8([238, 240, 251]), photo(128, 128))
    assert_same_bits(decode(encode(samples, max_error=8))[backdrop], samples[backdrop])


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "u8", "f4"])
@pytest.mark.parametrize("options", [{}, {"quality": 20, "progressive": True}], ids=str)
def test_labels_are_exact_and_never_averaged(dtype, options):
    labels = (photo(70, 90, 1) // 20 * 17).astype(dtype)
    data = encode(labels, labels=True, **options)
    assert inspect(data).metadata == {"labels": True} and inspect(data).features in ((), ("types",))
    assert_same_bits(decode(data), labels)
    assert_same_bits(decode(data, reduce=2), labels[::4, ::4])
    assert_same_bits(decode(truncate(data, reduce=1), reduce=1), labels[::4, ::4])


def test_labels_stay_labels_through_pillow():
    labels = photo(70, 90, 1) // 20 * 17
    image = opened(saved(opened(encode(labels, labels=True)), quality=10))
    image.draft(None, (22, 17))
    assert_same_bits(np.asarray(image), labels[::4, ::4])
    assert encode(labels, labels=False) == encode(labels)


def test_more_wide_labels_than_a_table_can_number():
    labels = np.random.default_rng(0).integers(0, 2**63, (260, 260), "u8")
    assert_same_bits(decode(encode(labels, labels=True), reduce=1), labels[::2, ::2])


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize(("across", "down", "crop"), [(2, 2, 0), (4, 4, 1), (2, 1, 0), (3, 3, 0)])
def test_repeated_pixels_are_no_larger_than_their_png(mode, across, down, crop):
    large = Image.fromarray(photo(100, 120)).convert(mode).resize((120 * across, 100 * down), 0)
    large = large.crop((crop, crop, *large.size))
    large.save(png := io.BytesIO(), "PNG")
    assert len(data := saved(large)) <= png.tell()
    assert opened(data).tobytes() == large.tobytes()


@pytest.mark.parametrize(("dtype", "nodata"), [("u2", 0), ("i2", -9999), ("f4", np.nan)])
def test_holes_do_not_make_a_photograph_look_flat(dtype, nodata, monkeypatch):
    samples = photo(128, 128, 1, dtype, (1000, 3000))
    samples[np.random.default_rng(0).random(samples.shape) < 0.8] = nodata
    drawing = np.where(islands(120, 160), nodata, graphic(mode="L") + np.array(1, dtype))
    assert inspect(encode(drawing.astype(dtype), nodata=nodata)).coder == "dictionary"
    monkeypatch.setattr("pillow_ezw._dictionary.encode", None)
    assert inspect(encode(samples, nodata=nodata)).coder == "wavelet"


def test_a_capped_animation_codes_each_slab_a_few_times(monkeypatch):
    first, *others = map(Image.fromarray, moving_box(30, photo(24, 48)) * 8)
    whole = saved(first, append_images=others, progressive=True)
    calls, real = [], choice.Choice.code
    monkeypatch.setattr(choice.Choice, "code", lambda *a: calls.append(a[0]) or real(*a))
    saved(first, append_images=others, progressive=True, max_bytes=len(whole) * 7 // 10)
    assert max(map(calls.count, calls)) <= 12
