"""Lossless effort 5 against JPEG XL and against an earlier build, and a network step's speed.

Run `python benchmarks/learned.py CORPUS OTHER`, where CORPUS holds `kodak`, `large`, `classic`,
`deep` and `volumes`, and OTHER is a folder that release 1.1 was installed into with
`pip install --no-deps --target OTHER`. It needs imagecodecs.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean, median

import imagecodecs
import numpy as np
from measuring import (
    ROUNDS,
    Row,
    corpus_parser,
    images,
    loaded,
    on_one_cpu,
    photographs,
    print_rows,
    psnr,
    require_folders,
    saved,
)
from PIL import Image

import pillow_ezw
from pillow_ezw import lifting

CROP = 512
master = partial(saved, format="EZW", effort=5, threads=1)


def speed_over(ours: Callable[[], object], peer: Callable[[], object], rounds: int) -> float:
    """The median ratio of the processor's time, for passes that are taken in turn."""

    def seconds(action: Callable[[], object]) -> float:
        start = time.process_time()
        action()
        return time.process_time() - start

    with on_one_cpu():
        return median(seconds(peer) / seconds(ours) for _ in range(rounds))


def crops(folder: Path) -> Iterator[Image.Image]:
    """Four from each photograph, a third of the way in from its sides."""
    for image in photographs(folder):
        for across, down in (1, 1), (2, 1), (1, 2), (2, 2):
            left, top = (image.width - CROP) * across // 3, (image.height - CROP) * down // 3
            yield image.crop((left, top, left + CROP, top + CROP))


def jpegxl(image: Image.Image, effort: int) -> bytes:
    return bytes(
        imagecodecs.jpegxl_encode(np.asarray(image), lossless=True, effort=effort, numthreads=1)
    )


def against_jpegxl(name: str, pictures: list[Image.Image], rounds: int) -> Iterator[Row]:
    """The speeds are those of every fourth picture."""
    ours, target = list(map(master, pictures)), 1.0 if name == "kodak" else None
    if any(loaded(d).tobytes() != p.tobytes() for d, p in zip(ours, pictures, strict=True)):
        raise SystemExit("a picture did not come back")
    for effort in 9, 7:
        theirs = [jpegxl(picture, effort) for picture in pictures]
        size = geometric_mean(len(a) / len(b) for a, b in zip(ours, theirs, strict=True))
        yield Row(f"{name}: size over JPEG XL {effort}'s, percent", 100 * size, target and 100)
    for data, picture in zip(theirs, pictures, strict=True):
        if not np.array_equal(imagecodecs.jpegxl_decode(data), picture):
            raise SystemExit("JPEG XL did not give a picture back")
    some, decode = pictures[::4], partial(imagecodecs.jpegxl_decode, numthreads=1)
    speed = speed_over(lambda: [*map(master, some)], lambda: [jpegxl(p, 7) for p in some], rounds)
    yield Row(f"{name}: encoding speed over JPEG XL 7's", speed, least=2)
    speed = speed_over(
        lambda: [*map(loaded, ours[::4])], lambda: [*map(decode, theirs[::4])], rounds
    )
    yield Row(f"{name}: decoding speed", speed, least=3)


def figures(corpus: Path) -> dict[str, list[float]]:
    """What two builds are compared by: the sizes of three sets, and the PSNR of cuts."""
    found: dict[str, list[float]] = {"volumes": []}
    for name in "classic", "deep":
        found[name] = [len(master(image)) for _, image in images(corpus / name)]
    for path in sorted((corpus / "volumes").glob("*.npz")):
        axes, volume = next(iter(np.load(path).items()))
        data = pillow_ezw.encode(volume, axes=axes, effort=5, threads=1)
        if not np.array_equal(pillow_ezw.decode(data), volume):
            raise SystemExit("a volume did not come back")
        found["volumes"].append(len(data))
    found["cuts"] = [
        psnr(image, loaded(pillow_ezw.truncate(master(image), image.width * image.height // 16)))
        for image in photographs(corpus / "kodak")
    ]
    return found


def against_build(corpus: Path, other: Path) -> Iterator[Row]:
    command = [sys.executable, __file__, str(corpus), str(other), "--figures"]
    path = os.pathsep.join([str(other), str(other / "plugins")])
    before = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))
    now = figures(corpus)
    for name in "classic", "deep", "volumes":
        ratios = 100 * np.divide(now[name], before[name])
        yield Row(f"{name}: size over the other build's, percent", geometric_mean(ratios), most=100)
        yield Row(f"{name}: the largest", ratios.max())
    loss = fmean(before["cuts"]) - fmean(now["cuts"])
    yield Row("kodak: dB under the other build's, cut to 0.5 bpp", loss, most=0.4)


def design_median(stage: lifting.Stage, parameters: tuple[str, ...]) -> Iterator[lifting.Step]:
    """The guide's."""
    around = (lifting.HL, 0, 0), (lifting.HL, 1, 0), (lifting.LH, 0, 0), (lifting.LH, 0, 1)
    for channel in range(stage.channels):
        yield lifting.median(channel, lifting.HH, [lifting.Tap(channel, *at) for at in around])
        for phase, dy, dx in (lifting.LH, 1, 0), (lifting.HL, 0, 1):
            taps = [
                lifting.Tap(channel, lifting.LL, 0, 0),
                lifting.Tap(channel, lifting.LL, dy, dx),
            ]
            yield lifting.add(channel, phase, taps, [-0.5, -0.5])


def median_row(pictures: list[Image.Image], rounds: int) -> Row:
    network, linear = (
        [saved(picture, format="EZW", lifting=recipe) for picture in pictures]
        for recipe in (lifting.StepType("median", design_median, kind="planar"), "cdf 2,2")
    )
    if any(loaded(d).tobytes() != p.tobytes() for d, p in zip(network, pictures, strict=True)):
        raise SystemExit("a picture did not come back")
    ratio = speed_over(lambda: [*map(loaded, linear)], lambda: [*map(loaded, network)], rounds)
    return Row("the median as a network: decoding time over cdf 2,2's", ratio, most=1.5)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--figures", action="store_true", help="print this build's, as JSON")
    arguments = parser.parse_args()
    corpus, rounds = arguments.corpus, arguments.rounds
    require_folders(parser, corpus, "kodak", "large", "classic", "deep", "volumes")
    if arguments.figures:
        print(json.dumps(figures(corpus)))
        return
    kodak = photographs(corpus / "kodak")
    print_rows([*against_jpegxl("kodak", kodak, rounds), median_row(kodak[::4], rounds)])
    print_rows(list(against_jpegxl("crops of large", list(crops(corpus / "large")), rounds)))
    print_rows(list(against_build(corpus, arguments.other)))


if __name__ == "__main__":
    main()
