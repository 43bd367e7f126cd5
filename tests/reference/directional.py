"""format-features.md, "directional": mapped steps, their maps, and the directional wavelets."""

from .blocks import read_map
from .features import meet
from .fields import require
from .steps import CDF_97, MIRROR, PAIRS, LineStep, PlaneStep, Regions, along_both_axes

SHIFT = 14
SLOPES = 0, 1, -1, 2, -2, 4, -4
CUBIC = [LineStep("x", True, -1, [[1, -9, -9, 1]], 4), LineStep("x", False, -1, [[1, 1]], 2)]


def is_mapped(step):
    return isinstance(step, PlaneStep) and step.mapped


def read_sets(header, taps):
    """A mapped step's shift, and each of its sets with a weight for every tap."""
    shift, count, sets = header.byte(), header.unsigned(), []
    require(2 <= count <= 32, "a mapped step's sets")
    for _ in range(count):
        pairs = [(header.unsigned(), header.signed()) for _ in range(header.unsigned())]
        indices, weights = [index for index, _ in pairs], dict(pairs)
        require(indices == sorted(weights.keys() & range(taps)), "the indices of a set")
        meet("set without weights", not pairs)
        meet("set that leaves out a tap", 0 < len(pairs) < taps)
        sets.append([weights.get(index, 0) for index in range(taps)])
    return shift, sets


def with_maps(header, levels, size):
    """The levels, in which each mapped step has the blocks of its map as regions."""
    maps, levels = [], [list(steps) for steps in levels]
    for level, steps in enumerate(levels):
        waiting = [index for index, step in enumerate(steps) if is_mapped(step)]
        earlier = len(maps)
        while waiting:
            count, number = header.unsigned(), header.unsigned()
            require(1 <= count <= len(waiting) and number <= len(maps), "a run of mapped steps")
            if number:
                meet(f"map of {'an earlier' if number <= earlier else 'the same'} level")
            else:
                maps.append(read_map(header, size))
            run, waiting = waiting[:count], waiting[count:]
            meet("level with several runs", waiting)
            meet("run around another step", run[-1] - run[0] >= count)
            for index in run:
                steps[index] = following(steps[index], maps[number - 1], level)
    return levels


def following(step, blocks, level):
    require(blocks.shift >= level + 2, "a map whose blocks are too small")
    require(blocks.top < len(step.sets), "a map with more values than sets")
    meet("map of several rows and columns", len(blocks.values) > 1 and len(blocks.values[0]) > 1)
    meet("map with the smallest blocks", blocks.shift == level + 2)
    meet("map with fewer values than sets", blocks.top + 1 < len(step.sets))
    side = 2 ** (blocks.shift - level - 1)
    return step._replace(regions=Regions(side, side, blocks.values))


def sloped_taps(line, axis, target, spacing, slope):
    """The weight of each tap of one set."""
    taps = {}
    for k, w in enumerate(line.sets[0]):
        along = 2 * (line.first + k) + (-1 if line.odd else 1)
        for lines, weight in aside(slope * along, w << SHIFT - line.shift):
            v, h = (along, lines * spacing) if axis == "y" else (lines * spacing, along)
            p, q = v + (target >> 1), h + (target & 1)
            taps[0, 2 * (p & 1) + (q & 1), p >> 1, q >> 1] = weight
    return taps


def aside(u, weight):
    """The (lines, weight) that read `u` halves of a line aside."""
    if u % 2 == 0:
        return [(u // 2, weight)]
    n, outer, inner = (abs(u) - 1) // 2, (8 - weight) >> 4, (9 * weight + 8) >> 4
    weights = enumerate((outer, weight - inner - 2 * outer, inner, outer), n - 1)
    return [(-lines if u < 0 else lines, each) for lines, each in weights]


def sloped_step(line, axis, pair, spacing, slopes):
    target = pair[line.odd]
    sets = [sloped_taps(line, axis, target, spacing, slope) for slope in slopes]
    taps = sorted(set().union(*sets))
    sets = [[weights.get(tap, 0) for tap in taps] for weights in sets]
    return PlaneStep(0, target, taps, sets, SHIFT, MIRROR, None, True, len(sets) > 1)


def sloped_passes(lines, first, other):
    low, high = PAIRS[other]
    return [
        *(sloped_step(line, first, pair, 1, SLOPES) for line in lines for pair in PAIRS[first]),
        *(sloped_step(line, other, low, 2, SLOPES[:5]) for line in lines),
        *(sloped_step(line, other, high, 0, SLOPES[:1]) for line in lines),
    ]


WAVELETS = {
    5: along_both_axes(CDF_97),
    6: sloped_passes(CDF_97, "y", "x"),
    7: sloped_passes(CDF_97, "x", "y"),
    8: along_both_axes(CUBIC),
    9: sloped_passes(CUBIC, "y", "x"),
    10: sloped_passes(CUBIC, "x", "y"),
}
