"""format-wavelet.md, "Rounds" and "Asking": the blocks of a group."""

from .features import meet
from .fields import ceil_div, grid_of
from .lanes import Lanes, Void
from .plan import level_size, plane_size
from .planes import BLOCK_HEIGHT, BLOCK_WIDTH, decode_plane
from .probabilities import MARGIN


class Band:
    def __init__(self, key, size, header, holes):
        self.key = key
        self.level, self.channel, self.phase = key
        self.height, self.width = size
        self.bits = 16 if self.level < header.narrow else 32
        self.resolution = max(0, header.split - self.level)
        self.rows = ceil_div(self.height, BLOCK_HEIGHT)
        self.columns = ceil_div(self.width, BLOCK_WIDTH)
        # For each question, the round in which each block had its yes.
        self.yes = {"active": {}, "significant": {}}
        self.holes = holes and holes.of_plane(*key)
        self.integers = grid_of(*size)
        self.states = grid_of(self.height, self.width + 2 * MARGIN)
        self.signs = grid_of(self.height, self.width + 2 * MARGIN)
        self.depths = [self.bits] * self.height


class Group:
    def __init__(self, header, size, streams, holes):
        self.header = header
        self.bands = {}  # in order
        for key in sorted(header.ranks, key=lambda key: (-key[0], key[1], key[2])):
            shape = plane_size(level_size(*size, key[0]), key[2])
            if 0 not in shape and header.split - key[0] < len(streams):
                self.bands[key] = Band(key, shape, header, holes)
        self.lanes = [Lanes(stream, header.lanes) for stream in streams]
        self.live_resolutions = len(streams)
        self.counters = {}  # by resolution, question and score
        self.curves = {}  # by level, channel and plane

    def parent(self, band):
        return self.bands.get((band.level + 1, band.channel, band.phase)) if band.phase else None

    def previous(self, band):
        if band.phase >= 2:
            return self.bands.get((band.level, band.channel, band.phase - 1))
        return self.bands.get((band.level, band.channel - 1, band.phase))


def decode_group(header, size, streams, holes):
    """The group's bands, with their integers and depths."""
    group = Group(header, size, streams, holes)
    try:
        bits = group.lanes[0].beat([(128, None)] * 6)
    except Void:
        meet("void first beat")
        return []
    for round_ in reversed(range(sum(bit << i for i, bit in enumerate(bits)))):
        for band in group.bands.values():
            if band.level:
                attempt(ask, group, band, "active", round_)
        for f in range(7, -1, -1):
            for band in group.bands.values():
                worth = header.worth(band.key)
                plane = round_ - (worth >> 3)
                if worth & 7 == f and 0 <= plane < band.bits:
                    if band.resolution < group.live_resolutions:
                        band.depths = [plane + 1] * band.height
                    attempt(ask, group, band, "significant", round_)
                    attempt(decode_plane, group, band, plane)
    meet("complete group", group.live_resolutions == len(streams))
    return group.bands.values()


def attempt(action, group, band, *arguments):
    """Does nothing in a resolution that has ended, and ends the resolution on anything void."""
    if band.resolution < group.live_resolutions:
        try:
            action(group, band, *arguments)
        except Void:
            meet("void question" if action is ask else "void row")
            meet("lower resolutions carry on", band.resolution)
            group.live_resolutions = band.resolution


def ask(group, band, question, round_):
    parent, previous, answered = group.parent(band), group.previous(band), band.yes[question]

    def above(row, column):
        return min(row >> 1, parent.rows - 1), min(column >> 1, parent.columns - 1)

    def is_asked(block):
        if block in answered:
            return False
        if question == "significant" and band.level:
            return block in band.yes["active"]
        return parent is None or above(*block) in parent.yes["active"]

    def counter(row, column):
        beside = (row, column - 1), (row, column + 1), (row - 1, column), (row + 1, column)
        score = sum(block in answered for block in beside)
        score += previous is not None and (row, column) in previous.yes[question]
        if parent and above(row, column) in parent.yes["significant"]:
            score += 2 * min(3, parent.yes["significant"][above(row, column)] + 1 - round_)
        return group.counters.setdefault((band.resolution, question, score), [32, 2 + 2 * score])

    every = [(row, column) for row in range(band.rows) for column in range(band.columns)]
    blocks = list(filter(is_asked, every))
    lanes = group.lanes[band.resolution]
    for start in range(0, len(blocks), lanes.count):
        meet(f"several beats of questions in {lanes.count} lanes", start)
        beat = blocks[start : start + lanes.count]
        counters = [counter(*block) for block in beat]
        probabilities = [(min(255, 1 + 256 * yes // asked), None) for asked, yes in counters]
        meet(
            "question's probability at its limit", any(256 * yes >= 255 * n for n, yes in counters)
        )
        answers = lanes.beat(probabilities)
        for block, counts, answer in zip(beat, counters, answers, strict=True):
            if answer:
                answered[block] = round_
            counts[:] = counts[0] + 8, counts[1] + 8 * answer
            if counts[0] >= 1024:
                meet("counters halved")
                counts[:] = [(n + 1) >> 1 for n in counts]
