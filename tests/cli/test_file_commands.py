"""`ezw info`, `ezw truncate` and `ezw verify`."""

import json
import os
import re
from pathlib import Path

import pytest
from PIL import Image

import pillow_ezw

from pictures import graphic, image_of, photo


def test_info_accounts_for_every_byte_and_gives_the_taps(ezw):
    Image.open("photo.png").save("a.ezw", lifting="cdf 2,2", levels=3, xmp="x" * 9, dpi=(72, 72))
    out = ezw("info", "a.ezw").out
    shares = [int(size.replace(",", "")) for size in re.findall(r"([\d,]+) +[\d.]+%", out)]
    assert sum(shares) == os.path.getsize("a.ezw")
    for line in ("128 x 96, RGB, lossless", "xmp: 9 bytes", "dpi: 72, 72", "levels 0 to 2"):
        assert line in out
    assert "levels 0 to 2: cdf 2,2 (4 steps, 8 taps)" in out and "+=" not in out
    assert "x: odd[i] += -0.5*even[i] -0.5*even[i+1]" in ezw("info", "--steps", "a.ezw").out


@pytest.mark.parametrize(
    ("lifting", "kind"), [("haar", "line"), ("minenergy2d 3", "plane"), ("geomean", "custom")]
)
def test_info_on_every_kind_of_step(ezw, lifting, kind):
    image_of("L").save("a.ezw", lifting=lifting, save_all=True, append_images=[image_of("P")])
    record = json.loads(ezw("info", "--json", "a.ezw").out)
    assert [frame["mode"] for frame in record["frames"]] == ["L", "P"]
    parts = [frame["parts"][0] for frame in record["frames"]]
    assert record["header_bytes"] + sum(p["body_bytes"] for p in parts) == os.path.getsize("a.ezw")
    term = parts[0]["levels"][0][0]
    assert (term["recipe"], term["steps"][0]["kind"]) == (lifting, kind)
    assert f"    {lifting}\n" in ezw("info", "--steps", "a.ezw").out
    assert f": {lifting} (" in ezw("info", "a.ezw").out


def test_info_goes_on_past_bad_files_and_reads_a_prefix(ezw):
    Path("cut.ezw").write_bytes(pillow_ezw.encode(photo(channels=5, dtype="uint16"))[:5000])
    result = ezw("info", "photo.png", "missing.ezw", "cut.ezw")
    assert (result.status, len(result.err.splitlines())) == (1, 2)
    assert "only 5,000 bytes are there" in result.out
    assert "5 channels of uint16" in result.out


@pytest.mark.parametrize("cap", [("--max-bytes", "3072"), ("--bpp", "2")])
def test_truncate_even_in_place(ezw, cap):
    ezw("convert", "photo.png", "a.ezw")
    expected = pillow_ezw.truncate("a.ezw", 3072)
    assert len(expected) <= 3072 < os.path.getsize("a.ezw")
    assert "--force" in ezw("truncate", "a.ezw", "a.ezw", *cap).err
    assert ezw("truncate", "a.ezw", "a.ezw", *cap, "--force") == (0, "", "")
    assert Path("a.ezw").read_bytes() == expected


def test_truncate_says_why_it_cannot(ezw):
    Image.fromarray(graphic()).save("flat.ezw")
    result = ezw("truncate", "flat.ezw", "b.ezw", "--max-bytes", "100")
    assert (result.status, os.path.exists("b.ezw")) == (1, False)
    assert "the least that would do" in result.err
    assert ezw("truncate", "flat.ezw", "b.ezw", "--bpp", "-1").status == 2


def test_verify_finds_damage_in_any_frame_and_in_any_array(ezw):
    os.mkdir("tree")
    image_of("RGB").save("tree/frames.EZW", save_all=True, append_images=[image_of("L")])
    Path("tree/deep.ezw").write_bytes(pillow_ezw.encode(photo(dtype="uint16")))
    assert ezw("verify", ".") == (0, "2 files sound\n", "")
    for path in list(Path("tree").iterdir()):
        data = path.read_bytes()
        Path(f"flipped {path.name}").write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
        Path(f"short {path.name}").write_bytes(data[:-1])
    result = ezw("verify", ".", "photo.png")
    assert (result.status, result.out) == (1, "2 files sound, 5 not\n")
    assert (result.err.count("damaged"), result.err.count("truncated")) == (2, 2)


def test_verifying_nothing_is_a_failure(ezw):
    result = ezw("verify", ".")
    assert result.status == 1 and "no .ezw file" in result.err


@pytest.mark.parametrize(("output", "status"), [("previews/", 1), ("preview.jpg", 2)])
def test_truncate_writes_only_what_the_name_says(ezw, output, status):
    ezw("convert", "photo.png", "photo.ezw")
    assert ezw("truncate", "photo.ezw", output, "--max-bytes", "5k").status == status
    assert not Path(output).exists()
