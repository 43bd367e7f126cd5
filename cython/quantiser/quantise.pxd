# From coefficients to the integers that the coder carries.
#
# A first pass over a band measures the blocks in which anything may survive. A second decides,
# since a coefficient needs more where its neighbours are small.

from libc.math cimport fabsf
from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memset

from base.sizes cimport BLOCK_HEIGHT, BLOCK_WIDTH
from base.vector cimport (
    b_add, b_all, b_around, v_add, v_all, v_and, v_equal, v_load, v_max, v_min, v_mul, v_right,
    v_sign, v_store, v_sub, v_widen, vec,
)
from entropy.bands cimport Band, node_index, raster_place, raster_size, raster_stride
from entropy.blocks cimport (
    Block, clear_block, detach, find_block, largest, prefetch_below, read_block, sample,
    write_block,
)
from entropy.pool cimport borrow, in_lines
from quantiser.stepmap cimport ROW, UNIT, VALUES, StepSizes, cell_row, least_value, spread

cdef enum:
    STEP = 256  # sizes are magnitudes in 256ths of their steps,
    HUGE = 0x7E00  # up to this
    BASE_SUPPORT = 18  # so much support from its neighbours halves a coefficient's penalty

cdef enum:
    # What the first pass leaves in a block's node, unless all of it will be 0.
    MEASURED = 1
    HAS_HUGE = 2

cdef struct DeadZone:
    # In steps. A one needs `threshold`, and up to `isolation_penalty` more where no neighbour is
    # likely to survive, since it costs most bits there. `rounding` is added to larger magnitudes.
    float threshold, isolation_penalty, rounding

cdef struct Quantiser:
    DeadZone zone
    StepSizes steps
    float scales[VALUES]  # from magnitudes to sizes
    # A raster of how surely each coefficient survives: 0 below 7/16 of a step, and 12 from 19/16.
    uint8_t* survival_scores
    int16_t* sizes  # by block
    uint8_t* scratch  # for both, which the bands use in turn


cdef inline int16_t* sizes_of(
    const Quantiser* quantiser, const Band* band, const Block* block
) noexcept nogil:
    return quantiser.sizes + block.top * band.columns * BLOCK_WIDTH + block.left * BLOCK_HEIGHT


cdef inline int measure_block(
    const Quantiser* quantiser, const Band* band, const Block* block, const sample* rows
) noexcept nogil:
    cdef const StepSizes* steps = &quantiser.steps
    cdef int16_t* sizes = sizes_of(quantiser, band, block)
    cdef uint8_t* scores = quantiser.survival_scores + raster_place(band, block.top, block.left)
    cdef float most = largest(block, rows) * quantiser.scales[least_value(steps, block)]
    cdef float scales[ROW]
    cdef int16_t own[BLOCK_WIDTH]
    cdef int16_t score
    cdef Py_ssize_t row = -1, y, x
    # In a block of such small values, none has enough support to survive.
    if most < STEP * (quantiser.zone.threshold + quantiser.zone.isolation_penalty / 4):
        return 0
    memset(scales, 0, sizeof(scales))
    for y in range(block.top, block.top + block.height):
        if row != cell_row(steps, y):
            row = cell_row(steps, y)
            spread(steps, <const float*>quantiser.scales, block, row, <float*>scales)
        for x in range(BLOCK_WIDTH):
            own[x] = <int16_t><int32_t>min(fabsf(<float>rows[x]) * scales[x], <float>HUGE)
        for x in range(BLOCK_WIDTH):
            sizes[x] = own[x]
        for x in range(BLOCK_WIDTH):
            score = (own[x] >> 4) - 7
            scores[x] = <uint8_t>min(max(score, <int16_t>0), <int16_t>12)
        rows = <const sample*>(<const char*>rows + block.stride)
        sizes, scores = sizes + BLOCK_WIDTH, scores + raster_stride(band)
    return HAS_HUGE if most >= HUGE else MEASURED


cdef inline void measure_band(Quantiser* quantiser, const Band* band) noexcept nogil:
    """The first pass. `quantiser.steps` are the band's."""
    cdef Block block
    cdef Py_ssize_t row, column
    cdef int value, found
    for value in range(quantiser.steps.count):
        quantiser.scales[value] = <float>(STEP * UNIT) / <float>quantiser.steps.table[value]
    quantiser.survival_scores = borrow(band.pool, quantiser.scratch, raster_size(band))
    quantiser.sizes = <int16_t*>borrow(
        band.pool, quantiser.scratch + in_lines(raster_size(band)),
        band.rows * band.columns * BLOCK_HEIGHT * BLOCK_WIDTH * sizeof(int16_t))
    memset(quantiser.survival_scores, 0, raster_size(band))
    for row in range(band.rows):
        for column in range(band.columns):
            read_block(&block, band, row, column)
            prefetch_below(&block, band)
            if band.planes == 16:
                found = measure_block(quantiser, band, &block, <const int16_t*>block.rows)
            else:
                found = measure_block(quantiser, band, &block, <const int32_t*>block.rows)
            band.final[node_index(band, row, column)].significant = found


