"""Writes deflate for bytes that are mostly noise or long repeats, on which zlib is slowest.

Noise goes into stored blocks, which cost nothing to read either.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memset

from bitstream.huffman cimport SYMBOLS, Code, Output, make_code, put, put_symbol

cdef enum:
    WINDOW = 32768
    SHORTEST = 6  # match
    LONGEST = 258
    HASH_BITS = 14
    STRETCH = 1024  # bytes that are judged at once; so many show a bias that is worth 1% of them
    BLOCK_SYMBOLS = 16384
    MOST_STORED = 65535  # bytes in a block
    END_OF_BLOCK = 256
    DISTANCES = 30
    ZEROS = 18  # the symbol for a long run of unused ones
    HEADER_BYTES = 400  # more than a block's codes take

cdef struct Match:
    uint32_t start, length, distance

cdef struct Block:
    Py_ssize_t start, end
    const Match* first
    const Match* last  # the one after its own
    Py_ssize_t symbols
    bint noise
    Code literals, distances

cdef struct Ranged:  # a symbol that stands for a range, and the place within that
    int symbol, width, rest


cdef inline uint32_t word_at(const uint8_t* at) noexcept nogil:
    return at[0] | at[1] << 8 | at[2] << 16 | <uint32_t>at[3] << 24


cdef inline uint32_t slot_of(uint32_t word) noexcept nogil:
    return word * 2654435761u >> (32 - HASH_BITS)


cdef inline Match match_around(
    const uint8_t* data, Py_ssize_t size, Py_ssize_t done, Py_ssize_t at, Py_ssize_t distance
) noexcept nogil:
    cdef Py_ssize_t start = at, end = at
    while start > max(done, distance) and at - start < LONGEST and (
        data[start - 1] == data[start - 1 - distance]
    ):
        start -= 1
    size = min(size, start + LONGEST)
    while end + 8 <= size and memcmp(data + end, data + end - distance, 8) == 0:
        end += 8
    while end < size and data[end] == data[end - distance]:
        end += 1
    return Match(start, end - start, distance)


cdef void find_matches(const uint8_t* data, Py_ssize_t size, Match* matches) noexcept nogil:
    """Every seventh word is noted and every fourth looked up, which can find any repeat of 32
    bytes; far from a match, of 116. Runs and the last distance are tried too. An empty match at
    `size` ends the list."""
    cdef uint32_t latest[1 << HASH_BITS]
    cdef Py_ssize_t distances[3]
    cdef Py_ssize_t at = 1, noted = 0, done = 0, k
    cdef uint32_t word
    cdef Match best, other
    memset(latest, 0, sizeof(latest))
    distances[0] = distances[1] = 1
    while at + 4 <= size:
        while noted < at:
            latest[slot_of(word_at(data + noted))] = noted
            noted += 7
        word, best = word_at(data + at), Match(0, 0, 0)
        distances[2] = at - latest[slot_of(word)]
        for k in range(3):
            if word == word_at(data + at - distances[k]) and distances[k] <= WINDOW and (
                best.length < LONGEST
            ):
                other = match_around(data, size, done, at, distances[k])
                if other.length > best.length:
                    best = other
        if best.length < SHORTEST:
            at += 4 if at - done < STRETCH else 16
            continue
        matches[0], done = best, best.start + best.length
        matches, at = matches + 1, max(at, done)
        if best.distance > 1:
            distances[1] = best.distance
    matches[0] = Match(size, 0, 0)


cdef inline Ranged ranged(int value, int kept) noexcept nogil:
    """The symbol has the value's length and the `kept` bits after its first."""
    cdef int width = 0
    while value >> width >= 2 << kept:
        width += 1
    return Ranged((width << kept) + (value >> width), width, value & (1 << width) - 1)


cdef inline Ranged length_symbol(const Match* match) noexcept nogil:
    cdef Ranged own = Ranged(28, 0, 0) if match.length == LONGEST else ranged(match.length - 3, 2)
    own.symbol += END_OF_BLOCK + 1
    return own


cdef inline void begin(Block* block, Py_ssize_t start, const Match* first) noexcept nogil:
    block.start, block.end, block.first, block.last, block.symbols = start, start, first, first, 0
    memset(block.literals.counts, 0, sizeof(block.literals.counts))
    memset(block.distances.counts, 0, DISTANCES * sizeof(uint32_t))


