"""Saves an image, opens it again and takes the size, the scores and the times."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

from PIL import Image

from .._base.errors import CapTooSmallError
from .candidates import Candidate, Options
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
    image: Image.Image, candidate: Candidate, rates: Sequence[float], metrics: Mapping[str, Metric]
) -> tuple[Result, dict[str, Actions]]:
    """The result without its times, and by `TIMES` what has to be timed for them."""
    trials, codec = _Trials(image, candidate, metrics), candidate.codec
    try:
        exact = trials.lossless()
        at = trials.between_settings if candidate.capped is None else trials.under_cap
        points = [at(rate) for rate in rates]
    except (OSError, ValueError, RuntimeError) as error:
        if candidate.capped is not None:
            raise
        return Result(candidate.name, refusal=str(error) or type(error).__name__), {}
    passes: dict[str, Actions] = {}
    for kind, own in (("lossless", [exact]), ("lossy", points)):
        if files := [point.saved for point in own if point]:
            passes[f"{kind}_save"] = [partial(codec.write, image, file.options) for file in files]
            passes[f"{kind}_open"] = [partial(codec.read, file.data) for file in files]
    scores = {name: [point.scores[name] if point else None for point in points] for name in metrics}
    return Result(candidate.name, len(exact.saved.data) if exact else None, scores), passes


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
        self, image: Image.Image, candidate: Candidate, metrics: Mapping[str, Metric]
    ) -> None:
        self._image, self._candidate, self._metrics = image, candidate, metrics
        self._at_setting = cache(lambda index: self._save(candidate.settings[index]))
        self._scored_setting = cache(lambda index: self._score(self._at_setting(index), metrics))

    def lossless(self) -> _Point | None:
        if self._candidate.lossless is None:
            return None
        saved = self._save(self._candidate.lossless)
        point = self._score(saved, {PSNR: self._metrics[PSNR]})
        return point if point.scores[PSNR] == math.inf else None

    def under_cap(self, rate: float) -> _Point | None:
        try:
            saved = self._save({**(self._candidate.capped or {}), "bpp": rate})
        except CapTooSmallError:
            return None
        return self._score(saved, self._metrics)

    def between_settings(self, rate: float) -> _Point | None:
        """Interpolates in log rate between the two settings whose files lie around `rate`."""
        size = rate * self._image.width * self._image.height / 8
        count = len(self._candidate.settings)
        above = bisect_right(range(count), size, key=lambda k: len(self._at_setting(k).data))
        if not 0 < above < count:
            return None
        smaller, larger = (len(self._at_setting(index).data) for index in (above - 1, above))
        low, high = self._scored_setting(above - 1), self._scored_setting(above)
        if math.inf in (low.scores[PSNR], high.scores[PSNR]):
            return low
        share = math.log(size / smaller) / math.log(larger / smaller)
        scores = {
            name: score + share * (high.scores[name] - score) for name, score in low.scores.items()
        }
        return _Point(scores, (low if share < 0.5 else high).saved)

    def _save(self, options: Options) -> _Saved:
        return _Saved(options, self._candidate.codec.write(self._image, options))

    def _score(self, saved: _Saved, metrics: Mapping[str, Metric]) -> _Point:
        codec = self._candidate.codec
        copy = codec.read(saved.data)  # in any case, so that it has run before it is timed
        if codec.read_for_scores:
            copy = codec.read_for_scores(saved.data)
        copy = copy.convert(self._image.mode)
        return _Point({name: score(copy) for name, score in metrics.items()}, saved)
