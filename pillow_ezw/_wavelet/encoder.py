"""Decides between exact and lossy coding, and finds the quantiser step that meets a target."""

from __future__ import annotations

import math

import numpy as np

from .._base.distortion import mean_squared_error
from .._base.errors import CapTooSmallError
from .._base.payload import Box, Coded, HeldBody, Holes, Samples, Settings, Shape, Target, finder
from .._base.threads import same_threads
from .coefficients import Attempt, Pyramid
from .decoder import parse
from .effort import EFFORTS
from .exact import code_exactly
from .guesses import SizeModel, may_fit
from .header import Header
from .rivals import MARGIN, rivals

# Steps in units of the pixels. Below the first, exact coding is a rival; below the second, it wins.
_RIVAL_STEP = 3.0
_FINEST_STEP = 0.5
_CUT_SHARE = 0.5  # of an exact coding; a shorter cut of it is no rival
# The steps at which the training photographs have the PSNR of JPEG without chroma subsampling, for
# three primaries and for a channel on its own.
_QUALITIES = (0, 5, 10, 20, 30, 50, 70, 80, 90, 95, 99, 100)
_COLOUR_STEPS = (700, 362, 170, 95, 71, 51, 37, 28, 17.7, 10.7, 3.6, 2)
_GREY_STEPS = (413, 186, 92, 54, 41, 29, 21, 15.7, 9.3, 5.3, 1.4, 1)
# And those at which, with `visual`, they have about JPEG's SSIMULACRA 2. Below a quality of 70,
# where busy pictures would fall far behind, these go only halfway there from the ones above.
_VISUAL_COLOUR_STEPS = (840, 500, 280, 122, 84, 54, 37, 26, 15.5, 9, 3.6, 2)
_VISUAL_GREY_STEPS = (540, 290, 135, 67, 47, 31, 21.6, 15, 8.2, 4.7, 1.8, 1)
_BLOTCH, _BLOTCH_WEIGHT = 4, 24  # the side of a square, and what its mean error counts for
_TRIES = 12


def encode(samples: Samples, settings: Settings, target: Target) -> Coded:
    with same_threads():
        attempt = _best(samples, settings, target)
    try:
        return attempt.coded(target.budget)
    except CapTooSmallError as error:
        raise CapTooSmallError(error.least + attempt.overhead) from None


def _best(samples: Samples, settings: Settings, target: Target) -> Attempt:
    search = _Search(samples, settings, target)
    best, least = search.run(), None
    if not best.step or (settings.lifting is None and not EFFORTS[settings.effort].search):
        return best
    for other in rivals(samples, settings, best.step):
        search = _Search(samples, other, target)  # which frees the last pyramid
        rival = search.run()
        if rival.mapped or other.lifting == "cdf97":  # with no slopes, it is not worth a feature
            least = least or search.rd_cost(best)
            if (own := search.rd_cost(rival, MARGIN)) < least:
                best, least = rival, own
    return best


