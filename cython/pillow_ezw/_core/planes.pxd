# One bit plane of one band: row by row, the even columns and then the odd ones.
#
# A lane covers two columns, and each neighbour load brings two bytes a lane. Nothing that a sweep
# reads is written by that sweep, so no lane depends on another.

from libc.stdint cimport int8_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

from pillow_ezw._core.bands cimport (
    BLOCK_HEIGHT, BLOCK_WIDTH, MINUS, NEAR_PAIRS, NO_SIGN, PAIRS, RELATIVES, SIGN_PAIRS, Band,
    Node, node_index,
)
from pillow_ezw._core.lanes cimport LANES, Coder, Decoder, Symbols, code, make_room, starved
from pillow_ezw._core.vector cimport (
    v_add, v_all, v_and, v_curve, v_dot, v_equal, v_left, v_load, v_max, v_min, v_or, v_right,
    v_store, v_sub, v_unless, v_widen, vec,
)

cdef struct Record:
    # All that a vector of symbols was predicted from, for fitting models.
    uint8_t pairs[PAIRS][BLOCK_WIDTH]
    uint8_t sign_pairs[SIGN_PAIRS][BLOCK_WIDTH]
    uint16_t own[LANES]
    uint16_t live[LANES]
    uint16_t zero[LANES]
    uint16_t plus[LANES]
    uint16_t band, plane, parity, kind  # `kind` is left to the caller

cdef struct Trace:
    Record* records
    Py_ssize_t count, capacity, interval, wait
    const Band* bands

cdef struct Scratch:
    # A row between its two sweeps, and where the significant blocks of a stripe begin.
    uint8_t* known
    uint8_t* signs
    Py_ssize_t* blocks
    Trace* trace

cdef struct Sweep:
    # What stays the same for one parity throughout a plane.
    vec weights[PAIRS]
    vec sign_weights[SIGN_PAIRS]
    vec sign_bias
    vec bit  # the plane's bit in this parity's byte
    vec edge  # the lanes of the last block that lie inside the band


cdef inline void prepare(Sweep* sweep, const Band* band, int plane, int parity) noexcept nogil:
    cdef const uint8_t* weights = band.model.weights[parity]
    cdef const int8_t* signs = band.model.sign_weights[parity]
    cdef uint16_t inside[LANES]
    cdef int k, bias = 0
    for k in range(PAIRS):
        sweep.weights[k] = v_all(weights[2 * k] | weights[2 * k + 1] << 8)
    for k in range(SIGN_PAIRS):
        sweep.sign_weights[k] = v_all(<uint8_t>signs[2 * k] | <uint8_t>signs[2 * k + 1] << 8)
        bias += NO_SIGN * (signs[2 * k] + signs[2 * k + 1])
    # Offset by 2048, so that the sum stays positive.
    sweep.sign_bias = v_all(2048 + 128 - bias)
    sweep.bit = v_all(1 << ((plane & 7) + 8 * parity))
    for k in range(LANES):
        inside[k] = 0xFFFF * ((band.columns - 1) * BLOCK_WIDTH + 2 * k + parity < band.width)
    sweep.edge = v_load(inside)


cdef inline void near_pairs(
    vec* pairs, const uint8_t* row, const uint8_t* own_row, Py_ssize_t stride
) noexcept nogil:
    """The neighbours of the columns that `row` points at. Its own line is read from `own_row`."""
    cdef int k
    for k in range(2):
        pairs[k] = v_load(row - 2 * stride + 2 * k - 1)
        pairs[11 + k] = v_load(row + 2 * stride + 2 * k - 1)
    for k in range(3):
        pairs[2 + k] = v_load(row - stride + 2 * k - 2)
        pairs[5 + k] = v_load(own_row + 2 * k - 2)
        pairs[8 + k] = v_load(row + stride + 2 * k - 2)


cdef inline void sign_pairs(
    vec* pairs, const uint8_t* row, const uint8_t* own_row, Py_ssize_t stride
) noexcept nogil:
    pairs[0], pairs[1] = v_load(row - 2 * stride), v_load(row - stride)
    pairs[2], pairs[3] = v_load(own_row - 2), v_load(own_row + 1)
    pairs[4], pairs[5] = v_load(row + stride - 1), v_load(row - stride - 2)


