"""format-network.md: the bytes of a network step, and what it computes."""

from operator import mul

from .features import meet
from .fields import clamp, require, wrap
from .steps import Layer, NetworkStep
from .tables import networks

RELU, MAGNITUDE, GATE = range(3)
ACTIVATIONS = "ReLU", "magnitude", "gate"
SWAPS, TRAINED, LISTED, SHARED = 0x04, 0x20, 0x40, 0x80
MINUS = 40, 42, 44, 44, 48, 56, 66, 80, 94, 108, 120, 124, 126, 128, 128, 128


def is_network(step):
    return isinstance(step, NetworkStep)


def read_network_step(header, flags, read_taps):
    """`read_taps` reads them as for a plane step, and gives them in runs."""
    require(not flags & 0x08 and not (flags & TRAINED and flags & LISTED), "a step's first byte")
    channel, phase = divmod(header.byte(), 4)
    if flags & TRAINED:
        taps, layers = read_trained(header, channel, phase)
    else:
        meet(("listed taps" if flags & LISTED else "discs") + " of a network")
        taps = [tap for run in read_taps(header, flags, phase) for tap in run]
        require(1 <= len(taps) <= 256, "the number of a step's taps")
        layers = read_layers(header, len(taps))
    weights = [weight for layer in layers for unit in layer.weights for weight in unit]
    require(all(abs(weight) <= 32767 for weight in weights), "a network's weights")
    swaps, shared = bool(flags & SWAPS), bool(flags & SHARED)
    require(not swaps or (phase and layers[-1].shift), "a step that cannot swap ones")
    require(not shared or not (channel or any(tap[0] for tap in taps)), "a shared step's channels")
    meet("network step of phase 0", not phase)
    return NetworkStep(channel, phase, taps, layers, swaps, shared)


def read_shapes(header, taps):
    """For each layer: its activation, shift, whether it has biases, units, first and count."""
    depth, values, shapes = header.unsigned(), taps, []
    require(depth <= 16, "a network's depth")
    meet("network without hidden layers", not depth)
    for index in range(depth + 1):
        flags, hidden = header.byte(), index < depth
        shift, biased, activation = flags >> 3, flags & 4, flags & 3
        units = header.unsigned() if hidden else 1
        first, count = header.unsigned(), header.unsigned()
        require(shift <= 16 and activation <= (GATE if hidden else 0), "a layer's flags")
        require(count and first + count <= values, "what a layer reads")
        values += units * hidden
        require(units and values - taps <= 256, "the number of units")
        if activation == GATE:
            require(shapes and units <= shapes[0][3], "a gate")
        meet("layer with biases" if biased else "layer without biases")
        shapes.append((activation, shift, biased, units, first, count))
    return shapes


def read_layers(header, taps):
    layers = []
    for activation, shift, biased, units, first, count in read_shapes(header, taps):
        weights, biases = [], []
        for _ in range(units):
            weights.append([header.signed() for _ in range(count)])
            biases.append(header.signed() if biased else 0)
        require(all(abs(bias) <= 2**30 for bias in biases), "a network's biases")
        layers.append(Layer(activation, shift, first, weights, biases))
    return layers


def read_trained(header, channel, phase):
    """The step's taps and layers."""
    number, fraction, scale = header.unsigned(), header.signed(), header.unsigned()
    require(number <= 8 and abs(fraction) <= 4 and scale <= 32767, "a trained step's fields")
    earlier = number // 3
    require(phase == number % 3 + 1 and channel >= earlier, "a trained step's target")
    meet(f"trained network {number}")
    meet("trained network in a later channel", channel > earlier)
    meet("trained network with corrections" if scale else "trained network without corrections")
    meet("units with a positive fraction", fraction > 0)
    meet("units with a negative fraction", fraction < 0)
    taps, first, second, third, shifts, w = (
        networks()[f"{number} {name}"]
        for name in ("taps", "first", "second", "third", "shifts", "read-out")
    )
    if scale:
        w = [a + scale * b for a, b in zip(w, read_corrections(header, len(w)), strict=True)]
    t, up, down = len(taps), max(0, fraction), max(0, -fraction)
    read_out = [v << up for v in w[:t]] + [0] * 32 + [v << down for v in w[t:]]
    return [(c + channel - earlier, *rest) for c, *rest in taps], [
        Layer(MAGNITUDE, shifts[0] - fraction, 0, first, [0] * 32),
        Layer(RELU, shifts[1], t, second, [0] * 16),
        Layer(GATE, shifts[2], t + 32, third, [0] * 16),
        Layer(RELU, 9 + up, 0, [read_out], [0]),
    ]


def read_corrections(header, count):
    def every_bit():
        while True:
            byte = header.byte()
            yield from (byte >> shift & 1 for shift in range(7, -1, -1))

    order, bits, corrections = header.byte(), every_bit(), []
    require(order <= 16, "the order of corrections")
    for _ in range(count):
        length = order
        while not next(bits):
            length += 1
            require(length <= 16, "a correction's length")
        n = sum(next(bits) << shift for shift in reversed(range(length)))
        u = 2**length + n - 2**order
        corrections.append(-(u + 1) // 2 if u & 1 else u // 2)
    return corrections


def totals(layer, values):
    read = values[layer.first : layer.first + len(layer.weights[0])]
    half = 1 << layer.shift >> 1
    return [
        half + bias + sum(map(mul, weights, read))
        for weights, bias in zip(layer.weights, layer.biases, strict=True)
    ]


def read_out_total(step, samples):
    """The read-out's `total`, from what the taps read."""
    values, first = list(samples), None
    for layer in step.layers[:-1]:
        sums = [total >> layer.shift for total in totals(layer, values)]
        if not -(2**31) <= min(sums) <= max(sums) < 2**31:
            meet("unit that wraps")
            sums = [wrap(value, 32) for value in sums]
        first = first or sums
        meet(f"{ACTIVATIONS[layer.activation]} layer")
        if layer.activation == RELU:
            values += [max(0, value) for value in sums]
        elif layer.activation == MAGNITUDE:
            values += [value if value == -(2**31) else abs(value) for value in sums]
        else:
            limits = [max(0, value) for value in sums]
            values += [clamp(first[j], -g, g) for j, g in enumerate(limits)]
    return totals(step.layers[-1], values)[0]


def undone(step, value, samples, bits, way):
    """A sample of the target with the step undone, or with a `way` of -1, done."""
    total, shift = read_out_total(step, samples), step.layers[-1].shift
    swap = step.swaps and total >> shift - 1 & 1 == (step.phase == 2)
    prediction = wrap(total >> shift, 32)
    meet(f"prediction beyond {bits} bits", wrap(total >> shift, bits) != total >> shift)
    if way == -1:
        value = wrap(value - prediction, bits)
    if swap and abs(value) == 1:
        meet(f"one swapped in phase {step.phase}")
        value = -value
    return value if way == -1 else wrap(value + prediction, bits)


def swapped_bands(plan, channels):
    """The (level, channel, phase) of each."""
    return {
        (level, channel, step.phase)
        for level, steps in enumerate(plan.levels)
        for step in filter(is_network, steps)
        if step.swaps
        for channel in (range(channels) if step.shared else [step.channel])
    }


def swapped_minus(phase, probability):
    meet(f"sign of a swapped band of phase {phase}")
    entry = MINUS[probability >> 4]
    return 256 - entry if phase == 2 else entry
