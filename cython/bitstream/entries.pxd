# A lifting step as the header has it, which is an `Entry`, and how one is read and checked.

from libc.stdint cimport int8_t, int16_t, int64_t, uint8_t, uint16_t
from libc.stdlib cimport malloc
from libc.string cimport memcpy, memset

from base.sizes cimport blocks_of, extent
from bitstream.fields cimport Fields, byte, counted, signed_field, take, unsigned_field, within
from bitstream.layered cimport Network

cdef enum:
    LINE
    PLANE
    CUSTOM
    MAPPED  # only in a header; its entry is of the kind PLANE

cdef enum:
    MIRROR
    ZERO
    PERIODIC

cdef struct Tap:
    int8_t channel
    int8_t phase
    int8_t dy
    int8_t dx

cdef struct Entry:
    int kind, edge, shift
    # The target. That of a line step is phase 0 for the even samples, or else the phase that faces
    # it along the axis. Such a step runs again on the two planes that lie `across` further on.
    int channel, phase, across
    bint shared  # every channel runs it on its own planes, as with any line step
    bint mapped  # a map of blocks, which its table holds, chooses among its sets
    int count, sets
    Tap* taps  # the one allocation, which also holds the weights
    int16_t* weights  # by set and tap
    int64_t lines  # that each set of a line step serves, or 0
    # The regions of a plane step; `choice` is NULL if it has none.
    uint16_t* choice
    int64_t cell_height, cell_width, rows, columns
    Network* network  # if a plane step has one in place of `weights`

cdef enum:
    # In a step's first byte, above its kind and its edge rule.
    SYMMETRIC = 16
    SEVERAL = 32
    ODD = 64
    LISTED_TAPS = 64
    ALONG_Y = 128
    SHARED = 128

cdef enum:
    MAX_TAPS = 256
    MAX_REACH = 127
    MAX_RADIUS = 100  # squared
    MAX_SHIFT = 16
    MAX_WEIGHT = 32767
    MAX_SETS = 65535
    MAX_MAPPED_SETS = 32
    MAX_CELL = 1 << 30
    MAX_WEIGHTS = 1 << 20  # weights and region choices in a whole plan

cdef struct Scope:
    # The level that steps are read for, and how many more weights the plan may have.
    int64_t height, width, allowance
    int channels
    bint directional  # something of that feature has been read

cdef struct Stencil:
    int count
    Tap taps[MAX_TAPS]
    uint8_t opposite[MAX_TAPS]  # for each tap, the index of the one across from it


cdef inline int refuse(str cause) except -1:
    raise ValueError(f"has an impossible step: {cause}")


cdef inline int spend(Scope* scope, int64_t count) except -1:
    scope.allowance -= count
    if scope.allowance < 0:
        raise OverflowError(f"has more than {<int>MAX_WEIGHTS} lifting weights and regions")
    return 0


cdef inline int add_tap(
    Stencil* stencil, int64_t channel, int phase, int64_t dy, int64_t dx
) except -1:
    if stencil.count == MAX_TAPS:
        refuse(f"a step has at most {<int>MAX_TAPS} taps")
    if not (-MAX_REACH <= dy <= MAX_REACH and -MAX_REACH <= dx <= MAX_REACH):
        refuse(f"a step reaches at most {<int>MAX_REACH} samples to each side")
    if channel >= 64:
        refuse(f"a step reads plane {phase} of channel {channel}: absent")
    stencil.taps[stencil.count] = Tap(<int8_t>channel, phase, <int8_t>dy, <int8_t>dx)
    stencil.count += 1
    return 0


cdef inline void pair_opposites(Stencil* stencil, int first) noexcept:
    """The taps from `first` on are each opposite the one as far from the other end."""
    cdef int k
    for k in range(first, stencil.count):
        stencil.opposite[k] = first + stencil.count - 1 - k