cdef inline vec chance_of_one(
    const vec* pairs, const Sweep* sweep, const uint8_t* curves, vec own, vec fresh
) noexcept nogil:
    cdef vec total = v_dot(sweep.weights[0], pairs[0])
    cdef int k
    for k in range(1, PAIRS):
        total = v_add(total, v_dot(sweep.weights[k], pairs[k]))
    # Five knots each at spacings of 64, 256 and 1024.
    total = v_min(
        v_min(total, v_add(v_right(total, 2), v_all(240))),
        v_min(v_add(v_right(total, 4), v_all(540)), v_all(959)))
    return v_left(v_curve(curves, fresh, v_equal(own, v_all(3)), total), 2)


cdef inline vec chance_of_minus(const vec* pairs, const Sweep* sweep) noexcept nogil:
    cdef vec total = sweep.sign_bias
    cdef int k
    for k in range(SIGN_PAIRS):
        total = v_add(total, v_dot(pairs[k], sweep.sign_weights[k]))
    return v_left(v_min(v_max(total, v_all(2048 + 16)), v_all(2048 + 240)), 8)


cdef inline vec with_byte(vec both, vec byte, int parity) noexcept nogil:
    if parity:
        return v_or(v_and(both, v_all(0x00FF)), v_left(byte, 8))
    return v_or(v_and(both, v_all(0xFF00)), byte)


cdef inline void sweep_row(
    Coder* shared, const Band* band, const Sweep* sweep, const Scratch* scratch,
    Py_ssize_t blocks, Py_ssize_t y, int plane, int parity, bint signed_contexts,
) noexcept nogil:
    """Codes one parity of a row. The even sweep leaves the row in the scratch for the odd one."""
    cdef Coder coder = shared[0]
    cdef Py_ssize_t stride = band.stride, start = y * stride, block, x
    cdef Py_ssize_t last = (band.columns - 1) * BLOCK_WIDTH
    cdef const Py_ssize_t* lefts = scratch.blocks
    cdef const uint8_t* curves = band.model.curves[min(plane, 2)][0]
    cdef const uint8_t* parent = (
        band.relatives[RELATIVES] + (y >> 1) * band.relative_strides[RELATIVES])
    cdef const uint8_t* relatives[RELATIVES]
    cdef const uint8_t* negative = band.negative + start
    cdef uint8_t* slice = band.slices[plane >> 3] + start
    cdef uint8_t* row = band.known + start
    cdef uint8_t* sign_row = band.signs + start
    cdef uint8_t* known_in = scratch.known if parity else row
    cdef uint8_t* known_out = row if parity else scratch.known
    cdef uint8_t* signs_in = scratch.signs if parity and signed_contexts else sign_row
    cdef uint8_t* signs_out = scratch.signs if not parity and signed_contexts else sign_row
    cdef vec pairs[PAIRS]
    cdef vec signs[SIGN_PAIRS]
    cdef vec both, own, fresh, live, one, minus_chance = v_all(0x8000)
    cdef Symbols symbols
    cdef int k
    for k in range(RELATIVES):
        relatives[k] = band.relatives[k] + y * band.relative_strides[k] + parity
    for block in range(blocks):
        x = lefts[block]
        near_pairs(pairs, row + x + parity, known_in + x + parity, stride)
        for k in range(RELATIVES):
            pairs[NEAR_PAIRS + k] = v_load(relatives[k] + x)
        pairs[PAIRS - 1] = v_widen(parent + (x >> 1))
        if signed_contexts:
            sign_pairs(signs, sign_row + x + parity, signs_in + x + parity, stride)
            minus_chance = chance_of_minus(signs, sweep)
        both = v_load(known_in + x)
        own = v_right(both, 8) if parity else v_and(both, v_all(0xFF))
        fresh = v_equal(own, v_all(0))
        live = sweep.edge if x == last else v_all(0xFFFF)
        if Coder is not Decoder:
            symbols.zero = v_equal(v_and(v_load(slice + x), sweep.bit), v_all(0))
            symbols.plus = v_or(symbols.zero, v_equal(
                v_and(v_and(v_load(negative + x), fresh), v_all(1 << 8 * parity)), v_all(0)))
        symbols = code(
            &coder, symbols, live, chance_of_one(pairs, sweep, curves, own, fresh),
            v_and(fresh, live), minus_chance)
        if Coder is Decoder:
            v_store(slice + x, v_or(v_load(slice + x), v_unless(symbols.zero, sweep.bit)))
        elif scratch.trace != NULL:
            record(scratch.trace, band, plane, parity, pairs, signs, own, live, symbols)
        if Coder is Decoder or signed_contexts:
            # From NO_SIGN, a new sign is one up or one down.
            one = v_unless(symbols.zero, fresh)
            one = v_sub(v_and(one, v_all(1 << 8 * parity)), v_unless(
                symbols.plus, v_all(2 << 8 * parity)))
            v_store(signs_out + x, v_add(v_load(signs_in + x), one))
        # 0 becomes 0 or 3, and any other k becomes 2 * k - 1 or 2 * k + 1.
        own = v_sub(v_add(own, own), v_unless(fresh, v_all(1)))
        own = v_add(own, v_unless(symbols.zero, v_sub(v_all(2), fresh)))
        v_store(known_out + x, with_byte(both, v_min(own, v_all(15)), parity))
    shared[0] = coder


