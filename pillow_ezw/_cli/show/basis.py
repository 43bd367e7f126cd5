"""The functions, filters and norm bounds of one level of a recipe, for analysis and synthesis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

import pillow_ezw

from ... import analysis
from ..._lifting.steps import PHASE_NAMES, steps_of
from ..._studies.pictures import plain
from ...analysis import Filter, _basis
from ...analysis._bank import NeedsPictureError, plan_of
from ...lifting import CustomStep, LineStep, NetworkStep, Plan, Step, Term
from ..arguments import Recipe, recipe_text
from ..terminal import Failure
from .sheet import (
    BLUE,
    GREY,
    HEAT,
    INK,
    MARGIN,
    RED,
    SIGNED,
    Floats,
    Frame,
    Series,
    Sheet,
    shade,
)

_SIDES = ("Analysis", "Synthesis")
_FREQUENCIES = np.linspace(0, np.pi, 257)
_CHART = 290, 190
_TILE = 200
_GAMMA = 0.6  # brings out the side lobes of planar functions
_FAINTEST = 0.01  # of a function's peak; the margin that stays below is cut off


class _Line(NamedTuple):
    """The steps along one axis, or along both if those are the same."""

    steps: list[LineStep]
    pairs: tuple[tuple[Filter, Filter], tuple[Filter, Filter]]  # by side: lowpass and highpass


def study(recipe: Recipe, level: int, image: Image.Image | None) -> tuple[Image.Image, list[str]]:
    """The picture, and its figures as text."""
    designed = steps_of(_plan(recipe, level, image).levels[level])
    steps, title = list(map(_basis.typical, designed)), f"{recipe_text(recipe)}, level {level}"
    notes = []
    if any(len(getattr(step, "weights", ())) > 1 for step in designed):
        notes.append("The steps vary: these serve the most regions, or the middle lines.")
    lines = [step for step in steps if isinstance(step, LineStep)]
    if len(lines) < len(steps):
        notes.insert(0, _plane_bounds(steps))
        return _draw_planes(title, notes, steps), [title, *notes]
    axes = _axes(lines)
    notes.insert(0, _line_bounds(axes))
    return _draw_lines(title, notes, list(axes.values())), [title, *notes, *_taps(axes)]


def _plan(recipe: Recipe, level: int, image: Image.Image | None) -> Plan:
    """With an image, the steps of the lossless file of its brightness."""
    if image is None:
        try:
            return plan_of(recipe, level + 1)
        except ValueError as error:
            if isinstance(error.__cause__, NeedsPictureError):
                text = recipe_text(recipe)
                raise Failure(f"{text!r} is fitted to a picture: name one before OUTPUT") from None
            raise
    grey = np.asarray(plain(image).convert("L"))
    plan = pillow_ezw.inspect(pillow_ezw.encode(grey, lifting=recipe, levels=level + 1)).plan
    if plan is None or level >= len(plan.levels):
        raise ValueError(f"the picture is too small to have a level {level}")
    return plan


def _axes(steps: Sequence[LineStep]) -> dict[str, _Line]:
    """By the words that tell them apart."""
    lines = []
    for axis in "xy":
        own = [step for step in steps if step.axis == axis]
        pair = analysis.filters(own)
        lines.append(_Line(own, (pair, _basis.synthesis(*pair))))
    if lines[0].pairs == lines[1].pairs:
        return {"": lines[0]}
    return {" along rows": lines[0], " along columns": lines[1]}


def _line_bounds(axes: Mapping[str, _Line]) -> str:
    bounds = {where: analysis.norm_bounds(line.steps) for where, line in axes.items()}
    spans = (f"{lower:.4f} to {upper:.4f}{where}" for where, (lower, upper) in bounds.items())
    return f"Norm bounds of a line: {', and '.join(spans)}."


def _plane_bounds(steps: Sequence[Step]) -> str:
    if any(isinstance(step, CustomStep) for step in steps):
        return "Custom steps have no norm bounds. This is how they treat a dot on a flat picture."
    if any(isinstance(step, NetworkStep) for step in steps):
        return "Networks have no norm bounds. This is how they treat a dot on a flat picture."
    plan = Plan((), ((Term("", tuple(steps)),),))
    lower, upper = analysis.image_bounds(analysis.Pyramid(np.zeros((1, 1), np.int32), plan))
    return f"Norm bounds of a picture: {lower:.4f} to {upper:.4f}."


def _taps(axes: Mapping[str, _Line]) -> list[str]:
    return [
        f"{side} {band}{where}, from sample {each.first}: "
        + " ".join(f"{tap:z.5g}" for tap in each.taps)
        for where, line in axes.items()
        for side, pair in zip(_SIDES, line.pairs, strict=True)
        for band, each in zip(("lowpass", "highpass"), pair, strict=True)
    ]


def _draw_lines(title: str, notes: Sequence[str], axes: Sequence[_Line]) -> Image.Image:
    key = "Blue is lowpass and red is highpass. Frequencies are in cycles a sample."
    notes = [*notes, key + " Columns are dashed or hollow." * (len(axes) > 1)]
    (width, height), top = _CHART, 80 + 19 * len(notes)
    sheet = Sheet(3 * (width + 60) + MARGIN, top + 3 * (height + 60) - 25)
    sheet.heading(title, notes)
    charts = [_line_charts(line, dashed=bool(index)) for index, line in enumerate(axes)]
    for index, name in enumerate(charts[0]):
        row, column = divmod(index, 3)
        frame = Frame(60 + column * (width + 60), top + row * (height + 60), width, height)
        sheet.chart(frame, name, [series for each in charts for series in each[name]])
    return sheet.finished()


def _line_charts(line: _Line, dashed: bool) -> dict[str, list[Series]]:
    """By title, in reading order."""
    cycles, charts, taps = _FREQUENCIES / (2 * np.pi), {}, {}
    for side, pair in zip(_SIDES, line.pairs, strict=True):
        scaling, wavelet = map(_without_tails, _basis.line_functions(*pair))
        coloured = list(zip(pair, (BLUE, RED), strict=True))
        charts[f"{side} scaling function"] = [Series(*scaling, BLUE, dashed)]
        charts[f"{side} wavelet"] = [Series(*wavelet, RED, dashed)]
        charts[f"{side} frequency responses"] = [
            Series(cycles, np.abs(each.response(_FREQUENCIES)), colour, dashed)
            for each, colour in coloured
        ]
        aside = 0.2 if dashed else 0.07  # so that no stem hides another
        taps[f"{side} taps"] = [
            Series(
                np.arange(len(each), dtype=float) + (each.first + by),
                each.taps,
                colour,
                dashed,
                stems=True,
            )
            for (each, colour), by in zip(coloured, (-aside, aside), strict=True)
        ]
    matrix = analysis.polyphase_matrix(line.steps).response(_FREQUENCIES)
    gains = np.linalg.svd(matrix, compute_uv=False).T
    norms = [Series(cycles / 2, gain, INK, dashed) for gain in gains]
    return {**charts, **taps, "Most and least gain in norm, by frequency": norms}


def _without_tails(curve: _basis.Curve) -> _basis.Curve:
    """Keeps one unit of what is too faint to see at either end."""
    seen = curve.x[np.abs(curve.y) >= _FAINTEST / 2 * np.abs(curve.y).max()]
    kept = (seen[0] - 1 <= curve.x) & (curve.x <= seen[-1] + 1)
    return _basis.Curve(curve.x[kept], curve.y[kept])


def _draw_planes(title: str, notes: Sequence[str], steps: Sequence[Step]) -> Image.Image:
    notes = [
        *notes,
        "Functions are red above zero and blue below, each on a scale of its own.",
        "Frequency responses run from -0.5 to 0.5 cycles a pixel, and are darker for more gain.",
    ]
    top, across, down = 80 + 19 * len(notes), _TILE + MARGIN, _TILE + 40
    sheet = Sheet(4 * across + MARGIN, top + 4 * down - MARGIN)
    sheet.heading(title, notes)
    for index, filters in enumerate(_basis.plane_filters(steps)):
        functions = _middle(_basis.plane_functions(filters))
        responses = _basis.plane_responses(filters, _TILE // 2 + 1)
        for phase, band in enumerate(PHASE_NAMES):
            frame = Frame(MARGIN + phase * across, top + 2 * index * down, _TILE, _TILE)
            what = f"wavelet, {band}" if phase else "scaling function"
            sheet.text(frame.left, frame.top - 12, f"{_SIDES[index]} {what}", 14)
            stressed = np.sign(functions[phase]) * np.abs(functions[phase]) ** _GAMMA
            sheet.paste(frame, shade(0.5 + stressed / 2, SIGNED))
            frame, peak = frame._replace(top=frame.top + down), responses[phase].max()
            sheet.text(frame.left, frame.top - 12, "Its filter's response", 14)
            sheet.text(frame.left + _TILE, frame.top - 12, f"0 to {peak:.3g}", 12, GREY, "rm")
            sheet.paste(frame, shade(responses[phase] / (peak or 1), HEAT))
    return sheet.finished()


def _middle(functions: Floats) -> Floats:
    """Each with a peak of 1, all cut to the square that holds what can be seen of them."""
    peaks = np.abs(functions).max(axis=(1, 2), keepdims=True).clip(1e-30)
    places = np.concatenate(np.nonzero(np.abs(functions) >= 2 * _FAINTEST * peaks)[1:])
    kept = slice(max(0, places.min() - 2), places.max() + 3) if places.size else slice(None)
    scaled: Floats = (functions / peaks)[:, kept, kept]
    return scaled
