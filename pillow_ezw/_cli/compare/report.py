"""The results as tables for a person, or as JSON values, whose keys are a public interface."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ..._studies.measure import TIMES, Result
from ..._studies.metrics import PSNR, TITLES
from ..._studies.summary import Study
from ..terminal import table


def lines(study: Study, rates: Sequence[float]) -> Iterator[str]:
    yield study.title
    for metric in study.metrics:
        sizes = metric == PSNR
        rows = [[TITLES[metric] * (not sizes), *["lossless bytes", "bpp"] * sizes]]
        rows[0] += [*(f"{rate:g} bpp" for rate in rates), "BD-rate"]
        for result in study.results:
            scores = map(_score, result.scores.get(metric, [None] * len(rates)))
            share = f"{result.bd_rate[metric]:+.1%}" if metric in result.bd_rate else "-"
            rows.append([result.name, *_size(result, study.pixels) * sizes, *scores, share])
        yield from ("", *table(rows))
    rows = [["processor ms", *(kind.replace("_", " ") for kind in TIMES)]]
    for result in study.results:
        times = (result.seconds.get(kind) for kind in TIMES)
        rows.append([result.name, *("-" if t is None else f"{1000 * t:,.1f}" for t in times)])
    yield from ("", *table(rows), "")


def _size(result: Result, pixels: int) -> list[str]:
    size = result.lossless_bytes
    return [f"{size:,}", f"{8 * size / pixels:.2f}"] if size else ["-", "-"]


def _score(score: float | None) -> str:
    return "-" if score is None else "exact" if score == math.inf else f"{score:.2f}"


def record(study: Study, rates: Sequence[float]) -> dict[str, Any]:
    formats = [_format(result, study.metrics, len(rates)) for result in study.results]
    return {"files": study.files, "pixels": study.pixels, "formats": formats}


def _format(result: Result, metrics: Sequence[str], rates: int) -> dict[str, Any]:
    """JSON has no number for infinity."""
    curves = {metric: result.scores.get(metric, [None] * rates) for metric in metrics}
    return {
        "name": result.name,
        "lossless_bytes": result.lossless_bytes,
        "scores": {
            metric: ["inf" if score == math.inf else score for score in curve]
            for metric, curve in curves.items()
        },
        "bd_rate": {metric: result.bd_rate.get(metric) for metric in metrics},
        "seconds": {kind: result.seconds.get(kind) for kind in TIMES},
        "error": result.refusal,
    }
