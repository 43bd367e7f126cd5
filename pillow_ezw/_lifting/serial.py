"""Between steps as objects and steps as a header has them, which is the form that kernels take."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from .._base.wire import Writer
from .._core.runs import pack_run
from .._core.table import Steps, read_steps
from .networks import trained, unpack_network, write_network
from .stencil import MAX_RADIUS, disc, distance
from .steps import (
    EDGES,
    Blocks,
    CustomStep,
    LineStep,
    NetworkStep,
    PlaneStep,
    Regions,
    SharedStep,
    Step,
    Tap,
)

# A step's first byte: its kind, its edge rule, and flags.
LINE, PLANE, CUSTOM, _MAPPED = range(4)
_SYMMETRIC, _SEVERAL, _ODD, _ALONG_Y = 16, 32, 64, 128
_LISTED_TAPS, _SHARED = _ODD, _ALONG_Y
_ANY_LEVEL = 1, 1, 64


class _Disc(NamedTuple):
    channel: int
    phases: int  # a bit for each
    radius: int


def _planes(target: int, discs: Sequence[_Disc]) -> Iterator[tuple[Tap, ...]]:
    for channel, phases, radius in discs:
        for phase in range(4):
            if phases >> phase & 1:
                yield disc(target, channel, phase, radius)


@lru_cache(maxsize=256)
def _as_discs(target: int, taps: tuple[Tap, ...]) -> tuple[_Disc, ...] | None:
    discs: list[_Disc] = []
    for (channel, phase), run in groupby(taps, lambda tap: tap[:2]):
        plane = tuple(run)
        radius = max(distance(target, tap) for tap in plane)
        if radius > MAX_RADIUS or disc(target, channel, phase, radius) != plane:
            return None
        if discs and discs[-1].channel == channel and discs[-1].phases < 1 << phase:
            joined = _Disc(channel, discs[-1].phases | 1 << phase, max(radius, discs[-1].radius))
            apart = (discs[-1], _Disc(channel, 1 << phase, radius))
            if list(_planes(target, [joined])) == list(_planes(target, apart)):
                discs[-1] = joined
                continue
        discs.append(_Disc(channel, 1 << phase, radius))
    return tuple(discs)


@lru_cache(maxsize=256)
def _opposites(target: int, discs: tuple[_Disc, ...]) -> tuple[int, ...]:
    """For each tap, the index of the one across from it."""
    opposite: list[int] = []
    for plane in _planes(target, discs):
        opposite += reversed(range(len(opposite), len(opposite) + len(plane)))
    return tuple(opposite)


def pack(
    steps: Sequence[Step],
    shape: tuple[int, int, int] = _ANY_LEVEL,
    providers: Mapping[str, str] | None = None,
) -> Steps:
    """For a level of (height, width, channels), which matters only to steps with several filters.

    `providers` names the distribution of each custom step type.
    """
    writer, customs, maps = Writer(), {}, {}
    for index, step in enumerate(steps):
        if isinstance(step, LineStep):
            _write_line(writer, step)
        elif isinstance(step, PlaneStep):
            if not (step.regions and isinstance(step.regions, Blocks)):
                _write_plane(writer, step)
            elif len(step.weights) == 1:
                _write_plane(writer, replace(step, regions=None))
            else:
                _write_mapped(writer, step)
                maps[index] = step.regions._map
        elif isinstance(step, NetworkStep):
            write_network(writer, step)
        else:
            provider = (providers or {}).get(step.name, "")
            writer.raw(bytes([CUSTOM, 4 * step.channel + step.phase]))
            writer.text(provider)
            writer.unsigned(step.version)
            writer.blob(step.data)
            customs[index] = step.name, provider, step.version, step.data
    try:
        packed = read_steps(bytes(writer.data), len(steps), shape, trained)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"the plan {error}") from None
    packed.customs.update(customs)  # in a header, their term names them
    packed.maps.update(maps)
    return packed


def joined(pieces: Sequence[Steps], shape: tuple[int, int, int]) -> Steps:
    """All the steps of some that were packed."""
    if len(pieces) == 1:
        return pieces[0]
    whole = read_steps(
        b"".join([each.data for each in pieces]), sum(map(len, pieces)), shape, trained
    )
    if whole.customs:
        customs = (own for each in pieces for own in each.customs.values())
        whole.customs.update(zip(list(whole.customs), customs, strict=True))
    maps = [blocks for each in pieces for blocks in each.maps.values()]
    return whole.following(maps) if maps else whole


class Template:
    """A plane step but for its weights, which are symmetric."""

    def __init__(self, channel: int, phase: int, taps: tuple[Tap, ...], shared: bool) -> None:
        writer, kind = Writer(), SharedStep if shared else PlaneStep
        opposite = _write_stencil(writer, kind(channel, phase, taps, ((0,) * len(taps),), 0))
        self.head = bytes(writer.data)
        self.stored = [k for k, other in enumerate(opposite) if k <= other]


def filled_in(steps: Sequence[tuple[Template, list[int]]], shift: int) -> Steps:
    """Each template with the weights of the taps that it has `stored`."""
    each = [b"%b%c%b" % (own.head, shift, pack_run(weights, True)) for own, weights in steps]
    return read_steps(b"".join(each), len(each), _ANY_LEVEL)


def unpack(steps: Steps) -> tuple[Step, ...]:
    return tuple([_unpacked(steps, *each) for each in enumerate(steps.outlines())])


def unpack_step(steps: Steps, index: int) -> Step:
    return _unpacked(steps, index, steps.pick([index]).outlines()[0])


def _unpacked(steps: Steps, index: int, outline: tuple[int, int, int, bool, int]) -> Step:
    kind, channel, phase, shared, _ = outline
    if kind == CUSTOM:
        name, _, version, data = steps.customs[index]
        return CustomStep(channel, phase, data, name=name, version=version)
    if index in steps.networks:
        return unpack_network(steps, index, channel, phase, shared)
    edge, shift, taps, rows, lines, cells = steps.details(index)
    weights = tuple(map(tuple, rows))
    if kind == LINE:
        _, source, dy, dx = taps[0]
        return LineStep(
            "odd" if phase else "even",
            dy + dx,
            weights,
            shift,
            edge=EDGES[edge],
            lines=lines,
            axis="x" if phase + source == 1 else "y",
        )
    regions = cells and Regions(cells[0], cells[1], tuple(map(tuple, cells[2])))
    if index in steps.maps:
        regions = Blocks._of(steps.maps[index])
    own, made = tuple(map(Tap._make, taps)), SharedStep if shared else PlaneStep
    return made(channel, phase, own, weights, shift, edge=EDGES[edge], regions=regions)


def _is_symmetric(step: LineStep | PlaneStep, opposite: Sequence[int]) -> bool:
    return all(tuple([row[k] for k in opposite]) == row for row in step.weights)


def _write_weights(
    writer: Writer, step: LineStep | PlaneStep, opposite: Sequence[int], several: bool
) -> None:
    writer.byte(step.shift)
    if several:
        writer.unsigned(len(step.weights))
    symmetric = _is_symmetric(step, opposite)
    stored = [k for k, other in enumerate(opposite) if k <= other or not symmetric]
    for row in step.weights:
        writer.signed_run([row[k] for k in stored])


def _write_line(writer: Writer, step: LineStep) -> None:
    opposite = range(len(step.weights[0]))[::-1]
    flags = LINE | EDGES.index(step.edge) << 2 | _SYMMETRIC * _is_symmetric(step, opposite)
    flags |= _SEVERAL * (step.lines > 0) | _ODD * (step.target == "odd")
    writer.byte(flags | _ALONG_Y * (step.axis == "y"))
    writer.signed(step.first)
    writer.unsigned(len(opposite))
    _write_weights(writer, step, opposite, step.lines > 0)
    if step.lines:
        writer.unsigned(step.lines)


def _write_stencil(writer: Writer, step: PlaneStep) -> Sequence[int]:
    """All that comes before the weights. Returns each tap's opposite."""
    discs = _as_discs(step.phase, step.taps)
    opposite = _opposites(step.phase, discs) if discs else range(len(step.taps))[::-1]
    flags = EDGES.index(step.edge) << 2 | _SHARED * isinstance(step, SharedStep)
    if step.regions and isinstance(step.regions, Blocks):
        flags |= _MAPPED
    else:
        flags |= PLANE | _SYMMETRIC * _is_symmetric(step, opposite)
        flags |= _SEVERAL * (step.regions is not None)
    writer.raw(bytes([flags | _LISTED_TAPS * (discs is None), 4 * step.channel + step.phase]))
    writer.unsigned(len(discs or step.taps))
    if discs:
        for channel, phases, radius in discs:
            writer.unsigned(16 * channel + phases)
            writer.byte(radius)
    else:
        for tap in step.taps:
            writer.byte(4 * tap.channel + tap.phase)
            writer.signed_run(tap[2:])
    return opposite


def _write_mapped(writer: Writer, step: PlaneStep) -> None:
    """A set for one direction uses few of the taps, so only those are written."""
    _write_stencil(writer, step)
    writer.byte(step.shift)
    writer.unsigned(len(step.weights))
    for row in step.weights:
        used = [(k, weight) for k, weight in enumerate(row) if weight]
        writer.unsigned(len(used))
        for k, weight in used:
            writer.unsigned(k)
            writer.signed(weight)


def _write_plane(writer: Writer, step: PlaneStep) -> None:
    _write_weights(writer, step, _write_stencil(writer, step), step.regions is not None)
    if step.regions:
        writer.unsigned(step.regions.height)
        writer.unsigned(step.regions.width)
        bits = max(1, (len(step.weights) - 1).bit_length())
        for row in step.regions.choice:
            packed = sum(int(choice) << bits * k for k, choice in enumerate(row))
            writer.raw(packed.to_bytes(-(-bits * len(row) // 8), "little"))
