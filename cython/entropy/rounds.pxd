# The traversal of a group, which the encoder and the decoder share.

from libc.stdint cimport int64_t

from entropy.bands cimport STEPS, Band
from entropy.bitplanes cimport code_plane
from entropy.range_coder cimport Encoder, RangeCoder, newly_taken, stream_size
from entropy.sweeps cimport Span
from entropy.trees cimport Tally, code_count, code_significance, start_tally

cdef enum:
    MAX_LEVELS = 16

cdef struct Walk:
    Band** order  # the bands that exist, coarsest first
    int count
    int streams
    int adaptation
    Span* spans  # room for the longest sweep


cdef inline bint code_rounds(
    const Walk* walk, RangeCoder* coders, int rounds, int64_t* marks
) noexcept nogil:
    """A stream that runs out stops, and so do the finer ones, which depend on it.

    The encoder gives `marks` the length of each stream after each step of each round.
    """
    cdef Tally tallies[MAX_LEVELS]
    cdef int readable = walk.streams, round, step, i, resolution, plane
    cdef Band* band
    rounds = code_count(coders, rounds)
    if rounds < 0:
        return False
    for resolution in range(readable):
        start_tally(tallies + resolution)
    for round in range(rounds - 1, -1, -1):
        for i in range(walk.count):
            band = walk.order[i]
            resolution = band.resolution
            if resolution < readable and band.level > 0:
                if not code_significance(
                    coders + resolution, tallies + resolution, band, round, True
                ):
                    readable = resolution
                band.spent += newly_taken(coders + resolution)
        for step in range(STEPS - 1, -1, -1):
            for i in range(walk.count):
                band = walk.order[i]
                resolution, plane = band.resolution, round - band.shift
                if band.step != step or resolution >= readable or not 0 <= plane < band.planes:
                    continue
                if not (
                    code_significance(coders + resolution, tallies + resolution, band, round, False)
                    and code_plane(coders + resolution, band, walk.spans, plane, walk.adaptation)
                ):
                    readable = resolution
                band.spent += newly_taken(coders + resolution)
            if RangeCoder is Encoder:
                for resolution in range(walk.streams):
                    marks[0] = stream_size(coders + resolution)
                    marks += 1
    return readable == walk.streams
