"""Text, shapes and charts on a white sheet, smoothed by being drawn larger than they are shown."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from ..terminal import printable

Colour: TypeAlias = tuple[int, int, int]
Floats: TypeAlias = NDArray[np.float64]

INK, GREY, FAINT, WHITE = (30, 30, 30), (110, 110, 110), (228, 228, 228), (255, 255, 255)
BLUE, RED = (33, 102, 172), (190, 50, 40)
SIGNED = (BLUE, (146, 197, 222), (247, 247, 247), (244, 165, 130), RED)
HEAT = ((255, 250, 225), (250, 205, 110), (232, 120, 60), (160, 40, 75), (50, 15, 70))
MARGIN = 20

_FINE = 2
_font = cache(ImageFont.load_default)


class Frame(NamedTuple):
    left: float
    top: float
    width: float
    height: float


class Series(NamedTuple):
    """A curve, or with `stems` a stick for each point."""

    x: Floats
    y: Floats
    colour: Colour
    dashed: bool = False
    stems: bool = False


def shade(shares: ArrayLike, scale: Sequence[Colour]) -> NDArray[np.uint8]:
    """The colours for values from 0 to 1, along a new last axis."""
    stops, values = np.linspace(0, 1, len(scale)), np.asarray(shares, np.float64)
    parts = [np.interp(values, stops, part) for part in zip(*scale, strict=True)]
    return np.stack(parts, -1).round().astype(np.uint8)


class Sheet:
    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (_FINE * width, _FINE * height), WHITE)
        self._pen, self.width = ImageDraw.Draw(self._image), width

    def finished(self) -> Image.Image:
        return self._image.reduce(_FINE)

    def text(
        self,
        x: float,
        y: float,
        words: str,
        size: int = 13,
        colour: Colour = INK,
        anchor: str = "lm",
        room: float = math.inf,
    ) -> None:
        """`anchor` is Pillow's. Words that are wider than `room` are cut short."""
        words, font = printable(words)[:300], _font(_FINE * size)
        while len(words) > 4 and font.getlength(words) > _FINE * room:
            words = words[:-4] + "..."
        self._pen.text((_FINE * x, _FINE * y), words, colour, font, anchor)

    def heading(self, title: str, notes: Sequence[str]) -> None:
        room = self.width - 2 * MARGIN
        self.text(MARGIN, 26, title, 19, room=room)
        for row, note in enumerate(notes):
            self.text(MARGIN, 52 + 19 * row, note, colour=GREY, room=room)

    def box(self, frame: Frame, fill: Colour | None, outline: Colour = WHITE) -> None:
        left, top, width, height = (_FINE * each for each in frame)
        self._pen.rectangle((left, top, left + width, top + height), fill, outline, _FINE)

    def line(self, x: ArrayLike, y: ArrayLike, colour: Colour, width: float = 1) -> None:
        points = (_FINE * np.stack(np.broadcast_arrays(x, y), -1)).ravel().tolist()
        self._pen.line(points, colour, round(_FINE * width), "curve")

    def paste(self, frame: Frame, colours: NDArray[np.uint8]) -> None:
        left, top, width, height = (round(_FINE * each) for each in frame)
        picture = Image.fromarray(colours).resize((width, height), Image.Resampling.BILINEAR)
        self._image.paste(picture, (left, top))
        self.box(frame, None, GREY)

    def chart(self, frame: Frame, title: str, series: Sequence[Series]) -> None:
        """The axes take in all points, and zero."""
        xs = np.concatenate([each.x for each in series])
        ys = np.concatenate([each.y for each in series])
        pad = 0.5 * any(each.stems for each in series)
        across = xs.min() - pad, xs.max() + pad
        low, high = min(0, ys.min()), max(0, ys.max())
        spare = 0.06 * (high - low or 1)
        down = low - spare, high + spare
        right, bottom = frame.left + frame.width, frame.top + frame.height

        def place(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
            columns = np.interp(np.asarray(x, np.float64), across, (frame.left, right))
            return columns, np.interp(np.asarray(y, np.float64), down, (bottom, frame.top))

        for tick in _ticks(*across, whole=bool(pad)):
            x = float(place(tick, 0)[0])
            self.line(x, [frame.top, bottom], FAINT)
            self.text(x, bottom + 11, f"{tick:g}", 11, GREY, "mm")
        for tick in _ticks(*down):
            y = float(place(0, tick)[1])
            self.line([frame.left, right], y, FAINT if tick else GREY)
            self.text(frame.left - 5, y, f"{tick:g}", 11, GREY, "rm")
        self.box(frame, None, GREY)
        self.text(frame.left, frame.top - 13, title, 14, room=frame.width + MARGIN)
        for each in series:
            self._series(each, *place(each.x, each.y), float(place(0, 0)[1]))

    def _series(self, series: Series, xs: Floats, ys: Floats, zero: float) -> None:
        if series.stems:
            for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
                self.line(x, [zero, y], series.colour)
                fill = WHITE if series.dashed else series.colour
                corners = [_FINE * each for each in (x - 3, y - 3, x + 3, y + 3)]
                self._pen.ellipse(corners, fill, series.colour, _FINE)
        elif series.dashed:
            travelled = np.append(0, np.hypot(np.diff(xs), np.diff(ys)).cumsum())
            for start in np.arange(0, travelled[-1], 9):
                dash = start + np.arange(6)
                x, y = (np.interp(dash, travelled, each) for each in (xs, ys))
                self.line(x, y, series.colour, 1.5)
        else:
            self.line(xs, ys, series.colour, 1.5)


def _ticks(low: float, high: float, whole: bool = False) -> list[float]:
    """At most seven round numbers."""
    decade = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(decade * each for each in (1, 2, 5, 10) if (high - low) / (decade * each) <= 6)
    step = max(step, whole)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
