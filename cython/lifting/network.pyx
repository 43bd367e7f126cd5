"""Runs network steps for `lift.pyx`, and shows a designer their values."""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from base.sizes cimport extent
from bitstream.entries cimport MAX_TAPS, MIRROR, Entry, Tap
from bitstream.layered cimport Layer, Network
from lifting.inference cimport (
    RUN, RUNS, Values, evaluate_narrow, evaluate_wide, p_all, p_load, p_narrow, t_half, t_less,
    t_load, t_store, totals,
)
from lifting.layout cimport Grid, resolve, row_of, sample
from lifting.runner cimport Job, Runner
from pillow_ezw._core.grid cimport Planes
from pillow_ezw._core.table cimport Steps

cdef struct Run:
    # The columns from `x` of a row. Only those from `x + skip` are its own.
    Py_ssize_t y, x
    int base, skip
    int32_t offset  # that `pair_wide` took from the taps of the first one's channel

cdef struct Batch:
    Values values
    Run runs[RUNS]
    int count
    # For the row `y`, the bytes from a sample in plane 0 to each tap, and one for the padding.
    Py_ssize_t offsets[MAX_TAPS + 1]
    Py_ssize_t y
    # Rows and columns in these ranges reach no edge, or only into a halo.
    Py_ssize_t top, bottom, left, right, width
    bint complete  # no tap reads an empty plane

# Likewise in `Values.wide`. They never change once the module is loaded.
cdef Py_ssize_t wide_offsets[MAX_TAPS + 1]
wide_offsets = [4 * RUN * k for k in range(MAX_TAPS + 1)]


cdef Batch* start_batch(const Job* job) noexcept nogil:
    cdef Batch* batch = <Batch*>(job.scratch + (-<size_t>job.scratch & 63))
    cdef const Grid* grid = job.grid
    cdef Tap tap
    batch.width = batch.right = extent(grid.width, job.entry.phase & 1)
    batch.count, batch.y, batch.complete = 0, -1, grid.height > 1 and grid.width > 1
    batch.top, batch.bottom, batch.left = 0, grid.height, 0
    for tap in job.entry.taps[:job.entry.count]:
        batch.top = max(batch.top, -tap.dy)
        batch.bottom = min(batch.bottom, extent(grid.height, tap.phase >> 1) - tap.dy)
        if not job.halos:
            batch.left = max(batch.left, -tap.dx)
            batch.right = min(batch.right, extent(grid.width, tap.phase & 1) - tap.dx)
    return batch


cdef void find_offsets(Batch* batch, const Job* job, Py_ssize_t y) noexcept nogil:
    cdef const Grid* grid = job.grid
    cdef Py_ssize_t down
    cdef Tap tap
    cdef int k
    if y != batch.y and not batch.top <= min(y, batch.y) <= max(y, batch.y) < batch.bottom:
        for k in range(job.entry.count):
            tap = job.entry.taps[k]
            down = resolve(y + tap.dy, tap.phase >> 1, grid.height, MIRROR) - y
            batch.offsets[k] = (
                (4 * tap.channel + tap.phase) * grid.plane_stride + down * grid.row_stride
                + tap.dx * grid.size)
        batch.offsets[job.entry.count] = batch.offsets[0]
    batch.y = y


cdef void gather_wide(sample* kind, Batch* batch, const Job* job, const Run* run) noexcept nogil:
    """Serves any run, near an edge or in a plane that is narrower than a run."""
    cdef const Grid* grid = job.grid
    cdef const sample* row
    cdef Py_ssize_t y, x, count = min(<Py_ssize_t>RUN, batch.width - run.x), i
    cdef int32_t* out
    cdef bint present
    cdef Tap tap
    cdef int k
    for k in range(job.entry.count + 1 & ~1):
        tap, out = job.entry.taps[k % job.entry.count], batch.values.wide[k]
        y = resolve(run.y + tap.dy, tap.phase >> 1, grid.height, MIRROR)
        row = <const sample*>row_of(grid, 4 * (run.base + tap.channel) + tap.phase, max(y, 0))
        x = run.x + tap.dx
        if y >= 0 and 0 <= x <= extent(grid.width, tap.phase & 1) - RUN:
            for i in range(RUN):
                out[i] = row[x + i]
            continue
        present = y >= 0 and extent(grid.width, tap.phase & 1)
        for i in range(count):
            out[i] = row[resolve(x + i, tap.phase & 1, grid.width, MIRROR)] if present else 0
        for i in range(count, RUN):
            out[i] = out[0]


