"""The options of a save, checked once, each error naming the option and what it accepts."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from numbers import Integral, Real

from .payload import Designing, Lifting, Settings
from .records import record
from .threads import usable_cpus

NAMES = (
    *("lossless", "quality", "psnr", "max_error", "alpha", "alpha_quality", "max_bytes", "bpp"),
    *("effort", "lifting", "levels", "coder", "progressive", "threads", "tune", "tile"),
    "labels",
)
_PLAIN = frozenset((type(None), bool, int, float, str))
_DEFAULT_QUALITY = 75.0
_DEFAULT_EFFORT = 3
_TILES = 64, 1 << 16
_MOST_DEFAULT_THREADS = 4


@record
class Options:
    """At most one of `quality`, `psnr` and `max_error` is set; with none, only a cap loses data."""

    quality: float | None
    psnr: float | None
    max_error: float | None
    alpha: bool  # False makes a kind's alpha a channel like the others
    alpha_quality: float | None
    max_bytes: int | None
    bpp: float | None
    strict: bool  # a cap may not weaken the promise of exactness or of `max_error`
    labels: bool  # the samples are names, so nothing may be lost or averaged
    spiht: bool
    progressive: bool  # the wavelet coder was asked for, outright or by its settings
    visual: bool | None  # None leaves `tune` to the kind of picture
    settings: Settings
    scale: float | None = None  # the full scale of a large picture, which its tiles share

    @property
    def lossy(self) -> bool:
        return (self.quality, self.psnr, self.max_error) != (None, None, None)

    @property
    def capped(self) -> bool:
        return self.max_bytes is not None or self.bpp is not None

    def cap(self, pixels: int) -> int:
        """The most bytes for a `capped` file of that many pixels."""
        by_rate = math.inf if self.bpp is None else min(self.bpp * pixels / 8, 2.0**62)
        return int(by_rate if self.max_bytes is None else min(by_rate, self.max_bytes))


def _refuse(name: str, accepts: str, value: object) -> ValueError:
    return ValueError(f"{name} must be {accepts}, not {value!r:.80}")


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, (int, Integral)) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    span = f"{low} or more" if high is None else f"from {low} to {high}"
    raise _refuse(name, f"a whole number, {span}", value)


def thread_count(value: object) -> int:
    if value is not None:
        return whole_number("threads", value, 1)
    return min(usable_cpus(), _MOST_DEFAULT_THREADS)


def _number(name: str, value: object, *, zero: bool, high: float = 1e300) -> float | None:
    if value is None:
        return None
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if 0 < (number := float(value)) <= high or (zero and number == 0):
                return number
    span = f"from 0 to {high:g}" if high < 1e300 else "0 or more" if zero else "above 0"
    raise _refuse(name, f"a number, {span}", value)


def _flag(name: str, value: object) -> bool | None:
    if value is None:
        return None
    if hasattr(value, "__len__") or value not in (True, False):
        raise _refuse(name, "True or False", value)
    return bool(value)


def _lifting(value: object) -> Lifting | None:
    """The outer form only: the wavelet coder reads the recipes."""
    if value is None or isinstance(value, (str, list, tuple, Designing)):
        return value
    raise _refuse("lifting", "a recipe, a StepType, a list of steps or of (levels, recipe)", value)


def _settings(given: Mapping[str, object]) -> Settings:
    effort, levels, tile = given.get("effort"), given.get("levels"), given.get("tile")
    return Settings(
        effort=_DEFAULT_EFFORT if effort is None else whole_number("effort", effort, 1, 5),
        lifting=_lifting(given.get("lifting")),
        levels=None if levels is None else whole_number("levels", levels, 1, 16),
        threads=thread_count(given.get("threads")),
        tile=None if tile is None else whole_number("tile", tile, *_TILES),
    )


def _visual(given: Mapping[str, object]) -> bool | None:
    """Guarantees and the reference coder keep to squared error."""
    tune = given.get("tune")
    if tune is not None and not (isinstance(tune, str) and tune in ("visual", "psnr")):
        raise _refuse("tune", '"visual" or "psnr"', tune)
    if given.get("psnr") or given.get("max_error") or given.get("coder") == "spiht":
        return False
    return None if tune is None else tune == "visual"


def _losses(given: Mapping[str, object], lossless: bool | None) -> dict[str, float]:
    """The options that give something up, leaving out those whose value means exact."""
    aims = {
        "quality": _number("quality", given.get("quality"), zero=True, high=100),
        "psnr": _number("psnr", given.get("psnr"), zero=False),
        "max_error": _number("max_error", given.get("max_error"), zero=True),
    }
    named = [name for name, value in aims.items() if value is not None]
    if len(named) > 1:
        raise ValueError(f"give one of quality, psnr and max_error, not {' and '.join(named)}")
    if lossless is False and not named and given.get("max_bytes") is given.get("bpp") is None:
        aims["quality"] = _DEFAULT_QUALITY
    alpha = _number("alpha_quality", given.get("alpha_quality"), zero=True, high=100)
    exact = {"quality": 100, "max_error": 0, "alpha_quality": 100}
    losses = {
        name: value
        for name, value in (*aims.items(), ("alpha_quality", alpha))
        if value is not None and value != exact.get(name)
    }
    if lossless and losses:
        raise ValueError(f"lossless=True contradicts {' and '.join(losses)}")
    if "max_error" in named and "alpha_quality" in losses:
        raise ValueError("max_error bounds every sample, so alpha_quality must be 100")
    return losses


def check_options(given: Mapping[str, object]) -> Options:
    """Reads `NAMES` from `given`, where None means the default, and ignores the rest."""
    values = tuple(map(given.get, NAMES))
    types = tuple(map(type, values))
    if not _PLAIN.issuperset(types):
        return _checked(given)
    return _remembered(values, types, None if given.get("threads") else usable_cpus())


@lru_cache(maxsize=16)
def _remembered(values: tuple[object, ...], *_: object) -> Options:
    """The other arguments are what else the result depends on."""
    return _checked(dict(zip(NAMES, values, strict=True)))


def _checked(given: Mapping[str, object]) -> Options:
    lossless = _flag("lossless", given.get("lossless"))
    losses, settings = _losses(given, lossless), _settings(given)
    coder, max_bytes = given.get("coder"), given.get("max_bytes")
    if coder is not None and not (isinstance(coder, str) and coder in ("wavelet", "spiht")):
        raise _refuse("coder", '"wavelet" or "spiht"', coder)
    if coder == "spiht" and settings.tile is not None:
        raise ValueError('coder="spiht" has a single stream, and no groups for tile to set')
    alpha = _flag("alpha", given.get("alpha")) is not False
    if not alpha and given.get("alpha_quality") is not None:
        raise ValueError("alpha=False leaves nothing for alpha_quality to set")
    tuned = any(value is not None for value in (coder, settings.lifting, settings.levels))
    return Options(
        quality=losses.get("quality"),
        psnr=losses.get("psnr"),
        max_error=losses.get("max_error"),
        alpha=alpha,
        alpha_quality=losses.get("alpha_quality"),
        max_bytes=None if max_bytes is None else whole_number("max_bytes", max_bytes, 0),
        bpp=_number("bpp", given.get("bpp"), zero=False),
        strict=bool(lossless) or given.get("max_error") is not None,
        labels=bool(_flag("labels", given.get("labels"))),
        spiht=coder == "spiht",
        progressive=bool(_flag("progressive", given.get("progressive"))) or tuned,
        visual=_visual(given),
        settings=settings,
    )
