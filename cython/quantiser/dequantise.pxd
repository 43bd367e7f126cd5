# From a band's integers to the coefficients that they most likely stand for, in place.
#
# A zero among zeros stays one, so only the significant blocks and their borders take any work.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from base.sizes cimport BLOCK_HEIGHT, BLOCK_WIDTH
from base.vector cimport (
    b_add, b_all, b_around, b_clipped, b_equal, b_negative, b_sub, v_add, v_all, v_and, v_left,
    v_load, v_mul, v_mulround, v_select, v_sign, v_store, v_sub, v_widen_signed, v_xor, vec,
)
from entropy.bands cimport NO_SIGN, Band, Node, node_index, raster_place, raster_size, raster_stride
from entropy.blocks cimport Block, largest, read_block, sample, write_block
from quantiser.stepmap cimport ROW, StepSizes, cell_row, spread

cdef enum:
    SIGNIFICANT = -1  # as a set of a block's rows: all of them, and they hold more than zeros
    SUMS = 5  # of the neighbours' signs: beside, above and below, two away likewise, and diagonal
    # With so few planes, an estimate in 64ths can be scaled in lanes as wide as its sample.
    NARROW_PLANES = 8
    WIDE_PLANES = 12

cdef struct Estimate:
    # What is added to a magnitude, in 64ths of the last known plane: `fresh` if its first one is
    # in that plane, with `per_neighbour` for each of the four nearest that is not zero; else
    # `refined`. `bias`, in 64ths of a step, is taken off again. The trained ones keep the total in
    # a byte, and have no `per_neighbour` or `refined` below 0.
    int16_t fresh, per_neighbour, refined, bias
    int16_t weights[2][SUMS]  # for zeros, and for the rest

cdef struct Rule:
    # An `Estimate` in lanes, for the rows whose last known plane is `plane`. The sums of weighted
    # signs begin at `starts`, and come out 128 too large.
    vec weights[2][SUMS]
    vec starts[2]
    vec fresh_at_most, per_neighbour, refined
    int plane, bias
    bint moves_nonzeros  # whether the neighbours' signs move more than the zeros

cdef struct Factors:
    # A row of steps, and for narrow samples their 4096s and the rest, in 32768ths of 4096.
    int32_t steps[ROW]
    int16_t wholes[BLOCK_WIDTH]
    int16_t fractions[BLOCK_WIDTH]


cdef inline void set_rule(Rule* rule, const Estimate* estimates, int plane) noexcept nogil:
    cdef const Estimate* estimate = estimates + (plane > 0)
    cdef int kind, k, start
    for kind in range(2):
        start = 128
        for k in range(SUMS):
            rule.weights[kind][k] = v_all(estimate.weights[kind][k])
            start -= NO_SIGN * (4 if k == SUMS - 1 else 2) * estimate.weights[kind][k]
        rule.starts[kind] = b_all(start)
    rule.moves_nonzeros = False
    for k in range(SUMS):
        rule.moves_nonzeros |= estimate.weights[1][k] != 0
    rule.fresh_at_most = b_all(estimate.fresh + 4 * estimate.per_neighbour & 0xFF)
    rule.per_neighbour = v_all(estimate.per_neighbour)
    rule.refined, rule.plane, rule.bias = b_all(estimate.refined), plane, estimate.bias


cdef inline vec zeros_around(const uint8_t* sign, Py_ssize_t distance) noexcept nogil:
    cdef vec none = b_all(NO_SIGN)
    return b_add(v_and(v_load(sign - distance), none), v_and(v_load(sign + distance), none))


cdef inline vec weighed_signs(
    const uint8_t* sign, Py_ssize_t stride, const Rule* rule, int kind
) noexcept nogil:
    """Signed bytes. In a sum of 16 bits, any borrow between two of them cancels out."""
    cdef vec sums[SUMS]
    cdef vec total = rule.starts[kind]
    cdef int k
    sums[0], sums[1] = b_around(sign, 1), b_around(sign, stride)
    sums[2], sums[3] = b_around(sign, 2), b_around(sign, 2 * stride)
    sums[4] = b_add(b_around(sign, stride - 1), b_around(sign, stride + 1))
    for k in range(SUMS):
        total = v_add(total, v_mul(sums[k], rule.weights[kind][k]))
    return v_xor(total, b_all(128))


