"""The formats that are compared, and how each is asked for a smaller or a larger file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from PIL import Image, features

from ..arguments import Recipe, recipe_text

Options: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Contender:
    """`ladder` holds lossy settings from the smallest file up. `capped` ones take `bpp` instead."""

    name: str
    format: str
    lossless: Options | None
    ladder: Sequence[Options] = ()
    capped: bool = False


def contenders(
    image: Image.Image, recipes: Sequence[Recipe], rates: Sequence[float]
) -> list[Contender]:
    """Those that this Pillow has, and that hold the image's mode."""
    field = [Contender("EZW", "EZW", {}, capped=True)]
    field += [
        Contender(f"EZW {recipe_text(r)}", "EZW", {"lifting": r}, capped=True) for r in recipes
    ]
    if image.mode in ("L", "RGB", "I;16"):
        field.append(Contender("PNG", "PNG", {}))
        if features.check("jpg_2000"):
            field.append(_jpeg2000(image, rates))
    else:
        field.append(Contender("TIFF deflate", "TIFF", {"compression": "tiff_adobe_deflate"}))
    if image.mode in ("L", "RGB"):
        field.append(Contender("JPEG", "JPEG", None, _qualities(optimize=True)))
        if features.check("webp"):
            field.append(Contender("WebP", "WEBP", {"lossless": True}, _qualities()))
        if features.check("avif"):
            field.append(Contender("AVIF", "AVIF", None, _qualities()))
    return field


def _qualities(**fixed: object) -> list[Options]:
    return [{"quality": quality, **fixed} for quality in (*range(0, 100, 5), 97, 99)]


def _jpeg2000(image: Image.Image, rates: Sequence[float]) -> Contender:
    """It aims at a rate but may miss it, so the ladder has rungs on both sides of each."""
    colour = {"mct": int(image.mode == "RGB")}
    raw = {"L": 8, "I;16": 16, "RGB": 24}[image.mode]
    aims = sorted([rates[-1] * 1.5, *(rate * side for rate in rates for side in (0.96, 1.04))])
    ladder = [{**colour, "irreversible": True, "quality_layers": [raw / aim]} for aim in aims]
    return Contender("JPEG 2000", "JPEG2000", colour, ladder)
