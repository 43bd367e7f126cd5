# One bit plane of one band: row by row, the even columns and then the odd ones.
#
# A lane covers two columns, so each load of a context array brings every lane a pair of
# neighbours. All the chances of a sweep are found before any of it is coded: no lane depends on
# another, and each loop is small enough to stay in registers.

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset

from pillow_ezw._core.bands cimport (
    BLOCK_HEIGHT, BLOCK_WIDTH, NO_SIGN, OUTER_PAIRS, PAIRS, RELATIVES, SIGN_PAIRS, Band, Node,
    node_index,
)
from pillow_ezw._core.curves cimport Lessons, chance_at, learn, place, start_curves, study
from pillow_ezw._core.lanes cimport LANES, Coder, Decoder, Symbols, code, make_room, starved
from pillow_ezw._core.vector cimport (
    v_add, v_add_dot, v_all, v_and, v_dot, v_equal, v_left, v_load, v_max, v_min, v_or, v_right,
    v_store, v_sub, v_unless, v_widen, vec,
)

cdef struct Block:
    # A significant block of the stripe, and what is known of its symbols in the current row.
    vec totals[2]  # by parity, the context from other rows and bands
    vec live[2]
    vec at
    vec own
    vec chance
    vec minus_chance
    vec zero
    Py_ssize_t left

cdef struct Weights:
    # By parity.
    vec pairs[PAIRS][2]
    vec signs[2][SIGN_PAIRS]
    vec sign_bias[2]
    vec edge[2]  # the lanes of the last block that lie inside the band

cdef struct Row:
    const Band* band
    const Weights* weights
    Block* blocks
    Py_ssize_t count, y
    int plane


cdef inline void prepare(Weights* out, const Band* band) noexcept nogil:
    cdef uint16_t inside[LANES]
    cdef const uint8_t* weights
    cdef int parity, k, bias
    for parity in range(2):
        weights = band.model.weights[parity]
        for k in range(PAIRS):
            out.pairs[k][parity] = v_all(weights[2 * k] | weights[2 * k + 1] << 8)
        weights, bias = <const uint8_t*>band.model.sign_weights[parity], 0
        for k in range(SIGN_PAIRS):
            out.signs[parity][k] = v_all(weights[2 * k] | weights[2 * k + 1] << 8)
        for k in range(2 * SIGN_PAIRS):
            bias += NO_SIGN * band.model.sign_weights[parity][k]
        out.sign_bias[parity] = v_all(2048 + 128 - bias)  # the 2048 keeps the sum positive
        for k in range(LANES):
            inside[k] = 0xFFFF * ((band.columns - 1) * BLOCK_WIDTH + 2 * k + parity < band.width)
        out.edge[parity] = v_load(inside)


cdef inline void weigh(vec* totals, const vec* weights, vec pair) noexcept nogil:
    totals[0] = v_add_dot(totals[0], weights[0], pair)
    totals[1] = v_add_dot(totals[1], weights[1], pair)


cdef inline void weigh_outer(Row row) noexcept nogil:
    """The part of both parities' contexts that coding this row does not change."""
    cdef const Band* band = row.band
    cdef Py_ssize_t stride = band.stride, i, x
    cdef const uint8_t* known = band.known + row.y * stride
    cdef const uint8_t* relatives[RELATIVES + 1]
    cdef vec totals[2]
    cdef int k
    for k in range(RELATIVES + 1):
        relatives[k] = band.relatives[k] + (row.y >> (k == RELATIVES)) * band.relative_strides[k]
    for i in range(row.count):
        x = row.blocks[i].left
        totals[0] = totals[1] = v_all(0)
        for k in range(2):
            weigh(totals, row.weights.pairs[k], v_load(known - 2 * stride + x + 2 * k - 1))
            weigh(totals, row.weights.pairs[8 + k], v_load(known + 2 * stride + x + 2 * k - 1))
        for k in range(3):
            weigh(totals, row.weights.pairs[2 + k], v_load(known - stride + x + 2 * k - 2))
            weigh(totals, row.weights.pairs[5 + k], v_load(known + stride + x + 2 * k - 2))
        for k in range(RELATIVES):
            weigh(totals, row.weights.pairs[10 + k], v_load(relatives[k] + x))
        weigh(totals, row.weights.pairs[OUTER_PAIRS - 1], v_widen(relatives[RELATIVES] + (x >> 1)))
        row.blocks[i].totals[0], row.blocks[i].totals[1] = totals[0], totals[1]


cdef inline void find_chances(Row row, int parity) noexcept nogil:
    cdef const uint8_t* known = row.band.known + row.y * row.band.stride
    cdef const uint8_t* knots = row.band.curves[row.plane].knots
    cdef Block* block
    cdef vec total, both
    cdef Py_ssize_t i
    cdef int k
    for i in range(row.count):
        block = row.blocks + i
        total, both = block.totals[parity], v_load(known + block.left)
        for k in range(3):
            total = v_add(total, v_dot(
                row.weights.pairs[OUTER_PAIRS + k][parity], v_load(known + block.left + 2 * k - 2)))
        block.at = place(total)
        block.own = v_right(both, 8) if parity else v_and(both, v_all(0xFF))
        block.chance = chance_at(knots, block.at, block.own)