cdef inline vec clipped(const sample* line, int plane, sample most) noexcept nogil:
    """A row without its lowest planes, as signed bytes."""
    cdef int8_t small[BLOCK_WIDTH]
    cdef int x
    if sample is int16_t:
        return b_clipped(line, plane, most)
    else:
        for x in range(BLOCK_WIDTH):
            small[x] = min(max(line[x] >> plane, -most), most)
        return v_load(small)


cdef inline vec offsets_of(
    const sample* line, const uint8_t* sign, Py_ssize_t stride, const Rule* rule
) noexcept nogil:
    cdef vec known = clipped(line, rule.plane, 2), minus = b_negative(known), one = b_all(1)
    cdef vec zeros = b_add(zeros_around(sign, 1), zeros_around(sign, stride))
    cdef vec own = v_select(
        b_equal(v_and(known, one), one),
        b_sub(rule.fresh_at_most, v_mul(zeros, rule.per_neighbour)), rule.refined)
    own = b_sub(v_xor(own, minus), minus)
    if rule.moves_nonzeros:
        own = b_add(own, weighed_signs(sign, stride, rule, 1))
    return v_select(b_equal(known, v_all(0)), weighed_signs(sign, stride, rule, 0), own)


cdef inline void dequantise_row(
    sample* line, vec offsets, const Rule* rule, const int32_t* steps
) noexcept nogil:
    cdef int8_t own[BLOCK_WIDTH]
    cdef int32_t bias = rule.bias
    cdef int64_t total
    cdef int plane = rule.plane, x
    v_store(own, offsets)
    for x in range(BLOCK_WIDTH):
        total = 64 * <int64_t>line[x] + <int64_t>(<uint64_t>own[x] << plane)
        total -= bias * min(max(line[x], <sample>-1), <sample>1)
        line[x] = <sample>((total * steps[x] + 2048) >> 12)


cdef inline void dequantise_small_row(
    sample* line, vec offsets, const Rule* rule, const Factors* factors
) noexcept nogil:
    """The same, for values within NARROW_PLANES or WIDE_PLANES."""
    cdef int8_t own[BLOCK_WIDTH]
    cdef int32_t bias = rule.bias, wide, step
    cdef vec value, total
    cdef int plane = rule.plane, half, x
    if sample is int16_t:
        for half in range(2):
            value, total = v_load(line + 16 * half), v_widen_signed(offsets, half)
            total = v_add(v_left(value, 6), v_mul(total, v_all(1 << plane)))
            total = v_sub(total, v_sign(v_all(bias), value))
            v_store(line + 16 * half, v_add(
                v_mul(total, v_load(factors.wholes + 16 * half)),
                v_mulround(total, v_load(factors.fractions + 16 * half))))
    else:
        v_store(own, offsets)
        for x in range(BLOCK_WIDTH):
            wide, step = 64 * line[x] + <int32_t>(<uint32_t>own[x] << plane), factors.steps[x]
            wide -= bias * min(max(line[x], -1), 1)
            line[x] = wide * (step >> 12) + ((wide * (step & 4095) + 2048) >> 12)


cdef inline void split_steps(Factors* factors) noexcept nogil:
    cdef int x
    for x in range(BLOCK_WIDTH):
        factors.wholes[x] = factors.steps[x] >> 12
        factors.fractions[x] = (factors.steps[x] & 4095) << 3


cdef inline void mark_signs(
    uint8_t* signs, Py_ssize_t stride, const Block* block, const sample* rows
) noexcept nogil:
    cdef Py_ssize_t step = block.stride, y
    for y in range(block.height):
        v_store(signs + y * stride, b_add(clipped(rows, 0, 1), b_all(NO_SIGN)))
        rows = <const sample*>(<const char*>rows + step)


cdef inline int rows_beside(const uint8_t* signs, Py_ssize_t stride) noexcept nogil:
    """A bit for each row of a block that a sign in these two columns, just outside it, reaches."""
    cdef uint16_t pair
    cdef int found = 0, y
    for y in range(BLOCK_HEIGHT + 2):
        memcpy(&pair, signs + (y - 1) * stride, 2)
        found |= (pair != 0x101 * NO_SIGN) << y
    return found | found >> 1 | found >> 2


