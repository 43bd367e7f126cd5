"""format-lifting.md, "Levels and planes" and "Steps": the inverse transform."""

from functools import partial
from operator import mul

from . import gain, geomean
from .directional import is_mapped
from .features import meet
from .fields import ceil_div, clamp, each, grid_of, require, wrap
from .holes import extend
from .network import is_network, undone
from .plan import level_size, plane_size
from .steps import (
    MIRROR,
    PAIRS,
    PERIODIC,
    ZERO,
    CustomStep,
    LineStep,
    NetworkStep,
    PlaneStep,
    Regions,
)


def undo(plan, bands, size, narrow, holes=None, dropped=0):
    """The channels of the picture halved `dropped` times, from `bands[level, channel, phase]`."""
    depth, channels = len(plan.levels), 1 + max(channel for _, channel, _ in bands)
    lowpass = [bands[depth - 1, channel, 0] for channel in range(channels)]
    for level in reversed(range(dropped, depth)):
        bits = 16 if level < narrow else 32
        meet(f"{bits}-bit level")
        if level == narrow - 1 and narrow < depth:
            meet("wide level above a narrow one")
            lowpass = each(lambda v: clamp(v, -32768, 32767), lowpass)
        planes = {
            (channel, phase): bands[level, channel, phase] if phase else lowpass[channel]
            for channel in range(channels)
            for phase in range(4)
        }
        lowpass = undo_level(
            plan.levels[level], planes, level, level_size(*size, level), bits, holes
        )
    bits = 16 if narrow and not dropped else 32
    if dropped:
        responses = [
            partial(flat_response, plan.levels[level], level_size(*size, level))
            for level in range(dropped)
        ]
        lowpass = gain.divide(lowpass, responses)
    # The colour steps see the whole picture as phase 0, as would a level of twice its size.
    planes = {(channel, 0): plane for channel, plane in enumerate(lowpass)}
    twice = [2 * side for side in level_size(*size, dropped)]
    for step in reversed(plan.colour):
        if holes:
            holes.set_blank(lowpass, bits)
        undo_plane_step(step, planes, twice, bits)
    return lowpass


