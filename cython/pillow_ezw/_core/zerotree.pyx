"""The embedded zerotree coder, for the bands of one group."""

cimport cython
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from pillow_ezw._core.bands cimport (
    MARGIN, Band, Model, Node, node_index, parent_index, place, set_model,
)
from pillow_ezw._core.blocks cimport give_band, take_block
from pillow_ezw._core.curves cimport Curves
from pillow_ezw._core.lanes cimport (
    LANES, Coder, Decoder, Encoder, make_room, newly_taken, release, start_decoder, start_encoder,
    stream_size, write_stream,
)
from pillow_ezw._core.planes cimport code_plane
from pillow_ezw._core.sizes cimport (
    BLOCK_HEIGHT, BLOCK_WIDTH, SWEEP_BLOCKS, blocks_of, extent, section_height,
)
from pillow_ezw._core.sweeps cimport Span
from pillow_ezw._core.trees cimport Tally, ask, code_count, start_tally
from pillow_ezw._core.vector cimport v_prepare

cdef enum:
    MAX_LEVELS = 16
    STEPS = 8  # of worth, in a round

v_prepare()


@cython.final
cdef class Group:
    """The bands of `height` x `width` pixels. Encode it or decode it, once.

    `levels` holds a (channels, 4, rows, columns) array for each level from the finest, or None
    for those that are skipped. `worths` and `models` are indexed by level, channel and phase. The
    `split` finest levels have streams of their own; streams count from the coarsest, and have
    16 or 32 `lanes`. The curves adapt to one row in `adaptation`, unless it is 0.

    `holes`, if given, is (channels, height, width). Nothing is coded for a coefficient whose place
    in the picture is not 0 there, and it is taken to be 0.
    """

    cdef Band* bands  # by level, channel and phase
    cdef int* order  # the bands that exist, coarsest first
    cdef int count, depth, channels, finest, resolutions, lanes, adaptation
    cdef Py_ssize_t longest  # the most spans in a sweep
    cdef const uint8_t[:, :, ::1] worths
    cdef const uint8_t[:, :, :, ::1] models
    cdef const uint8_t[:, :, :] holes
    cdef bint masked
    cdef list views
    cdef uint8_t* memory
    cdef Span* spans

    def __cinit__(
        self, list levels, Py_ssize_t height, Py_ssize_t width, int split, int lanes,
        int adaptation, const uint8_t[:, :, ::1] worths, const uint8_t[:, :, :, ::1] models,
        const uint8_t[:, :, :] holes=None,
    ):
        self.depth, self.channels, self.resolutions = worths.shape[0], worths.shape[1], split + 1
        self.worths, self.models, self.views = worths, models, []
        self.lanes, self.adaptation = lanes, adaptation
        self.finest = sum([level is None for level in levels])
        if not (
            0 <= self.finest <= split < self.depth == len(levels) == models.shape[0] <= MAX_LEVELS
            and 0 < self.channels == models.shape[1] <= 64 and height > 0 and width > 0
            and worths.shape[2] == models.shape[2] == 4 and models.shape[3] == sizeof(Model)
            and lanes in (LANES // 2, LANES) and adaptation >= 0
        ):
            raise ValueError("the tables do not match the levels")
        self.holes, self.masked = holes, holes is not None
        if self.masked and tuple(holes.shape)[:3] != (self.channels, height, width):
            raise ValueError("the holes do not match the group")
        self.bands = <Band*>calloc(4 * self.depth * self.channels, sizeof(Band))
        self.order = <int*>calloc(4 * self.depth * self.channels, sizeof(int))
        if self.bands == NULL or self.order == NULL:
            raise MemoryError
        for level in range(self.depth - 1, self.finest - 1, -1):
            self.add_level(level, levels[level], ((height - 1) >> level) + 1,
                           ((width - 1) >> level) + 1)

    def __dealloc__(self):
        free(self.bands)
        free(self.order)
        free(self.memory)

    cdef int add_level(self, int level, planes, Py_ssize_t height, Py_ssize_t width) except -1:
        cdef int16_t[:, :, :, :] narrow
        cdef int32_t[:, :, :, :] wide
        cdef Py_ssize_t size = planes.itemsize, between_channels, between_phases, between_rows
        cdef Py_ssize_t stride
        cdef char* origin
        cdef Band* band
        cdef int channel, phase, index
        shape, strides = planes.shape, planes.strides
        if (
            shape[:2] != (self.channels, 4) or 2 * shape[2] < height or 2 * shape[3] < width
            or (strides[3] != size and shape[3] > 1) or strides[2] % size
        ):
            raise ValueError("the planes do not hold the group")
        if size == 2:
            narrow = planes
            origin = <char*>&narrow[0, 0, 0, 0]
        else:
            wide = planes
            origin = <char*>&wide[0, 0, 0, 0]
        self.views.append(planes)
        between_channels, between_phases, between_rows = strides[:3]
        stride = blocks_of(extent(width, 0) + BLOCK_WIDTH, 2 * BLOCK_WIDTH) * 2 * BLOCK_WIDTH
        self.longest = max(<Py_ssize_t>SWEEP_BLOCKS, stride // BLOCK_WIDTH)
        for channel in range(self.channels):
            for phase in range(4):
                index = 4 * (level * self.channels + channel) + phase
                band = self.bands + index
                band.height, band.width = extent(height, phase >> 1), extent(width, phase & 1)
                if not (band.height and band.width and (phase or level == self.depth - 1)):
                    continue
                band.stride, band.planes = stride, 8 * size
                band.level, band.phase = level, phase
                band.rows = blocks_of(band.height, BLOCK_HEIGHT)
                band.columns = blocks_of(band.width, BLOCK_WIDTH)
                band.section = section_height(band.height, band.width)
                band.resolution = max(0, self.resolutions - 1 - level)
                band.shift = self.worths[level, channel, phase] // STEPS
                band.plane = band.planes - 1
                set_model(band, <const Model*>&self.models[level, channel, phase, 0])
                band.samples = origin + channel * between_channels + phase * between_phases
                band.sample_stride = between_rows // size
                self.order[self.count] = index
                self.count += 1
        return 0

    cdef Py_ssize_t lay_out(self, uint8_t* memory, bint encoding) noexcept nogil:
        """Hands out `memory` to the bands and clears it. With NULL, only measures it."""
        cdef Py_ssize_t used = 0, area, nodes
        cdef Curves* curves = NULL
        cdef Band* band
        cdef int i, k
        for i in range(self.count):
            band = self.bands + self.order[i]
            if i == 0 or self.order[i] >> 2 != self.order[i - 1] >> 2:
                area = blocks_of(band.planes * sizeof(Curves), 64) * 64
                if memory != NULL:
                    curves = <Curves*>memset(memory + used, 0, area)
                used += area
            band.curves = curves
            # A row more on each side, for the loads that start or end beyond the margin's rows.
            area = (band.height + 2 * MARGIN + 2) * band.stride
            nodes = blocks_of((band.rows + 2) * (band.columns + 2) * sizeof(Node), 64) * 64
            if memory != NULL:
                memset(memory + used, 0, 2 * nodes + area)
                band.nodes, band.truth = <Node*>(memory + used), <Node*>(memory + used + nodes)
                band.known = memory + used + 2 * nodes + (MARGIN + 1) * band.stride
                band.signs = band.known + area
                band.negative = band.signs + area if encoding else band.signs
                for k in range(band.planes // 8):
                    band.slices[k] = band.negative + (k + 1) * area
                if self.masked:
                    band.present = band.negative + (band.planes // 8 + 1) * area
            used += 2 * nodes + (2 + encoding + self.masked + band.planes // 8) * area
        return used

    cdef int allocate(self, bint encoding) except -1:
        cdef Py_ssize_t used = self.lay_out(NULL, encoding)
        cdef uint8_t* memory
        cdef int i
        if self.memory != NULL:
            raise ValueError("a group is coded once")
        self.memory = <uint8_t*>malloc(used + self.longest * sizeof(Span) + 64)
        if self.memory == NULL:
            raise MemoryError
        memory = self.memory + (-<Py_ssize_t>self.memory & 63)
        self.spans = <Span*>memset(memory + used, 0, self.longest * sizeof(Span))
        with nogil:
            self.lay_out(memory, encoding)
            for i in range(self.count):
                self.relate(self.order[i])
                if self.masked:
                    self.mark_present(self.order[i])
        return 0

    cdef void mark_present(self, int index) noexcept nogil:
        cdef const Band* band = self.bands + index
        cdef Py_ssize_t step = self.holes.strides[2] * (<Py_ssize_t>4 << band.level), y, x, count
        cdef const uint8_t* hole
        cdef uint8_t* present
        cdef int parity
        memset(band.present, 0, (band.height + 1) * band.stride)
        for y in range(band.height):
            for parity in range(min(<Py_ssize_t>2, band.width)):
                hole = &self.holes[
                    (index >> 2) % self.channels, (2 * y + (band.phase >> 1)) << band.level,
                    (2 * parity + (band.phase & 1)) << band.level]
                present, count = band.present + place(band, y, parity), extent(band.width, parity)
                for x in range(count):
                    present[x] = -(hole[x * step] == 0)

    cdef void relate(self, int index) noexcept nogil:
        """Finds the bands that give this one context."""
        cdef Band* band = self.bands + index
        cdef int phase = index & 3, channel = (index >> 2) % self.channels, k
        cdef Band* sibling
        for k in range(2):
            sibling = band - phase + (phase + k) % 3 + 1
            band.siblings[k] = sibling if phase and sibling.rows else NULL
            band.channels[k] = band - 4 * (k + 1) if channel > k else NULL
        if phase and band.level + 1 < self.depth and band[4 * self.channels].rows:
            band.parent = band + 4 * self.channels
        band.above = band.parent if band.parent != NULL else band
        band.elder = band - 1 if phase > 1 else band.channels[0]

    def encode(self):
        """Returns the streams, and their lengths at every worth.

        The lengths are int64, as (rounds * 8, streams), from the highest worth down.
        """
        cdef Encoder coders[MAX_LEVELS]
        cdef Py_ssize_t beats[MAX_LEVELS]
        cdef int rounds, resolution
        cdef bint finished
        cdef int64_t* marks
        cdef uint8_t* out
        self.allocate(True)
        with nogil:
            rounds = self.take(beats)
        lengths = PyBytes_FromStringAndSize(
            NULL, rounds * STEPS * self.resolutions * sizeof(int64_t))
        marks, streams = <int64_t*>PyBytes_AsString(lengths), []
        for resolution in range(self.resolutions):
            start_encoder(coders + resolution, self.lanes)
        try:
            with nogil:
                for resolution in range(self.resolutions):
                    make_room(coders + resolution, beats[resolution] // 8)  # for a bit a symbol
                finished = code_rounds(self, coders, rounds, marks)
            if not finished:
                raise MemoryError
            for resolution in range(self.resolutions):
                streams.append(PyBytes_FromStringAndSize(NULL, stream_size(coders + resolution)))
                out = <uint8_t*>PyBytes_AsString(streams[resolution])
                with nogil:
                    write_stream(coders + resolution, out)
        finally:
            for resolution in range(self.resolutions):
                release(coders + resolution)
        return streams, lengths

    cdef int take(self, Py_ssize_t* beats) noexcept nogil:
        """Reads the coefficients and finds the round of every block and tree, finest first.

        Returns the number of rounds. `beats` gets about how many each resolution will take.
        """
        cdef Py_ssize_t row, column
        cdef Band* band
        cdef Node* node
        cdef Node* above
        cdef int i, bits, rounds = 0
        memset(beats, 0, self.resolutions * sizeof(Py_ssize_t))
        for i in range(self.count - 1, -1, -1):
            band = self.bands + self.order[i]
            for row in range(band.rows):
                for column in range(band.columns):
                    if band.planes == 16:
                        bits = take_block(band, <int16_t*>band.samples, row, column)
                    else:
                        bits = take_block(band, <int32_t*>band.samples, row, column)
                    beats[band.resolution] += bits * BLOCK_HEIGHT
                    node = band.truth + node_index(band, row, column)
                    node.significant = bits + band.shift if bits else 0
                    node.awake = max(node.awake, node.significant)
                    rounds = max(rounds, node.awake)
                    if band.parent != NULL:
                        above = band.parent.truth + parent_index(band, row, column)
                        above.awake = max(above.awake, node.awake)
        return rounds

    def decode(self, list streams, int32_t[:, :, :, ::1] progress):
        """Fills the levels from streams, each a list of pieces, which may end anywhere.

        `progress` gets each band's last plane, or -1 if it is all zeros, and the rows of each
        section that have that plane. Returns whether all bands are complete.
        """
        cdef Decoder coders[MAX_LEVELS]
        cdef const uint8_t[::1] piece
        cdef uint8_t* data
        cdef Py_ssize_t size = 0, start, beyond
        cdef bint finished
        if (
            len(streams) != self.resolutions - self.finest
            or tuple(progress.shape)[:4] != (self.depth, self.channels, 4, 2)
        ):
            raise ValueError("the streams do not match the group")
        self.allocate(False)
        total = sum([len(each) for pieces in streams for each in pieces])
        # A starved row reads on past its stream: at most a byte a symbol, the spares and a load.
        beyond = (2 * self.longest + 2) * LANES
        data = <uint8_t*>malloc(total + beyond)
        if data == NULL:
            raise MemoryError
        try:
            for resolution, pieces in enumerate(streams):
                start = size
                for piece in pieces:
                    if 0 < piece.shape[0] <= total - size:
                        memcpy(data + size, &piece[0], piece.shape[0])
                        size += piece.shape[0]
                memset(data + size, 0, beyond)
                start_decoder(&coders[resolution], self.lanes, data + start, size - start)
            with nogil:
                finished = code_rounds(self, coders, 0, NULL)
                self.give(&progress[0, 0, 0, 0])
        finally:
            free(data)
        return finished

    def spent(self):
        """After `decode`, the bytes that each band took, by level, channel and phase."""
        return [self.bands[i].spent for i in range(4 * self.depth * self.channels)]

    cdef void give(self, int32_t* progress) noexcept nogil:
        cdef Band* band
        cdef int i
        for i in range(self.count):
            band = self.bands + self.order[i]
            progress[2 * self.order[i]] = band.plane if band.significant else -1
            progress[2 * self.order[i] + 1] = band.done
            if band.planes == 16:
                give_band(band, <int16_t*>band.samples)
            else:
                give_band(band, <int32_t*>band.samples)


cdef bint code_rounds(Group group, Coder* coders, int rounds, int64_t* marks) noexcept nogil:
    """The traversal. A stream that runs out stops, and so do the finer ones, which rest on it."""
    cdef Tally tallies[MAX_LEVELS]
    cdef const uint8_t* worths = &group.worths[0, 0, 0]
    cdef int wanted = group.resolutions - group.finest, alive = wanted
    cdef int round, step, i, resolution, plane
    cdef Band* band
    rounds = code_count(coders, rounds)
    if rounds < 0:
        return False
    for resolution in range(alive):
        start_tally(tallies + resolution)
    for round in range(rounds - 1, -1, -1):
        for i in range(group.count):
            band = group.bands + group.order[i]
            resolution = band.resolution
            if resolution < alive and band.level > 0:
                if not ask(coders + resolution, tallies + resolution, band, round, True):
                    alive = resolution
                band.spent += newly_taken(coders + resolution)
        for step in range(STEPS - 1, -1, -1):
            for i in range(group.count):
                band = group.bands + group.order[i]
                resolution, plane = band.resolution, round - band.shift
                if resolution < alive and worths[group.order[i]] % STEPS == step and (
                    0 <= plane < band.planes
                ) and not (
                    ask(coders + resolution, tallies + resolution, band, round, False)
                    and code_plane(coders + resolution, band, group.spans, plane, group.adaptation)
                ):
                    alive = resolution
                if resolution < wanted:
                    band.spent += newly_taken(coders + resolution)
            if Coder is Encoder:
                for resolution in range(wanted):
                    marks[0] = stream_size(coders + resolution)
                    marks += 1
    return alive == wanted
