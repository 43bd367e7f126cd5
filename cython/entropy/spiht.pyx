"""Said and Pearlman's set partitioning in hierarchical trees, with plain bits for output.

Writing and reading share one traversal. Every visit to a list entry moves one bit, and a sample
or a set joins each list at most once, so work and memory are linear in samples plus bits.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free

from base.sizes cimport extent

cdef enum:
    MAX_DEPTH = 16
    MAX_CHANNELS = 64
    END = -1  # in place of a bit, once the stream is used up

cdef struct Band:
    # Sample (y, x) lies at `start + y * down + x * across` in its channel's mosaic.
    Py_ssize_t start, down, across, rows, columns

cdef struct Set:
    # The descendants of a node: all of them, or if `deep`, all but its children.
    uint32_t y, x
    uint8_t channel, level, phase, deep

cdef struct Block:
    Py_ssize_t top, bottom, left, right


@cython.final
cdef class SpihtCoder:
    """Codes a (channels, height, width) mosaic of `depth` levels, one bit plane at a call.

    If `writing`, the samples are given and `stream` is zeros. Otherwise the samples are zeros.
    """

    cdef uint32_t[:, :, ::1] magnitude_view
    cdef uint8_t[:, :, ::1] sign_view
    cdef uint8_t[::1] stream
    cdef uint32_t* magnitudes
    cdef uint8_t* signs
    cdef bint writing
    cdef readonly int64_t position  # in bits
    cdef int depth, plane
    cdef Py_ssize_t channels, area
    # Level `depth` holds the four polyphase planes of the lowpass band.
    cdef Band bands[MAX_DEPTH + 1][4]
    # For a writer, each node's descendants ORed together.
    cdef uint32_t* below
    # The lists of insignificant samples, insignificant sets and significant samples.
    cdef uint32_t* waiting
    cdef Set* sets
    cdef uint32_t* found
    cdef Py_ssize_t waiting_count, set_count, found_count
    # found[:older] were significant before this plane, and found[:refined] have its bit.
    cdef Py_ssize_t older, refined

    def __cinit__(self, magnitudes, signs, stream, int depth, bint writing):
        self.magnitude_view, self.sign_view, self.stream = magnitudes, signs, stream
        channels, height, width = magnitudes.shape
        if not (
            signs.shape == magnitudes.shape and 0 < channels * height * width < 1 << 31
            and channels <= MAX_CHANNELS and 0 < depth <= MAX_DEPTH
        ):
            raise ValueError("the samples do not make a pyramid that SPIHT can code")
        self.magnitudes, self.signs = &self.magnitude_view[0, 0, 0], &self.sign_view[0, 0, 0]
        self.channels, self.area = channels, height * width
        self.depth, self.writing, self.plane = depth, writing, 32
        self.lay_out(height, width)
        parents = extent(height, 0) * extent(width, 0)  # the finest level's lowpass band
        self.waiting = <uint32_t*>calloc(channels * self.area, sizeof(uint32_t))
        self.found = <uint32_t*>calloc(channels * self.area, sizeof(uint32_t))
        self.sets = <Set*>calloc(2 * channels * parents, sizeof(Set))
        self.below = <uint32_t*>calloc(channels * self.area if writing else 1, sizeof(uint32_t))
        if not (self.waiting and self.found and self.sets and self.below):
            raise MemoryError
        with nogil:
            self.add_roots()
            if writing:
                self.find_descendant_bits()

    def __dealloc__(self):
        free(self.waiting)
        free(self.found)
        free(self.sets)
        free(self.below)

    def code_plane(self, int plane):
        """Codes the next lower bit plane. Returns whether the stream held all of it."""
        cdef bint complete
        if not 0 <= plane < self.plane:
            raise ValueError("bit planes go from the highest down")
        self.plane, self.older, self.refined = plane, self.found_count, 0
        with nogil:
            complete = self.sort_samples() and self.sort_sets() and self.refine()
        return complete

    def centre(self):
        """Moves each significant magnitude to the middle of the values that it may have."""
        cdef Py_ssize_t i
        cdef int unknown
        with nogil:
            for i in range(self.found_count):
                unknown = self.plane + (self.refined <= i < self.older)
                self.magnitudes[self.found[i]] |= <uint32_t>(((<int64_t>1 << unknown) - 1) >> 1)

    cdef void lay_out(self, Py_ssize_t height, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t pitch = width, top, left, spacing
        cdef int level, phase
        for level in range(self.depth + 1):
            top, left, spacing = extent(height, 0), extent(width, 0), 1
            if level == self.depth:
                top, left, spacing = 1, 1, 2
            for phase in range(4):
                self.bands[level][phase] = Band(
                    (phase >> 1) * top * pitch + (phase & 1) * left, spacing * pitch, spacing,
                    extent(height, phase >> 1), extent(width, phase & 1))
            height, width = extent(height, 0), extent(width, 0)

    cdef inline uint32_t index(
        self, Py_ssize_t channel, int level, int phase, Py_ssize_t y, Py_ssize_t x
    ) noexcept nogil:
        cdef const Band* band = &self.bands[level][phase]
        return <uint32_t>(channel * self.area + band.start + y * band.down + x * band.across)

    cdef inline Block children(self, Set node) noexcept nogil:
        """Two by two, but a band's last row and column take whatever is left: one to three."""
        cdef const Band* own = &self.bands[node.level][node.phase]
        cdef const Band* finer = &self.bands[node.level - 1][node.phase]
        cdef Py_ssize_t y = node.y, x = node.x
        return Block(
            2 * y, finer.rows if y + 1 == own.rows else 2 * y + 2,
            2 * x, finer.columns if x + 1 == own.columns else 2 * x + 2)

    cdef bint is_root(self, int level, int phase) noexcept nogil:
        if level == self.depth:
            return True
        return phase and not (
            self.bands[level + 1][phase].rows and self.bands[level + 1][phase].columns)

    cdef void add_roots(self) noexcept nogil:
        cdef Py_ssize_t channel, y, x
        cdef int level, phase
        for channel in range(self.channels):
            for level in range(self.depth, -1, -1):
                for phase in range(4):
                    if not self.is_root(level, phase):
                        continue
                    for y in range(self.bands[level][phase].rows):
                        for x in range(self.bands[level][phase].columns):
                            self.wait(self.index(channel, level, phase, y, x))
                            if level and phase:
                                self.append(Set(y, x, channel, level, phase, False))

    cdef void find_descendant_bits(self) noexcept nogil:
        cdef Py_ssize_t channel, y, x
        cdef int level, phase
        for channel in range(self.channels):
            for level in range(1, self.depth + 1):
                for phase in range(1, 4):
                    for y in range(self.bands[level][phase].rows):
                        for x in range(self.bands[level][phase].columns):
                            self.below[self.index(channel, level, phase, y, x)] = self.gather(
                                Set(y, x, channel, level, phase, False))

    cdef inline uint32_t gather(self, Set node) noexcept nogil:
        """The set's magnitudes ORed together, given `below` for the node's children."""
        cdef Block block = self.children(node)
        cdef uint32_t bits = 0, child
        cdef Py_ssize_t y, x
        for y in range(block.top, block.bottom):
            for x in range(block.left, block.right):
                child = self.index(node.channel, node.level - 1, node.phase, y, x)
                bits |= self.below[child] | (0 if node.deep else self.magnitudes[child])
        return bits

    cdef inline void wait(self, uint32_t sample) noexcept nogil:
        self.waiting[self.waiting_count] = sample
        self.waiting_count += 1

    cdef inline void append(self, Set node) noexcept nogil:
        self.sets[self.set_count] = node
        self.set_count += 1

    cdef inline int bit(self, bint value) noexcept nogil:
        """Writes `value` if writing. Returns the stream's bit, or END."""
        cdef int64_t byte = self.position >> 3
        cdef int shift = 7 - (self.position & 7)
        if byte >= self.stream.shape[0]:
            return END
        self.position += 1
        if self.writing:
            self.stream[byte] |= value << shift
        return self.stream[byte] >> shift & 1

    cdef inline bint sort_sample(self, uint32_t sample) noexcept nogil:
        """Puts a sample that was insignificant on the list where it now belongs."""
        cdef int significant = self.bit(self.magnitudes[sample] >> self.plane != 0), sign
        if significant == 0:
            self.wait(sample)
            return True
        sign = self.bit(self.signs[sample] != 0)
        if sign == END:
            return False
        self.signs[sample] = sign
        self.magnitudes[sample] |= <uint32_t>1 << self.plane
        self.found[self.found_count] = sample
        self.found_count += 1
        return True

    cdef bint sort_samples(self) noexcept nogil:
        cdef Py_ssize_t count = self.waiting_count, i
        self.waiting_count = 0
        for i in range(count):
            if not self.sort_sample(self.waiting[i]):
                return False
        return True

    cdef bint sort_sets(self) noexcept nogil:
        cdef Py_ssize_t i = 0, kept = 0
        cdef int significant
        cdef Set node
        while i < self.set_count:
            node = self.sets[i]
            i += 1
            significant = self.bit(self.writing and self.gather(node) >> self.plane != 0)
            if significant == 0:
                self.sets[kept] = node
                kept += 1
            elif significant == END or not self.split(node):
                return False
        self.set_count = kept
        return True

    cdef inline bint split(self, Set node) noexcept nogil:
        cdef Block block = self.children(node)
        cdef Py_ssize_t y, x
        cdef int finer = node.level - 1
        for y in range(block.top, block.bottom):
            for x in range(block.left, block.right):
                if node.deep:
                    self.append(Set(y, x, node.channel, finer, node.phase, False))
                elif not self.sort_sample(self.index(node.channel, finer, node.phase, y, x)):
                    return False
        if finer and not node.deep:
            node.deep = True
            self.append(node)
        return True

    cdef bint refine(self) noexcept nogil:
        cdef uint32_t sample
        cdef int bit
        while self.refined < self.older:
            sample = self.found[self.refined]
            bit = self.bit(self.magnitudes[sample] >> self.plane & 1)
            if bit == END:
                return False
            self.magnitudes[sample] |= <uint32_t>bit << self.plane
            self.refined += 1
        return True