cdef inline int rows_to_do(
    const Band* band, const uint8_t* signs, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """A bit for each row of a block that may have more than zeros."""
    cdef const Node* node = band.nodes + node_index(band, row, column)
    cdef const Node* above = node - (band.columns + 2)
    cdef const Node* below = node + (band.columns + 2)
    cdef int rows = 3 * (above.significant > 0) | 3 * (below.significant > 0) << BLOCK_HEIGHT - 2
    if node.significant:
        return SIGNIFICANT
    signs += raster_place(band, row * BLOCK_HEIGHT, column * BLOCK_WIDTH)
    if (above - 1).significant | (node - 1).significant | (below - 1).significant:
        rows |= rows_beside(signs - 2, raster_stride(band))
    if (above + 1).significant | (node + 1).significant | (below + 1).significant:
        rows |= rows_beside(signs + BLOCK_WIDTH, raster_stride(band))
    return rows & 0xFF


cdef inline void dequantise_block(
    const Band* band, const Block* block, sample* rows, int wanted, Py_ssize_t done,
    const uint8_t* signs, const Rule* rules, const StepSizes* steps,
) noexcept nogil:
    """The block's first `done` rows have the first rule, and the others the second."""
    cdef Py_ssize_t stride = raster_stride(band), row = -1, y
    cdef const Rule* rule
    cdef const uint8_t* sign
    cdef sample* line
    cdef Factors factors
    cdef vec offsets
    cdef int planes = NARROW_PLANES if sample is int16_t else WIDE_PLANES
    cdef bint small = rules[1].plane < planes and (
        wanted != SIGNIFICANT or not largest(block, rows) >> planes)
    memset(factors.steps, 0, sizeof(factors.steps))
    signs += raster_place(band, block.top, block.left)
    for y in range(block.height):
        if not wanted >> y & 1:
            continue
        if row != cell_row(steps, block.top + y):
            row = cell_row(steps, block.top + y)
            spread(steps, <const int32_t*>steps.table, block, row, <int32_t*>factors.steps)
            if sample is int16_t:
                split_steps(&factors)
        line, sign = <sample*>(<char*>rows + y * block.stride), signs + y * stride
        rule = rules + (y >= done)
        if wanted == SIGNIFICANT:
            offsets = offsets_of(line, sign, stride, rule)
        else:
            offsets = weighed_signs(sign, stride, rule, 0)
        if small:
            dequantise_small_row(line, offsets, rule, &factors)
        else:
            dequantise_row(line, offsets, rule, factors.steps)


cdef inline void mark_band(const Band* band, uint8_t* signs) noexcept nogil:
    cdef Block block
    cdef Py_ssize_t row, column
    cdef uint8_t* own
    memset(signs, NO_SIGN, raster_size(band))
    for row in range(band.rows):
        for column in range(band.columns):
            if band.nodes[node_index(band, row, column)].significant:
                read_block(&block, band, row, column)
                own = signs + raster_place(band, block.top, block.left)
                if band.planes == 16:
                    mark_signs(own, raster_stride(band), &block, <const int16_t*>block.rows)
                else:
                    mark_signs(own, raster_stride(band), &block, <const int32_t*>block.rows)


cdef inline void dequantise_band(
    const Band* band, const StepSizes* steps, const Estimate* estimates, uint8_t* signs
) noexcept nogil:
    """`estimates` are for plane 0 and for the others, and `signs` is room for a raster."""
    cdef Rule rules[2]
    cdef Block block
    cdef Py_ssize_t row, column, done
    cdef int wanted, k
    for k in range(2):
        set_rule(rules + k, estimates, min(band.plane + k, band.planes - 1))
    mark_band(band, signs)
    for row in range(band.rows):
        done = band.done - row * BLOCK_HEIGHT % band.section
        for column in range(band.columns):
            wanted = rows_to_do(band, signs, row, column)
            if not wanted:
                continue
            read_block(&block, band, row, column)
            if band.planes == 16:
                dequantise_block(
                    band, &block, <int16_t*>block.rows, wanted, done, signs, rules, steps)
            else:
                dequantise_block(
                    band, &block, <int32_t*>block.rows, wanted, done, signs, rules, steps)
            write_block(&block, band)
