# Between a block's coefficients and the bytes that the coder works on.
#
# Magnitudes go sixteen at a time, as the low and the high halves of their 32 bits.

from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from pillow_ezw._core.bands cimport BLOCK_HEIGHT, BLOCK_WIDTH, MINUS, Band, node_index
from pillow_ezw._core.vector cimport (
    v_all, v_and, v_equal, v_left, v_load, v_narrow, v_or, v_pick, v_right, v_store, v_sub,
    v_widen, vec,
)

ctypedef fused sample:
    int16_t
    int32_t

cdef struct Sixteen:
    vec low, high  # of the magnitudes
    vec minus  # a mask


cdef inline Sixteen unpack(const sample* values) noexcept nogil:
    cdef uint16_t halves[3][16]
    cdef uint32_t size
    cdef Sixteen out
    cdef vec value
    cdef int i
    if sample is int16_t:
        value = v_load(values)
        out.minus, out.high = v_sub(v_all(0), v_right(value, 15)), v_all(0)
        out.low = v_pick(out.minus, v_sub(v_all(0), value), value)
    else:
        for i in range(16):
            size = <uint32_t>(-values[i] if values[i] < 0 else values[i])
            halves[0][i], halves[1][i], halves[2][i] = size, size >> 16, values[i] >> 31
        out.low, out.high, out.minus = v_load(halves[0]), v_load(halves[1]), v_load(halves[2])
    return out


cdef inline void pack(sample* values, Sixteen source) noexcept nogil:
    cdef uint16_t halves[3][16]
    cdef uint32_t size
    cdef int i
    if sample is int16_t:
        v_store(values, v_pick(source.minus, v_sub(v_all(0), source.low), source.low))
    else:
        v_store(halves[0], source.low)
        v_store(halves[1], source.high)
        v_store(halves[2], source.minus)
        for i in range(16):
            size = halves[0][i] | <uint32_t>halves[1][i] << 16
            values[i] = <int32_t>(-size if halves[2][i] else size)


cdef inline int bit_length(vec low, vec high) noexcept nogil:
    """Of the largest lane."""
    cdef uint16_t halves[2][16]
    cdef uint32_t union = 0
    cdef int bits = 0, i
    v_store(halves[0], low)
    v_store(halves[1], high)
    for i in range(16):
        union |= halves[0][i] | <uint32_t>halves[1][i] << 16
    for i in range(4, -1, -1):
        bits += (1 << i) * (union >> bits >> (1 << i) != 0)
    return bits + (union != 0)


cdef inline int take_block(
    const Band* shared, const sample* samples, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """Splits a block's coefficients into bytes. Returns the bits of its largest magnitude."""
    cdef Band band = shared[0]
    cdef Sixteen parts[2 * BLOCK_HEIGHT]
    cdef sample padded[BLOCK_WIDTH]
    cdef Py_ssize_t top = row * BLOCK_HEIGHT, left = column * BLOCK_WIDTH, i, at
    cdef Py_ssize_t height = min(BLOCK_HEIGHT, band.height - top), width = band.width - left
    cdef const sample* line
    cdef vec low = v_all(0), high = v_all(0), half
    cdef int bits, k
    for i in range(height):
        line = samples + (top + i) * band.sample_stride + left
        if width < BLOCK_WIDTH:
            memset(padded, 0, sizeof(padded))
            line = <sample*>memcpy(padded, line, width * sizeof(sample))
        for k in range(2):
            parts[2 * i + k] = unpack(line + 16 * k)
            low, high = v_or(low, parts[2 * i + k].low), v_or(high, parts[2 * i + k].high)
    bits = bit_length(low, high)
    for i in range(2 * height if bits else 0):
        at = (top + (i >> 1)) * band.stride + left + 16 * (i & 1)
        v_narrow(band.negative + at, v_right(parts[i].minus, 15))
        for k in range(<int>sizeof(sample)):
            if bits > 8 * k:
                half = parts[i].high if k >> 1 else parts[i].low
                half = v_right(half, 8) if k & 1 else v_and(half, v_all(0xFF))
                v_narrow(band.slices[k] + at, half)
    return bits


cdef inline vec join(const Band* band, int first, int slices, Py_ssize_t at) noexcept nogil:
    """Two of the block's `slices` bytes of magnitude."""
    cdef vec both = v_widen(band.slices[first] + at) if first < slices else v_all(0)
    if first + 1 < slices:
        both = v_or(both, v_left(v_widen(band.slices[first + 1] + at), 8))
    return both


cdef inline void give_block(
    const Band* shared, sample* samples, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """Joins a block's bytes into coefficients, leaving out the bits of an unfinished row."""
    cdef Band band = shared[0]
    cdef int since = band.nodes[node_index(&band, row, column)].significant, k
    cdef int slices = (since - band.shift + 7) >> 3 if since else 0
    cdef Py_ssize_t left = column * BLOCK_WIDTH, width = band.width - left, y, at
    cdef uint32_t kept = ~(<uint32_t>1 << band.plane)
    cdef sample padded[BLOCK_WIDTH]
    cdef sample* line
    cdef Sixteen part
    for y in range(row * BLOCK_HEIGHT, min(band.height, (row + 1) * BLOCK_HEIGHT)):
        line = samples + y * band.sample_stride + left
        if not since and width >= BLOCK_WIDTH:
            for k in range(<int>sizeof(sample)):
                v_store(<char*>line + 32 * k, v_all(0))
            continue
        for k in range(2):
            at = y * band.stride + left + 16 * k
            part.low, part.high = join(&band, 0, slices, at), join(&band, 2, slices, at)
            if y >= band.done:
                part.low = v_and(part.low, v_all(kept & 0xFFFF))
                part.high = v_and(part.high, v_all(kept >> 16))
            part.minus = v_equal(v_widen(band.signs + at), v_all(MINUS)) if since else v_all(0)
            pack((line if width >= BLOCK_WIDTH else &padded[0]) + 16 * k, part)
        if width < BLOCK_WIDTH:
            memcpy(line, padded, width * sizeof(sample))
