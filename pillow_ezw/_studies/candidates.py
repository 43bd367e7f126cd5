"""The formats that are compared, and how each is asked for a smaller or a larger file."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from PIL import Image, features

from .._base.payload import Lifting
from .._formats.table import EZW

Options: TypeAlias = Mapping[str, Any]
Read: TypeAlias = Callable[[bytes], Image.Image]


class Codec(NamedTuple):
    write: Callable[[Image.Image, Options], bytes]
    read: Read
    read_for_scores: Read | None = None  # if `read` is only to be timed


@dataclass(frozen=True)
class Candidate:
    """Lossy files come of `settings`, from the smallest up, or of `capped` with a `bpp`."""

    name: str
    codec: Codec
    lossless: Options | None
    settings: Sequence[Options] = ()
    capped: Options | None = None


def optional(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError:
        return None


def candidates(
    image: Image.Image, recipes: Mapping[str, Lifting], rates: Sequence[float], options: Options
) -> list[Candidate]:
    """Those that are installed and hold the image's mode. The first is the default.

    `recipes` are by their names.
    """
    own = {"EZW": options} | {
        f"EZW {name}": {**options, "lifting": recipes[name]} for name in recipes
    }
    found = [
        Candidate(name, _pillow(EZW.name), given, capped={"tune": "psnr", **given})
        for name, given in own.items()
    ]
    if image.mode not in ("L", "RGB", "I;16"):
        deflate = {"compression": "tiff_adobe_deflate"}
        return [*found, Candidate("TIFF deflate", _pillow("TIFF"), deflate)]
    found.append(Candidate("PNG", _pillow("PNG"), {}))
    if features.check("jpg_2000"):
        found.append(_jpeg2000(image, rates))
    if image.mode != "I;16":
        found.append(Candidate("JPEG", _pillow("JPEG"), None, _qualities(optimize=True)))
        if features.check("webp"):
            found.append(Candidate("WebP", _pillow("WEBP"), {"lossless": True}, _qualities()))
        if features.check("avif"):
            found.append(Candidate("AVIF", _pillow("AVIF"), None, _qualities()))
    if imagecodecs := optional("imagecodecs"):
        found += _of_imagecodecs(imagecodecs)
    return found


def _pillow(name: str) -> Codec:
    def write(image: Image.Image, options: Options) -> bytes:
        file = io.BytesIO()
        image.save(file, name, **options)
        return file.getvalue()

    return Codec(write, _opened)


def _opened(data: bytes) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.load()
    return image


def _qualities(**fixed: object) -> list[Options]:
    return [{"quality": quality, **fixed} for quality in (*range(0, 100, 5), 97, 99)]


def _jpeg2000(image: Image.Image, rates: Sequence[float]) -> Candidate:
    """It aims at a rate but may miss it, so there are settings on both sides of each."""
    colour = {"mct": int(image.mode == "RGB")}
    raw = {"L": 8, "I;16": 16, "RGB": 24}[image.mode]
    aims = sorted([rates[-1] * 1.5, *(rate * side for rate in rates for side in (0.96, 1.04))])
    settings = [{**colour, "irreversible": True, "quality_layers": [raw / aim]} for aim in aims]
    return Candidate("JPEG 2000", _pillow("JPEG2000"), colour, settings)


def _of_imagecodecs(module: ModuleType) -> list[Candidate]:
    """A build of imagecodecs may lack any codec."""

    def has(name: str) -> bool:
        return bool(getattr(getattr(module, name, None), "available", False))

    found = []
    if has("JPEGXL"):
        codec = _of_arrays(partial(module.jpegxl_encode, numthreads=1), module.jpegxl_decode)
        distances = [{"distance": 25 * 0.8**k} for k in range(28)]
        found.append(Candidate("JPEG XL", codec, {"lossless": True}, distances))
    if has("HTJ2K"):
        codec, steps = _of_arrays(module.htj2k_encode, module.htj2k_decode), []
        if features.check("jpg_2000"):  # imagecodecs lets samples that overshoot wrap around
            codec = codec._replace(read_for_scores=_opened)
            steps = [{"level": 0.5 * 0.75**k} for k in range(36)]
        found.append(Candidate("HTJ2K", codec, {"reversible": True}, steps))
    return found


def _of_arrays(encode: Callable[..., bytes], decode: Callable[[bytes], Any]) -> Codec:
    return Codec(
        lambda image, options: bytes(encode(np.asarray(image), **options)),
        lambda data: Image.fromarray(decode(data)),
    )
