"""format-lifting.md, "The plan": from bytes to steps."""

from typing import NamedTuple

from .directional import WAVELETS, is_mapped, read_sets, with_maps
from .features import meet
from .fields import ceil_div, require
from .network import is_network, read_network_step
from .steps import CDF_2_2, CDF_97, CustomStep, LineStep, PlaneStep, Regions, along_both_axes

NAMED = {2: along_both_axes(CDF_2_2), 3: along_both_axes(CDF_97), 4: along_both_axes(CDF_2_2)}


class Plan(NamedTuple):
    colour: list
    levels: list


def level_size(height, width, level):
    return ceil_div(height, 2**level), ceil_div(width, 2**level)


def plane_size(size, phase):
    return (size[0] + 1 - (phase >> 1)) >> 1, (size[1] + 1 - (phase & 1)) >> 1


def read_plan(header, height, width, channels, depth, features, directional, network):
    """`directional` and `network` are what the payload's flags say of the plan."""
    require(not network or "network" in features, "network is not listed")
    require(not directional or "directional" in features, "directional is not listed")
    texts, levels, codes = ["fitted", "colour"], [], set()
    colour = read_terms(header, texts, (height, width))
    meet("colour steps", colour)
    for level in range(depth):
        code = header.unsigned()
        require(code <= 10, "a level's code")
        meet(f"level code {code}")
        codes.add(code)
        if code == 0:
            levels.append(read_terms(header, texts, level_size(height, width, level)))
        elif code == 1:
            levels.append(levels[-1] if level else [])
            meet("mapped steps of the level before", any(map(is_mapped, levels[-1])))
            meet("network steps of the level before", any(map(is_network, levels[-1])))
        else:
            levels.append((NAMED | WAVELETS)[code])
    require(all(map(is_colour_step, colour)), "a colour step")
    steps = [step for steps in levels for step in steps]
    require(all(fits(step, channels) for step in colour + steps), "a step's planes")
    if any(map(is_shared, steps)):
        require(features & {"slabs", "mask", "directional"}, "a shared step without its feature")
    require(network == any(map(is_network, steps)), "the flag for a network step")
    mapped = any(map(is_mapped, steps))
    require(directional == (mapped or max(codes) in WAVELETS), "the flag for a directional plan")
    meet("directional plan without maps", directional and not mapped)
    return Plan(colour, with_maps(header, levels, (height, width)))


def fits(step, channels):
    """Whether the step's planes exist, and it does not read its target."""
    if isinstance(step, LineStep):
        return True
    target = step.channel, step.phase
    read = [] if isinstance(step, CustomStep) else [tap[:2] for tap in step.taps]
    return target not in read and max([target, *read])[0] < channels


def is_shared(step):
    return isinstance(step, PlaneStep) and step.shared


def is_colour_step(step):
    plain = isinstance(step, PlaneStep) and not (step.phase or step.regions or step.shared)
    return plain and not step.mapped and not any(any(tap[1:]) for tap in step.taps)


def read_terms(header, texts, size):
    steps = []
    for _ in range(header.unsigned()):
        code = header.unsigned()
        require(code <= len(texts), "a term's text code")
        meet(f"text code {min(code, 3)}")
        if code == 0:
            texts.append(header.text())
        text = texts[code - 1] if code else texts[-1]
        steps += [read_step(header, text, size) for _ in range(header.unsigned())]
    return steps


def read_step(header, text, size):
    flags = header.byte()
    if flags == 2:
        channel, phase = divmod(header.byte(), 4)
        header.text()  # the distribution
        return CustomStep(channel, phase, text.split(" ")[0], header.unsigned(), header.blob())
    if flags & 0x13 == 0x12:
        return read_network_step(header, flags, read_taps)
    kind, edge = flags & 3, flags >> 2 & 3
    require(kind != 2 and edge <= 2 and not (kind == 3 and flags & 0x30), "a step's first byte")
    name = {0: "line", 1: "plane", 3: "mapped"}[kind]
    meet(f"{name} step, edge {edge}")
    meet(f"{name} step, {'symmetric' if flags & 0x10 else 'not symmetric'}", kind != 3)
    if kind:
        step = read_plane_step(header, flags, edge, size)
    else:
        step = read_line_step(header, flags, edge)
    weights = [weight for each in step.sets for weight in each]
    require(step.shift <= 16 and all(abs(w) <= 32767 for w in weights), "a step's weights")
    require(step.sets and 1 <= len(step.sets[0]) <= 256, "the number of a step's taps")
    return step


