# The zerotree symbols, which tell which blocks take part in a round.

from libc.stdint cimport uint8_t, uint32_t

from base.vector cimport v_all, v_load, v_store
from entropy.bands cimport Band, Node, node_index, open_band, parent_index
from entropy.range_coder cimport LANES, Decoder, RangeCoder, Symbols, code, is_past_end, make_room

cdef enum:
    SCORES = 12

cdef struct Tally:
    # How many flags were coded and how many were ones, by kind and score, in eighths.
    uint32_t totals[2][SCORES]
    uint32_t ones[2][SCORES]

cdef struct Batch:
    int count
    Py_ssize_t indices[LANES]  # of the nodes
    int scores[LANES]

cdef struct Neighbours:
    # A row of blocks: its nodes, and those of the parent and of the previous band that belong to
    # it. A band that is not there has no columns.
    Node* own
    Node* parents
    Node* previous
    Py_ssize_t stride, parent_columns, previous_columns


cdef inline void start_tally(Tally* tally) noexcept nogil:
    cdef int kind, score
    for kind in range(2):
        for score in range(SCORES):
            tally.totals[kind][score], tally.ones[kind][score] = 32, 2 + 2 * score


cdef inline uint8_t* flag_of(Node* node, bint trees) noexcept nogil:
    return &node.active if trees else &node.significant


cdef inline Neighbours neighbours_of(const Band* band, Py_ssize_t row) noexcept nogil:
    cdef Neighbours near = Neighbours(
        band.nodes + node_index(band, row, 0), NULL, NULL, band.columns + 2, 0, 0)
    if band.parent != NULL:
        near.parents = band.parent.nodes + parent_index(band, row, 0)
        near.parent_columns = band.parent.columns
    if band.previous != NULL and row < band.previous.rows:
        near.previous = band.previous.nodes + node_index(band.previous, row, 0)
        near.previous_columns = band.previous.columns
    return near


cdef inline const Node* parent_of(const Neighbours* near, Py_ssize_t column) noexcept nogil:
    return near.parents + min(column >> 1, near.parent_columns - 1)


cdef inline int score(
    const Neighbours* near, Py_ssize_t column, int round, bint trees
) noexcept nogil:
    """A flag's context: its neighbours, the previous band, and how early the parent came."""
    cdef Node* node = near.own + column
    cdef int total = 0, since
    total += (flag_of(node - 1, trees)[0] > 0) + (flag_of(node + 1, trees)[0] > 0)
    total += flag_of(node - near.stride, trees)[0] > 0
    total += flag_of(node + near.stride, trees)[0] > 0
    if column < near.previous_columns:
        total += flag_of(near.previous + column, trees)[0] > 0
    if near.parent_columns:
        since = parent_of(near, column).significant
        total += 2 * min(3, since - round if since else 0)
    return total


cdef inline bint code_batch(
    RangeCoder* coder, Tally* tally, Band* band, Batch* batch, int round, bint trees
) noexcept nogil:
    """Codes a batch of flags and updates their nodes. False if the stream or memory ran out."""
    cdef uint8_t probabilities[LANES]
    cdef uint8_t zeros[LANES]
    cdef uint32_t* totals = tally.totals[trees]
    cdef uint32_t* ones = tally.ones[trees]
    cdef Node* nodes = band.nodes
    cdef Symbols symbols
    cdef int lane, at, found = 0
    for lane in range(LANES):
        probabilities[lane], zeros[lane] = 0, 0xFF
    for lane in range(batch.count):
        at = batch.scores[lane]
        probabilities[lane] = min(255, 1 + (ones[at] << 8) // totals[at])
        if RangeCoder is not Decoder:
            zeros[lane] = -(flag_of(band.final + batch.indices[lane], trees)[0] <= round)
    if not make_room(coder, 1):
        return False
    symbols.zero, symbols.minus = v_load(zeros), v_all(0)
    v_store(zeros, code(coder, symbols, v_load(probabilities), v_all(0), NULL).zero)
    if is_past_end(coder):
        return False
    for lane in range(batch.count):
        at = batch.scores[lane]
        totals[at] += 8
        ones[at] += 8 & ~zeros[lane]
        flag_of(nodes + batch.indices[lane], trees)[0] = round + 1 & ~zeros[lane]
        found += not zeros[lane]
        if totals[at] >= 1024:
            totals[at], ones[at] = (totals[at] + 1) >> 1, (ones[at] + 1) >> 1
    if found and not (trees or band.significant):
        open_band(band, round - band.shift, RangeCoder is Decoder)
    (&band.active if trees else &band.significant)[0] += found
    batch.count = 0
    return True


cdef inline bint is_pending(
    const Neighbours* near, Py_ssize_t column, bint trees, bint has_tree
) noexcept nogil:
    """Whether this block has a flag to code."""
    cdef bint active = near.own[column].active
    if trees or not has_tree:
        active = not near.parent_columns or parent_of(near, column).active
    return (active != 0) & (flag_of(near.own + column, trees)[0] == 0)


cdef inline bint code_significance(
    RangeCoder* coder, Tally* tally, Band* band, int round, bint trees
) noexcept nogil:
    """Codes for each pending block whether its tree, or else the block, is significant now."""
    cdef Batch batch
    cdef Neighbours near
    cdef Py_ssize_t row, column
    if (band.active if trees else band.significant) == band.rows * band.columns:
        return True
    if band.parent != NULL and not band.parent.active:
        return True
    if not (trees or band.level == 0 or band.active > band.significant):
        return True
    batch.count = 0
    for row in range(band.rows):
        near = neighbours_of(band, row)
        for column in range(band.columns):
            if is_pending(&near, column, trees, band.level > 0):
                batch.indices[batch.count] = near.own + column - band.nodes
                batch.scores[batch.count] = score(&near, column, round, trees)
                batch.count += 1
                if batch.count == coder.width and not code_batch(
                    coder, tally, band, &batch, round, trees
                ):
                    return False
    return batch.count == 0 or code_batch(coder, tally, band, &batch, round, trees)


cdef inline int code_count(RangeCoder* coder, int rounds) noexcept nogil:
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
    return -1 if is_past_end(coder) else rounds
