"""The one place that chooses among candidate codings. `pipeline` makes a frame of each."""

from contextlib import suppress

from .. import _dictionary
from .._base.errors import CapTooSmallError
from .._base.records import lazy, replace
from .._container.coders import CoderId
from .._container.frames import Frame, Role
from .._container.kinds import GRIDS
from .._frame.missing import missing as find_missing
from . import patterns, probes
from .job import CodingMode, Forward, Job, Unsuited
from .probes import of_integers

_CLEAR_WIN = 0.7  # of the wavelet coder's estimated size, below which it is not even tried
_PROGRESSIVE_WORTH = 1.03  # a part that can be cut and reduced may be this much larger
_GUESS_ERRS = 1.2  # how much too large a guess at the dictionary coder's size usually is
_BUSY_BITS = 0.75  # a sample; with fewer, some rows say little of the others


class Choice:
    """Codes one picture, at as many sizes as the sharing of a byte cap asks for."""

    def __init__(self, job: Job, pipeline: Forward) -> None:
        kind, options, self._pipeline = job.frame.kind, job.options, pipeline
        missing = find_missing(job.samples, job.frame.nodata) if kind.continuous else None
        self._job = replace(job, mosaic=patterns.is_mosaic(job), missing=missing)
        self._aimed = options.lossy or (kind.alpha and options.alpha_quality is not None)
        self._may_lose = kind.continuous and (
            self._aimed or (options.capped and not options.strict)
        )

    @lazy
    def _surveyed(self) -> Job:
        """The job for exact coding, which spends many bits on a background unless it is masked."""
        job = self._job
        if job.mosaic or job.key is not None:
            return job
        return replace(job, background=patterns.background(job))

    @lazy
    def _exact(self) -> Frame:
        return exact(self._surveyed, self._pipeline)

    @lazy
    def _tightest(self) -> Frame:
        """Keeping hidden colour out of the smaller copies costs bytes, which a cap may lack."""
        if patterns.hidden(self._job) is None:
            return self._exact
        return exact(replace(self._surveyed, shows_hidden=True), self._pipeline)

    @lazy
    def _exact_is_a_rival(self) -> bool:
        """The wavelet coder finds out by itself when its own exact coding fits a cap."""
        job = self._job
        if not self._may_lose or _has_shortcut(job):
            return True
        return not self._aimed and (
            job.frame.kind.dtype in GRIDS
            or job.options.settings.lifting is not None
            or patterns.is_periodic(job.samples)
            or self._surveyed.background is not None
            or patterns.hidden(job) is not None
        )

    def code(self, room: int | None = None) -> Frame:
        """The best frame of at most `room` bytes, or `CapTooSmallError` with the least room."""
        if room is None and not self._aimed:
            return self._exact
        candidates, leasts = [self._exact] if self._exact_is_a_rival else [], []
        if candidates and not self._aimed and room is not None and self._exact.size <= room:
            return self._exact
        if not self._may_lose and self._exact.parts[-1].role is Role.RESIDUE:
            candidates.append(self._tightest)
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
        job, options = self._job, self._job.options
        if options.max_error is not None:
            frames = _suited(self._surveyed, self._pipeline, CodingMode.ROUNDED)
            if options.settings.effort > 1 and _dictionary.AVAILABLE:
                frames += _suited(job, self._pipeline, CodingMode.CORRECTED)
            return _smallest(frames or [self._exact])
        job = replace(job, mode=CodingMode.LOSSY, room=room)
        with suppress(Unsuited):
            return self._pipeline(job)
        if room is None or self._exact.size <= room:
            return self._exact
        return self._pipeline(replace(job, options=replace(options, psnr=None)))


def exact(job: Job, pipeline: Forward) -> Frame:
    """By whichever coder suits the samples."""
    kind, progressive = job.frame.kind, job.options.progressive
    bilevel = kind.dtype == "bool" and _dictionary.AVAILABLE and not progressive
    if kind.indexed or kind.labels or bilevel:
        return (
            _suited(job, pipeline, CodingMode.FLAT)
            or [pipeline(replace(job, mode=CodingMode.LISTED))]
        )[0]
    flat, embedded = None, None
    # What a key leaves of any picture is small patches, which may suit the dictionary coder.
    suits, patchy = probes.may_be_flat(job), job.key is not None and not progressive
    # The guesses at a size know nothing of holes or of repeated pixels.
    known = suits and job.missing is None and not probes.is_enlarged(job)
    if known and not patchy and (doubt := _doubt(job)):
        embedded = pipeline(replace(job, mode=CodingMode.EXACT))
        suits = not _BUSY_BITS * job.samples.size / 8 < embedded.size < doubt
    if (suits or (patchy and _dictionary.AVAILABLE)) and (
        found := _suited(job, pipeline, CodingMode.FLAT)
    ):
        (flat,) = found
        own = next(part for part in flat.parts if part.role is job.role)
        if known and own.length <= _CLEAR_WIN * probes.wavelet_bytes(job):
            return flat
    embedded = embedded or pipeline(replace(job, mode=CodingMode.EXACT))
    has_tails = embedded.parts[-1].coder is CoderId.TAILS
    if has_tails and not progressive and probes.has_few_values(job.samples):
        embedded = _smallest([embedded, *_suited(job, pipeline, CodingMode.TABLED)])
    return flat if flat and flat.size * _PROGRESSIVE_WORTH < embedded.size else embedded


def _doubt(job: Job) -> float | None:
    """The size below which the wavelet coder makes the slower dictionary coder not worth a try."""
    guess = probes.dictionary_bytes(job) if job.options.settings.effort <= 3 else None
    return guess / _GUESS_ERRS if guess and guess > probes.wavelet_bytes(job) else None


def loose(job: Job, pipeline: Forward) -> Frame:
    """Within the job's room, or else as small as can be; exact if that is smaller."""
    job = replace(job, mode=CodingMode.LOSSY)
    try:
        lossy = pipeline(job)
    except CapTooSmallError as error:
        lossy = pipeline(replace(job, room=error.least))
    flat = _suited(job, pipeline, CodingMode.FLAT) if probes.may_be_flat(job) else []
    return _smallest([*flat, lossy])


def _has_shortcut(job: Job) -> bool:
    """Whether exact coding may be far smaller than the wavelet coder alone would make it."""
    job = of_integers(job)
    colours = job.channels(slice(-job.frame.planes if job.frame.kind.alpha else None))
    return probes.may_be_flat(job) or probes.packing(colours) is not None


def _suited(job: Job, pipeline: Forward, *modes: CodingMode) -> list[Frame]:
    frames = []
    for mode in modes:
        with suppress(Unsuited):
            frames.append(pipeline(replace(job, mode=mode)))
    return frames


def _smallest(frames: list[Frame]) -> Frame:
    return min(frames, key=lambda frame: frame.size)