def read_line_step(header, flags, edge):
    first, count = header.signed(), header.unsigned()
    require(-127 <= first <= 128 - count, "a line step's offsets")
    shift, sets = read_weights(header, flags, [count])
    lines = header.unsigned() if flags & 0x20 else None
    require(lines is None or 1 <= lines <= 2**30, "the lines of a set")
    meet("line groups", len(sets) > 1)
    axis = "y" if flags & 0x80 else "x"
    return LineStep(axis, bool(flags & 0x40), first, sets, shift, edge, lines)


def read_plane_step(header, flags, edge, size):
    channel, phase = divmod(header.byte(), 4)
    shared, mapped = bool(flags & 0x80), flags & 3 == 3
    meet(("listed taps" if flags & 0x40 else "discs") + " of a mapped step" * mapped)
    meet(f"mapped step that is {'shared' if shared else 'not shared'}", mapped)
    runs = read_taps(header, flags, phase)
    taps = [tap for run in runs for tap in run]
    if mapped:
        shift, sets = read_sets(header, len(taps))
    else:
        shift, sets = read_weights(header, flags, [len(run) for run in runs])
    regions = read_regions(header, len(sets), plane_size(size, phase)) if flags & 0x20 else None
    require(not shared or not (channel or any(tap[0] for tap in taps)), "a shared step's channels")
    return PlaneStep(channel, phase, taps, sets, shift, edge, regions, shared, mapped)


def read_taps(header, flags, target):
    """In runs, among which opposites are counted."""
    count = header.unsigned()
    if not flags & 0x40:
        return [run for _ in range(count) for run in read_disc(header, target)]
    taps = [(*divmod(header.byte(), 4), header.signed(), header.signed()) for _ in range(count)]
    require(all(abs(offset) <= 127 for tap in taps for offset in tap[2:]), "a tap's offsets")
    return [taps]


def read_disc(header, target):
    """The taps of each of the disc's phases."""
    channel, phases = divmod(header.unsigned(), 16)
    squared_radius = header.unsigned()
    require(squared_radius <= 100, "a disc's radius")
    return [
        [
            (channel, phase, dy, dx)
            for dy in range(-6, 7)
            for dx in range(-6, 7)
            if (2 * dy + (phase >> 1) - (target >> 1)) ** 2
            + (2 * dx + (phase & 1) - (target & 1)) ** 2
            <= squared_radius
        ]
        for phase in range(4)
        if phases >> phase & 1
    ]


def read_weights(header, flags, runs):
    """`runs` are the numbers of taps among which opposites are counted."""
    shift, sets = header.byte(), []
    for _ in range(header.unsigned() if flags & 0x20 else 1):
        sets.append([])
        for n in runs:
            run = []
            for k in range(n):
                run.append(run[n - 1 - k] if flags & 0x10 and n - 1 - k < k else header.signed())
            sets[-1] += run
    return shift, sets


def read_regions(header, sets, size):
    meet("regions", sets > 1)
    height, width = header.unsigned(), header.unsigned()
    require(1 <= height <= 2**30 and 1 <= width <= 2**30, "a region's size")
    rows, columns = max(1, ceil_div(size[0], height)), max(1, ceil_div(size[1], width))
    bits = max(1, (sets - 1).bit_length())
    choices = []
    for _ in range(rows):
        packed = int.from_bytes(header.take(ceil_div(columns * bits, 8)), "little")
        choices.append([(packed >> bits * column) % 2**bits for column in range(columns)])
    require(max(map(max, choices)) < sets, "a region's choice")
    return Regions(height, width, choices)
