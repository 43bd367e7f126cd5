# Between a block's coefficients and the bytes that the coder works on.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from base.sizes cimport BLOCK_HEIGHT, BLOCK_WIDTH
from base.vector cimport (
    v_abs, v_all, v_and, v_deinterleave, v_interleave, v_left, v_load, v_max, v_or, v_prefetch,
    v_right, v_sign, v_store, v_widen, vec,
)
from entropy.bands cimport (
    SIGN_BIT, Band, add_slices, bit_of, first_plane, node_index, place, slice_of,
)
from entropy.pool cimport LINE

ctypedef fused sample:
    int16_t
    int32_t

cdef struct Block:
    Py_ssize_t top, left, height, width  # in its band
    # Its rows, which are always BLOCK_WIDTH long: a narrower block is a copy, padded with zeros.
    char* rows
    Py_ssize_t stride  # in bytes
    int32_t copy[BLOCK_HEIGHT * BLOCK_WIDTH]


cdef inline char* in_band(const Band* band, const Block* block, Py_ssize_t y) noexcept nogil:
    return band.samples + (block.top + y) * band.sample_stride + block.left * (band.planes >> 3)


cdef inline void detach(Block* block, const Band* band) noexcept nogil:
    """Gives a block rows of its own, which are not filled."""
    block.rows, block.stride = <char*>block.copy, BLOCK_WIDTH * (band.planes >> 3)


