"""Size, quality and speed on photographs, as ratios to JPEG 2000 in the same run.

Run `python benchmarks/photographs.py CORPUS`, where the folder holds `kodak`. The rows in dB
compare squared error, so they are of `tune="psnr"`; `looks.py` has those of the default. It needs
the `benchmark` extra.
"""

import os
import subprocess
import sys
from functools import partial
from statistics import fmean

import numpy as np
from formats import at_rate, ezw, imagecodec, jpeg2000, measure, pillow
from measuring import Row, corpus_parser, loaded, photographs, print_rows, psnr, require_folders
from PIL import Image

import pillow_ezw

RATES = (0.25, 0.5, 1, 2)


def lossless_rows(pictures: list[Image.Image]) -> list[Row]:
    peers = jpeg2000(), imagecodec("htj2k", reversible=True)
    peer, fastest, *ours = measure([*peers, *(ezw(effort=k) for k in range(1, 6))], pictures)
    pixels = sum(picture.width * picture.height for picture in pictures)
    encoding, decoding = 1e9 * np.median(peer.times, axis=0)
    rows = [
        Row("JPEG 2000: bits a pixel", 8 * sum(peer.sizes) / pixels),
        Row("JPEG 2000: encoding, ns a pixel", encoding),
        Row("JPEG 2000: decoding, ns a pixel", decoding),
        Row("effort 1: decoding speed over HTJ2K's", ours[0].against(fastest)[2], least=1),
    ]
    targets = {1: (0.99, 8, 10), 3: (0.95, 5, 8), 5: (0.925, None, None)}
    for effort, result in enumerate(ours, 1):
        size, encoding, decoding = result.against(peer)
        most, *least = targets.get(effort, (None,) * 3)
        rows += [
            Row(f"lossless, effort {effort}: size", size, most=most),
            Row(f"lossless, effort {effort}: encoding speed", encoding, least=least[0]),
            Row(f"lossless, effort {effort}: decoding speed", decoding, least=least[1]),
        ]
    return rows


def capped_psnr(picture: Image.Image, bpp: float, effort: int) -> float:
    data = ezw(bpp=bpp, effort=effort, tune="psnr").encode(picture)
    if len(data) > bpp * picture.width * picture.height / 8:
        raise SystemExit(f"a file exceeds {bpp} bits a pixel")
    return psnr(picture, loaded(data))


def lossy_rows(pictures: list[Image.Image]) -> list[Row]:
    rows, best = [], []
    for bpp in RATES:
        peer = fmean(at_rate(picture, bpp, jpeg2000) for picture in pictures)
        default, highest = (
            fmean(capped_psnr(p, bpp, effort) for p in pictures) for effort in (3, 5)
        )
        rows.append(Row(f"{bpp} bpp: dB above JPEG 2000's {peer:.2f}", default - peer, least=0.3))
        best.append(highest - peer)
    peer_result, ours = measure([jpeg2000(1), ezw(bpp=1)], pictures, exact=False)
    _, encoding, decoding = ours.against(peer_result)
    return [
        *rows,
        Row("effort 5: dB above, mean of those rates", fmean(best), least=0.6),
        Row("1 bpp: encoding speed", encoding, least=3),
        Row("1 bpp: decoding speed", decoding, least=2.5),
    ]


def quality_rows(pictures: list[Image.Image]) -> list[Row]:
    rows = []
    for quality in (30, 75, 90):
        ours, peer = (
            fmean(psnr(picture, loaded(codec.encode(picture))) for picture in pictures)
            for codec in (ezw(quality=quality, tune="psnr"), pillow("JPEG", quality=quality))
        )
        rows.append(Row(f"quality={quality}: dB above JPEG's at that number", ours - peer))
    return rows


def cut_rows(pictures: list[Image.Image]) -> list[Row]:
    masters, rows = [ezw(tune="psnr").encode(picture) for picture in pictures], []
    for bpp in (0.5, 1):
        gains = []
        for picture, master in zip(pictures, masters, strict=True):
            cut = pillow_ezw.truncate(master, int(bpp * picture.width * picture.height / 8))
            peer = at_rate(picture, bpp, partial(jpeg2000, irreversible=False))
            gains.append(psnr(picture, loaded(cut)) - peer)
        rows.append(
            Row(f"cut to {bpp} bpp: dB above reversible JPEG 2000", fmean(gains), least=-0.4)
        )
    return rows


def icon_rows(pictures: list[Image.Image]) -> list[Row]:
    icons = [picture.resize((64, 64), Image.Resampling.LANCZOS) for picture in pictures]
    peer, ours = measure([jpeg2000(), ezw()], icons)
    time = np.median(ours.times.sum(axis=1) / peer.times.sum(axis=1))
    worst = max(a / b for a, b in zip(ours.sizes, peer.sizes, strict=True))
    return [
        Row("64 x 64: time to save and open", time, most=2),
        Row("64 x 64: size, overall", ours.against(peer)[0], most=1),
        Row("64 x 64: size, worst", worst, most=1),
    ]


def portable_rows(pictures: list[Image.Image]) -> list[Row]:
    peer, ours = measure([jpeg2000(), ezw()], pictures)
    _, encoding, decoding = ours.against(peer)
    return [
        Row("portable build: encoding speed", encoding),
        Row("portable build: decoding speed", decoding, least=1.5),
    ]


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--set", default="kodak", help="the folder of photographs to use")
    arguments = parser.parse_args()
    require_folders(parser, arguments.corpus, arguments.set)
    pictures = photographs(arguments.corpus / arguments.set)
    if os.environ.get("PILLOW_EZW_SIMD") == "off":
        print_rows(portable_rows(pictures))
        return
    for rows in (lossless_rows, lossy_rows, quality_rows, cut_rows, icon_rows):
        print_rows(rows(pictures))
    subprocess.run(
        [sys.executable, *sys.argv], env=os.environ | {"PILLOW_EZW_SIMD": "off"}, check=True
    )


if __name__ == "__main__":
    main()
