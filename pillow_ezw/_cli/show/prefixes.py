"""A row of captioned panels: what growing prefixes of one file decode to."""

import io
import math
from collections.abc import Sequence
from typing import BinaryIO

from PIL import Image, ImageDraw, ImageFile, ImageFont

import pillow_ezw

from ..formats import EZW
from ..pictures import Fidelity, deep, plain, span

_LARGEST_PANEL, _NARROWEST_PANEL = 512, 200
_MOST_COLUMNS = 4
_GAP, _FONT_SIZE, _CAPTION_HEIGHT = 8, 16, 48


def draw(file: BinaryIO, rates: Sequence[float]) -> Image.Image:
    """The PSNR in the captions is against the whole file's picture."""
    data = _as_ezw(file)
    info, whole = pillow_ezw.inspect(data), _open_prefix(data)
    pixels, scale = whole.width * whole.height, span(whole)
    fidelity = Fidelity(whole if deep(whole) else plain(whole))
    wanted = {max(info.header_bytes, int(min(rate * pixels / 8, len(data)))) for rate in rates}
    panels = []
    for size in sorted({*wanted, len(data)}):
        image = _open_prefix(data[:size])
        panel = plain(image, scale)
        psnr = fidelity.psnr(image if deep(image) else panel)
        verdict = f"{psnr:.1f} dB" if psnr < math.inf else "exact"
        if size == len(data):
            verdict = "whole, lossless" if info.lossless and info.complete else "whole"
        panel.thumbnail((_LARGEST_PANEL, _LARGEST_PANEL), Image.Resampling.LANCZOS)
        panels.append((panel, f"{size:,} bytes\n{8 * size / pixels:.2f} bpp, {verdict}"))
    return _sheet(panels)


def _as_ezw(file: BinaryIO) -> bytes:
    """An `.ezw` file as it is, and any other image's lossless file."""
    image = Image.open(file)
    if image.format == EZW.name:
        file.seek(0)
        return file.read()
    saved = io.BytesIO()
    (image if deep(image) else plain(image)).save(
        saved, EZW.name, progressive=True, icc_profile=None
    )
    return saved.getvalue()


def _open_prefix(data: bytes) -> Image.Image:
    before, ImageFile.LOAD_TRUNCATED_IMAGES = ImageFile.LOAD_TRUNCATED_IMAGES, True
    try:
        return Image.open(io.BytesIO(data)).copy()
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = before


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
