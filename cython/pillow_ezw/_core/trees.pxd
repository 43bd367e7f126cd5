# The zerotree symbols, which tell which blocks take part in a round.

from libc.stdint cimport uint8_t, uint32_t

from pillow_ezw._core.bands cimport Band, Node, node_index, open_band, parent_index
from pillow_ezw._core.lanes cimport LANES, Coder, Decoder, Symbols, code, make_room, starved
from pillow_ezw._core.vector cimport v_all, v_load, v_store

cdef enum:
    SCORES = 12

cdef struct Tally:
    # How often a question was asked and answered yes, by kind and score, in eighths.
    uint32_t asked[2][SCORES]
    uint32_t yes[2][SCORES]

cdef struct Batch:
    int count
    Py_ssize_t rows[LANES]
    Py_ssize_t columns[LANES]
    int scores[LANES]


cdef inline void start_tally(Tally* tally) noexcept nogil:
    cdef int kind, score
    for kind in range(2):
        for score in range(SCORES):
            tally.asked[kind][score], tally.yes[kind][score] = 32, 2 + 2 * score


cdef inline uint8_t* field(Node* node, bint trees) noexcept nogil:
    return &node.awake if trees else &node.significant


cdef inline int score(
    const Band* band, Py_ssize_t row, Py_ssize_t column, int round, bint trees
) noexcept nogil:
    """How much speaks for a yes: neighbours, the band before, and the parent's head start."""
    cdef Py_ssize_t index = node_index(band, row, column), stride = band.columns + 2
    cdef Node* node = band.nodes + index
    cdef int total = 0, since
    total += (field(node - 1, trees)[0] > 0) + (field(node + 1, trees)[0] > 0)
    total += (field(node - stride, trees)[0] > 0) + (field(node + stride, trees)[0] > 0)
    if band.elder != NULL and row < band.elder.rows and column < band.elder.columns:
        total += field(band.elder.nodes + node_index(band.elder, row, column), trees)[0] > 0
    if band.parent != NULL:
        since = band.parent.nodes[parent_index(band, row, column)].significant
        total += 2 * min(3, since - round if since else 0)
    return total


cdef inline bint settle(
    Coder* coder, Tally* tally, Band* band, Batch* batch, int round, bint trees
) noexcept nogil:
    """Codes a batch of questions and acts on the answers. False if the stream or memory ran out."""
    cdef uint8_t probabilities[LANES]
    cdef uint8_t no[LANES]
    cdef uint32_t* asked = tally.asked[trees]
    cdef uint32_t* yes = tally.yes[trees]
    cdef Symbols symbols
    cdef Py_ssize_t index
    cdef int lane, at
    for lane in range(LANES):
        probabilities[lane], no[lane] = 0, 0xFF
    for lane in range(batch.count):
        at = batch.scores[lane]
        probabilities[lane] = min(255, 1 + (yes[at] << 8) // asked[at])
        if Coder is not Decoder:
            index = node_index(band, batch.rows[lane], batch.columns[lane])
            no[lane] = 0 if field(band.truth + index, trees)[0] > round else 0xFF
    if not make_room(coder, 1):
        return False
    symbols.zero, symbols.minus = v_load(no), v_all(0)
    v_store(no, code(coder, symbols, v_load(probabilities), v_all(0), NULL).zero)
    if starved(coder):
        return False
    for lane in range(batch.count):
        at = batch.scores[lane]
        asked[at] += 8
        if not no[lane]:
            yes[at] += 8
            index = node_index(band, batch.rows[lane], batch.columns[lane])
            field(band.nodes + index, trees)[0] = round + 1
            if not (trees or band.significant):
                open_band(band, round - band.shift, Coder is Decoder)
            band.awake += trees
            band.significant += not trees
        if asked[at] >= 1024:
            asked[at], yes[at] = (asked[at] + 1) >> 1, (yes[at] + 1) >> 1
    batch.count = 0
    return True


cdef inline bint is_open(
    const Band* band, Py_ssize_t row, Py_ssize_t column, bint trees
) noexcept nogil:
    """Whether this block has the question coming."""
    cdef Node* node = band.nodes + node_index(band, row, column)
    if field(node, trees)[0]:
        return False
    if not trees and band.level > 0:
        return node.awake
    return band.parent == NULL or band.parent.nodes[parent_index(band, row, column)].awake


cdef inline bint ask(
    Coder* coder, Tally* tally, Band* band, int round, bint trees
) noexcept nogil:
    """Asks every open block whether its tree, or else the block itself, is significant now."""
    cdef Batch batch
    cdef Py_ssize_t row, column
    if (band.awake if trees else band.significant) == band.rows * band.columns:
        return True
    if band.parent != NULL and not band.parent.awake:
        return True
    batch.count = 0
    for row in range(band.rows):
        for column in range(band.columns):
            if is_open(band, row, column, trees):
                batch.rows[batch.count], batch.columns[batch.count] = row, column
                batch.scores[batch.count] = score(band, row, column, round, trees)
                batch.count += 1
                if batch.count == coder.width and not settle(
                    coder, tally, band, &batch, round, trees
                ):
                    return False
    return batch.count == 0 or settle(coder, tally, band, &batch, round, trees)


cdef inline int code_count(Coder* coder, int rounds) noexcept nogil:
    """Codes the number of rounds, a bit a lane. Returns it, or -1 if stream or memory ran out."""
    cdef uint8_t probabilities[LANES]
    cdef uint8_t zero[LANES]
    cdef Symbols symbols
    cdef int lane
    for lane in range(LANES):
        probabilities[lane], zero[lane] = 128 * (lane < 6), 0 if rounds >> lane & 1 else 0xFF
    if not make_room(coder, 1):
        return -1
    symbols.zero, symbols.minus = v_load(zero), v_all(0)
    v_store(zero, code(coder, symbols, v_load(probabilities), v_all(0), NULL).zero)
    rounds = 0
    for lane in range(6):
        rounds |= (zero[lane] == 0) << lane
    return -1 if starved(coder) else rounds
