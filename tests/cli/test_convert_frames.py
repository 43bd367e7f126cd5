"""`ezw convert` keeps which pictures are frames, what each shows, and how they play."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence, features
from PIL.PngImagePlugin import Blend

from pictures import image_of
from verdicts import assert_less

QUIET = (0, "", "")


def animate(name, **options):
    first, *others = (image_of("L", seed=seed).convert("RGB") for seed in range(3))
    first.save(name, save_all=True, append_images=others, **{"duration": [30, 50, 90], **options})


def shown(name):
    frames = ImageSequence.Iterator(Image.open(name))
    return [(frame.convert("RGBA").tobytes(), frame.info["duration"]) for frame in frames]


def exactly(output):
    return [output, "--lossless"] if output.endswith("webp") else [output]


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animation_keeps_its_frames_and_timing(ezw, extension):
    animate(f"a.{extension}")
    assert ezw("convert", f"a.{extension}", "b.ezw").but_for_size() == QUIET
    assert ezw("convert", "b.ezw", *exactly(f"c.{extension}")) == QUIET
    assert shown("b.ezw") == shown(f"c.{extension}") == shown(f"a.{extension}")


@pytest.mark.parametrize("source", ["gif", "png", "webp", "ezw"])
@pytest.mark.parametrize(("plays", "repeats"), [(0, 0), (1, None), (2, 1), (5, 4)])
def test_a_gif_counts_repeats_where_the_others_count_plays(ezw, source, plays, repeats):
    loops = {"gif": repeats, "png": plays, "webp": plays, "ezw": plays}
    animate(f"a.{source}", loop=loops[source])
    for target, loop in loops.items():
        assert ezw("convert", f"a.{source}", f"b.{target}").status == 0
        assert Image.open(f"b.{target}").info.get("loop") == loop


def test_an_animation_without_a_count_plays_once(ezw):
    animate("a.ezw")
    assert ezw("convert", "a.ezw", "b.png") == ezw("convert", "a.ezw", "b.gif") == QUIET
    assert [Image.open(name).info.get("loop") for name in ("b.png", "b.gif")] == [1, None]


@pytest.mark.parametrize(
    ("options", "output", "lost"),
    [
        ({"duration": 33}, "b.gif", "durations"),
        ({"loop": 70_000}, "b.gif", "number of plays"),
        ({"loop": 0}, "b.tif", "durations, number of plays"),
    ],
)
def test_timing_that_the_output_lacks_is_named(ezw, options, output, lost):
    animate("a.ezw", **options)
    assert ezw("convert", "a.ezw", output).err.endswith(f"file does not keep the {lost}\n")


@pytest.mark.skipif(not features.check("avif"), reason="this Pillow lacks AVIF")
def test_pillow_writes_an_avif_that_plays_for_ever(ezw):
    animate("a.ezw", loop=2)
    assert "does not keep the number of plays" in ezw("convert", "a.ezw", "b.avif").err
    assert ezw("convert", "b.avif", "c.ezw").but_for_size() == QUIET
    assert Image.open("c.ezw").info["loop"] == 0


@pytest.mark.parametrize("output", ["b.png", "b.gif", "b.webp"])
def test_equal_frames_may_become_one_long_frame(ezw, output):
    dark, light = (Image.new("RGB", (8, 8), colour) for colour in ("navy", "yellow"))
    dark.save("a.ezw", save_all=True, append_images=[dark, light], duration=40, loop=0)
    assert ezw("convert", "a.ezw", *exactly(output)) == QUIET
    assert [duration for _, duration in shown(output)] == [80, 40]


@pytest.mark.parametrize("output", ["c.gif", "c.png", "c.webp"])
def test_a_sprite_on_a_clear_ground_leaves_no_trail(ezw, output):
    first, *others = frames = [Image.new("RGBA", (30, 10)) for _ in range(3)]
    for index, frame in enumerate(frames):
        frame.paste((250, 90 * index, 0, 255), (10 * index, 2, 10 * index + 8, 8))
        frame.putpixel((10 * index + 4, 4), 0)
    first.save("a.gif", save_all=True, append_images=others, duration=40, loop=0, disposal=2)
    assert ezw("convert", "a.gif", "b.ezw") == ezw("convert", "b.ezw", *exactly(output)) == QUIET
    for back, frame in zip(ImageSequence.Iterator(Image.open(output)), frames, strict=True):
        np.testing.assert_array_equal(back.convert("RGBA").convert("RGBa"), frame)


@pytest.mark.parametrize("extension", ["png", "tif"])
def test_a_file_that_ends_early_gives_its_first_frames_if_asked(ezw, extension):
    animate(name := f"a.{extension}")
    first, whole = Image.open(name).copy(), Path(name).read_bytes()
    Path(name).write_bytes(whole[: len(whole) // 2])
    assert ezw("convert", name, "a.ezw").status == 1
    result = ezw("convert", name, "a.ezw", "--partial")
    assert result.status == 0 and "the file ends after 2 frames" in result.err
    assert Image.open("a.ezw").n_frames == 2
    np.testing.assert_array_equal(Image.open("a.ezw"), first)


def colours(name):
    frames = ImageSequence.Iterator(Image.open(name))
    return [frame.convert("RGBA").getpixel((0, 0)) for frame in frames]


@pytest.mark.parametrize("output", ["b.ezw", "b.png", "b.gif", "b.webp"])
def test_an_apng_keeps_its_palette(ezw, output):
    first, second = (Image.new("P", (8, 8), index) for index in (0, 1))
    for frame in (first, second):
        frame.putpalette([255, 0, 0, 0, 255, 0])
    first.save("a.png", save_all=True, append_images=[second], duration=50)
    assert ezw("convert", "a.png", *exactly(output)) == QUIET
    assert colours(output) == [(255, 0, 0, 255), (0, 255, 0, 255)]


def test_an_apng_blends_over_a_clear_canvas_and_not_its_default_image(ezw):
    fills = [(0, 255, 0, 255), (255, 0, 0, 128), (255, 0, 0, 255), (0, 0, 255, 51)]
    poster, *frames = (Image.new("RGBA", (8, 8), fill) for fill in fills)
    options = {"default_image": True, "blend": Blend.OP_OVER, "duration": 50}
    poster.save("a.png", save_all=True, append_images=frames, **options)
    result = ezw("convert", "a.png", "a.ezw")
    assert result.status == 0 and "not kept: the APNG's default image" in result.err
    assert colours("a.ezw") == [(255, 0, 0, 128), (255, 0, 0, 255), (204, 0, 51, 255)]


def write_mpo(second):
    image_of("RGB", (96, 64)).save("a.jpg", "MPO", save_all=True, append_images=[second])


@pytest.mark.parametrize("stripped", [False, True])
def test_an_mpo_with_a_preview_is_one_photograph(ezw, stripped):
    write_mpo(image_of("RGB", (96, 64)).resize((48, 32)))
    if stripped:
        whole = Path("a.jpg").read_bytes()
        Path("a.jpg").write_bytes(whole[: whole.index(b"\xff\xd9\xff\xd8") + 2])
    assert ezw("convert", "a.jpg", "a.ezw", "--lossless").but_for_size() == QUIET
    assert Image.open("a.ezw").n_frames == 1
    np.testing.assert_array_equal(Image.open("a.ezw"), Image.open("a.jpg"))


def test_other_pictures_of_an_mpo_are_named(ezw):
    write_mpo(image_of("L", (48, 32)))
    result = ezw("convert", "a.jpg", "a.ezw", "--lossless")
    assert result.status == 0 and "not kept: a further picture of the MPO" in result.err
    write_mpo(image_of("RGB", (96, 64), seed=1))
    assert_less(ezw, "a.jpg", "the first of the MPO's views")