class _Search:
    def __init__(self, samples: Samples, settings: Settings, target: Target) -> None:
        self.samples, self.settings, self.target = samples, settings, target
        self._exact: Attempt | None = None

    def rd_cost(self, attempt: Attempt, margin: float = 1) -> tuple[int, float]:
        """Codings that are exact or close enough come first, by their size alone."""
        target = self.target
        try:
            coded = attempt.coded(target.budget)
        except CapTooSmallError:
            return 2, 0
        size = coded.size + attempt.listed
        if coded.exact:
            return 0, size
        out = np.empty(self.samples.shape, self.samples.dtype)
        _read_back(coded, out, self.settings.threads, target.holes)
        if (error := self.error(out)) <= (target.mse or 0):
            return 0, size
        aimed = target.quality is not None and target.quality < 100  # else bytes left are no gain
        return 1, margin * (size if aimed else 1) * (error + self.blotches(out))

    def exact(self) -> Attempt:
        if self._exact is None:
            self._exact = code_exactly(self.samples, self.settings, self.target.holes)
        return self._exact

    def error(self, decoded: Samples) -> float:
        return mean_squared_error(self.samples, decoded, self.target.holes, self.settings.planes)

    def blotches(self, decoded: Samples) -> float:
        """What the eye adds to `error`, for that which is left in the means of small squares."""
        rows, columns = (side // _BLOTCH for side in self.samples.shape[:2])
        if not (self.settings.visual and rows and columns):
            return 0
        errors = np.subtract(decoded, self.samples, dtype=np.float32)
        if self.target.holes is not None:
            np.putmask(errors, np.broadcast_to(self.target.holes, errors.shape), 0)
        squares = errors[: rows * _BLOTCH, : columns * _BLOTCH]
        means = squares.reshape(rows, _BLOTCH, columns, _BLOTCH, -1).mean(axis=(1, 3))
        return _BLOTCH_WEIGHT * float(np.square(means).mean(dtype=np.float64))

    def run(self) -> Attempt:
        quality, mse, budget = self.target.quality, self.target.mse, self.target.budget
        wants_exact = (quality is None or quality >= 100) and mse is None
        if wants_exact and budget is None:
            return self.exact()
        if wants_exact and budget and may_fit(self.samples, budget) and self.exact().size <= budget:
            return self.exact()
        self.pyramid = Pyramid(self.samples, self.settings, exact=False, holes=self.target.holes)
        self.model = SizeModel(self.pyramid, budget)
        if not wants_exact:
            attempt = self.for_fidelity()
            if budget is None or attempt.size <= budget:
                return attempt
        assert budget is not None
        return self.for_budget(budget)

    def for_fidelity(self) -> Attempt:
        """The smallest coding that meets `quality` and `mse`."""
        step = math.inf if self.target.quality is None else self.step_for(self.target.quality)
        expected = round(self.model.bytes_at(step))
        step *= self.pyramid.coarseness(expected)
        header = self.pyramid.header(expected, min(step, 2.0**40))
        if self.target.mse is not None and step >= _FINEST_STEP:
            step, header = self.for_error(self.target.mse, step)
        if step < _FINEST_STEP:
            return self.exact()
        attempt = self.pyramid.code(header)
        rival = step < _RIVAL_STEP or may_fit(self.samples, attempt.size)
        return self.exact() if rival and self.exact().size <= attempt.size else attempt

    def step_for(self, quality: float) -> float:
        steps: tuple[float, ...] = _COLOUR_STEPS if self.settings.colour else _GREY_STEPS
        if self.settings.visual:
            steps = _VISUAL_COLOUR_STEPS if self.settings.colour else _VISUAL_GREY_STEPS
        return float(np.interp(quality, _QUALITIES, steps)) * self.target.peak / 255

    def for_error(self, mse: float, most: float) -> tuple[float, Header]:
        """The largest step up to `most` whose decoded picture was seen to be close enough."""
        out = np.empty(self.samples.shape, self.samples.dtype)
        low, high = 0.0, min(most, self.model.steps[-1])
        step, best = min(high, max(_FINEST_STEP, 4.5 * math.sqrt(mse))), None
        for _ in range(_TRIES):
            header = self.pyramid.header(round(self.model.bytes_at(step)), step)
            self.pyramid.preview(header, out)
            error = self.error(out)
            if error <= mse:
                low, best = step, header
            else:
                high = step
            if 0.985 * mse <= error <= mse or high <= max(1.005 * low, _FINEST_STEP):
                break
            # The error grows about as the step to the power 4/3.
            ratio = math.sqrt(min(16.0, 0.993 * mse / max(error, 1e-30)))
            step = max(_FINEST_STEP, _between(step * ratio * math.sqrt(ratio), low, high))
        return low, best or header

    def for_budget(self, budget: int) -> Attempt:
        """A coding that fills or slightly overfills the budget, or an exact one if it is better."""
        low, high, best = 0.0, math.inf, None
        overshoot = EFFORTS[self.settings.effort].overshoot
        aim = 1 + (overshoot - 1) / 4
        step = max(_FINEST_STEP, self.model.step_for(aim * budget))
        for _ in range(_TRIES):
            attempt = self.pyramid.code(self.pyramid.header(budget, step))
            if attempt.size >= 0.997 * budget:
                low, best = step, attempt
                if attempt.size <= overshoot * budget or step >= self.model.steps[-1]:
                    break
            else:
                high = step
            if high <= max(1.002 * low, _FINEST_STEP):
                break
            self.model.learn(step, attempt.streams.size)
            guess = self.model.step_for(max(1.0, aim * budget - attempt.overhead))
            step = max(_FINEST_STEP, _between(guess, low, high))
        if best is None or (low < _RIVAL_STEP and self.exact_wins(best, budget)):
            return self.exact()
        return best

    def exact_wins(self, lossy: Attempt, budget: int) -> bool:
        """Near its own size, an exact coding that is cut is the better picture, by up to 20 dB."""
        if self.exact().size <= budget:
            return True
        if _CUT_SHARE * self.exact().size > budget:
            return False
        out, errors = np.empty(self.samples.shape, self.samples.dtype), []
        for attempt in (self.exact(), lossy):
            try:
                _read_back(attempt.coded(budget), out, self.settings.threads, self.target.holes)
                errors.append(self.error(out) + self.blotches(out))
            except CapTooSmallError:
                errors.append(math.inf)
        return errors[0] < errors[1]


def _between(guess: float, low: float, high: float) -> float:
    """The guess if it lies in the open interval, and otherwise a point that does."""
    if low < guess < high:
        return guess
    return 2 * low if high == math.inf else math.sqrt(low * high) or high / 2


def _read_back(coded: Coded, out: Samples, threads: int, holes: Holes | None) -> None:
    """Fills `out` with the picture that a reader would get."""
    shape, body = Shape(*out.shape), HeldBody(b"".join(coded.body))
    parse(coded.header, shape).decode(
        body, out, 0, Box(0, 0, shape.width, shape.height), threads, finder(holes)
    )
