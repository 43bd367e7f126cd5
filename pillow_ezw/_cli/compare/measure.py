"""Saves an image, opens it again and takes the size, the scores and the times."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

from PIL import Image

from ... import CapTooSmallError
from ..terminal import explain
from .contenders import Contender, Options
from .metrics import PSNR, Curve, Metric
from .timing import Actions, mean_seconds

TIMES = ("lossless_save", "lossless_open", "lossy_save", "lossy_open")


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
    options: Options
    data: bytes


class _Point(NamedTuple):
    scores: Mapping[str, float]
    saved: _Saved  # the nearest file, which is the one to time


def measure(
    image: Image.Image, contender: Contender, rates: Sequence[float], metrics: Mapping[str, Metric]
) -> tuple[Result, dict[str, Actions]]:
    """The result without its times, and by `TIMES` what has to be timed for them."""
    trials, codec = _Trials(image, contender, metrics), contender.codec
    try:
        exact = trials.lossless()
        at = trials.between_rungs if contender.capped is None else trials.under_cap
        points = [at(rate) for rate in rates]
    except (OSError, ValueError, RuntimeError) as error:
        if contender.capped is not None:
            raise
        return Result(contender.name, refusal=explain(error)), {}
    passes: dict[str, Actions] = {}
    for kind, own in (("lossless", [exact]), ("lossy", points)):
        if files := [point.saved for point in own if point]:
            passes[f"{kind}_save"] = [partial(codec.write, image, file.options) for file in files]
            passes[f"{kind}_open"] = [partial(codec.read, file.data) for file in files]
    scores = {name: [point.scores[name] if point else None for point in points] for name in metrics}
    return Result(contender.name, len(exact.saved.data) if exact else None, scores), passes


def timed(measured: Sequence[tuple[Result, Mapping[str, Actions]]], budget: float) -> list[Result]:
    """The results with their times. `budget` is the seconds to spend on each time."""
    passes = {(n, kind): own[kind] for n, (_, own) in enumerate(measured) for kind in own}
    seconds = mean_seconds(passes, budget)
    return [
        replace(result, seconds={kind: seconds[n, kind] for kind in own})
        for n, (result, own) in enumerate(measured)
    ]


class _Trials:
    def __init__(
        self, image: Image.Image, contender: Contender, metrics: Mapping[str, Metric]
    ) -> None:
        self._image, self._contender, self._metrics = image, contender, metrics
        self._rung = cache(lambda index: self._save(contender.ladder[index]))
        self._scored_rung = cache(lambda index: self._score(self._rung(index), metrics))

    def lossless(self) -> _Point | None:
        if self._contender.lossless is None:
            return None
        saved = self._save(self._contender.lossless)
        point = self._score(saved, {PSNR: self._metrics[PSNR]})
        return point if point.scores[PSNR] == math.inf else None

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
        scores = {
            name: score + share * (high.scores[name] - score) for name, score in low.scores.items()
        }
        return _Point(scores, (low if share < 0.5 else high).saved)

    def _save(self, options: Options) -> _Saved:
        return _Saved(options, self._contender.codec.write(self._image, options))

    def _score(self, saved: _Saved, metrics: Mapping[str, Metric]) -> _Point:
        codec = self._contender.codec
        copy = codec.read(saved.data)
        copy = (codec.referee(saved.data) if codec.referee else copy).convert(self._image.mode)
        return _Point({name: score(copy) for name, score in metrics.items()}, saved)
