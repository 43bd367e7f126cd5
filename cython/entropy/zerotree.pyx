"""The quantiser and the embedded zerotree coder, for the bands of one group."""

cimport cython
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from base.sizes cimport BLOCK_HEIGHT, SWEEP_BLOCKS, extent
from base.vector cimport v_prepare
from entropy.bands cimport (
    STEPS, Band, Model, Node, filled, isolate_samples, mark_present, most_claimed, node_index,
    nodes_size, parent_index, raster_size, relate_band, restore_samples, set_model, set_size,
)
from entropy.blocks cimport Block, join_band, prefetch_below, read_block, split_block
from entropy.curves cimport Curves
from entropy.pool cimport Pool, allocate, borrow, claim, in_lines, release_pool, reserve
from entropy.range_coder cimport (
    LANES, Decoder, Encoder, make_room, release, start_decoder, start_encoder, stream_size,
    write_stream,
)
from entropy.rounds cimport MAX_LEVELS, Walk, code_rounds
from entropy.sweeps cimport Span
from quantiser.dequantise cimport Estimate, dequantise_band
from quantiser.quantise cimport DeadZone, Quantiser, measure_band, quantise_block, quantise_in_place
from quantiser.stepmap cimport Map, StepSizes, set_steps, step_of

cdef enum:
    MAX_CHANNELS = 64
    MAX_SIDE = 1 << 16

v_prepare()


def step(int64_t base, int rank):
    """The quantiser's, in 64ths of a sample."""
    return step_of(base, rank)