cdef inline void find_sign_chances(Row row, int parity) noexcept nogil:
    cdef Py_ssize_t stride = row.band.stride, i
    cdef const uint8_t* signs = row.band.signs + row.y * stride + parity
    cdef const vec* weights = row.weights.signs[parity]
    cdef Py_ssize_t[SIGN_PAIRS] offsets = [-2 * stride, -stride - 2, -stride, -2, 1, stride - 1]
    cdef vec total
    cdef int k
    for i in range(row.count):
        total = row.weights.sign_bias[parity]
        for k in range(SIGN_PAIRS):
            total = v_add(total, v_dot(v_load(signs + offsets[k] + row.blocks[i].left), weights[k]))
        total = v_min(v_max(total, v_all(2048 + 16)), v_all(2048 + 240))
        row.blocks[i].minus_chance = v_left(total, 8)


cdef inline void sweep(Coder* shared, Row row, int parity, bint signed_contexts) noexcept nogil:
    """Codes one parity of a row."""
    cdef Coder coder = shared[0]
    cdef Py_ssize_t start = row.y * row.band.stride, i, x
    cdef const uint8_t* negative = row.band.negative + start
    cdef uint8_t* slice = row.band.slices[row.plane >> 3] + start
    cdef uint8_t* known = row.band.known + start
    cdef uint8_t* signs = row.band.signs + start
    cdef vec unit = v_all(1 << 8 * parity), bit = v_all(1 << ((row.plane & 7) + 8 * parity))
    cdef vec fresh, change
    cdef Symbols symbols
    cdef Block* block
    for i in range(row.count):
        block = row.blocks + i
        x, fresh = block.left, v_equal(block.own, v_all(0))
        if Coder is not Decoder:
            symbols.zero = v_equal(v_and(v_load(slice + x), bit), v_all(0))
            symbols.plus = v_or(
                symbols.zero, v_equal(v_and(v_and(v_load(negative + x), fresh), unit), v_all(0)))
        symbols = code(
            &coder, symbols, block.live[parity], block.chance, fresh,
            &block.minus_chance if signed_contexts else NULL)
        block.zero = symbols.zero
        if Coder is Decoder:
            v_store(slice + x, v_or(v_load(slice + x), v_unless(symbols.zero, bit)))
        if Coder is Decoder or signed_contexts:
            # From NO_SIGN, a new sign is one up or one down.
            change = v_sub(
                v_and(v_unless(symbols.zero, fresh), unit),
                v_unless(symbols.plus, v_add(unit, unit)))
            v_store(signs + x, v_add(v_load(signs + x), change))
        # 0 becomes 0 or 3, and any other k becomes 2 * k - 1 or 2 * k + 1, up to 15.
        change = v_sub(v_max(block.own, v_all(1)), v_all(1))
        change = v_add(change, v_unless(symbols.zero, v_sub(v_all(2), fresh)))
        change = v_min(change, v_sub(v_all(15), block.own))
        v_store(known + x, v_add(v_load(known + x), v_left(change, 8) if parity else change))
    shared[0] = coder


cdef inline void code_parity(Coder* coder, Row row, int parity, Lessons* lessons) noexcept nogil:
    cdef Block* block
    cdef Py_ssize_t i
    find_chances(row, parity)
    if row.band.signed_contexts:
        find_sign_chances(row, parity)
        sweep(coder, row, parity, True)
    else:
        sweep(coder, row, parity, False)
    for i in range(row.count if lessons != NULL else 0):
        block = row.blocks + i
        study(lessons, block.at, block.own, block.live[parity], block.chance, block.zero)


cdef inline Py_ssize_t list_blocks(Row row, Py_ssize_t stripe) noexcept nogil:
    cdef const Node* nodes = row.band.nodes + node_index(row.band, stripe, 0)
    cdef Py_ssize_t count = 0, column
    cdef int parity
    for column in range(row.band.columns):
        if nodes[column].significant:
            row.blocks[count].left = column * BLOCK_WIDTH
            for parity in range(2):
                row.blocks[count].live[parity] = (
                    row.weights.edge[parity] if column == row.band.columns - 1 else v_all(0xFFFF))
            count += 1
    return count


cdef inline bint code_plane(
    Coder* coder, Band* band, Block* blocks, int plane, int teaching
) noexcept nogil:
    """False if the stream or memory ran out; `band.done` then tells how far it went.

    `teaching` has a bit for each row of a stripe that the curves learn from.
    """
    cdef Weights weights
    cdef Lessons lessons
    cdef Lessons* taught
    cdef Row row = Row(band, &weights, blocks, 0, 0, plane)
    cdef Py_ssize_t stripe, y
    band.plane, band.done = plane, band.height
    if not band.significant:
        return True
    prepare(&weights, band)
    memset(&lessons, 0, sizeof(lessons))
    start_curves(band.curves + plane, band.model.curves[min(plane, 2)][0])
    for stripe in range(band.rows):
        row.count = list_blocks(row, stripe)
        if not row.count:
            continue
        if not make_room(coder, 2 * BLOCK_HEIGHT * row.count):
            return False
        for y in range(stripe * BLOCK_HEIGHT, min(band.height, (stripe + 1) * BLOCK_HEIGHT)):
            row.y, taught = y, &lessons if teaching >> (y % BLOCK_HEIGHT) & 1 else NULL
            weigh_outer(row)
            code_parity(coder, row, 0, taught)
            code_parity(coder, row, 1, taught)
            if starved(coder):
                band.done = y
                return False
        if teaching:
            learn(band.curves + plane, &lessons)
    return True
