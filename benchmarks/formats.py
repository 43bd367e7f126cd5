"""The formats that are compared, and how one is measured on a set of photographs."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from measuring import ROUNDS, loaded, on_one_cpu, psnr, saved, seconds
from PIL import Image

import pillow_ezw


class Codec(NamedTuple):
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any] = loaded
    prepare: Callable[[Image.Image], Any] = lambda image: image  # not timed


class Result(NamedTuple):
    sizes: list[int]
    times: Any  # (rounds, 2): the seconds a pixel to encode and to decode

    def against(self, peer: "Result") -> tuple[float, float, float]:
        """Size, encoding speed and decoding speed, as multiples of the peer's."""
        size = geometric_mean(a / b for a, b in zip(self.sizes, peer.sizes, strict=True))
        return size, *np.median(peer.times / self.times, axis=0).tolist()


def pillow(format: str, **options: Any) -> Codec:
    return Codec(partial(saved, format=format, **options))


def ezw(threads: int = 1, **options: Any) -> Codec:
    return Codec(pillow("EZW", threads=threads, **options).encode, partial(loaded, threads=threads))


def cut_master(bpp: float, **options: Any) -> Codec:
    def encode(picture: Image.Image) -> bytes:
        master = ezw(progressive=True, **options).encode(picture)
        return pillow_ezw.truncate(master, int(bpp * picture.width * picture.height / 8))

    return Codec(encode)


def jpeg2000(bpp: float | None = None, irreversible: bool = True) -> Codec:
    lossy = {"irreversible": irreversible, "quality_layers": [24 / bpp]} if bpp else {}
    return pillow("JPEG2000", mct=1, **lossy)


def imagecodec(name: str, **options: Any) -> Codec:
    import imagecodecs

    encode, decode = (getattr(imagecodecs, f"{name}_{way}") for way in ("encode", "decode"))
    single = {"numthreads": 1} if name == "jpegxl" else {}
    return Codec(partial(encode, **options, **single), partial(decode, **single), np.asarray)


def measure(
    codecs: Sequence[Codec], pictures: list[Image.Image], exact: bool = True, pinned: bool = True
) -> list[Result]:
    """Sizes are of all the pictures. The codecs take turns at a pass over about eight of them."""
    timed = slice(None, None, max(1, len(pictures) // 8))
    pixels = sum(picture.width * picture.height for picture in pictures[timed])
    sizes, passes = [], []
    for codec in codecs:
        sources = list(map(codec.prepare, pictures))
        files = list(map(codec.encode, sources))
        for picture, data in zip(pictures, files, strict=True):
            if (fidelity := psnr(picture, codec.decode(data))) < (math.inf if exact else 20):
                raise SystemExit(f"{codec.encode} gave back wrong pixels: {fidelity:.1f} dB")
        sizes.append(list(map(len, files)))
        passes += (
            partial(_each, codec.encode, sources[timed]),
            partial(_each, codec.decode, files[timed]),
        )
    with on_one_cpu() if pinned else nullcontext():
        times = np.array([list(map(seconds, passes)) for _ in range(ROUNDS)]) / pixels
    return list(map(Result, sizes, np.split(times, len(codecs), axis=1)))


def _each(action: Callable[[Any], object], things: Sequence[Any]) -> None:
    for thing in things:
        action(thing)


def at_rate(
    picture: Image.Image,
    bpp: float,
    codec_for: Callable[[float], Codec],
    score: Callable[[Any, Any], float] = psnr,
) -> float:
    """A peer's score at `bpp`, interpolated in log rate between two files that lie close by."""
    points = []
    for asked in (bpp, 1.04 * bpp):
        codec = codec_for(asked)
        data = codec.encode(codec.prepare(picture))
        rate = 8 * len(data) / (picture.width * picture.height)
        points.append((math.log(rate), score(picture, codec.decode(data))))
    (first, low), (second, high) = points
    return (
        low + (high - low) * (math.log(bpp) - first) / (second - first) if second > first else low
    )
