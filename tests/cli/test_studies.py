"""`ezw compare` and `ezw show`."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pictures import MODES, image_of, opened, psnr, saved


def rows(out):
    """Of the first table."""
    cells = (re.split(r"\s{2,}", line) for line in out.split("\n\n")[1].splitlines())
    return {name: values for name, *values in cells}


def test_the_table_holds_what_a_user_would_measure(ezw):
    image, jpeg = Image.open("photo.png"), io.BytesIO()
    image.save(jpeg, "JPEG", quality=52, optimize=True)
    rate = 8 * jpeg.tell() / (128 * 96)
    table = rows(ezw("compare", "photo.png", "--lifting", "haar", "--bpp", f"0.001,{rate},24").out)
    for name, options in {"EZW": {}, "EZW haar": {"lifting": "haar"}}.items():
        size, fidelity = (
            len(saved(image, **options)),
            psnr(image, opened(saved(image, bpp=rate, tune="psnr", **options))),
        )
        assert table[name][:5] == [
            f"{size:,}",
            f"{size / 1536:.2f}",
            "-",
            f"{fidelity:.2f}",
            "exact",
        ]
    assert table["PNG"][0] == f"{Path('photo.png').stat().st_size:,}"
    assert float(table["JPEG"][3]) == pytest.approx(psnr(image, Image.open(jpeg)), abs=0.1)
    assert float(table["JPEG 2000"][3]) > 25


def test_the_plot_names_every_curve(ezw):
    Path("photo.png").rename("$_^$.png")
    assert ezw("compare", "$_^$.png", "--bpp", "1,2", "--plot", "curves.SVG").status == 0
    drawing = Path("curves.SVG").read_text()
    assert all(f"<!-- {name} -->" in drawing for name in ("EZW", "EZW cdf 2,2", "JPEG", "WebP"))
    assert "--force" in ezw("compare", "$_^$.png", "--plot", "curves.SVG").err


def test_only_the_plot_needs_its_extra(ezw, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "plot extra" in ezw("compare", "photo.png", "--plot", "a.png").err
    assert ezw("compare", "photo.png", "--bpp", "1").status == 0
    assert ezw("show", "prefixes", "photo.png", "a.png").status == 0


@pytest.mark.parametrize("size", [(1, 1), (21, 18)])
@pytest.mark.parametrize("mode", MODES)
def test_every_mode_can_be_studied(ezw, mode, size):
    image_of(mode, size).save("a.ezw")
    assert ezw("show", "subbands", "a.ezw", "bands.png") == (0, "", "")
    assert Image.open("bands.png").size == size
    assert ezw("show", "prefixes", "a.ezw", "steps.png") == (0, "", "")
    assert Image.open("steps.png").width > size[0]
    result = ezw("compare", "a.ezw", "--bpp", "9000")
    assert (result.err, rows(result.out)["EZW"][2]) == ("", "exact")


def test_upright_stripes_light_one_band(ezw):
    Image.fromarray(np.tile(np.uint8([0, 200]), (32, 16))).save("a.png")
    assert ezw("show", "subbands", "a.png", "b.png", "--lifting=haar", "--levels=1").status == 0
    bands = np.asarray(Image.open("b.png"))
    assert (bands[:16, 17:].min(), bands[17:, :16].max(), bands[17:, 17:].max()) == (255, 0, 0)


def test_prefixes_sharpen_up_to_the_picture_itself(ezw):
    assert ezw("show", "prefixes", "photo.png", "b.png", "--bpp", "0.7,2,4").status == 0
    sheet, image = Image.open("b.png"), Image.open("photo.png")
    lefts = range(8, sheet.width - 8, (sheet.width - 8) // 4)
    scores = [psnr(image, sheet.crop((left, 8, left + 128, 104))) for left in lefts]
    assert scores[0] < scores[1] < scores[2] < scores[3] == np.inf
