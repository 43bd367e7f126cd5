"""Between the bits of a tile's samples that lie below their grid, and a string of bit planes.

The string is sorted by the number of those bits, a sample's width. Each width has a queue of 64
samples, which one transposition turns into 64 bits of each of its planes.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from base.arrays cimport Pixels, line_of
from samples.numbers cimport (
    Grid, beside, bias, converted, fraction_bits, grid_of, load, place_of, real, store, word,
    words_of,
)

cdef enum:
    WIDTHS = 65
    RUN = 128  # samples whose widths are counted together
    SLACK = 16  # bytes after the string, so that its last bits are reached like any others

cdef struct Queues:  # all by width
    uint64_t samples[WIDTHS][64]
    uint64_t counts[WIDTHS]  # in the tile, and so the bits of a plane
    uint64_t positions[WIDTHS]  # of the queue's samples in the lowest plane
    uint8_t* string
    uint64_t used  # is 0 while the string is


cdef inline void swap_squares(uint64_t* rows, int side, int first) noexcept nogil:
    """One stage of transposing 64 x 64 bits, as far as it concerns the rows from `first`."""
    cdef uint64_t mask = <uint64_t>-1 // ((<uint64_t>1 << side) + 1), changes
    cdef uint64_t* upper
    cdef int square, k
    for square in range(first // (2 * side), 32 // side):
        upper = rows + 2 * side * square
        for k in range(side):
            changes = (upper[k] ^ upper[k + side] >> side) & mask
            upper[k] ^= changes
            upper[k + side] ^= changes << side


cdef inline uint64_t big_endian(const uint8_t* at) noexcept nogil:
    return (
        <uint64_t>at[0] << 56 | <uint64_t>at[1] << 48 | <uint64_t>at[2] << 40
        | <uint64_t>at[3] << 32 | <uint64_t>at[4] << 24 | <uint64_t>at[5] << 16
        | <uint64_t>at[6] << 8 | <uint64_t>at[7])


cdef inline uint64_t read_bits(const uint8_t* string, uint64_t position) noexcept nogil:
    cdef const uint8_t* at = string + (position >> 3)
    return big_endian(at) << (position & 7) | <uint64_t>at[8] >> (8 - (position & 7))


cdef inline void add_bits(uint8_t* string, uint64_t position, uint64_t bits) noexcept nogil:
    cdef uint8_t* at = string + (position >> 3)
    cdef uint64_t first = bits >> (position & 7), old
    first = big_endian(<uint8_t*>&first)  # which, stored, has its top byte first
    memcpy(&old, at, 8)
    old |= first
    memcpy(at, &old, 8)
    at[8] |= <uint8_t>(bits << (8 - (position & 7)))


cdef void write_queue(Queues* queues, int width) noexcept nogil:
    cdef uint64_t* rows = queues.samples[width]
    cdef uint64_t position = queues.positions[width], count = queues.counts[width], used = 0
    cdef uint8_t* string = queues.string
    cdef int bit
    swap_squares(rows, 32, 64 - width)
    swap_squares(rows, 16, 64 - width)
    swap_squares(rows, 8, 64 - width)
    swap_squares(rows, 4, 64 - width)
    swap_squares(rows, 2, 64 - width)
    swap_squares(rows, 1, 64 - width)
    for bit in range(width):
        used |= rows[63 - bit]
        add_bits(string, position + bit * count, rows[63 - bit])
    queues.positions[width] += 64
    queues.used |= used


cdef void read_queue(Queues* queues, int width) noexcept nogil:
    cdef uint64_t* rows = queues.samples[width]
    cdef uint64_t position = queues.positions[width], count = queues.counts[width]
    cdef const uint8_t* string = queues.string
    cdef int bit
    memset(rows, 0, 8 * 64)
    for bit in range(width):
        rows[63 - bit] = read_bits(string, position + bit * count)
    swap_squares(rows, 1, 64 - width)
    swap_squares(rows, 2, 64 - width)
    swap_squares(rows, 4, 64 - width)
    swap_squares(rows, 8, 64 - width)
    swap_squares(rows, 16, 64 - width)
    swap_squares(rows, 32, 64 - width)
    queues.positions[width] += 64


cdef inline void exchange(
    word* first, Pixels own, const uint8_t* widths, Queues* queues, bint back
) noexcept nogil:
    """Writes the samples' tails into the string, or XORs them `back` from it."""
    cdef Py_ssize_t lines = own.width, count = own.channels, step = own.between, y, k, x
    cdef unsigned int places[WIDTHS]
    cdef unsigned int width, place
    cdef word* line
    if own.channels == 1:
        lines, count, step = 1, own.width, own.across
    memset(places, 0, sizeof(places))
    for y in range(own.height):
        for k in range(lines):
            line = <word*>(<char*>first + y * own.down + k * own.across)
            for x in range(count):
                width = widths[x]
                place = places[width] & 63
                places[width] += 1
                if back:
                    if place == 0:
                        read_queue(queues, width)
                    store(line, x * step, load(line, x * step) ^ queues.samples[width][place])
                else:
                    queues.samples[width][place] = load(line, x * step)
                    if place == 63:
                        write_queue(queues, width)
            widths += count
    for width in range(0 if back else WIDTHS):
        place = places[width] & 63
        if place:
            memset(queues.samples[width] + place, 0, 8 * (64 - place))
            write_queue(queues, width)