def undo_level(steps, planes, level, size, bits, holes):
    """The level's channels, interleaved."""
    steps, channels = list(steps), range(len(planes) // 4)
    if holes:
        while steps and isinstance(steps[-1], PlaneStep | NetworkStep) and steps[-1].phase == 0:
            meet("mapped " * is_mapped(steps[-1]) + "step undone before extending")
            meet("network step undone before extending", is_network(steps[-1]))
            undo_step(steps.pop(), planes, size, bits)
        meet("level that is extended" if steps else "level that is not extended")
        meet("mapped step around holes", any(map(is_mapped, steps)))
        meet("network step around holes", any(map(is_network, steps)))
        for channel in channels if steps else ():
            extend(planes[channel, 0], holes.of_plane(level, channel, 0))
    for step in reversed(steps):
        undo_step(step, planes, size, bits)
    return [
        [
            [planes[channel, 2 * (y & 1) + (x & 1)][y >> 1][x >> 1] for x in range(size[1])]
            for y in range(size[0])
        ]
        for channel in channels
    ]


def flat_response(steps, size, values):
    """Phase 0 of each channel, after a level has run forwards on up to 2 x 2 flat samples."""
    meet("gain of a level with a side of 1", 1 in size)
    meet("gain of a mapped step", any(map(is_mapped, steps)))
    meet("gain of a network step", any(map(is_network, steps)))
    size = min(size[0], 2), min(size[1], 2)
    planes = {
        (c, phase): grid_of(*plane_size(size, phase), value)
        for c, value in enumerate(values)
        for phase in range(4)
    }
    for step in steps:
        if isinstance(step, LineStep | PlaneStep):
            one_set = {"lines" if isinstance(step, LineStep) else "regions": None}
            step = step._replace(sets=step.sets[:1], edge=MIRROR, **one_set)
        undo_step(step, planes, size, 32, way=-1)
    return [planes[c, 0][0][0] for c in range(len(values))]


def undo_step(step, planes, size, bits, way=1):
    """With a `way` of -1, the step runs forwards."""
    channels = len(planes) // 4
    undo_one = undo_network_step if is_network(step) else undo_plane_step
    if isinstance(step, CustomStep):
        undo_custom_step(step, planes, bits, way)
    elif isinstance(step, LineStep):
        for plane_step in plane_steps(step, channels, size):
            undo_plane_step(plane_step, planes, size, bits, way)
    elif step.shared:
        meet("shared network step" if is_network(step) else "shared step", channels > 1)
        for channel in range(channels):
            taps = [(channel, *tap[1:]) for tap in step.taps]
            undo_one(step._replace(channel=channel, taps=taps), planes, size, bits, way)
    else:
        undo_one(step, planes, size, bits, way)


def plane_steps(step, channels, size):
    """The plane steps that a line step stands for."""
    along_x = step.axis == "x"
    count = size[0] if along_x else size[1]
    require(not step.lines or len(step.sets) == ceil_div(count, step.lines), "the sets of lines")
    offsets = range(step.first, step.first + len(step.sets[0]))
    for pair, (even, odd) in enumerate(PAIRS[step.axis]):
        target, source = (odd, even) if step.odd else (even, odd)
        regions = None
        if step.lines:
            choices = [line // step.lines for line in range(pair, count, 2)]
            if along_x:
                regions = Regions(1, size[1], [[choice] for choice in choices])
            else:
                regions = Regions(size[0], 1, [choices])
        for channel in range(channels):
            taps = [(channel, source, *((0, k) if along_x else (k, 0))) for k in offsets]
            yield PlaneStep(channel, target, taps, step.sets, step.shift, step.edge, regions)


def index_at(i, n, parity, edge):
    """The index that a tap reads, or None for the value 0."""
    size = (n + 1 - parity) >> 1
    if 0 <= i < size:
        return i
    if size == 0 or edge == ZERO:
        return None
    if edge == PERIODIC:
        return i % size
    if n == 1:
        return 0
    q = (2 * i + parity) % (2 * n - 2)
    return min(q, 2 * n - 2 - q) >> 1


def read_tap(tap, planes, size, shape, edge):
    """What the tap reads for each sample of a target of that shape."""
    channel, phase, dy, dx = tap
    source, read = planes[channel, phase], grid_of(*shape)
    columns = [index_at(x + dx, size[1], phase & 1, edge) for x in range(shape[1])]
    for y in range(shape[0]):
        row = index_at(y + dy, size[0], phase >> 1, edge)
        if row is not None:
            read[y] = [0 if x is None else source[row][x] for x in columns]
    return read


def undo_plane_step(step, planes, size, bits, way=1):
    shape, regions = plane_size(size, step.phase), step.regions
    meet("empty plane", 0 in shape)
    meet(f"mapped step on {bits} bits", step.mapped and way == 1)
    meet("mapped step on a side of 1", step.mapped and way == 1 and 1 in size)
    reads = [read_tap(tap, planes, size, shape, step.edge) for tap in step.taps]
    for y, row in enumerate(planes[step.channel, step.phase]):
        for x, samples in enumerate(zip(*(read[y] for read in reads), strict=True)):
            choice = regions.choices[y // regions.height][x // regions.width] if regions else 0
            total = (1 << step.shift >> 1) + sum(map(mul, step.sets[choice], samples))
            if bits == 16:
                meet("sum that wraps", not -(2**31) <= total < 2**31)
                prediction = clamp(wrap(total, 32) >> step.shift, -32768, 32767)
            else:
                prediction = total >> step.shift
            row[x] = wrap(row[x] - way * prediction, bits)


def undo_network_step(step, planes, size, bits, way):
    shape = plane_size(size, step.phase)
    meet(f"network step on {bits} bits", way == 1)
    meet("network step on a side of 1", way == 1 and 1 in size and 0 not in shape)
    reads = [read_tap(tap, planes, size, shape, MIRROR) for tap in step.taps]
    for y, row in enumerate(planes[step.channel, step.phase]):
        for x, samples in enumerate(zip(*(read[y] for read in reads), strict=True)):
            row[x] = undone(step, row[x], samples, bits, way)


def undo_custom_step(step, planes, bits, way):
    require(step.name == "geomean" and step.version <= 1, "an unknown type of step")
    meet("custom step")
    predict = geomean.predictor(step, planes)
    for y, row in enumerate(planes[step.channel, step.phase]):
        row[:] = [wrap(value + way * predict(y, x), bits) for x, value in enumerate(row)]