cdef inline int read_disc(Fields* fields, Stencil* stencil, int target) except -1:
    cdef int64_t planes = unsigned_field(fields), radius = unsigned_field(fields)
    cdef int phase, first, dy, dx, down, across, reach = 1
    if radius > MAX_RADIUS:
        refuse(f"a disc's squared radius is at most {<int>MAX_RADIUS}")
    while 4 * reach * reach <= radius:
        reach += 1
    for phase in range(4):
        first = stencil.count
        for dy in range(-reach, reach + 1 if planes >> phase & 1 else -reach):
            for dx in range(-reach, reach + 1):
                down = 2 * dy + (phase >> 1) - (target >> 1)
                across = 2 * dx + (phase & 1) - (target & 1)
                if down * down + across * across <= radius:
                    add_tap(stencil, planes >> 4, phase, dy, dx)
        pair_opposites(stencil, first)
    return 0


cdef inline int read_weight(Fields* fields, int16_t* weight) except -1:
    cdef int64_t value = signed_field(fields)
    if not -MAX_WEIGHT <= value <= MAX_WEIGHT:
        refuse(f"a step's integer weights are at most {<int>MAX_WEIGHT} in magnitude")
    weight[0] = <int16_t>value
    return 0


cdef inline int read_sparse_set(Fields* fields, int16_t* weights, int count) except -1:
    cdef int64_t k = -1
    memset(weights, 0, count * sizeof(int16_t))
    for _ in range(within(fields, 0, count, "the weights of a set")):
        k = within(fields, k + 1, count - 1, "a weight's tap")
        read_weight(fields, weights + k)
    return 0


cdef inline int read_weights(
    Fields* fields, Entry* entry, const Stencil* stencil, int flags, Scope* scope
) except -1:
    cdef int count = stencil.count, k, index
    cdef int16_t* weights
    entry.shift = byte(fields)
    if entry.mapped:
        entry.sets = within(fields, 2, MAX_MAPPED_SETS, "a mapped step's sets of weights")
    else:
        entry.sets = counted(fields, MAX_SETS, "sets of weights") if flags & SEVERAL else 1
    spend(scope, entry.sets * count)
    if not (count and entry.sets and entry.shift <= MAX_SHIFT):
        refuse(f"a step has {count} taps, {entry.sets} sets of weights and shift {entry.shift}")
    entry.taps = <Tap*>malloc(count * (sizeof(Tap) + entry.sets * sizeof(int16_t)))
    if entry.taps == NULL:
        raise MemoryError
    memcpy(entry.taps, stencil.taps, count * sizeof(Tap))
    entry.count, entry.weights = count, <int16_t*>(entry.taps + count)
    for index in range(entry.sets):
        weights = entry.weights + index * count
        if entry.mapped:
            read_sparse_set(fields, weights, count)
            continue
        for k in range(count):
            if flags & SYMMETRIC and stencil.opposite[k] < k:
                weights[k] = weights[stencil.opposite[k]]
            else:
                read_weight(fields, weights + k)
    return 0


cdef inline int read_line(Fields* fields, Entry* entry, int flags, Scope* scope) except -1:
    cdef int64_t first = signed_field(fields), k
    cdef int along = 2 if flags & ALONG_Y else 1
    cdef Stencil stencil
    stencil.count = 0
    entry.phase, entry.across, entry.shared = along if flags & ODD else 0, 3 - along, True
    for k in range(first, first + counted(fields, MAX_TAPS, "taps")):
        add_tap(&stencil, 0, along - entry.phase, k * (along == 2), k * (along == 1))
    pair_opposites(&stencil, 0)
    read_weights(fields, entry, &stencil, flags, scope)
    if flags & SEVERAL:
        entry.lines = within(fields, 1, MAX_CELL, "a filter's lines")
    return 0


cdef inline int64_t cells_over(int64_t size, int parity, int64_t side) noexcept:
    return max(1, blocks_of(extent(size, parity), side))


