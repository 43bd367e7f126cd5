"""The reversible stages from a frame's samples to its coders.

Each changes the samples, calls `rest` for the later stages, and may add a part to the frame. It
hands on untouched a job that does not concern it.
"""

from functools import partial

import numpy as np

from .._base.errors import CapTooSmallError
from .._base.payload import Array, Holes
from .._base.records import replace
from .._container.coders import CoderId
from .._container.frames import Frame, Role
from .._container.kinds import GRIDS
from .._frame import mask
from .._frame.mappings import to_indices
from .._frame.missing import missing as find_missing
from .._frame.samples import SITES, checksum, for_each_channel, largest
from . import choice, grid, outliers, patterns, payloads, probes, residue
from .job import CodingMode, Forward, Job, Unsuited
from .payloads import has_custom_steps, with_part
from .probes import of_integers


def _check(job: Job, rest: Forward) -> Frame:
    """Only a plugin's own code can undo a custom step, so a reader gets to check the outcome."""
    lifting = job.options.settings.lifting
    if lifting is not None and not job.options.lossy and has_custom_steps(lifting):
        job = replace(job, frame=replace(job.frame, check=checksum(job.samples)))
    return rest(job)


def _reference(job: Job, rest: Forward) -> Frame:
    """Pixels that are as in an earlier frame, the *key*, become holes that a reader fills from it.

    So the still part of an animation is coded once, and not once in every slab.
    """
    if job.key is None:
        return rest(job)
    planes, channels = job.frame.planes, job.frame.kind.channels
    samples = job.samples.copy("K")
    same = np.empty((planes, *samples.shape[:2]), bool).transpose(1, 2, 0)
    for plane in range(planes):
        picture = samples[..., plane::planes]
        same[..., plane] = (picture == job.key).all(axis=2)
        np.copyto(picture, job.key[0, 0], where=same[..., plane, None])
    coded = mask.encode(same, same, job.options.settings.threads)
    frame = with_part(job.frame, Role.SPECIALS, CoderId.MASK, coded)
    return rest(replace(job, samples=samples, frame=frame, holes=for_each_channel(channels, same)))


def _mosaic(job: Job, rest: Forward) -> Frame:
    """A camera's raw mosaic becomes four channels of half the size, one for each filter site.

    At an odd edge, the sites that are lacking repeat those before them.
    """
    if job.mode is CodingMode.FLAT or not job.mosaic:
        return rest(job)
    height, width, _ = job.samples.shape
    even = np.pad(job.samples, ((0, height & 1), (0, width & 1), (0, 0)), "reflect")
    sites = np.concatenate([even[y::2, x::2].transpose(2, 0, 1) for y, x in SITES])
    del even
    frame = replace(job.frame, mosaic=True)
    return rest(replace(job, samples=sites.transpose(1, 2, 0), frame=frame))


def _mask(job: Job, rest: Forward) -> Frame:
    """Samples that are no part of the picture go to a mask, and leave *holes*.

    They are NaNs and infinities, `nodata`, huge sentinels, and a constant background. The coders
    spend nothing on a hole, and every copy of the file has the same ones.
    """
    if job.mode is CodingMode.LISTED:
        listed = mask.encode(job.samples, np.ones(job.samples.shape, bool), 1)
        frame = replace(with_part(job.frame, Role.SPECIALS, CoderId.MASK, listed), grid=0)
        nothing = np.zeros(job.samples.shape, np.int32)
        return rest(replace(job, samples=nothing, frame=frame, mode=CodingMode.FLAT))
    if job.mode is CodingMode.FLAT or not job.frame.kind.continuous:
        return rest(job)
    samples, threads = job.samples, job.options.settings.threads
    missing = find_missing(samples, job.frame.nodata) if job.mosaic else job.missing
    if (exact := _kept_exact(job, missing)) is not None:
        missing = exact if missing is None else missing | exact
    holes, coded = job.background or (missing, None)
    if holes is not None:
        if missing is not None or coded is None:
            holes = holes if missing is None else holes | missing
            coded = mask.encode(samples, holes, threads)
        frame = with_part(job.frame, Role.SPECIALS, CoderId.MASK, coded)
        if missing is not None:  # later stages see only values that the picture has
            samples = np.where(missing, _typical(samples, missing), samples)
        job = replace(job, samples=samples, frame=frame, holes=holes)
    return rest(replace(job, slack=job.slack + _may_be_moved(job)))


