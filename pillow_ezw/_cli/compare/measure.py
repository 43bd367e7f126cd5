"""Saves an image, opens it again and takes the size, the scores and the times."""

import math
import time
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from statistics import fmean
from typing import NamedTuple

from PIL import Image

from ... import CapTooSmallError
from ..terminal import explain
from .contenders import Contender, Options
from .metrics import PSNR, Curve, Metric

TIMES = ("lossless_save", "lossless_open", "lossy_save", "lossy_open")

_REFUSALS = (OSError, ValueError, RuntimeError)
_WARM_UP_SIDE = 16


@dataclass(frozen=True)
class Result:
    """Of one format. None, or a missing key, marks what is out of its reach."""

    name: str
    lossless_bytes: int | None = None
    scores: Mapping[str, Curve] = field(default_factory=dict)  # by metric; PSNR is inf if exact
    seconds: Mapping[str, float] = field(default_factory=dict)  # by `TIMES`
    bd_rate: Mapping[str, float] = field(default_factory=dict)  # by metric, against the default
    refusal: str | None = None


class _Saved(NamedTuple):
    data: bytes
    seconds: float


class _Point(NamedTuple):
    scores: Mapping[str, float]
    saving: float
    opening: float


def measure(
    image: Image.Image, contender: Contender, rates: Sequence[float], metrics: Mapping[str, Metric]
) -> Result:
    _warm_up(image, contender)
    trials = _Trials(image, contender, metrics)
    try:
        size, exact = trials.lossless() or (None, None)
        at = trials.between_rungs if contender.capped is None else trials.under_cap
        points = [at(rate) for rate in rates]
    except _REFUSALS as error:
        if contender.capped is not None:
            raise
        return Result(contender.name, refusal=explain(error))
    seconds = {}
    for kind, own in (("lossless", [exact]), ("lossy", points)):
        if timed := [point for point in own if point]:
            seconds[f"{kind}_save"] = fmean(point.saving for point in timed)
            seconds[f"{kind}_open"] = fmean(point.opening for point in timed)
    scores = {name: [point.scores[name] if point else None for point in points] for name in metrics}
    return Result(contender.name, size, scores, seconds)


def _warm_up(image: Image.Image, contender: Contender) -> None:
    """So that no time includes the loading of code and tables."""
    corner = image.crop((0, 0, min(image.width, _WARM_UP_SIDE), min(image.height, _WARM_UP_SIDE)))
    lossy = (
        contender.ladder[:1] if contender.capped is None else [{**contender.capped, "quality": 1}]
    )
    for options in (contender.lossless, *lossy):
        if options is not None:
            with suppress(*_REFUSALS):
                contender.codec.read(contender.codec.write(corner, options))


class _Trials:
    """Times are the processor's, over all threads, so that their number hardly counts."""

    def __init__(
        self, image: Image.Image, contender: Contender, metrics: Mapping[str, Metric]
    ) -> None:
        self._image, self._contender, self._metrics = image, contender, metrics
        self._rung = cache(lambda index: self._save(contender.ladder[index]))
        self._scored_rung = cache(lambda index: self._score(self._rung(index), metrics))

    def lossless(self) -> tuple[int, _Point] | None:
        if self._contender.lossless is None:
            return None
        saved = self._save(self._contender.lossless)
        point = self._score(saved, {PSNR: self._metrics[PSNR]})
        return (len(saved.data), point) if point.scores[PSNR] == math.inf else None

    def under_cap(self, rate: float) -> _Point | None:
        try:
            saved = self._save({**(self._contender.capped or {}), "bpp": rate})
        except CapTooSmallError:
            return None
        return self._score(saved, self._metrics)

    def between_rungs(self, rate: float) -> _Point | None:
        """Interpolates in log rate between the two settings whose files lie around `rate`."""
        size, rungs = rate * self._image.width * self._image.height / 8, len(self._contender.ladder)
        above = bisect_right(range(rungs), size, key=lambda index: len(self._rung(index).data))
        if not 0 < above < rungs:
            return None
        smaller, larger = (len(self._rung(index).data) for index in (above - 1, above))
        low, high = self._scored_rung(above - 1), self._scored_rung(above)
        if math.inf in (low.scores[PSNR], high.scores[PSNR]):
            return low
        share = math.log(size / smaller) / math.log(larger / smaller)

        def between(first: float, second: float) -> float:
            return first + share * (second - first)

        scores = {name: between(low.scores[name], high.scores[name]) for name in self._metrics}
        return _Point(scores, between(low.saving, high.saving), between(low.opening, high.opening))

    def _save(self, options: Options) -> _Saved:
        start = time.process_time()
        data = self._contender.codec.write(self._image, options)
        return _Saved(data, time.process_time() - start)

    def _score(self, saved: _Saved, metrics: Mapping[str, Metric]) -> _Point:
        codec, start = self._contender.codec, time.process_time()
        copy = codec.read(saved.data)
        seconds = time.process_time() - start
        copy = (codec.referee(saved.data) if codec.referee else copy).convert(self._image.mode)
        return _Point(
            {name: score(copy) for name, score in metrics.items()}, saved.seconds, seconds
        )
