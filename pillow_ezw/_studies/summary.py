"""One image's results beside the default's, and those of many images as one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean

from .measure import TIMES, Result
from .metrics import TITLES, rate_difference


@dataclass(frozen=True)
class Study:
    """Of one image or of several. The first result is the default's."""

    title: str
    files: Sequence[str]
    pixels: int
    results: Sequence[Result]

    @property
    def metrics(self) -> list[str]:
        return list(self.results[0].scores)


def against_default(results: Sequence[Result], rates: Sequence[float]) -> list[Result]:
    def differences(result: Result) -> dict[str, float]:
        found = {
            metric: rate_difference(rates, results[0].scores[metric], curve)
            for metric, curve in result.scores.items()
        }
        return {metric: share for metric, share in found.items() if share is not None}

    return [replace(result, bd_rate=differences(result)) for result in results]


def totals(studies: Sequence[Study], rates: Sequence[float]) -> list[Study]:
    """One for each kind of samples, since deep ones meet other formats than those of 8 bits."""
    kinds: dict[tuple[str, ...], list[Study]] = {}
    for study in studies:
        kinds.setdefault(tuple(result.name for result in study.results), []).append(study)
    return [_total(alike, len(rates)) if alike[1:] else alike[0] for alike in kinds.values()]


def _total(studies: Sequence[Study], rates: int) -> Study:
    """A format gets a figure only if it has one for every image on which the default has."""
    results = [
        _combined(result.name, [(each.results[0], each.results[k]) for each in studies], rates)
        for k, result in enumerate(studies[0].results)
    ]
    files = [name for study in studies for name in study.files]
    title = f"{len(files):,} images, from {files[0]} to {files[-1]}"
    return Study(title, files, sum(study.pixels for study in studies), results)


def _combined(name: str, pairs: Sequence[tuple[Result, Result]], rates: int) -> Result:
    """`pairs` has the default's result and this format's for each image."""
    sizes = _complete([(default.lossless_bytes, own.lossless_bytes) for default, own in pairs])
    scores, seconds, bd_rate = {}, {}, {}
    for metric in TITLES:
        curves = [
            (default.scores[metric], own.scores.get(metric, [None] * rates))
            for default, own in pairs
            if metric in default.scores
        ]
        if curves:
            scores[metric] = [_mean([(a[k], b[k]) for a, b in curves]) for k in range(rates)]
        if shares := _complete([(a.bd_rate.get(metric), b.bd_rate.get(metric)) for a, b in pairs]):
            bd_rate[metric] = geometric_mean(1 + share for share in shares) - 1
    for kind in TIMES:
        if times := _complete([(a.seconds.get(kind), b.seconds.get(kind)) for a, b in pairs]):
            seconds[kind] = sum(times)
    return Result(name, int(sum(sizes)) or None, scores, seconds, bd_rate)


def _complete(pairs: Sequence[tuple[float | None, float | None]]) -> list[float]:
    """The second of each pair that has a first, or nothing if one of those is missing."""
    wanted = [own for default, own in pairs if default is not None]
    found = [own for own in wanted if own is not None]
    return found if len(found) == len(wanted) else []


def _mean(pairs: Sequence[tuple[float | None, float | None]]) -> float | None:
    """Leaves out images that the default has exact: an infinite PSNR has no place in a mean."""
    scores = _complete([pair for pair in pairs if pair[0] not in (None, math.inf)] or pairs)
    return fmean(scores) if len(set(map(math.isinf, scores))) == 1 else None
