"""The one place that chooses among candidate codings. `line` makes a frame of each."""

from contextlib import suppress

from .. import _dictionary
from .._base.errors import CapTooSmallError
from .._base.records import lazy, replace
from .._container.coders import CoderId
from .._container.frames import Frame
from .._container.kinds import GRIDS
from .._frame.missing import missing as find_missing
from . import patterns, probes
from .draft import CodingMode, Draft, Forward, Unsuited
from .probes import of_integers

_CLEAR_WIN = 0.7  # of the wavelet coder's estimated size, below which it is not even tried
_PROGRESSIVE_WORTH = 1.03  # a part that can be cut and reduced may be this much larger
_GUESS_ERRS = 1.2  # how much too large a guess at the dictionary coder's size usually is
_BUSY_BITS = 0.75  # a sample; with fewer, some rows say little of the others


class Choice:
    """Codes one picture, at as many sizes as the sharing of a byte cap asks for."""

    def __init__(self, draft: Draft, line: Forward) -> None:
        kind, options, self._line = draft.frame.kind, draft.options, line
        missing = find_missing(draft.samples, draft.frame.nodata) if kind.continuous else None
        self._draft = replace(draft, mosaic=patterns.is_mosaic(draft), missing=missing)
        self._aimed = options.lossy or (kind.alpha and options.alpha_quality is not None)
        self._may_lose = kind.continuous and (
            self._aimed or (options.capped and not options.strict)
        )

    @lazy
    def _surveyed(self) -> Draft:
        """The draft for the ways that code integers exactly, to which a background is dear."""
        draft = self._draft
        if draft.mosaic or draft.key is not None:
            return draft
        return replace(draft, background=patterns.background(draft))

    @lazy
    def _exact(self) -> Frame:
        return exact(self._surveyed, self._line)

    @lazy
    def _exact_is_a_rival(self) -> bool:
        """The wavelet coder finds out by itself when its own exact coding fits a cap."""
        draft = self._draft
        if not self._may_lose or _has_shortcut(draft):
            return True
        return not self._aimed and (
            draft.frame.kind.dtype in GRIDS
            or draft.options.settings.lifting is not None
            or patterns.is_periodic(draft.samples)
            or self._surveyed.background is not None
            or patterns.hidden(draft) is not None
        )

    def code(self, room: int | None = None) -> Frame:
        """The best frame of at most `room` bytes, or `CapTooSmallError` with the least room."""
        if room is None and not self._aimed:
            return self._exact
        candidates, leasts = [self._exact] if self._exact_is_a_rival else [], []
        if candidates and not self._aimed and room is not None and self._exact.size <= room:
            return self._exact
        if self._may_lose:
            try:
                candidates.append(self._inexact(room))
            except CapTooSmallError as error:
                leasts.append(error.least)
        if candidates and (room is None or _smallest(candidates).size <= room):
            return _smallest(candidates)
        raise CapTooSmallError(min(leasts + [frame.size for frame in candidates]))

    def _inexact(self, room: int | None) -> Frame:
        """`max_error` does not heed the room. A guarantee that is too fine takes exact coding."""
        draft, options = self._draft, self._draft.options
        if options.max_error is not None:
            frames = _suited(self._surveyed, self._line, CodingMode.ROUNDED)
            if options.settings.effort > 1 and _dictionary.AVAILABLE:
                frames += _suited(draft, self._line, CodingMode.CORRECTED)
            return _smallest(frames or [self._exact])
        draft = replace(draft, mode=CodingMode.LOSSY, room=room)
        with suppress(Unsuited):
            return self._line(draft)
        if room is None or self._exact.size <= room:
            return self._exact
        return self._line(replace(draft, options=replace(options, psnr=None)))


def exact(draft: Draft, line: Forward) -> Frame:
    """By whichever coder suits the samples."""
    kind, progressive = draft.frame.kind, draft.options.progressive
    bilevel = kind.dtype == "bool" and _dictionary.AVAILABLE and not progressive
    if kind.indexed or kind.labels or bilevel:
        return (
            _suited(draft, line, CodingMode.FLAT) or [line(replace(draft, mode=CodingMode.LISTED))]
        )[0]
    flat, embedded = None, None
    # What a key leaves of any picture is small patches, which may suit the dictionary coder.
    suits, patchy = probes.may_be_flat(draft), draft.key is not None and not progressive
    # The guesses at a size know nothing of holes or of repeated pixels.
    known = suits and draft.missing is None and not probes.is_enlarged(draft)
    if known and not patchy and (doubt := _doubt(draft)):
        embedded = line(replace(draft, mode=CodingMode.EXACT))
        suits = not _BUSY_BITS * draft.samples.size / 8 < embedded.size < doubt
    if (suits or (patchy and _dictionary.AVAILABLE)) and (
        found := _suited(draft, line, CodingMode.FLAT)
    ):
        (flat,) = found
        own = next(part for part in flat.parts if part.role is draft.role)
        if known and own.length <= _CLEAR_WIN * probes.wavelet_bytes(draft):
            return flat
    embedded = embedded or line(replace(draft, mode=CodingMode.EXACT))
    has_tails = embedded.parts[-1].coder is CoderId.TAILS
    if has_tails and not progressive and probes.has_few_values(draft.samples):
        embedded = _smallest([embedded, *_suited(draft, line, CodingMode.TABLED)])
    return flat if flat and flat.size * _PROGRESSIVE_WORTH < embedded.size else embedded


def _doubt(draft: Draft) -> float | None:
    """The size below which the wavelet coder makes the slower dictionary coder not worth a try."""
    guess = probes.dictionary_bytes(draft) if draft.options.settings.effort <= 3 else None
    return guess / _GUESS_ERRS if guess and guess > probes.wavelet_bytes(draft) else None


def loose(draft: Draft, line: Forward) -> Frame:
    """Within the draft's room, or else as small as can be; exact if that is smaller."""
    draft = replace(draft, mode=CodingMode.LOSSY)
    try:
        lossy = line(draft)
    except CapTooSmallError as error:
        lossy = line(replace(draft, room=error.least))
    flat = _suited(draft, line, CodingMode.FLAT) if probes.may_be_flat(draft) else []
    return _smallest([*flat, lossy])


def _has_shortcut(draft: Draft) -> bool:
    """Whether exact coding may be far smaller than the wavelet coder alone would make it."""
    draft = of_integers(draft)
    colours = draft.channels(slice(-draft.frame.planes if draft.frame.kind.alpha else None))
    return probes.may_be_flat(draft) or probes.packing(colours) is not None


def _suited(draft: Draft, line: Forward, *modes: CodingMode) -> list[Frame]:
    frames = []
    for mode in modes:
        with suppress(Unsuited):
            frames.append(line(replace(draft, mode=mode)))
    return frames


def _smallest(frames: list[Frame]) -> Frame:
    return min(frames, key=lambda frame: frame.size)