cdef inline void record(
    Trace* trace, const Band* band, int plane, int parity, const vec* pairs, const vec* signs,
    vec own, vec live, Symbols symbols,
) noexcept nogil:
    cdef Record* out = trace.records + trace.count
    cdef int k
    trace.wait -= 1
    if trace.wait > 0 or trace.count == trace.capacity:
        return
    trace.wait, trace.count = trace.interval, trace.count + 1
    for k in range(PAIRS):
        v_store(out.pairs[k], pairs[k])
    for k in range(SIGN_PAIRS):
        v_store(out.sign_pairs[k], signs[k] if band.signed_contexts else v_all(0x101 * NO_SIGN))
    v_store(out.own, own)
    v_store(out.live, live)
    v_store(out.zero, symbols.zero)
    v_store(out.plus, symbols.plus)
    out.band, out.plane, out.parity = band - trace.bands, plane, parity


cdef inline Py_ssize_t list_blocks(
    const Band* band, Py_ssize_t row, const Scratch* scratch
) noexcept nogil:
    """Lists a stripe's significant blocks, and blanks the scratch rows around them."""
    cdef const Node* nodes = band.nodes + node_index(band, row, 0)
    cdef Py_ssize_t count = 0, column
    for column in range(band.columns):
        scratch.blocks[count] = column * BLOCK_WIDTH
        count += nodes[column].significant > 0
    if count:
        memset(scratch.known, 0, band.stride)
        memset(scratch.signs, NO_SIGN, band.stride)
    return count


cdef inline bint code_plane(
    Coder* coder, Band* band, const Scratch* scratch, int plane
) noexcept nogil:
    """False if the stream or memory ran out; `band.done` then tells how far it went."""
    cdef Sweep even, odd
    cdef Py_ssize_t row, blocks, y
    band.plane, band.done = plane, 0
    if band.significant:
        prepare(&even, band, plane, 0)
        prepare(&odd, band, plane, 1)
    for row in range(band.rows if band.significant else 0):
        blocks = list_blocks(band, row, scratch)
        if not make_room(coder, 2 * BLOCK_HEIGHT * blocks):
            return False
        for y in range(row * BLOCK_HEIGHT, min(band.height, (row + 1) * BLOCK_HEIGHT)):
            if band.signed_contexts:
                sweep_row(coder, band, &even, scratch, blocks, y, plane, 0, True)
                sweep_row(coder, band, &odd, scratch, blocks, y, plane, 1, True)
            else:
                sweep_row(coder, band, &even, scratch, blocks, y, plane, 0, False)
                sweep_row(coder, band, &odd, scratch, blocks, y, plane, 1, False)
            if starved(coder):
                band.done = y
                return False
    band.done = band.height
    return True
