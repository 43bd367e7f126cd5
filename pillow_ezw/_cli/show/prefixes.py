"""A row of captioned panels: what growing prefixes of one file decode to."""

import io
import math
from collections.abc import Sequence
from typing import BinaryIO

from PIL import Image, ImageDraw, ImageFont

import pillow_ezw

from ..._base.signature import MAGIC
from ..._formats.table import EZW
from ..._studies.pictures import Fidelity, deep, plain, span
from ..sampling import as_image, sample_of

_LARGEST_PANEL, _NARROWEST_PANEL = 512, 200
_MOST_COLUMNS = 4
_GAP, _FONT_SIZE, _CAPTION_HEIGHT = 8, 16, 48


def draw(file: BinaryIO, rates: Sequence[float]) -> Image.Image:
    """The PSNR in the captions is against the whole file's picture, or a stack's middle plane."""
    data = _as_ezw(file)
    info = pillow_ezw.inspect(data)
    whole, planes = _open_prefix(data, info), len(info.frames) if info.axes else 1
    pixels, scale = whole.width * whole.height * planes, span(whole)
    fidelity = Fidelity(whole if deep(whole) else plain(whole))
    wanted = {max(info.header_bytes, int(min(rate * pixels / 8, len(data)))) for rate in rates}
    panels = []
    for size in sorted({*wanted, len(data)}):
        image = _open_prefix(data[:size], info)
        panel = plain(image, scale)
        psnr = fidelity.psnr(image if deep(image) else panel)
        score = f"{psnr:.1f} dB" if psnr < math.inf else "exact"
        if size == len(data):
            score = "whole, lossless" if info.lossless and info.complete else "whole"
        panel.thumbnail((_LARGEST_PANEL, _LARGEST_PANEL), Image.Resampling.LANCZOS)
        panels.append((panel, f"{size:,} bytes\n{8 * size / pixels:.2f} bpp, {score}"))
    return _sheet(panels)


def _as_ezw(file: BinaryIO) -> bytes:
    """An `.ezw` file as it is, and any other image's lossless file."""
    if file.read(len(MAGIC)) == MAGIC:
        return MAGIC + file.read()
    image = sample_of(file).image
    saved = io.BytesIO()
    (image if deep(image) else plain(image)).save(
        saved, EZW.name, progressive=True, icc_profile=None
    )
    return saved.getvalue()


def _open_prefix(data: bytes, info: pillow_ezw.FileInfo) -> Image.Image:
    index = len(info.frames) // 2 if info.axes else 0
    return as_image(
        pillow_ezw.decode(data, partial=True, frame=index), info.mode, info.frames[index].metadata
    )


def _sheet(panels: Sequence[tuple[Image.Image, str]]) -> Image.Image:
    width, height = panels[0][0].size
    across, down = max(width, _NARROWEST_PANEL) + _GAP, height + _CAPTION_HEIGHT + _GAP
    rows = math.ceil(len(panels) / _MOST_COLUMNS)
    columns = math.ceil(len(panels) / rows)
    sheet = Image.new("RGB", (_GAP + columns * across, _GAP + rows * down), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(_FONT_SIZE)
    for index, (panel, caption) in enumerate(panels):
        row, column = divmod(index, columns)
        left, top = _GAP + column * across, _GAP + row * down
        sheet.paste(panel, (left, top))
        pen.multiline_text((left, top + height + _GAP), caption, "black", font)
    return sheet