def _kept_exact(job: Job, missing: Holes | None) -> Holes | None:
    """Samples that a lossy coding on a grid would harm, or be harmed by."""
    samples, options = job.samples, job.options
    if job.mode is CodingMode.LOSSY and options.quality is not None and not options.capped:
        return outliers.highlights(samples, missing)
    if job.mode is not CodingMode.ROUNDED or job.frame.kind.dtype not in GRIDS:
        return None
    found = patterns.backgrounds(samples, missing)  # 0 is a rung of the ladder, so it needs no mask
    if not any(found.values()):
        return None
    exact = np.zeros(samples.shape, bool)
    for channel, value in found.items():
        exact[..., channel] = value and samples[..., channel] == samples.dtype.type(value)
    return exact


def _typical(samples: Array, holes: Holes) -> Array:
    """The median of some samples outside the holes."""
    stride = 1 + int((samples.size / 4096) ** 0.5)
    some = samples[::stride, ::stride][~holes[::stride, ::stride]]
    some = np.sort(some if some.size else samples[~holes][:4096])
    typical: Array = some[len(some) // 2] if some.size else np.zeros((), samples.dtype)
    return typical


def _may_be_moved(job: Job) -> bool:
    """Whether `_avoid` may take a sample further from its own value."""
    nodata, samples = job.frame.nodata, job.samples
    if nodata is None or nodata == largest(samples):
        return False
    return bool(samples.min().item() < nodata <= samples.max().item() + _reach(job))


def _reach(job: Job) -> float:
    """How far above the largest sample a decoded one may lie, and `nodata` be rounded down."""
    rounding = abs(job.frame.nodata or 0) / 1024 if job.frame.kind.floating else 0
    return (job.options.max_error or 0) + rounding


def _integers(job: Job, rest: Forward) -> Frame:
    """Samples of any type become integers, in the order of their values."""
    return rest(of_integers(job))


def _alpha(job: Job, rest: Forward) -> Frame:
    """Alpha goes to a part of its own, which stays exact unless `alpha_quality` is given."""
    if not job.frame.kind.alpha or job.mode is CodingMode.FLAT:
        return rest(job)
    planes = job.frame.planes
    alpha = job.channels(slice(-planes, None), role=Role.ALPHA, room=None)
    hidden = patterns.hidden(job)

    def finish(frame: Frame) -> Frame:
        return rest(job.channels(slice(-planes), frame=frame, hidden=hidden))

    if _is_constant(alpha.samples):  # the dictionary coder needs no body, so no cut loses it
        return finish(rest(replace(alpha, mode=CodingMode.FLAT)))
    if job.options.alpha_quality is None or job.mode is not CodingMode.LOSSY:
        return finish(choice.exact(alpha, rest))
    alpha = replace(
        alpha,
        options=replace(job.options, quality=job.options.alpha_quality, psnr=None, scale=None),
    )
    if job.room is None:
        return finish(choice.loose(alpha, rest))
    # Alpha takes at most a channel's share of the room, and gives way if the picture needs it.
    share = (job.room - job.frame.size) // job.frame.kind.channels
    try:
        return finish(choice.loose(replace(alpha, room=job.frame.size + share), rest))
    except CapTooSmallError:
        return finish(choice.loose(replace(alpha, room=0), rest))


def _is_constant(alpha: Array) -> bool:
    middle = alpha[len(alpha) // 2, alpha.shape[1] // 2, 0]
    return bool(alpha[0, 0, 0] == middle and alpha.min() == alpha.max())


def _histogram(job: Job, rest: Forward) -> Frame:
    """Samples become indices into the values that occur, or into the ladder of `max_error`."""
    samples = job.samples
    mapping = job.mapping
    if job.mode in (CodingMode.EXACT, CodingMode.TABLED):
        mapping = probes.packing(job)
    elif job.mode is CodingMode.FLAT and job.frame.kind.dtype in GRIDS:
        mapping = probes.numbering(samples)
    if mapping is None:
        if job.mode is CodingMode.TABLED or samples.itemsize == 8:
            raise Unsuited
        return rest(job)
    return rest(replace(job, samples=to_indices(mapping, samples), mapping=mapping))


STAGES = (
    _check,
    _reference,
    _mosaic,
    _mask,
    grid.forward,
    _integers,
    _alpha,
    residue.forward,
    _histogram,
)

forward: Forward = payloads.forward
for _stage in reversed(STAGES):
    forward = partial(_stage, rest=forward)
