"""What `tune="visual"` gains for the eye over `tune="psnr"`, beside AVIF and JPEG XL.

Run `python benchmarks/looks.py CORPUS`, where the folder holds `kodak`. It needs the `benchmark`
extra, and for Butteraugli libjxl's `butteraugli_main` on the path.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from field import RATES, print_table, scores, ssimulacra2
from formats import ezw, jpeg2000, measure, pillow
from measuring import Row, corpus_parser, loaded, photographs, print_rows, psnr, require_folders
from PIL import Image

FORMATS = ("EZW", "EZW, PSNR", "EZW cut", "EZW cut, PSNR", "AVIF", "JPEG XL")
GAINS = {"EZW": (10, 9, 5.5, 2.3), "EZW cut": (13, 13, 7, 3)}
BUTTERAUGLI = shutil.which("butteraugli_main")


def butteraugli(original: Any, decoded: Any) -> float:
    """The 3-norm, of which less is better."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.png") for name in ("original", "decoded")]
        for path, picture in zip(paths, (original, decoded), strict=True):
            Image.fromarray(np.asarray(picture)).save(path, compress_level=0)
        command = [str(BUTTERAUGLI), *paths, "--pnorm", "3"]
        report = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    return float(re.findall(r"3-norm: (\S+)", report)[0])


def gain_rows(pictures: list[Image.Image]) -> list[Row]:
    metrics = {"SSIMULACRA 2": ssimulacra2, "PSNR, dB": psnr}
    metrics |= {"Butteraugli": butteraugli} if BUTTERAUGLI else {}
    found = {
        name: np.mean([scores(picture, name, [*metrics.values()]) for picture in pictures], axis=0)
        for name in FORMATS
    }
    for index, metric in enumerate(metrics):
        table = {name: values[index] for name, values in found.items()}
        print_table(metric, [f"{rate} bpp" for rate in RATES], table, [2] * len(RATES))
    rows = []
    for name, targets in GAINS.items():
        gains = found[name][0] - found[f"{name}, PSNR"][0]
        for rate, gain, target in zip(RATES, gains, targets, strict=True):
            rows.append(Row(f"{name}, {rate} bpp: SSIMULACRA 2 gained", gain, least=target))
    for rate, ours, before in zip(RATES, found["EZW"].T, found["EZW, PSNR"].T, strict=True):
        rows.append(Row(f"EZW, {rate} bpp: dB given up", before[1] - ours[1], most=1.2))
        if BUTTERAUGLI:
            rows.append(Row(f"EZW, {rate} bpp: Butteraugli, times", ours[2] / before[2], most=1))
    return rows


def quality_rows(pictures: list[Image.Image]) -> list[Row]:
    rows = []
    for quality in (30, 75, 90):
        ours, peer = (
            fmean(ssimulacra2(picture, loaded(codec.encode(picture))) for picture in pictures)
            for codec in (ezw(quality=quality), pillow("JPEG", quality=quality))
        )
        rows.append(Row(f"quality={quality}: SSIMULACRA 2 above JPEG's {peer:.1f}", ours - peer))
    return rows


def cost_rows(pictures: list[Image.Image]) -> list[Row]:
    peer, plain, ours = measure([jpeg2000(), ezw(tune="psnr"), ezw()], pictures)
    rows = [Row("lossless: size, times JPEG 2000's", ours.against(peer)[0], most=0.95)]
    timed = {"lossless": (plain, ours, 1.03)}
    for rate in (0.25, 1):
        before, after = measure([ezw(bpp=rate, tune="psnr"), ezw(bpp=rate)], pictures, exact=False)
        timed[f"{rate} bpp"] = before, after, 1.15
    for name, (before, after, most) in timed.items():
        _, encoding, decoding = before.against(after)
        rows.append(Row(f"{name}: encoding time, times", encoding, most=most))
        rows.append(Row(f"{name}: decoding time, times", decoding, most=most))
    return rows


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--set", default="kodak", help="the folder of photographs to use")
    parser.add_argument("--every", type=int, default=3, help="score one picture in so many")
    arguments = parser.parse_args()
    require_folders(parser, arguments.corpus, arguments.set)
    pictures = photographs(arguments.corpus / arguments.set)
    print_rows(gain_rows(pictures[:: arguments.every]))
    print_rows(quality_rows(pictures[:: arguments.every]))
    print_rows(cost_rows(pictures))


if __name__ == "__main__":
    main()
