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
    Py_ssize_t indices[LANES]  # of the nodes
    int scores[LANES]

cdef struct Kin:
    # A row of blocks: its nodes, and those of the parent and of the elder that belong to it. A band
    # that is not there has no columns.
    Node* own
    Node* parents
    Node* elders
    Py_ssize_t stride, parent_columns, elder_columns


cdef inline void start_tally(Tally* tally) noexcept nogil:
    cdef int kind, score
    for kind in range(2):
        for score in range(SCORES):
            tally.asked[kind][score], tally.yes[kind][score] = 32, 2 + 2 * score


cdef inline uint8_t* field(Node* node, bint trees) noexcept nogil:
    return &node.awake if trees else &node.significant


cdef inline Kin kin_of(const Band* band, Py_ssize_t row) noexcept nogil:
    cdef Kin kin = Kin(band.nodes + node_index(band, row, 0), NULL, NULL, band.columns + 2, 0, 0)
    if band.parent != NULL:
        kin.parents = band.parent.nodes + parent_index(band, row, 0)
        kin.parent_columns = band.parent.columns
    if band.elder != NULL and row < band.elder.rows:
        kin.elders = band.elder.nodes + node_index(band.elder, row, 0)
        kin.elder_columns = band.elder.columns
    return kin


cdef inline const Node* parent_of(const Kin* kin, Py_ssize_t column) noexcept nogil:
    return kin.parents + min(column >> 1, kin.parent_columns - 1)


cdef inline int score(const Kin* kin, Py_ssize_t column, int round, bint trees) noexcept nogil:
    """How much speaks for a yes: neighbours, the band before, and the parent's head start."""
    cdef Node* node = kin.own + column
    cdef int total = 0, since
    total += (field(node - 1, trees)[0] > 0) + (field(node + 1, trees)[0] > 0)
    total += (field(node - kin.stride, trees)[0] > 0) + (field(node + kin.stride, trees)[0] > 0)
    if column < kin.elder_columns:
        total += field(kin.elders + column, trees)[0] > 0
    if kin.parent_columns:
        since = parent_of(kin, column).significant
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
    cdef Node* nodes = band.nodes
    cdef Symbols symbols
    cdef int lane, at, found = 0
    for lane in range(LANES):
        probabilities[lane], no[lane] = 0, 0xFF
    for lane in range(batch.count):
        at = batch.scores[lane]
        probabilities[lane] = min(255, 1 + (yes[at] << 8) // asked[at])
        if Coder is not Decoder:
            no[lane] = -(field(band.truth + batch.indices[lane], trees)[0] <= round)
    if not make_room(coder, 1):
        return False
    symbols.zero, symbols.minus = v_load(no), v_all(0)
    v_store(no, code(coder, symbols, v_load(probabilities), v_all(0), NULL).zero)
    if starved(coder):
        return False
    for lane in range(batch.count):
        at = batch.scores[lane]
        asked[at] += 8
        yes[at] += 8 & ~no[lane]
        field(nodes + batch.indices[lane], trees)[0] = round + 1 & ~no[lane]
        found += not no[lane]
        if asked[at] >= 1024:
            asked[at], yes[at] = (asked[at] + 1) >> 1, (yes[at] + 1) >> 1
    if found and not (trees or band.significant):
        open_band(band, round - band.shift, Coder is Decoder)
    (&band.awake if trees else &band.significant)[0] += found
    batch.count = 0
    return True


cdef inline bint is_open(
    const Kin* kin, Py_ssize_t column, bint trees, bint has_tree
) noexcept nogil:
    """Whether this block has the question coming."""
    cdef bint awake = kin.own[column].awake
    if trees or not has_tree:
        awake = not kin.parent_columns or parent_of(kin, column).awake
    return (awake != 0) & (field(kin.own + column, trees)[0] == 0)


cdef inline bint ask(
    Coder* coder, Tally* tally, Band* band, int round, bint trees
) noexcept nogil:
    """Asks every open block whether its tree, or else the block itself, is significant now."""
    cdef Batch batch
    cdef Kin kin
    cdef Py_ssize_t row, column
    if (band.awake if trees else band.significant) == band.rows * band.columns:
        return True
    if band.parent != NULL and not band.parent.awake:
        return True
    if not (trees or band.level == 0 or band.awake > band.significant):
        return True
    batch.count = 0
    for row in range(band.rows):
        kin = kin_of(band, row)
        for column in range(band.columns):
            if is_open(&kin, column, trees, band.level > 0):
                batch.indices[batch.count] = kin.own + column - band.nodes
                batch.scores[batch.count] = score(&kin, column, round, trees)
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