cdef void pair_wide(
    Batch* batch, const Entry* entry, const char* origin, const Py_ssize_t* offsets
) noexcept nogil:
    """The taps of a relative network count from a sample nearby, so that 16 bits hold them."""
    cdef const Network* network = entry.network
    cdef Py_ssize_t slot = batch.count, k, i
    cdef int32_t mask = -network.relative, offset, extremes = 0
    cdef totals both[2]
    for k in range(entry.count + 1 >> 1):
        for i in range(2):
            offset = (<const int32_t*>(origin + offsets[network.anchors[2 * k + i]]))[0] & mask
            both[i] = t_less(t_load(<const int32_t*>(origin + offsets[2 * k + i])), offset)
            extremes |= offset + (1 << 30)
        batch.values.narrow[k * RUNS + slot] = p_narrow(both[0], both[1], 0)
    batch.runs[slot].offset = (<const int32_t*>(origin + offsets[0]))[0] & mask
    if extremes < 0:  # a difference may have wrapped around
        batch.values.narrow[slot] = p_all(32767)


cdef void add_run(sample* kind, Batch* batch, const Job* job, Run run) noexcept nogil:
    cdef const char* origin = row_of(job.grid, 4 * run.base, run.y) + run.x * sizeof(sample)
    cdef const Py_ssize_t* offsets = batch.offsets
    cdef Py_ssize_t slot = batch.count, k
    batch.runs[slot] = run
    if not (batch.complete and batch.left <= run.x <= batch.right - RUN):
        gather_wide(kind, batch, job, batch.runs + slot)
        pair_wide(batch, job.entry, <const char*>batch.values.wide, wide_offsets)
    elif sample is int32_t:
        find_offsets(batch, job, run.y)
        pair_wide(batch, job.entry, origin, offsets)
    else:
        find_offsets(batch, job, run.y)
        for k in range(job.entry.count + 1 >> 1):
            batch.values.narrow[k * RUNS + slot] = p_load(
                <const int16_t*>(origin + offsets[2 * k]),
                <const int16_t*>(origin + offsets[2 * k + 1]))
    batch.count += 1


cdef inline void predict(
    sample* kind, Batch* batch, const Job* job, int slot, bint narrow
) noexcept nogil:
    """Leaves a run's `predictions` and `whole`. `narrow` is what `evaluate` has returned."""
    cdef const Network* network = job.entry.network
    cdef Values* values = &batch.values
    cdef int shift = network.layers[network.depth].shift, i
    cdef int32_t offset = batch.runs[slot].offset
    if narrow:
        t_store(values.whole, t_load(values.readouts[slot]))
        for i in range(RUN):
            values.predictions[i] = (values.whole[i] >> shift) + offset
    else:
        gather_wide(kind, batch, job, batch.runs + slot)
        evaluate_wide(values, network)


cdef bint evaluate(Batch* batch, const Job* job) noexcept nogil:
    """As `evaluate_narrow`. The slots without a run repeat the first."""
    cdef int slot, k
    for slot in range(batch.count, RUNS):
        for k in range(job.entry.count + 1 >> 1):
            batch.values.narrow[k * RUNS + slot] = batch.values.narrow[k * RUNS]
    return evaluate_narrow(&batch.values, job.entry.network)


cdef inline sample lifted(
    sample value, int32_t prediction, int32_t swapping, bint inverse
) noexcept nogil:
    """`swapping` is -1 where residuals of 1 and -1 change places, and otherwise 0."""
    cdef sample residual = value if inverse else <sample>(value - prediction)
    swapping &= -(<uint32_t>(residual + 1) <= 2)
    residual = <sample>((residual ^ swapping) - swapping)
    return <sample>(residual + prediction) if inverse else residual


cdef void lift_batch(sample* kind, Batch* batch, const Job* job) noexcept nogil:
    cdef const Entry* entry = job.entry
    cdef int shift = entry.network.layers[entry.network.depth].shift, slot, i, stop
    # The bit below the point is 0 if the prediction was rounded up.
    cdef int32_t bit = entry.network.swaps << shift >> 1, wanted = bit if entry.phase == 2 else 0
    cdef int32_t predictions[RUN]
    cdef int32_t swapping[RUN]
    cdef bint narrow = evaluate(batch, job), inverse = job.sign < 0
    cdef const Run* run
    cdef sample* target
    wanted = wanted if bit else -1
    for slot in range(batch.count):
        run = batch.runs + slot
        predict(kind, batch, job, slot, narrow)
        for i in range(RUN):
            predictions[i] = batch.values.predictions[i]
            swapping[i] = -(batch.values.whole[i] & bit == wanted)
        target = <sample*>row_of(job.grid, 4 * (run.base + entry.channel) + entry.phase, run.y)
        target, stop = target + run.x, min(<Py_ssize_t>RUN, batch.width - run.x)
        if run.skip == 0 and stop == RUN:
            for i in range(RUN):
                target[i] = lifted(target[i], predictions[i], swapping[i], inverse)
        else:
            for i in range(run.skip, stop):
                target[i] = lifted(target[i], predictions[i], swapping[i], inverse)
    batch.count = 0