@cython.final
cdef class Tile:
    """The tails of `samples`. `size` is the bytes of their string."""

    cdef object held
    cdef Pixels samples
    cdef uint8_t* widths  # by row, column and channel
    cdef Queues queues
    cdef readonly Py_ssize_t size

    def __cinit__(self, samples, multiples, holes, int exponent, origin):
        cdef Pixels own = words_of(samples, False)
        cdef Pixels stored = beside(&own, multiples, 4, False)
        cdef Pixels absent = beside(&own, holes, 1, False)
        cdef Grid grid = grid_of(samples.dtype, exponent, origin)
        self.held, self.samples = samples, own
        self.widths = <uint8_t*>malloc(own.height * own.width * own.channels + 1)
        if self.widths == NULL:
            raise MemoryError
        with nogil:
            measure(stored, absent, grid, own.size, self.widths)
            self.size = count_widths(
                self.widths, own.height * own.width * own.channels, self.queues.counts)

    def __dealloc__(self):
        free(self.widths)
        free(self.queues.string)

    def pack(self):
        """The string, or no bytes if all its bits are 0."""
        self.start()
        with nogil:
            self.run(False)
        return (<char*>self.queues.string)[:self.size if self.queues.used else 0]

    def unpack(self, bytes data not None):
        """XORs the tails of a string into the samples."""
        cdef const char* given = data
        if len(data) != self.size:
            raise ValueError("the string is not that of this tile")
        words_of(self.held, True)
        self.start()
        with nogil:
            memcpy(self.queues.string, given, self.size)
            self.run(True)

    cdef void start(self) except *:
        cdef uint64_t position = 0
        cdef int width
        for width in range(WIDTHS):
            self.queues.positions[width] = position
            position += width * self.queues.counts[width]
        free(self.queues.string)
        self.queues.string, self.queues.used = <uint8_t*>calloc(self.size + SLACK, 1), 0
        if self.queues.string == NULL:
            raise MemoryError

    cdef void run(self, bint back) noexcept nogil:
        cdef Pixels own = self.samples
        if own.size == 2:
            exchange(<uint16_t*>own.data, own, self.widths, &self.queues, back)
        elif own.size == 4:
            exchange(<uint32_t*>own.data, own, self.widths, &self.queues, back)
        else:
            exchange(<uint64_t*>own.data, own, self.widths, &self.queues, back)


cdef inline void measure_plain(
    const char* line, Py_ssize_t step, Py_ssize_t count, real origin, uint8_t* out,
    Py_ssize_t out_step,
) noexcept nogil:
    cdef int size = sizeof(real), fraction = fraction_bits(size), power
    cdef Py_ssize_t x
    cdef uint32_t narrow
    cdef uint64_t wide
    cdef real value
    for x in range(count):
        value = converted(line + x * step, origin)
        if real is float:
            memcpy(&narrow, &value, 4)
            power = narrow << 1 >> 24
        else:
            memcpy(&wide, &value, 8)
            power = <int>(wide << 1 >> 53)
        out[x * out_step] = max(0, fraction + bias(size) - power) if power else 8 * size


cdef void measure(Pixels stored, Pixels holes, Grid grid, int size, uint8_t* widths) noexcept nogil:
    cdef Py_ssize_t step = stored.across, count = stored.width, apart = stored.channels, y, c, x
    cdef double origin = <double><int64_t>grid.origin
    cdef bint dense = step == 4 and apart == 1
    cdef const char* line
    cdef uint8_t* out
    for y in range(stored.height):
        for c in range(apart):
            line, out = line_of(&stored, y, c), widths + y * count * apart + c
            if not grid.plain:
                for x in range(count):
                    out[x * apart] = place_of(
                        <int32_t>load(<const uint32_t*>line, x * step), grid, size).width
            elif size == 4 and dense:
                measure_plain[float](line, 4, count, 0, out, 1)
            elif size == 4:
                measure_plain[float](line, step, count, 0, out, apart)
            elif dense:
                measure_plain[double](line, 4, count, origin, out, 1)
            else:
                measure_plain[double](line, step, count, origin, out, apart)
            line = line_of(&holes, y, c)
            if holes.across == apart == 1:
                for x in range(count):
                    out[x] &= (line[x] != 0) - 1
            elif holes.across or line[0]:
                for x in range(count):
                    out[x * apart] &= (line[x * holes.across] != 0) - 1


cdef Py_ssize_t count_widths(
    const uint8_t* widths, Py_ssize_t count, uint64_t* counts
) noexcept nogil:
    """Returns the bytes of the string. A run has few widths, and a vector counts one at a time."""
    cdef Py_ssize_t index, k
    cdef uint64_t bits = 0
    cdef uint8_t least, most, width, found
    cdef const uint8_t* run
    for index in range(count // RUN):
        run, least, most = widths + RUN * index, 255, 0
        for k in range(RUN):
            least, most = min(least, run[k]), max(most, run[k])
        for width in range(least, most + 1):
            found = 0
            for k in range(RUN):
                found += run[k] == width
            counts[width] += found
    for k in range(count - count % RUN, count):
        counts[widths[k]] += 1
    for k in range(WIDTHS):
        bits += k * counts[k]
    return (bits + 7) >> 3