cdef inline vec support_at(const uint8_t* score, Py_ssize_t stride) noexcept nogil:
    cdef vec near = b_add(b_around(score, 1), b_around(score, stride))
    cdef vec far = b_add(b_add(b_around(score, 2), b_around(score, 2 * stride)),
                         b_add(b_around(score, stride - 1), b_around(score, stride + 1)))
    return b_add(b_add(near, near), far)


cdef inline vec levels_of(vec sizes, vec support, const DeadZone* zone) noexcept nogil:
    """The magnitudes that sixteen sizes get. Their `support` includes BASE_SUPPORT."""
    cdef vec threshold = v_all(<int>(STEP * zone.threshold))
    cdef vec needed = v_all(<int>((STEP * zone.isolation_penalty + 1) * BASE_SUPPORT))
    cdef vec rounding = v_all(<int>(STEP * zone.rounding + <float>0.5))
    cdef vec excess = v_sub(v_max(v_add(sizes, v_all(1)), threshold), threshold)
    cdef vec product = v_mul(v_min(excess, v_all(STEP)), support)
    return v_and(v_equal(v_max(product, needed), product),
                 v_max(v_right(v_add(sizes, rounding), 8), v_all(1)))


cdef inline void decide_block(
    const Quantiser* quantiser, const Band* band, const Block* block, const sample* rows,
    sample* out,
) noexcept nogil:
    cdef const int16_t* sizes = sizes_of(quantiser, band, block)
    cdef const uint8_t* scores = quantiser.survival_scores + raster_place(
        band, block.top, block.left)
    cdef DeadZone zone = quantiser.zone
    cdef uint8_t support[BLOCK_WIDTH]
    cdef int16_t levels[BLOCK_WIDTH]
    cdef Py_ssize_t stride = raster_stride(band), step = block.stride, _y, x
    cdef vec own
    for _y in range(block.height):
        v_store(support, b_add(support_at(scores, stride), b_all(BASE_SUPPORT)))
        for x in range(0, BLOCK_WIDTH, 16):
            own = levels_of(v_load(sizes + x), v_widen(support + x), &zone)
            if sample is int16_t:
                v_store(out + x, v_sign(own, v_load(rows + x)))
            else:
                v_store(levels + x, own)
        if sample is int32_t:
            for x in range(BLOCK_WIDTH):
                out[x] = -levels[x] if rows[x] < 0 else levels[x]
        rows = <const sample*>(<const char*>rows + step)
        sizes, scores, out = sizes + BLOCK_WIDTH, scores + stride, out + BLOCK_WIDTH


cdef inline void decide_huge(
    const Quantiser* quantiser, const Band* band, const Block* block, const sample* rows,
    sample* out,
) noexcept nogil:
    """Corrects the integers whose sizes did not fit."""
    cdef const StepSizes* steps = &quantiser.steps
    cdef const int16_t* sizes = sizes_of(quantiser, band, block)
    cdef float scales[ROW]
    cdef float rounding = quantiser.zone.rounding, size
    cdef int32_t level
    cdef Py_ssize_t y, x
    memset(scales, 0, sizeof(scales))
    for y in range(block.top, block.top + block.height):
        spread(steps, <const float*>quantiser.scales, block, cell_row(steps, y), <float*>scales)
        for x in range(BLOCK_WIDTH):
            size = fabsf(<float>rows[x]) * scales[x] * <float>(1.0 / STEP)
            level = <int32_t>min(size + rounding, <float>(1 << 30))
            level = -level if rows[x] < 0 else level
            out[x] += <sample>((level - out[x]) & -(sizes[x] == HUGE))
        rows = <const sample*>(<const char*>rows + block.stride)
        sizes, out = sizes + BLOCK_WIDTH, out + BLOCK_WIDTH


cdef inline bint quantise_block(
    const Quantiser* quantiser, Block* out, const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """The second pass. Gives `out` the integers in rows of its own, unless they are all 0."""
    cdef int found = band.final[node_index(band, row, column)].significant
    cdef Block block
    if not found:
        return False
    read_block(&block, band, row, column)
    out.top, out.left, out.height, out.width = block.top, block.left, block.height, block.width
    detach(out, band)
    if band.planes == 16:
        decide_block(quantiser, band, &block, <const int16_t*>block.rows, <int16_t*>out.rows)
        if found == HAS_HUGE:
            decide_huge(quantiser, band, &block, <const int16_t*>block.rows, <int16_t*>out.rows)
    else:
        decide_block(quantiser, band, &block, <const int32_t*>block.rows, <int32_t*>out.rows)
        if found == HAS_HUGE:
            decide_huge(quantiser, band, &block, <const int32_t*>block.rows, <int32_t*>out.rows)
    return True


cdef inline void quantise_in_place(const Quantiser* quantiser, Band* band) noexcept nogil:
    """The second pass for a whole band, which it leaves as if it had been decoded."""
    cdef Block block
    cdef Py_ssize_t row, column
    band.plane, band.done = 0, band.section
    for row in range(band.rows):
        for column in range(band.columns):
            if quantise_block(quantiser, &block, band, row, column):
                band.nodes[node_index(band, row, column)].significant = 1
                write_block(&block, band)
            else:
                find_block(&block, band, row, column)
                clear_block(&block, band)