cdef inline int read_regions(Fields* fields, Entry* entry, Scope* scope) except -1:
    cdef int bits = 1, k
    cdef int64_t row, column, at
    cdef const uint8_t* packed
    cdef uint16_t choice
    entry.cell_height = within(fields, 1, MAX_CELL, "a region's height")
    entry.cell_width = within(fields, 1, MAX_CELL, "a region's width")
    entry.rows = cells_over(scope.height, entry.phase >> 1, entry.cell_height)
    entry.columns = cells_over(scope.width, entry.phase & 1, entry.cell_width)
    spend(scope, entry.rows * entry.columns)
    entry.choice = <uint16_t*>malloc(entry.rows * entry.columns * sizeof(uint16_t))
    if entry.choice == NULL:
        raise MemoryError
    while (entry.sets - 1) >> bits:
        bits += 1
    for row in range(entry.rows):
        packed = take(fields, blocks_of(bits * entry.columns, 8))
        for column in range(entry.columns):
            choice = 0
            for k in range(bits):
                at = column * bits + k
                choice |= (packed[at >> 3] >> (at & 7) & 1) << k
            if choice >= entry.sets:
                refuse("a region chooses weights that the step does not have")
            entry.choice[row * entry.columns + column] = choice
    return 0


cdef inline int read_taps(Fields* fields, Stencil* stencil, int flags, int target) except -1:
    cdef int64_t dy
    cdef int plane
    stencil.count = 0
    for _ in range(counted(fields, MAX_TAPS, "taps")):
        if flags & LISTED_TAPS:
            plane, dy = byte(fields), signed_field(fields)
            add_tap(stencil, plane >> 2, plane & 3, dy, signed_field(fields))
        else:
            read_disc(fields, stencil, target)
    if flags & LISTED_TAPS:
        pair_opposites(stencil, 0)
    return 0


cdef inline int read_plane(Fields* fields, Entry* entry, int flags, Scope* scope) except -1:
    cdef int plane = byte(fields)
    cdef Stencil stencil
    entry.channel, entry.phase, entry.shared = plane >> 2, plane & 3, flags & SHARED != 0
    read_taps(fields, &stencil, flags, entry.phase)
    read_weights(fields, entry, &stencil, flags, scope)
    if flags & SEVERAL:
        read_regions(fields, entry, scope)
    return 0


cdef inline int read_linear(Fields* fields, Entry* entry, int flags, Scope* scope) except -1:
    """`flags` is the step's first byte."""
    entry.kind, entry.edge = flags & 3, flags >> 2 & 3
    if entry.kind == MAPPED and not flags & (SYMMETRIC | SEVERAL):
        entry.kind, entry.mapped, scope.directional = PLANE, True, True
    if entry.kind > PLANE or entry.edge == 3:
        raise ValueError(f"has a step of the unknown kind {flags}")
    if entry.kind == LINE:
        return read_line(fields, entry, flags, scope)
    return read_plane(fields, entry, flags, scope)


cdef inline int check_entry(const Entry* entry, const Scope* scope) except -1:
    """Raises unless the step can be undone on this level. Returns the channels that it needs."""
    cdef int64_t lines = scope.width if entry.across == 1 else scope.height
    cdef int needed = entry.channel + 1, k
    cdef Tap tap
    if entry.channel >= (1 if entry.shared else scope.channels):
        refuse(f"a step's target, plane {entry.phase} of channel {entry.channel}, is absent")
    for k in range(entry.count if entry.kind != CUSTOM else 0):
        tap = entry.taps[k]
        if tap.channel >= (1 if entry.shared else scope.channels):
            refuse(f"a step reads plane {<int>tap.phase} of channel {<int>tap.channel}: absent")
        if tap.channel == entry.channel and tap.phase == entry.phase:
            refuse("a step reads its own target, so it cannot be undone")
        needed = max(needed, tap.channel + 1)
    if entry.lines and entry.sets != blocks_of(lines, entry.lines):
        refuse(f"{entry.sets} filters do not serve {lines} lines")
    if entry.choice != NULL and (
        entry.rows != cells_over(scope.height, entry.phase >> 1, entry.cell_height)
        or entry.columns != cells_over(scope.width, entry.phase & 1, entry.cell_width)
    ):
        refuse("its regions are those of a plane of another size")
    return needed


cdef inline int check_colour(const Entry* entry) except -1:
    """A colour step is written for phase 0 and runs on every pixel."""
    cdef bint sound = entry.kind == PLANE and not (
        entry.shared or entry.phase or entry.choice or entry.mapped or entry.network)
    cdef int k
    for k in range(entry.count):
        sound &= not (entry.taps[k].phase or entry.taps[k].dy or entry.taps[k].dx)
    if not sound:
        refuse("a colour step may only mix the channels of one pixel")
    return 0
