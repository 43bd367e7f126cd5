"""What the directional wavelet gains over `cdf97`, and what it costs.

Run `python benchmarks/directions.py CORPUS`, where the folder holds `classic`, `kodak` and `large`.
Lossy files have 0.5 bpp and `tune="psnr"`.
"""

from collections.abc import Iterator
from functools import partial
from statistics import fmean, geometric_mean
from typing import Any

from measuring import (
    Row,
    corpus_from_arguments,
    images,
    loaded,
    print_rows,
    psnr,
    saved,
    speed_over,
)
from PIL import Image

import pillow_ezw

LOSSY = {"bpp": 0.5, "tune": "psnr"}
CROPS = (
    (1, 1, 512, 512),
    (3, 7, 508, 500),
    (37, 21, 478, 512),
    (129, 5, 512, 432),
    (11, 131, 500, 509),
)


def coded(picture: Image.Image, **options: Any) -> bytes:
    return saved(picture, format="EZW", threads=1, progressive=True, **options)


def gain(picture: Image.Image, **options: Any) -> float:
    """In dB, over `cdf97` at the same effort."""
    plain, ours = (
        psnr(picture, loaded(coded(picture, **LOSSY, **own)))
        for own in (options | {"lifting": "cdf97"}, options)
    )
    return ours - plain


def barb_rows(barb: Image.Image) -> Iterator[Row]:
    yield Row('barb, lifting="directional": dB', gain(barb, lifting="directional"), least=1)
    variants = {
        "turned or flipped": map(barb.transpose, Image.Transpose),
        "cropped": map(barb.crop, CROPS),
        "turned by 10, 30 or 45 degrees": (
            barb.rotate(angle, Image.Resampling.BICUBIC) for angle in (10, 30, 45)
        ),
    }
    for how, pictures in variants.items():
        least = min(gain(picture, effort=5) for picture in pictures)
        yield Row(f"barb {how}, effort 5: least dB", least, least=0.7)
    for half, top in ("upper", 0), ("lower", 256):
        picture = barb.crop((0, top, 512, top + 256))
        yield Row(f"barb's {half} half, effort 5: dB", gain(picture, effort=5), least=0.7)


def set_rows(name: str, pictures: list[Image.Image]) -> Iterator[Row]:
    gains = [gain(picture, effort=5) for picture in pictures]
    yield Row(f"{name}, effort 5: mean dB", fmean(gains))
    yield Row(f"{name}, effort 5: least dB", min(gains), least=-0.03)
    files = [coded(picture, effort=5) for picture in pictures]
    kept = [
        len(data) / len(coded(picture, effort=5, lifting="fitted"))
        for picture, data in zip(pictures, files, strict=True)
        if "directional" in pillow_ezw.inspect(data).features
    ]
    yield Row(f"{name}, lossless: files of {len(files)} that keep it", len(kept))
    if kept:
        yield Row(f"{name}, lossless: their size, times fitted's", geometric_mean(kept), most=1)


def time_rows(name: str, pictures: list[Image.Image]) -> Iterator[Row]:
    """The default is `cdf97` with 16-bit levels, which is faster than that recipe by name."""

    def save(**options: Any) -> list[bytes]:
        return [coded(picture, **LOSSY, **options) for picture in pictures]

    def load(files: list[bytes]) -> None:
        for data in files:
            loaded(data)

    sloped = partial(save, lifting="directional")
    for peer, recipe in ("cdf97", "cdf97"), ("the default", None):
        decoding = speed_over(partial(load, save(lifting=recipe)), partial(load, sloped()), 41)
        yield Row(f"{name}: decoding time, times {peer}'s", decoding, most=1.5)
    yield Row(f"{name}: encoding time, times the default's", speed_over(save, sloped, 3))


def main() -> None:
    corpus = corpus_from_arguments(__doc__, "classic", "kodak", "large")
    barb = Image.open(corpus / "classic" / "barb.png").convert("L")
    print_rows([*barb_rows(barb), *time_rows("barb", [barb] * 20)])
    for name in ("classic", "kodak", "large"):
        pictures = [picture for _, picture in images(corpus / name)]
        print_rows([*set_rows(name, pictures), *time_rows(name, pictures)])


if __name__ == "__main__":
    main()
