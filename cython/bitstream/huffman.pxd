# Deflate's string of bits and its prefix codes, as in RFC 1951.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

cdef enum:
    SYMBOLS = 286  # of the largest alphabet

cdef struct Output:
    uint8_t* next
    uint64_t bits
    int count

cdef struct Code:
    uint32_t counts[SYMBOLS]  # each below 2**16
    uint8_t lengths[SYMBOLS]
    uint16_t words[SYMBOLS]  # with their first bit lowest


cdef inline void put(Output* out, uint64_t bits, int count) noexcept nogil:
    """Up to 56 bits. It writes 8 bytes, so the last one is always there, padded with zeros."""
    cdef uint8_t* at = out.next
    cdef int k
    bits, count = out.bits | bits << out.count, count + out.count
    for k in range(8):
        at[k] = <uint8_t>(bits >> 8 * k)
    out.next, out.bits, out.count = at + (count >> 3), bits >> (count & ~7), count & 7


cdef inline void put_symbol(Output* out, const Code* code, int symbol) noexcept nogil:
    put(out, code.words[symbol], code.lengths[symbol])


cdef inline void sort_by_byte(
    const uint32_t* keys, int count, int shift, uint32_t* out
) noexcept nogil:
    cdef int starts[257]
    cdef int k
    memset(starts, 0, sizeof(starts))
    for k in range(count):
        starts[(keys[k] >> shift & 255) + 1] += 1
    for k in range(256):
        starts[k + 1] += starts[k]
    for k in range(count):
        out[starts[keys[k] >> shift & 255]] = keys[k]
        starts[keys[k] >> shift & 255] += 1


cdef inline int find_depths(
    const uint32_t* keys, int count, int halvings, int* depths
) noexcept nogil:
    """Huffman's method, on rising counts in the keys' upper halves. Returns the largest depth."""
    cdef uint32_t weights[2 * SYMBOLS]
    cdef int parents[2 * SYMBOLS]
    cdef int leaf = 0, inner = count, node, child, _
    for node in range(count):
        weights[node] = max(1, keys[node] >> 16 >> halvings)
    for node in range(count, 2 * count - 1):
        weights[node] = 0
        for _ in range(2):
            if leaf < count and (inner == node or weights[leaf] <= weights[inner]):
                child, leaf = leaf, leaf + 1
            else:
                child, inner = inner, inner + 1
            weights[node] += weights[child]
            parents[child] = node
    depths[2 * count - 2] = 0
    for node in range(2 * count - 3, -1, -1):
        depths[node] = depths[parents[node]] + 1
    return depths[0]


cdef inline uint32_t mirrored(uint32_t word, int length) noexcept nogil:
    word = (word & 0x5555) << 1 | (word >> 1 & 0x5555)
    word = (word & 0x3333) << 2 | (word >> 2 & 0x3333)
    word = (word & 0x0F0F) << 4 | (word >> 4 & 0x0F0F)
    return ((word & 0xFF) << 8 | word >> 8) >> (16 - length)


cdef inline Py_ssize_t make_code(Code* code, int symbols, int longest) noexcept nogil:
    """From its counts. Returns the bits that they then take."""
    cdef uint32_t keys[SYMBOLS]
    cdef uint32_t spare[SYMBOLS]
    cdef int depths[2 * SYMBOLS]
    cdef uint32_t firsts[17]
    cdef int count = 0, halvings = 0, k
    cdef Py_ssize_t bits = 0
    for k in range(symbols):
        if code.counts[k] or count + symbols - k <= 2:  # a complete code has two words or more
            keys[count] = code.counts[k] << 16 | k
            count += 1
    sort_by_byte(keys, count, 16, spare)
    sort_by_byte(spare, count, 24, keys)
    while find_depths(keys, count, halvings, depths) > longest:
        halvings += 1
    memset(code.lengths, 0, SYMBOLS)
    memset(firsts, 0, sizeof(firsts))
    for k in range(count):
        code.lengths[keys[k] & 0xFFFF] = depths[k]
        firsts[depths[k] + 1] += 1
        bits += (keys[k] >> 16) * depths[k]
    for k in range(2, 16):
        firsts[k] = (firsts[k] + firsts[k - 1]) << 1
    for k in range(symbols):
        code.words[k] = mirrored(firsts[code.lengths[k]], code.lengths[k])
        firsts[code.lengths[k]] += 1
    return bits