@cython.final
cdef class Coding:
    """What the groups of a picture share. `ranks` and `models` are by level, channel and phase.

    With a `base`, a band's rank gives its quantiser step, and with 0 what a unit of it is worth.
    `estimates` has an `Estimate` by phase, for plane 0 and for the others. The `split` finest
    levels have streams of their own; streams count from the coarsest, and have 16 or 32 `lanes`.
    The curves adapt to one row in `adaptation`, unless it is 0.
    """

    cdef const uint8_t[:, :, ::1] ranks
    cdef const uint8_t[:, :, :, ::1] models
    cdef const int16_t[:, :, ::1] estimates
    cdef int64_t base
    cdef int depth, channels, split, lanes, adaptation
    cdef Map maps[MAX_LEVELS]
    cdef uint8_t only_cell  # without a step map
    cdef uint8_t strengths[MAX_CHANNELS]
    cdef const uint8_t* sign_curves[MAX_LEVELS][4 * MAX_CHANNELS]
    cdef list views

    def __cinit__(
        self, const uint8_t[:, :, ::1] ranks not None, int64_t base,
        const uint8_t[:, :, :, ::1] models not None, const int16_t[:, :, ::1] estimates not None,
        int split, int lanes, int adaptation, step_map=None, sign_curves=(),
    ):
        """A `step_map` is its centre, the strengths of its levels and of its channels, and for each
        level the cells' values and the logarithm of their side in coefficients. `sign_curves` has
        (level, 4 * channel + phase, 16 bytes) for each band with swapped ones."""
        cdef int level, plane
        cdef bytes curve
        self.ranks, self.base, self.models, self.estimates = ranks, base, models, estimates
        self.split, self.lanes, self.adaptation = split, lanes, adaptation
        if not (
            0 <= split < ranks.shape[0] == models.shape[0] <= MAX_LEVELS
            and 0 < ranks.shape[1] == models.shape[1] <= MAX_CHANNELS
            and ranks.shape[2] == models.shape[2] == estimates.shape[0] == 4
            and models.shape[3] == sizeof(Model)
            and estimates.shape[1] == 2 and 2 * estimates.shape[2] == sizeof(Estimate)
            and lanes in (LANES // 2, LANES) and adaptation >= 0 and 0 <= base <= <int64_t>1 << 40
        ):
            raise ValueError("the tables do not match each other")
        self.depth, self.channels, self.views = ranks.shape[0], ranks.shape[1], []
        for level in range(self.depth):
            self.maps[level] = Map(&self.only_cell, 1, 1, 30, 1, 0, 0)
        for level, plane, curve in sign_curves:
            if len(curve) != 16 or not (0 <= level < self.depth and 0 <= plane < 4 * self.channels):
                raise ValueError("a sign curve does not match the tables")
            curve *= 3  # as `b_tables` takes them
            self.views.append(curve)
            self.sign_curves[level][plane] = curve
        if step_map is not None:
            self.add_maps(step_map[0], step_map[1], step_map[2], step_map[3])

    cdef int add_maps(self, uint8_t centre, bytes levels, bytes channels, list maps) except -1:
        cdef const uint8_t[:, ::1] cells
        cdef const uint8_t* values
        cdef uint8_t most
        cdef Py_ssize_t level, i
        cdef int shift
        if not (len(levels) == len(maps) == self.depth and len(channels) == self.channels):
            raise ValueError("the map does not match the tables")
        memcpy(self.strengths, PyBytes_AsString(channels), self.channels)
        for level in range(self.depth):
            cells, shift = maps[level]
            if cells is None or not 0 <= shift <= 30:
                raise ValueError("the map has impossible cells")
            self.views.append(cells)
            values, most = &cells[0, 0], 0
            for i in range(cells.shape[0] * cells.shape[1]):
                most = max(most, values[i])
            self.maps[level] = Map(
                values, cells.shape[0], cells.shape[1], shift, most + 1, centre, levels[level])
        return 0


@cython.final
cdef class Group:
    """The bands of a `box` of pixels. Encode, decode or quantise it, once.

    `levels` holds a (channels, 4, rows, columns) array for each level from the finest, which begins
    with the group's coefficients, or None for those that are skipped.

    `holes`, if given, is (channels, height, width). Nothing is coded for a coefficient whose place
    in the picture is not 0 there, and it is taken to be 0.
    """

    cdef Coding coding
    cdef list views
    cdef const uint8_t[:, :, :] holes
    cdef bint masked
    cdef Py_ssize_t top, left
    cdef Pool pool
    cdef Band* bands  # by level, channel and phase
    cdef Walk walk
    cdef Py_ssize_t longest  # the most spans in a sweep
    cdef Py_ssize_t raster  # the largest

    def __cinit__(self, Coding coding not None, list levels, box, holes=None):
        cdef Py_ssize_t right, bottom, height, width, count = 4 * coding.depth * coding.channels
        cdef int finest = 0, level
        self.left, self.top, right, bottom = box
        self.coding, self.views, height, width = coding, [], bottom - self.top, right - self.left
        while finest < len(levels) and levels[finest] is None:
            finest += 1
        if not (
            finest <= coding.split and len(levels) == coding.depth
            and 0 <= self.top < bottom and 0 <= self.left < right and width <= MAX_SIDE
        ):
            raise ValueError("the levels or the box are impossible")
        if holes is not None:
            self.holes, self.masked = holes, True
            if tuple(self.holes.shape)[:3] != (coding.channels, height, width):
                raise ValueError("the holes do not match the group")
        self.bands = <Band*>self.memory(count * sizeof(Band))
        memset(self.bands, 0, count * sizeof(Band))
        self.walk = Walk(<Band**>self.memory(count * sizeof(Band*)), 0,
                         coding.split + 1 - finest, coding.adaptation, NULL)
        for level in range(coding.depth - 1, finest - 1, -1):
            self.add_level(
                level, levels[level], (height - 1 >> level) + 1, (width - 1 >> level) + 1)

    def __dealloc__(self):
        release_pool(&self.pool)

    cdef uint8_t* memory(self, Py_ssize_t size) except NULL:
        cdef uint8_t* memory = allocate(&self.pool, size)
        if memory == NULL:
            raise MemoryError
        return memory

    cdef int add_level(self, int level, planes, Py_ssize_t height, Py_ssize_t width) except -1:
        cdef Coding coding = self.coding
        cdef Py_ssize_t strides[3]
        cdef int bits, channel, phase
        cdef char* origin = locate(planes, coding.channels, height, width, strides, &bits)
        cdef const Map* map = coding.maps + level
        cdef Band* band
        self.views.append(planes)
        if (
            (self.top >> level + 1) + extent(height, 0) - 1 >> map.shift >= map.rows
            or (self.left >> level + 1) + extent(width, 0) - 1 >> map.shift >= map.columns
        ):
            raise ValueError("the map does not cover the planes")
        for channel in range(coding.channels):
            for phase in range(level < coding.depth - 1, 4):
                band = self.bands + 4 * (level * coding.channels + channel) + phase
                band.level, band.channel, band.phase, band.planes = level, channel, phase, bits
                if not set_size(band, height, width):
                    continue
                band.resolution, band.pool = max(0, coding.split - level), &self.pool
                if not coding.base:
                    band.shift, band.step = divmod(<int>coding.ranks[level, channel, phase], STEPS)
                set_model(band, <const Model*>&coding.models[level, channel, phase, 0])
                band.sign_curve = coding.sign_curves[level][4 * channel + phase]
                band.samples = origin + channel * strides[0] + phase * strides[1]
                band.sample_stride = strides[2]
                self.longest = max(self.longest, band.columns, <Py_ssize_t>SWEEP_BLOCKS)
                self.raster = max(self.raster, in_lines(raster_size(band)))
                self.walk.order[self.walk.count] = band
                self.walk.count += 1
        return 0

    cdef int lay_out(self, Py_ssize_t more) except -1:
        """Reserves the memory, with `more` to claim, and gives the bands what they all need."""
        cdef Py_ssize_t size = more + in_lines(self.longest * sizeof(Span))
        cdef Band** order = self.walk.order
        cdef Band* band
        cdef int i
        if self.pool.next != NULL:
            raise ValueError("a group is coded once")
        for i in range(self.walk.count):
            size += most_claimed(order[i], self.masked)
        if not reserve(&self.pool, size):
            raise MemoryError
        self.walk.spans = <Span*>filled(&self.pool, self.longest * sizeof(Span), 0)
        for i in range(self.walk.count):
            band = order[i]
            if i and order[i - 1].level == band.level and order[i - 1].channel == band.channel:
                band.curves = order[i - 1].curves
            else:
                band.curves = <Curves*>filled(&self.pool, band.planes * sizeof(Curves), 0)
            band.nodes = <Node*>filled(&self.pool, nodes_size(band), 0)
            band.final = <Node*>filled(&self.pool, nodes_size(band), 0)
            relate_band(band, 4 * self.coding.channels * (band.level + 1 < self.coding.depth))
            isolate_samples(band)
            if self.masked:
                with nogil:
                    mark_present(band, &self.holes[band.channel, 0, 0], self.holes.strides + 1)
        return 0

    cdef int start_quantiser(self, Quantiser* quantiser, zone) except -1:
        cdef float threshold, isolation_penalty, rounding
        threshold, isolation_penalty, rounding = zone
        if not (0 < threshold < 1 and 0 <= isolation_penalty < 0.99 and 0 <= rounding < 1):
            raise ValueError("the dead zone is impossible")
        self.lay_out(3 * self.raster if self.coding.base else 0)
        if self.coding.base:
            quantiser.zone = DeadZone(threshold, isolation_penalty, rounding)
            quantiser.scratch = claim(&self.pool, 3 * self.raster)
        return 0

    cdef void find_steps(self, const Band* band, StepSizes* steps) noexcept nogil:
        set_steps(steps, self.coding.maps + band.level, self.coding.strengths[band.channel],
                  self.coding.base, self.coding.ranks[band.level, band.channel, band.phase])
        steps.top, steps.left = self.top >> band.level + 1, self.left >> band.level + 1

    cdef const Estimate* estimates(self, const Band* band) noexcept nogil:
        return <const Estimate*>&self.coding.estimates[band.phase, 0, 0]

    def encode(self, zone):
        """Returns the streams, and their lengths at every worth. `zone` is a `DeadZone`.

        The lengths are int64, as (rounds * 8, streams), from the highest worth down.
        """
        cdef Encoder coders[MAX_LEVELS]
        cdef Py_ssize_t beats[MAX_LEVELS]
        cdef Quantiser quantiser
        cdef int count = self.walk.streams, rounds, resolution
        cdef bint finished
        cdef int64_t* marks
        cdef uint8_t* out
        self.start_quantiser(&quantiser, zone)
        with nogil:
            rounds = self.read_coefficients(&quantiser, beats)
        lengths = PyBytes_FromStringAndSize(NULL, rounds * STEPS * count * sizeof(int64_t))
        marks, streams = <int64_t*>PyBytes_AsString(lengths), []
        for resolution in range(count):
            start_encoder(coders + resolution, self.coding.lanes)
        try:
            with nogil:
                for resolution in range(count):
                    make_room(coders + resolution, beats[resolution] // 8)  # for a bit a symbol
                finished = code_rounds(&self.walk, coders, rounds, marks)
            if not finished:
                raise MemoryError
            for resolution in range(count):
                streams.append(PyBytes_FromStringAndSize(NULL, stream_size(coders + resolution)))
                out = <uint8_t*>PyBytes_AsString(streams[resolution])
                with nogil:
                    write_stream(coders + resolution, out)
        finally:
            for resolution in range(count):
                release(coders + resolution)
        return streams, lengths

    cdef int read_coefficients(self, Quantiser* quantiser, Py_ssize_t* beats) noexcept nogil:
        """Reads the coefficients, finest first, and returns the number of rounds.

        `beats` gets about how many each resolution will take.
        """
        cdef Band* band
        cdef int i, rounds = 0
        memset(beats, 0, self.walk.streams * sizeof(Py_ssize_t))
        for i in range(self.walk.count - 1, -1, -1):
            band = self.walk.order[i]
            if self.coding.base:
                self.find_steps(band, &quantiser.steps)
                measure_band(quantiser, band)
            rounds = max(rounds, split_band(
                band, quantiser if self.coding.base else NULL, beats + band.resolution))
        return rounds

    def quantise(self, zone, bint dequantise):
        """In place: leaves the integers that `encode` codes, or what `decode` makes of them."""
        cdef Quantiser quantiser
        cdef Band* band
        cdef int i
        self.start_quantiser(&quantiser, zone)
        with nogil:
            for i in range(self.walk.count if self.coding.base else 0):
                band = self.walk.order[i]
                self.find_steps(band, &quantiser.steps)
                measure_band(&quantiser, band)
                quantise_in_place(&quantiser, band)
                if dequantise:
                    dequantise_band(
                        band, &quantiser.steps, self.estimates(band), quantiser.survival_scores)
                restore_samples(band)

    def decode(self, streams):
        """Fills the levels from streams, each a list of pieces, which may end anywhere.

        Returns whether they were complete.
        """
        cdef Decoder coders[MAX_LEVELS]
        cdef const uint8_t[::1] piece
        cdef uint8_t* data
        cdef Py_ssize_t size, total
        # The last row may read past its stream: at most a byte a symbol, the spares and a load.
        cdef Py_ssize_t beyond = (2 * self.longest + 2) * LANES
        cdef bint finished
        streams = tuple(streams)
        if len(streams) != self.walk.streams:
            raise ValueError("the streams do not match the group")
        totals = [sum([len(each) for each in pieces]) for pieces in streams]
        self.lay_out(sum([in_lines(total + beyond) for total in totals]) + self.raster)
        for resolution, total in enumerate(totals):
            data, size = claim(&self.pool, total + beyond), 0
            for piece in streams[resolution]:
                if 0 < piece.shape[0] <= total - size:
                    memcpy(data + size, &piece[0], piece.shape[0])
                    size += piece.shape[0]
            memset(data + size, 0, beyond)
            start_decoder(&coders[resolution], self.coding.lanes, data, size)
        with nogil:
            finished = code_rounds(&self.walk, coders, 0, NULL)
            self.write_coefficients()
        return finished

    def spent(self):
        """After `decode`, the bytes that each band took, by level, channel and phase."""
        return [self.bands[i].spent for i in range(4 * self.coding.depth * self.coding.channels)]

    cdef void write_coefficients(self) noexcept nogil:
        cdef uint8_t* signs = claim(&self.pool, self.raster)
        cdef StepSizes steps
        cdef Band* band
        cdef int i
        for i in range(self.walk.count - 1, -1, -1):
            band = self.walk.order[i]
            join_band(band)
            if band.significant and (self.coding.base or band.plane or band.done < band.section):
                self.find_steps(band, &steps)
                dequantise_band(band, &steps, self.estimates(band),
                                borrow(&self.pool, signs, raster_size(band)))
            restore_samples(band)


cdef char* locate(
    planes, int channels, Py_ssize_t height, Py_ssize_t width, Py_ssize_t* strides, int* bits
) except NULL:
    """Checks a level's array. Gives its first three strides and the bits of a sample."""
    cdef int16_t[:, :, :, :] narrow
    cdef int32_t[:, :, :, :] wide
    cdef Py_ssize_t size = planes.itemsize
    cdef Py_ssize_t* shape
    cdef Py_ssize_t* own
    cdef char* origin
    if size == 2:
        narrow = planes
        origin, shape, own = <char*>&narrow[0, 0, 0, 0], narrow.shape, narrow.strides
    else:
        wide = planes
        origin, shape, own = <char*>&wide[0, 0, 0, 0], wide.shape, wide.strides
        size = 4
    if (
        shape[0] != channels or shape[1] != 4 or 2 * shape[2] < height or 2 * shape[3] < width
        or (own[3] != size and shape[3] > 1) or own[2] % size
    ):
        raise ValueError("the planes do not hold the group")
    memcpy(strides, own, 3 * sizeof(Py_ssize_t))
    bits[0] = 8 * size
    return origin


cdef int split_band(Band* band, const Quantiser* quantiser, Py_ssize_t* beats) noexcept nogil:
    """Finds the round of every block and tree, after the band's children. Returns the highest."""
    cdef Block block
    cdef Py_ssize_t row, column
    cdef Node* node
    cdef Node* above
    cdef int bits, rounds = 0
    for row in range(band.rows):
        for column in range(band.columns):
            if quantiser == NULL:
                read_block(&block, band, row, column)
                prefetch_below(&block, band)
            if quantiser != NULL and not quantise_block(quantiser, &block, band, row, column):
                bits = 0
            elif band.planes == 16:
                bits = split_block(band, &block, <const int16_t*>block.rows)
            else:
                bits = split_block(band, &block, <const int32_t*>block.rows)
            beats[0] += bits * BLOCK_HEIGHT
            node = band.final + node_index(band, row, column)
            node.significant = bits + band.shift if bits else 0
            node.active = max(node.active, node.significant)
            rounds = max(rounds, node.active)
            if band.parent != NULL:
                above = band.parent.final + parent_index(band, row, column)
                above.active = max(above.active, node.active)
    return rounds
