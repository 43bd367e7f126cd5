# The chances of a row's symbols, from what is known around them.
#
# A lane covers two columns, so each load brings every lane a pair of neighbours, and one multiply
# weighs both. Rows at the same distance above and below share their weights, and are added first.

from libc.stdint cimport uint8_t, uint16_t

from pillow_ezw._core.bands cimport (
    BLOCK_WIDTH, FAR_PAIRS, NEAR_PAIRS, NO_SIGN, PAIRS, RELATED_PAIRS, RELATIVES, ROW_PAIRS,
    SIGN_PAIRS, Band,
)
from pillow_ezw._core.curves cimport chance_at, place
from pillow_ezw._core.lanes cimport LANES
from pillow_ezw._core.vector cimport (
    curve_set, v_add, v_add_dot, v_all, v_and, v_curves, v_dot, v_left, v_load, v_max, v_min,
    v_right, v_widen, vec,
)

cdef struct Block:
    # A significant block of the stripe, and what is known of its symbols in the current row.
    vec totals[2]  # by parity, the context from other rows and bands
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
    Py_ssize_t count, whole, y  # the first `whole` blocks have all their columns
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


cdef inline vec both_sides(const uint8_t* at, Py_ssize_t distance) noexcept nogil:
    return v_add(v_load(at - distance), v_load(at + distance))


cdef inline void weigh_other_rows(Row row) noexcept nogil:
    """The part of both parities' contexts that coding this row does not change."""
    cdef const Band* band = row.band
    cdef Py_ssize_t stride = band.stride, i, x
    cdef const uint8_t* known = band.known + row.y * stride
    cdef const uint8_t* relatives[RELATIVES + 1]
    cdef const Weights* weights = row.weights
    cdef vec totals[2]
    cdef int k
    for k in range(RELATIVES + 1):
        relatives[k] = band.relatives[k] + (row.y >> (k == RELATIVES)) * band.relative_strides[k]
    for i in range(row.count):
        x = row.blocks[i].left
        totals[0] = totals[1] = v_dot(
            weights.pairs[RELATED_PAIRS + 3][0], v_widen(relatives[RELATIVES] + (x >> 1)))
        for k in range(4):
            weigh(totals, weights.pairs[NEAR_PAIRS + k], both_sides(
                known + x + 2 * (k & 1) - 1, stride << (k >> 1)))
        for k in range(2):
            weigh(totals, weights.pairs[RELATED_PAIRS + k], v_load(relatives[k] + x))
        weigh(totals, weights.pairs[RELATED_PAIRS + 2], v_add(
            v_load(relatives[2] + x), v_load(relatives[3] + x)))
        row.blocks[i].totals[0], row.blocks[i].totals[1] = totals[0], totals[1]
    for i in range(row.count if band.far_contexts else 0):
        x = row.blocks[i].left
        for k in range(2):
            weigh(row.blocks[i].totals, weights.pairs[FAR_PAIRS + k], v_add(
                both_sides(known + x + 6 * k - 3, stride),
                both_sides(known + x + 6 * k - 3, 2 * stride)))
        weigh(row.blocks[i].totals, weights.pairs[FAR_PAIRS + 2], both_sides(known + x, 3 * stride))


cdef inline void find_chances(Row row, int parity) noexcept nogil:
    cdef const uint8_t* known = row.band.known + row.y * row.band.stride
    cdef curve_set curves = v_curves(row.band.curves[row.plane].knots)
    cdef vec left = row.weights.pairs[ROW_PAIRS][parity]
    cdef vec right = row.weights.pairs[ROW_PAIRS + 1][parity]
    cdef const uint8_t* here
    cdef Block* block
    cdef vec at, own
    cdef Py_ssize_t i
    for i in range(row.count):
        block = row.blocks + i
        here = known + block.left
        at = place(v_add(block.totals[parity], v_add(
            v_dot(left, v_load(here + parity - 2)), v_dot(right, v_load(here + parity + 1)))))
        own = v_right(v_load(here), 8) if parity else v_and(v_load(here), v_all(0xFF))
        block.at, block.own, block.chance = at, own, chance_at(curves, at, own)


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
