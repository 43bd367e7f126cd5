"""`ezw show costs`."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import analysis, encode, inspect, truncate
from pillow_ezw._container.file import Container
from pillow_ezw._container.source import MemorySource
from pillow_ezw._frame.payloads import parse
from pillow_ezw._wavelet.layers import Index
from pillow_ezw.lifting import LH

from pictures import graphic, opened, photo, psnr, saved


def table(result):
    """The cells of each row, with a band's under (channel, name)."""
    assert (result.status, result.err) == (0, "")
    rows, channel = {}, None
    for line in result.out.split("\n\n")[1].splitlines()[2:]:
        name, *cells = re.split(r"\s{2,}", line.strip().replace(",", ""))
        channel = int(name[8:]) if name.startswith("channel") else channel
        rows[(channel, name) if name.startswith("level") else name] = cells
    return rows


def spending(ezw, data):
    Path("a.ezw").write_bytes(data)
    sizes = {name: int(cells[0]) for name, cells in table(ezw("show", "costs", "a.ezw")).items()}
    bands = {name: size for name, size in sizes.items() if isinstance(name, tuple)}
    channels = sum(size for name, size in sizes.items() if name[:7] == "channel")
    assert sum(bands.values()) == channels
    assert sum(sizes.values()) - channels == 2 * sizes["file"] == 2 * len(data)
    assert min(sizes.values()) >= 0
    return sizes, bands


def with_holes():
    samples = photo(96, 128, 1, "uint16") + 1
    samples[20:70, 30:90] = 0
    return encode(samples, nodata=0, progressive=True)


FILES = {
    "lossless": lambda: encode(photo(97, 131)),
    "lossy": lambda: encode(photo(96, 128), quality=70),
    "groups": lambda: encode(photo(130, 200), tile=64),
    "alpha": lambda: encode(photo(40, 50, 4)),
    "holes": with_holes,
    "one row": lambda: encode(photo(1, 70), progressive=True),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_bands_hold_all_of_the_streams_but_their_first_bytes(ezw, kind):
    _, bands = spending(ezw, data := FILES[kind]())
    container = Container(source := MemorySource(data))
    header = parse(container.frames[0], container.frames[0].parts[0]).header
    streams = Index(container.bodies(source, 0)[0], header.groups, header.split + 1).streams().data
    assert sum(bands.values()) == sum(len(stream) - header.lanes for stream in streams)


def test_a_cut_or_reduced_file_spends_no_more_on_any_band(ezw):
    data = FILES["groups"]()
    _, whole = spending(ezw, data)
    sizes, cut = spending(ezw, truncate(data, len(data) // 3))
    assert all(cut[band] <= whole[band] for band in whole) and sum(cut.values()) > sizes["file"] / 2
    _, reduced = spending(ezw, truncate(data, reduce=1))
    assert reduced == {band: size * ("level 0" not in band[1]) for band, size in whole.items()}


def test_noise_in_one_band_costs_its_entropy_there(ezw):
    pyramid = analysis.forward(np.full((128, 128, 2), 5000), "cdf 2,2", 3)
    pyramid.band(1, LH)[..., 1] = np.random.default_rng(0).integers(-128, 128, (32, 32))
    samples = analysis.inverse(pyramid).astype(np.uint16)
    _, bands = spending(ezw, encode(samples, lifting="cdf 2,2", levels=3, alpha=False))
    assert 1000 < bands.pop((1, "level 1 LH")) < 1250
    assert max(size for (_, name), size in bands.items() if "LL" not in name) < 40
    size, bits = table(ezw("show", "costs", "a.ezw"))[1, "level 1 LH"]
    assert bits == f"{int(size) / 128:.3f}"


def test_two_recipes_are_those_files_side_by_side(ezw):
    flags = "--lifting", "haar", "--lifting", "2: cdf97", "--quality", "60", "--tune", "psnr"
    rows = table(ezw("show", "costs", "photo.png", "b.png", *flags))
    image = Image.open("photo.png")
    files = [saved(image, lifting=r, quality=60, tune="psnr") for r in ("haar", [(2, "cdf97")])]
    assert list(map(int, rows["file"][::2])) == [*map(len, files), len(files[1]) - len(files[0])]
    assert rows["PSNR in dB"] == [f"{psnr(image, opened(data)):.2f}" for data in files]
    assert rows[0, "level 1 LL"][0] == rows[0, f"level {inspect(files[0]).levels - 1} LL"][2] == "-"
    assert len(Image.open("b.png").getcolors(1 << 24)) > 100


def test_what_cannot_be_shown_is_named(ezw):
    Path("flat.ezw").write_bytes(encode(graphic()))
    Path("short.ezw").write_bytes(FILES["lossless"]()[:-9])
    assert "dictionary coder keeps no account" in ezw("show", "costs", "flat.ezw").err
    assert ezw("show", "costs", "flat.ezw", "--lifting", "haar").status == 0
    assert "truncated" in ezw("show", "costs", "short.ezw").err
    assert "once or twice" in ezw("show", "costs", "photo.png", *["--lifting=haar"] * 3).err
    assert ezw("show", "costs", "photo.png", "--effort", "9").status == 2
