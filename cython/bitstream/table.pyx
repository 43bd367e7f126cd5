"""Reads a plan of lifting steps into flat tables, and checks it. `fields.pxd` names the errors."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport abs, calloc, free, realloc
from libc.string cimport memset

from bitstream.entries cimport (
    CUSTOM, LINE, LISTED_TAPS, MAX_WEIGHTS, PERIODIC, Entry, Scope, Tap, check_colour, check_entry,
    read_linear,
)
from bitstream.fields cimport Fields, byte, counted, raw, text, unsigned_field, within
from bitstream.layered cimport MACS_A_TAP, Layer, Network, place_of, stored_bytes, weights_of
from bitstream.networks cimport (
    NETWORK, NETWORK_MASK, TRAINED, finish_network, read_listed, read_trained, start_network,
)

cdef enum:
    # How a level begins. Codes from FIXED up name the fixed wavelets.
    LISTED
    REPEATED
    FIXED

cdef enum:
    MAX_CHANNELS = 64
    MAX_STEPS = 1024  # a level
    MAX_TEXT = 8192  # characters of one term
    MAX_CUSTOM_BYTES = 1 << 20
    MAX_WORK = 512  # taps a sample, summed over a level's steps
    STEP_WORK = 4  # what visiting a sample costs, in taps
    CUSTOM_WORK = 64


@cython.final
cdef class Steps:
    """The steps of one level, or those across channels. They never change.

    `data` is their form in a header, `terms` has each term's text and its number of steps, and
    `customs` has the name, the provider, the version and the data of each custom step, by index.
    `maps` likewise has the `BlockMap` of each mapped step, once `following` has given them theirs.
    """

    def __cinit__(self):
        self.data, self.terms, self.customs, self.maps = b"", (), {}, {}

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.count if self.owner is None else 0):
            free(self.entries[index].taps)
            free(self.entries[index].choice)
            free(self.entries[index].network)
        free(self.entries)

    def __len__(self):
        return self.count

    def pick(self, indices):
        """Some of the steps, to be run on their own."""
        cdef Steps picked = Steps()
        cdef list chosen = list(indices)
        cdef Py_ssize_t index
        cdef Tap tap
        picked.owner = self
        picked.entries = <Entry*>calloc(len(chosen) + 1, sizeof(Entry))
        if picked.entries == NULL:
            raise MemoryError
        for index in chosen:
            if not 0 <= index < self.count:
                raise IndexError(index)
            picked.entries[picked.count] = self.entries[index]
            if self.entries[index].kind == CUSTOM:
                picked.customs[picked.count] = self.customs[index]
            if index in self.maps:
                picked.maps[picked.count] = self.maps[index]
            picked.count += 1
            picked.channels = max(picked.channels, self.entries[index].channel + 1)
            for tap in self.entries[index].taps[:self.entries[index].count]:
                picked.channels = max(picked.channels, tap.channel + 1)
        return picked

    def mapped_sets(self):
        """How many sets of weights each mapped step has."""
        cdef Entry entry
        return [entry.sets for entry in self.entries[:self.count] if entry.mapped]

    def following(self, maps):
        """The same steps, with a map for each mapped one in turn."""
        cdef Steps made = self.pick(range(self.count))
        cdef Py_ssize_t index
        indices = [index for index in range(self.count) if self.entries[index].mapped]
        made.data, made.terms = self.data, self.terms
        made.maps = dict(zip(indices, maps, strict=True))
        return made

    def outlines(self):
        """For each step: its kind, its target's channel and phase, whether it is shared, and a bit
        for each channel that it reads."""
        cdef unsigned long long sources
        cdef Entry entry
        cdef int k
        found = []
        for entry in self.entries[:self.count]:
            sources = 0
            for k in range(entry.count):
                sources |= 1ULL << entry.taps[k].channel
            found.append((entry.kind, entry.channel, entry.phase, entry.shared, sources))
        return found

    def details(self, Py_ssize_t index):
        """A linear step's edge, shift, taps, sets of weights, lines, and regions or None."""
        cdef int64_t row, k
        cdef Tap tap
        if not 0 <= index < self.count or self.entries[index].kind == CUSTOM:
            raise IndexError(index)
        cdef Entry entry = self.entries[index]
        if entry.network != NULL:
            raise IndexError(index)
        taps = [(tap.channel, tap.phase, tap.dy, tap.dx) for tap in entry.taps[:entry.count]]
        weights = [
            [entry.weights[row * entry.count + k] for k in range(entry.count)]
            for row in range(entry.sets)]
        regions = None
        if entry.choice != NULL:
            regions = entry.cell_height, entry.cell_width, [
                [entry.choice[row * entry.columns + k] for k in range(entry.columns)]
                for row in range(entry.rows)]
        return entry.edge, entry.shift, taps, weights, entry.lines, regions

    def network(self, Py_ssize_t index):
        """A network step's taps, its layers, whether it swaps, its number among the trained ones or
        None, and its bytes. A layer is (weights, biases, shift, first, activation)."""
        cdef int count, layer
        cdef Tap tap
        if not 0 <= index < self.count or self.entries[index].network == NULL:
            raise IndexError(index)
        cdef Entry entry = self.entries[index]
        cdef const Network* network = entry.network
        count = entry.count
        taps = [(tap.channel, tap.phase, tap.dy, tap.dx) for tap in entry.taps[:count]]
        layers = [describe(network, layer, count) for layer in range(network.depth + 1)]
        stored = (<const char*>stored_bytes(network))[:network.stored]
        return taps, layers, network.swaps, None if network.trained < 0 else network.trained, stored

    @property
    def networks(self):
        """The indices of the network steps."""
        cdef Py_ssize_t index
        return [index for index in range(self.count) if self.entries[index].network != NULL]

    def network_loads(self):
        """For each network step: its phase, whether it is shared, its taps, its multiply-adds, and
        how many columns aside it reads."""
        cdef Entry entry
        cdef int aside, k
        found = []
        for entry in self.entries[:self.count]:
            if entry.network != NULL:
                aside = 0
                for k in range(entry.count):
                    aside = max(aside, abs(entry.taps[k].dx))
                found.append((entry.phase, entry.shared, entry.count, entry.network.macs, aside))
        return found

    def swapped(self, int channels):
        """The planes that a network step with swapped ones changes, as 4 * channel + phase."""
        cdef Entry entry
        cdef int base
        return [
            4 * (base + entry.channel) + entry.phase for entry in self.entries[:self.count]
            if entry.network != NULL and entry.network.swaps
            for base in range(channels if entry.shared else 1)]

    def load(self, int channels):
        """How many planes the kernel's steps visit in a level, and with how many taps in all."""
        cdef int64_t visits = 0, taps = 0, times
        cdef Entry entry
        for entry in self.entries[:self.count]:
            times = (entry.kind != CUSTOM) * (channels if entry.shared else 1)
            times *= 2 if entry.kind == LINE else 1
            visits, taps = visits + times, taps + times * entry.count
            if entry.network != NULL:
                taps += times * (entry.network.macs // MACS_A_TAP)
        return visits, taps

    def work(self, int channels):
        """The taps that the steps spend on each sample of a level."""
        visits, taps = self.load(channels)
        return (taps + STEP_WORK * visits + CUSTOM_WORK * len(self.customs)) / (4.0 * channels)

    @property
    def regional(self):
        """Whether a step has regions of its own, or filters for groups of lines."""
        cdef Entry entry
        for entry in self.entries[:self.count]:
            if entry.lines or entry.choice != NULL:
                return True
        return False

    def line_taps(self):
        """The taps of the longest line step."""
        cdef Entry entry
        return max([0] + [entry.count for entry in self.entries[:self.count] if entry.kind == LINE])

    def margin(self, int channels, dict reaches=None):
        """How many samples of a level a false edge corrupts when the steps are undone, or None if
        there is no telling. `reaches` has those that custom step types declare, by name."""
        cdef int margins[2][4 * MAX_CHANNELS]  # down and across, in each plane
        cdef const Entry* entry
        cdef int most = 0, axis, base, pair
        cdef Py_ssize_t index
        if not self.channels <= channels <= MAX_CHANNELS:
            raise ValueError("the steps do not fit the channels")
        memset(margins, 0, sizeof(margins))
        for index in range(self.count - 1, -1, -1):
            entry = self.entries + index
            reach = (reaches or {}).get(self.customs[index][0]) if entry.kind == CUSTOM else 0
            if reach is None or entry.edge == PERIODIC:
                return None
            most += reach
            for axis in range(2):
                if entry.kind == CUSTOM:  # it may read any plane
                    margins[axis][4 * entry.channel + entry.phase] = most
                for base in range(channels if entry.shared else 1):
                    for pair in range(2 if entry.kind == LINE else 1):
                        most = max(most, widen_margin(
                            margins[axis] + 4 * base + pair * entry.across, entry, axis))
        return 2 * most + 2  # a window of odd size lacks one more odd sample


cdef int widen_margin(int* margins, const Entry* entry, int axis) noexcept:
    cdef int* target = margins + 4 * entry.channel + entry.phase
    cdef Tap tap
    for tap in entry.taps[:entry.count]:
        target[0] = max(
            target[0], margins[4 * tap.channel + tap.phase] + abs(tap.dx if axis else tap.dy))
    return target[0]


cdef tuple describe(const Network* network, int index, int taps):
    cdef const Layer* layer = network.layers + index
    cdef int half = (1 << layer.shift) >> 1, unit, k
    places = [place_of(network, taps, layer.first + k) - layer.start for k in range(layer.count)]
    weights = [
        [weights_of(network, layer)[unit * layer.span + k] for k in places]
        for unit in range(layer.units)]
    biases = [network.biases[layer.place + unit] - half for unit in range(layer.units)]
    return weights, biases, layer.shift, layer.first, layer.activation


cdef int read_network(Fields* fields, Entry* entry, int flags, Scope* scope, trained) except -1:
    cdef Py_ssize_t start = fields.position - 1
    cdef Steps model
    start_network(fields, entry, flags)
    if not flags & TRAINED:
        read_listed(fields, entry, flags, scope)
    elif flags & LISTED_TAPS or trained is None:
        raise ValueError(f"has a step of the unknown kind {flags}")
    else:
        number = unsigned_field(fields)
        model = <Steps?>trained(number)
        read_trained(fields, entry, model.entries, scope)
        entry.network.trained = number
    return finish_network(fields, entry, start)


cdef int read_term(
    Fields* fields, Steps steps, str term, int64_t count, Scope* scope, trained
) except -1:
    """Appends `count` steps."""
    cdef Entry* entry
    cdef int flags
    if count > MAX_STEPS - steps.count:
        raise OverflowError(f"has more than {<int>MAX_STEPS} steps in a level")
    entry = <Entry*>realloc(steps.entries, (steps.count + count + 1) * sizeof(Entry))
    if entry == NULL:
        raise MemoryError
    steps.entries = entry
    for _ in range(count):
        entry = <Entry*>memset(steps.entries + steps.count, 0, sizeof(Entry))
        steps.count += 1
        flags = byte(fields)
        if flags & NETWORK_MASK == NETWORK:
            read_network(fields, entry, flags, scope, trained)
            continue
        if flags != CUSTOM:
            read_linear(fields, entry, flags, scope)
            continue
        flags = byte(fields)
        entry.kind, entry.channel, entry.phase = CUSTOM, flags >> 2, flags & 3
        provider, version = text(fields), unsigned_field(fields)
        data = raw(fields, counted(fields, MAX_CUSTOM_BYTES, "bytes in a custom step"))
        steps.customs[steps.count - 1] = term.partition(" ")[0], provider, version, data
    steps.terms += ((term, count),)
    return 0


cdef Steps read_terms(Fields* fields, list texts, Scope* scope, trained):
    cdef Steps steps = Steps()
    cdef int64_t code
    for _ in range(counted(fields, MAX_STEPS, "terms in a level")):
        code = within(fields, 0, len(texts), "a term's code")
        if not code:
            texts.append(text(fields))
            code = len(texts)
            if len(texts[code - 1]) > MAX_TEXT:
                raise OverflowError(f"has a term of more than {<int>MAX_TEXT} characters")
        read_term(fields, steps, texts[code - 1], unsigned_field(fields), scope, trained)
    return steps


cdef int check(Steps steps, const Scope* scope, bint colour) except -1:
    cdef Py_ssize_t index
    for index in range(steps.count):
        if colour:
            check_colour(steps.entries + index)
        steps.channels = max(steps.channels, check_entry(steps.entries + index, scope))
    return 0


cdef Steps bounded(Steps steps, const Scope* scope, bint colour):
    check(steps, scope, colour)
    work = (4 if colour else 1) * steps.work(scope.channels)
    if work > MAX_WORK:
        raise OverflowError(f"spends {work:.0f} taps on a sample; the limit is {<int>MAX_WORK}")
    return steps


cdef Scope scope_of(int64_t height, int64_t width, int channels) except *:
    if not (0 < height <= 1 << 30 and 0 < width <= 1 << 30 and 0 < channels <= MAX_CHANNELS):
        raise ValueError("is for a picture of an impossible shape")
    return Scope(height, width, MAX_WEIGHTS, channels, False)


def read_steps(bytes data, int64_t count, shape, trained=None):
    """One term's steps, which fill `data`, for a level of (height, width, channels)."""
    cdef Fields fields = Fields(<const uint8_t*>data, 0, len(data))
    cdef Scope scope = scope_of(shape[0], shape[1], shape[2])
    cdef Steps steps = Steps()
    scope.allowance = <int64_t>1 << 62  # the limit is one of a file
    read_term(&fields, steps, "", max(0, count), &scope, trained)
    check(steps, &scope, False)
    if fields.position < fields.size:
        raise ValueError("has bytes after its steps")
    steps.data = data
    return steps


def read_plan(
    bytes data, Py_ssize_t position, shape, int depth, tuple texts, tuple fixed, later, trained=None
):
    """Returns the colour steps, those of each level, the position after them, and whether they
    use the feature `directional`, whose maps then follow.

    `texts` are the terms that have codes from the start, and `fixed` the levels that have one.
    `later` gives the level of any higher code, all of which belong to that feature. `trained` gives
    the step of a trained network, by its number.
    """
    cdef Fields fields = Fields(<const uint8_t*>data, min(max(0, position), len(data)), len(data))
    cdef Scope scope = scope_of(shape[0], shape[1], shape[2])
    cdef list known = list(texts), levels = []
    cdef Steps colour = bounded(read_terms(&fields, known, &scope, trained), &scope, True)
    cdef Steps level = Steps()
    cdef int64_t code
    for _ in range(depth):
        code = unsigned_field(&fields)
        if code >= FIXED + len(fixed):
            level, scope.directional = <Steps?>later(code), True
        elif code >= FIXED:
            level = fixed[code - FIXED]
        else:
            level = level if code == REPEATED else read_terms(&fields, known, &scope, trained)
            bounded(level, &scope, False)
        levels.append(level)
        scope.height, scope.width = (scope.height + 1) >> 1, (scope.width + 1) >> 1
    return colour, tuple(levels), fields.position, scope.directional
