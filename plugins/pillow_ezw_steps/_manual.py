"""Steps whose numbers the recipe spells out."""

from collections.abc import Callable

from pillow_ezw import lifting
from pillow_ezw.lifting import LineStep, Stage

from . import _minbound, _words

_MAX_TAPS = 255
_MAX_REACH = 127


def predict(stage: Stage, words: tuple[str, ...]) -> list[LineStep]:
    return [_step(lifting.predict, words)]


def update(stage: Stage, words: tuple[str, ...]) -> list[LineStep]:
    return [_step(lifting.update, words)]


def _step(make: Callable[..., LineStep], words: tuple[str, ...]) -> LineStep:
    taps, options = _words.options(words, "first", "edge")
    _words.expect(taps, 1, _MAX_TAPS, f"{make.__name__} TAP,TAP,... [first=K] [edge=RULE]")
    first = None
    if "first" in options:
        first = _words.integer(options["first"], "first", -_MAX_REACH, _MAX_REACH)
    factors = [_words.number(tap, "a tap") for tap in taps]
    return make(factors, first=first, edge=_words.edge(options))


def weight(stage: Stage, words: tuple[str, ...]) -> list[LineStep]:
    _words.expect(words, 1, 1, "weight F|minbound")
    if words[0] == "minbound":
        return lifting.weight(_minbound.best_weight(stage))
    return lifting.weight(_words.number(words[0], "F, unless it is 'minbound',"))
