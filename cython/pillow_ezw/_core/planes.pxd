# One bit plane of one band: row by row, the even columns and then the odd ones.
#
# All the chances of a sweep are found before any of it is coded. So no lane depends on another,
# and each loop is small enough to stay in registers.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from pillow_ezw._core.bands cimport BLOCK_HEIGHT, BLOCK_WIDTH, Band, Node, node_index
from pillow_ezw._core.contexts cimport (
    Block, Row, Weights, find_chances, find_sign_chances, prepare, weigh_other_rows,
)
from pillow_ezw._core.curves cimport Lessons, learn, start_curves, study
from pillow_ezw._core.lanes cimport Coder, Decoder, Symbols, code, make_room, starved
from pillow_ezw._core.vector cimport (
    v_add, v_all, v_and, v_equal, v_left, v_less, v_load, v_min, v_or, v_store, v_sub, v_unless,
    vec,
)

cdef struct Line:
    # One row of a band's arrays, and the plane's bit in the byte of the parity that is coded.
    uint8_t* known
    uint8_t* signs
    uint8_t* slice
    const uint8_t* negative
    vec bit


cdef inline void code_block(
    Coder* coder, Line line, Block* block, vec live, int parity, bint signed_contexts
) noexcept nogil:
    cdef Py_ssize_t x = block.left
    cdef vec own = block.own, fresh = v_equal(own, v_all(0)), unit = v_all(1 << 8 * parity), change
    cdef Symbols symbols
    if Coder is not Decoder:
        symbols.zero = v_equal(v_and(v_load(line.slice + x), line.bit), v_all(0))
        symbols.plus = v_or(
            symbols.zero, v_equal(v_and(v_and(v_load(line.negative + x), fresh), unit), v_all(0)))
    symbols = code(
        coder, symbols, live, block.chance, fresh, &block.minus_chance if signed_contexts else NULL)
    block.zero = symbols.zero
    if Coder is Decoder:
        v_store(line.slice + x, v_or(v_load(line.slice + x), v_unless(symbols.zero, line.bit)))
    if signed_contexts:
        # From NO_SIGN, a new sign is one up or one down.
        change = v_sub(
            v_and(v_unless(symbols.zero, fresh), unit), v_unless(symbols.plus, v_add(unit, unit)))
        v_store(line.signs + x, v_add(v_load(line.signs + x), change))
    elif Coder is Decoder:
        # Only the minuses are ever read.
        v_store(line.signs + x, v_sub(v_load(line.signs + x), v_unless(symbols.plus, unit)))
    # 0 becomes 0 or 3, and any other k becomes 2 * k - 1 or 2 * k + 1, up to 15.
    change = v_add(v_less(own, v_all(1)), v_unless(symbols.zero, v_sub(v_all(2), fresh)))
    change = v_min(change, v_sub(v_all(15), own))
    v_store(line.known + x, v_add(v_load(line.known + x), v_left(change, 8) if parity else change))


cdef inline void sweep(Coder* shared, Row row, int parity, bint signed_contexts) noexcept nogil:
    cdef Coder coder = shared[0]
    cdef const Band* band = row.band
    cdef Py_ssize_t start = row.y * band.stride, i
    cdef Line line
    line.known, line.signs = band.known + start, band.signs + start
    line.slice, line.negative = band.slices[row.plane >> 3] + start, band.negative + start
    line.bit = v_all(1 << ((row.plane & 7) + 8 * parity))
    for i in range(row.whole):
        code_block(&coder, line, row.blocks + i, v_all(0xFFFF), parity, signed_contexts)
    if row.whole < row.count:
        code_block(
            &coder, line, row.blocks + row.whole, row.weights.edge[parity], parity, signed_contexts)
    shared[0] = coder


cdef inline void code_parity(Coder* coder, Row row, int parity, Lessons* lessons) noexcept nogil:
    cdef Block* block
    cdef vec live
    cdef Py_ssize_t i
    find_chances(row, parity)
    if row.band.signed_contexts:
        find_sign_chances(row, parity)
        sweep(coder, row, parity, True)
    else:
        sweep(coder, row, parity, False)
    for i in range(row.count if lessons != NULL else 0):
        block, live = row.blocks + i, v_all(0xFFFF) if i < row.whole else row.weights.edge[parity]
        study(lessons, block.at, block.own, live, block.chance, block.zero)


cdef inline void list_blocks(Row* row, Py_ssize_t stripe) noexcept nogil:
    cdef const Node* nodes = row.band.nodes + node_index(row.band, stripe, 0)
    cdef Py_ssize_t count = 0, columns = row.band.columns, column
    for column in range(columns):
        row.blocks[count].left = column * BLOCK_WIDTH
        count += nodes[column].significant > 0
    row.count = row.whole = count
    if nodes[columns - 1].significant and row.band.width < columns * BLOCK_WIDTH:
        row.whole -= 1


cdef inline bint code_plane(
    Coder* coder, Band* band, Block* blocks, int plane, int teaching
) noexcept nogil:
    """False if the stream or memory ran out; `band.done` then tells how far it went.

    `teaching` has a bit for each of 16 rows that the curves learn from.
    """
    cdef Weights weights
    cdef Lessons lessons
    cdef Lessons* taught
    cdef Row row = Row(band, &weights, blocks, 0, 0, 0, plane)
    cdef Py_ssize_t stripe, y
    band.plane, band.done = plane, band.height
    if not band.significant:
        return True
    prepare(&weights, band)
    memset(&lessons, 0, sizeof(lessons))
    start_curves(band.curves + plane, band.model.curves[min(plane, 2)][0])
    for stripe in range(band.rows):
        list_blocks(&row, stripe)
        if not row.count:
            continue
        if not make_room(coder, 2 * BLOCK_HEIGHT * row.count):
            return False
        for y in range(stripe * BLOCK_HEIGHT, min(band.height, (stripe + 1) * BLOCK_HEIGHT)):
            row.y, taught = y, &lessons if teaching >> (y & 15) & 1 else NULL
            weigh_other_rows(row)
            code_parity(coder, row, 0, taught)
            code_parity(coder, row, 1, taught)
            if starved(coder):
                band.done = y
                return False
        if teaching >> (stripe * BLOCK_HEIGHT & 15) & 0xFF:
            learn(band.curves + plane, &lessons)
    return True