cdef void lift_rows_of(
    sample* kind, const Job* job, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    """A row's last run moves left until it fits, so that it reads nothing beyond the halos."""
    cdef Batch* batch = start_batch(job)
    cdef Py_ssize_t y, x, start
    for y in range(first, last):
        for x in range(0, batch.width, 16):
            start = max(0, min(x, batch.width - RUN))
            add_run(kind, batch, job, Run(y, start, job.base, x - start, 0))
            if batch.count == RUNS:
                lift_batch(kind, batch, job)
    if batch.count:
        lift_batch(kind, batch, job)


cdef void lift_rows(const Job* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    if job.grid.size == 2:
        lift_rows_of(<int16_t*>NULL, job, first, last)
    else:
        lift_rows_of(<int32_t*>NULL, job, first, last)


cdef Runner runner = Runner(lift_rows, sizeof(Batch) + 64)
RUNNER = PyCapsule_New(&runner, b"runner", NULL)


cdef inline void note_term(
    float* out, const int32_t* values, const int32_t* anchors, int32_t mask, float scale
) noexcept nogil:
    cdef float terms[RUN]
    cdef int i
    for i in range(RUN):
        terms[i] = scale * <float>(values[i] - (anchors[i] & mask))
    memcpy(out, terms, sizeof(terms))


cdef void note_batch(
    sample* kind, Batch* batch, const Job* job, const int32_t[:, ::1] terms, float scale, float* out
) noexcept nogil:
    cdef const Entry* entry = job.entry
    cdef const Layer* readout = entry.network.layers + entry.network.depth
    cdef Values* values = &batch.values
    cdef bint narrow = evaluate(batch, job)
    cdef float unit = <float>1 / (1 << readout.shift)
    cdef const sample* target
    cdef Py_ssize_t slot, k, i
    for slot in range(batch.count):
        predict(kind, batch, job, slot, narrow)
        for k in range(readout.place if narrow else 0):
            t_store(values.wide[k], t_half(values.narrow[(k >> 1) * RUNS + slot], k & 1))
        for k in range(terms.shape[0]):
            note_term(out, values.wide[terms[k, 0]], values.wide[max(0, terms[k, 1])],
                      -(terms[k, 1] >= 0), 1 if terms[k, 1] >= 0 else scale)
            out += RUN
        target = <const sample*>row_of(
            job.grid, 4 * (batch.runs[slot].base + entry.channel) + entry.phase, batch.runs[slot].y)
        target += batch.runs[slot].x
        for i in range(RUN):
            out[i] = <float>(target[i] - values.predictions[i]) + (
                <float>0.5 - unit * <float>(values.whole[i] & (1 << readout.shift) - 1))
        out += RUN
    batch.count = 0


cdef void note_runs(
    sample* kind, const Job* job, const int64_t[:, ::1] runs, const int32_t[:, ::1] terms,
    float scale, float[:, :, ::1] out,
) noexcept nogil:
    cdef Batch* batch = start_batch(job)
    cdef Py_ssize_t index
    for index in range(runs.shape[0]):
        add_run(kind, batch, job, Run(runs[index, 1], runs[index, 2], runs[index, 0], 0, 0))
        if batch.count == RUNS or index == runs.shape[0] - 1:
            note_batch(kind, batch, job, terms, scale, &out[index + 1 - batch.count, 0, 0])


def gather(
    Planes planes not None, Steps steps not None, const int64_t[:, ::1] runs not None,
    const int32_t[:, ::1] terms not None, float scale, float[:, :, ::1] out not None,
):
    """Evaluates a network step, which has not run, at each run of (base channel, row, column).

    A term is two places: a tap and another of its channel to subtract, or a unit and -1 to multiply
    it by `scale`.
    `out` is (runs, terms + 1, 16), and its last row gets the residuals, which are not rounded.
    """
    cdef const Grid* grid = &planes.grid
    cdef Job job = Job(grid, steps.entries, 0, 1, False, NULL)
    cdef const Network* network = steps.entries.network if steps.count == 1 else NULL
    cdef Py_ssize_t k
    if not (
        network != NULL and runs.shape[1] == 3 and terms.shape[1] == 2 and out.shape[2] == RUN
        and (out.shape[0], out.shape[1]) == (runs.shape[0], terms.shape[0] + 1)
    ):
        raise ValueError("the arrays do not match the network")
    for k in range(terms.shape[0]):
        if terms[k, 0] < 0 or max(terms[k, 0], terms[k, 1]) >= network.layers[network.depth].place:
            raise ValueError("a term names a value that the network does not have")
    for k in range(runs.shape[0]):
        if not (
            0 <= runs[k, 0] <= grid.channels - steps.channels
            and 0 <= runs[k, 1] < extent(grid.height, job.entry.phase >> 1)
            and 0 <= runs[k, 2] <= extent(grid.width, job.entry.phase & 1) - RUN
        ):
            raise ValueError("a run lies outside the planes")
    job.scratch = <char*>malloc(runner.scratch)
    if job.scratch == NULL:
        raise MemoryError
    with nogil:
        if grid.size == 2:
            note_runs(<int16_t*>NULL, &job, runs, terms, scale, out)
        else:
            note_runs(<int32_t*>NULL, &job, runs, terms, scale, out)
    free(job.scratch)