cdef inline void find_block(
    Block* block, const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """For a block that will be overwritten."""
    block.top, block.left = row * BLOCK_HEIGHT, column * BLOCK_WIDTH
    block.height = min(<Py_ssize_t>BLOCK_HEIGHT, band.height - block.top)
    block.width = min(<Py_ssize_t>BLOCK_WIDTH, band.width - block.left)
    block.rows, block.stride = in_band(band, block, 0), band.sample_stride
    if block.width < BLOCK_WIDTH:
        detach(block, band)


cdef inline void read_block(
    Block* block, const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    cdef Py_ssize_t y
    find_block(block, band, row, column)
    if block.width < BLOCK_WIDTH:
        memset(block.rows, 0, block.height * block.stride)
        for y in range(block.height):
            memcpy(block.rows + y * block.stride, in_band(band, block, y),
                   block.width * (band.planes >> 3))


cdef inline void prefetch_below(const Block* block, const Band* band) noexcept nogil:
    """The processor does not predict access by blocks, so this fetches the next one down."""
    cdef const char* rows = in_band(band, block, 0)
    cdef Py_ssize_t y, line
    for line in range(band.planes >> 4):
        for y in range(BLOCK_HEIGHT, 2 * BLOCK_HEIGHT):
            v_prefetch(rows, y * band.sample_stride + line * LINE)


cdef inline void write_block(const Block* block, const Band* band) noexcept nogil:
    cdef Py_ssize_t y
    for y in range(block.height if block.rows == <char*>block.copy else 0):
        memcpy(in_band(band, block, y), block.rows + y * block.stride,
               block.width * (band.planes >> 3))


cdef inline void clear_block(const Block* block, const Band* band) noexcept nogil:
    cdef Py_ssize_t y
    for y in range(block.height):
        memset(in_band(band, block, y), 0, block.width * (band.planes >> 3))


cdef inline uint32_t magnitude(int32_t value) noexcept nogil:
    return <uint32_t>(-value if value < 0 else value)


cdef inline uint32_t largest(const Block* block, const sample* rows) noexcept nogil:
    """Of the magnitudes. Here and below, `rows` are the block's, and tell their type."""
    cdef uint16_t lanes[16]
    cdef uint16_t narrow = 0
    cdef uint32_t wide = 0
    cdef vec most = v_all(0)
    cdef Py_ssize_t _y, x
    for _y in range(block.height):
        if sample is int16_t:
            most = v_max(most, v_max(v_abs(v_load(rows)), v_abs(v_load(rows + 16))))
        else:
            for x in range(BLOCK_WIDTH):
                wide = max(wide, magnitude(rows[x]))
        rows = <const sample*>(<const char*>rows + block.stride)
    if sample is int16_t:
        v_store(lanes, most)
        for x in range(16):
            narrow = max(narrow, lanes[x])
    return narrow | wide


cdef inline int bit_length(uint32_t size) noexcept nogil:
    cdef int bits = 0, i
    for i in range(4, -1, -1):
        bits += (1 << i) * (size >> bits >> (1 << i) != 0)
    return bits + (size != 0)


cdef inline vec sliced(const sample* values, int k) noexcept nogil:
    """Slice `k` of sixteen coefficients."""
    cdef uint16_t parts[2][16]
    cdef vec sizes, signs
    cdef int i
    if sample is int16_t:
        signs = v_load(values)
        sizes = v_right(v_abs(signs), first_plane(k))
    else:
        for i in range(16):
            parts[0][i], parts[1][i] = magnitude(values[i]) >> first_plane(k), values[i] >> 16
        sizes, signs = v_load(parts[0]), v_load(parts[1])
    if k:
        return v_and(sizes, v_all(0xFF))
    return v_or(v_and(sizes, v_all(SIGN_BIT - 1)), v_and(v_right(signs, 8), v_all(SIGN_BIT)))


cdef inline void split_slice(
    const Band* band, const Block* block, const sample* rows, int k
) noexcept nogil:
    cdef uint8_t* even = band.slices[k] + place(band, block.top, block.left)
    cdef Py_ssize_t stride = band.stride, step = block.stride, _y
    for _y in range(block.height):
        v_deinterleave(even, even + (stride >> 1), sliced(rows, k), sliced(rows + 16, k))
        even, rows = even + stride, <const sample*>(<const char*>rows + step)


cdef inline int split_block(Band* band, const Block* block, const sample* rows) noexcept nogil:
    """Splits a block's coefficients into bytes. Returns the bits of its largest magnitude."""
    cdef int bits = bit_length(largest(block, rows)), k
    if bits:
        add_slices(band, bits - 1)
        split_slice(band, block, rows, 0)
        for k in range(1, slice_of(bits - 1) + 1):
            split_slice(band, block, rows, k)
    return bits


cdef inline vec joined(const uint8_t** slices, int count, Py_ssize_t at) noexcept nogil:
    """Sixteen coefficients of one parity, wrapped to 16 bits."""
    cdef vec first = v_widen(slices[0] + at), sizes = v_and(first, v_all(SIGN_BIT - 1))
    cdef int k
    for k in range(1, 3):
        if k < count:
            sizes = v_or(sizes, v_left(v_widen(slices[k] + at), first_plane(k)))
    return v_sign(sizes, v_or(v_left(first, 8), v_all(1)))


cdef inline void join_wide(
    int32_t* line, const uint8_t** slices, int count, Py_ssize_t even, Py_ssize_t odd
) noexcept nogil:
    cdef int16_t part[BLOCK_WIDTH]
    cdef int16_t first[BLOCK_WIDTH]
    cdef int32_t more
    cdef int k, x
    v_interleave(part, joined(slices, min(count, 2), even), joined(slices, min(count, 2), odd))
    for x in range(BLOCK_WIDTH):
        line[x] = part[x]
    for k in range(2, count):
        v_interleave(first, v_widen(slices[0] + even), v_widen(slices[0] + odd))
        v_interleave(part, v_widen(slices[k] + even), v_widen(slices[k] + odd))
        for x in range(BLOCK_WIDTH):
            more = <int32_t>(<uint32_t>part[x] << first_plane(k))
            line[x] += -more if first[x] & SIGN_BIT else more


cdef inline void join_block(const Band* band, const Block* block, sample* rows) noexcept nogil:
    """Joins the bytes of a significant block into coefficients."""
    cdef const uint8_t* slices[5]
    cdef Py_ssize_t even = place(band, block.top, block.left), stride = band.stride, odd, _y
    cdef Py_ssize_t step = block.stride
    cdef int count = band.slice_count
    memcpy(slices, band.slices, sizeof(slices))
    for _y in range(block.height):
        odd = even + (stride >> 1)
        if sample is int16_t and count == 1:
            v_interleave(rows, joined(slices, 1, even), joined(slices, 1, odd))
        elif sample is int16_t:
            v_interleave(rows, joined(slices, count, even), joined(slices, count, odd))
        else:
            join_wide(rows, slices, count, even, odd)
        even, rows = even + stride, <sample*>(<char*>rows + step)


cdef inline void clear_rows(const Band* band, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t size = band.width * (band.planes >> 3), y
    count = min(count, band.height - first)
    if size == band.sample_stride:
        size, count = size * count, 1
    for y in range(first, first + count):
        memset(band.samples + y * band.sample_stride, 0, size)


cdef inline void clear_unfinished_rows(const Band* band) noexcept nogil:
    """Clears the bits of the rows in which the stream ran out."""
    cdef uint8_t kept = ~bit_of(band.plane)
    cdef uint8_t* line
    cdef Py_ssize_t y = band.done, x
    while band.done < band.section and slice_of(band.plane) < band.slice_count and y < band.height:
        line = band.slices[slice_of(band.plane)] + y * band.stride
        for x in range(band.stride):
            line[x] &= kept
        y += band.section


cdef inline void join_band(const Band* band) noexcept nogil:
    """Writes the integers that have been decoded."""
    cdef Block block
    cdef Py_ssize_t row, column
    if not band.significant:
        clear_rows(band, 0, band.height)
        return
    clear_unfinished_rows(band)
    for row in range(band.rows):
        if band.significant < band.rows * band.columns:
            clear_rows(band, row * BLOCK_HEIGHT, BLOCK_HEIGHT)
        for column in range(band.columns):
            if band.nodes[node_index(band, row, column)].significant:
                find_block(&block, band, row, column)
                prefetch_below(&block, band)
                if band.planes == 16:
                    join_block(band, &block, <int16_t*>block.rows)
                else:
                    join_block(band, &block, <int32_t*>block.rows)
                write_block(&block, band)