cdef void count_stretch(Block* block, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    """Noise has no match and passes a chi-squared test, whose mean is 255 and deviation 23."""
    cdef Py_ssize_t at = block.start, end = min(size, at + STRETCH), stop, k, squares = 0, count = 0
    cdef const Match* match = block.first
    cdef uint32_t* counts = block.literals.counts
    while at < end:
        stop = min(end, match.start)
        for k in range(at, stop):
            counts[data[k]] += 1
        count, at = count + stop - at, stop
        if at < end:
            counts[length_symbol(match).symbol] += 1
            block.distances.counts[ranged(match.distance - 1, 1).symbol] += 1
            count, at, match = count + 1, at + match.length, match + 1
    for k in range(256):
        squares += counts[k] * counts[k]
    block.end, block.last, block.symbols = at, match, count
    block.noise = match == block.first and 256 * squares - count * count <= 340 * count


cdef void join(Block* block, const Block* stretch) noexcept nogil:
    cdef int k
    block.end, block.last, block.noise = stretch.end, stretch.last, stretch.noise
    block.symbols += stretch.symbols
    for k in range(SYMBOLS):
        block.literals.counts[k] += stretch.literals.counts[k]
    for k in range(DISTANCES):
        block.distances.counts[k] += stretch.distances.counts[k]


cdef void put_stored(
    Output* out, const uint8_t* data, Py_ssize_t start, Py_ssize_t end, bint final
) noexcept nogil:
    cdef Py_ssize_t length
    while start < end:
        length = min(MOST_STORED, end - start)
        put(out, final and start + length == end, 3)
        put(out, 0, -out.count & 7)
        put(out, length | <uint32_t>(length ^ 0xFFFF) << 16, 32)
        memcpy(out.next, data + start, length)
        out.next, start = out.next + length, start + length


cdef void put_codes(Output* out, const Block* block) noexcept nogil:
    """Their lengths, which have a code of their own. Of its three repeats, one is used."""
    cdef const char* order = b"\x10\x11\x12\0\x08\7\x09\6\x0a\5\x0b\4\x0c\3\x0d\2\x0e\1\x0f"
    cdef uint8_t lengths[SYMBOLS + DISTANCES]
    cdef uint8_t runs[SYMBOLS + DISTANCES]
    cdef int at = 0, count = 0, run, k
    cdef Code code
    memcpy(lengths, block.literals.lengths, SYMBOLS)
    memcpy(lengths + SYMBOLS, block.distances.lengths, DISTANCES)
    memset(code.counts, 0, sizeof(code.counts))
    while at < SYMBOLS + DISTANCES:
        run = 0
        while run < min(138, SYMBOLS + DISTANCES - at) and not lengths[at + run]:
            run += 1
        lengths[count], runs[count] = ZEROS if run >= 11 else lengths[at], run
        code.counts[lengths[count]] += 1
        at, count = at + (run if run >= 11 else 1), count + 1
    make_code(&code, ZEROS + 1, 7)
    put(out, (SYMBOLS - 257) | (DISTANCES - 1) << 5 | (ZEROS + 1 - 4) << 10, 14)
    for k in range(ZEROS + 1):
        put(out, code.lengths[<int>order[k]], 3)
    for k in range(count):
        put_symbol(out, &code, lengths[k])
        if lengths[k] == ZEROS:
            put(out, runs[k] - 11, 7)


cdef inline void put_ranged(Output* out, const Code* code, Ranged value) noexcept nogil:
    put_symbol(out, code, value.symbol)
    put(out, value.rest, value.width)


cdef Output put_symbols(Output out, const uint8_t* data, const Block* block) noexcept nogil:
    cdef const Match* match = block.first
    cdef Py_ssize_t at = block.start, k
    while True:
        for k in range(at, min(block.end, match.start)):
            put_symbol(&out, &block.literals, data[k])
        if match == block.last:
            put_symbol(&out, &block.literals, END_OF_BLOCK)
            return out
        put_ranged(&out, &block.literals, length_symbol(match))
        put_ranged(&out, &block.distances, ranged(match.distance - 1, 1))
        at, match = match.start + match.length, match + 1


cdef void put_block(Output* out, const uint8_t* data, Block* block, bint final) noexcept nogil:
    """In the shorter of the two ways, so it takes hardly more than its own bytes."""
    cdef Output coded = out[0]
    cdef Py_ssize_t bits
    if not block.noise:
        block.literals.counts[END_OF_BLOCK] = 1
        bits = make_code(&block.literals, SYMBOLS, 15) + make_code(&block.distances, DISTANCES, 15)
        bits += (5 + 13) * (block.last - block.first)  # at most, for places within ranges
        put(&coded, final | 2 << 1, 3)
        put_codes(&coded, block)
        if coded.next - out.next + bits // 8 < block.end - block.start:
            out[0] = put_symbols(coded, data, block)
            return
    put_stored(out, data, block.start, block.end, final)


cdef void put_blocks(
    Output* out, const uint8_t* data, Py_ssize_t size, const Match* matches
) noexcept nogil:
    cdef Block block, stretch
    begin(&block, 0, matches)
    while block.end < size:
        begin(&stretch, block.end, block.last)
        count_stretch(&stretch, data, size)
        if block.symbols and (stretch.noise != block.noise or block.symbols >= BLOCK_SYMBOLS):
            put_block(out, data, &block, False)
            begin(&block, stretch.start, stretch.first)
        join(&block, &stretch)
    put_block(out, data, &block, True)


def deflate(bytes data not None):
    """The stream, and how many of its matches are not as long as any can be."""
    cdef const uint8_t* own = data
    cdef Py_ssize_t size = len(data), count = 0, k = 0
    if not 0 < size < 1 << 30:
        raise ValueError("there must be some bytes, and less than a gigabyte")
    cdef Match* matches = <Match*>malloc((size // SHORTEST + 1) * sizeof(Match))
    cdef uint8_t* stream = <uint8_t*>malloc(size + size // 64 + 2 * HEADER_BYTES)
    cdef Output out = Output(stream, 0, 0)
    try:
        if matches == NULL or stream == NULL:
            raise MemoryError
        with nogil:
            find_matches(own, size, matches)
            put_blocks(&out, own, size, matches)
            while matches[k].length:
                count, k = count + (matches[k].length < LONGEST), k + 1
        return (<char*>stream)[:out.next - stream + (out.count > 0)], count
    finally:
        free(matches)
        free(stream)
