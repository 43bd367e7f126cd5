"""The files whose costs are shown: the source itself, or its picture saved with each recipe."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from PIL import Image

import pillow_ezw

from ..._base.signature import MAGIC
from ..._formats.table import EZW
from ..._studies.costs import Breakdown, breakdown
from ..._studies.pictures import Fidelity, comparable
from ..arguments import Recipe, recipe_text
from ..sampling import caption, sample_of


def breakdowns(
    file: BinaryIO, recipes: Sequence[Recipe], options: Mapping[str, Any]
) -> tuple[str, list[Breakdown]]:
    """What the picture is, and the costs of each file."""
    if not (recipes or options) and file.read(len(MAGIC)) == MAGIC:
        info = pillow_ezw.inspect(data := MAGIC + file.read())
        if len(info.frames) == 1:
            what = f"{info.width} x {info.height}, {info.mode or info.dtype}"
            return what, [breakdown("as it is", data)]
    file.seek(0)
    source = sample_of(file)
    image = comparable(source.image)
    found = [_saved(image, recipe_text(each), {**options, "lifting": each}) for each in recipes]
    return caption(source, image), found or [_saved(image, "default", options)]


def _saved(image: Image.Image, name: str, options: Mapping[str, Any]) -> Breakdown:
    file = io.BytesIO()
    image.save(file, EZW.name, progressive=True, **options)
    psnr = Fidelity(image).psnr(Image.open(file))
    return replace(breakdown(name, file.getvalue()), psnr=psnr if psnr < math.inf else None)
