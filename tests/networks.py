"""Networks with random weights, and what the format says that they compute."""

import numpy as np

from pillow_ezw import lifting
from pillow_ezw._core.table import read_steps
from pillow_ezw._lifting import networks
from pillow_ezw._lifting.serial import unpack
from pillow_ezw.lifting import Layer, NetworkStep, Tap


def random_network(random, channel, phase, channels, size=40, reach=2, **how):
    """`size` bounds the weights. Some networks ignore brightness, as trained ones do."""
    taps, count = [], random.integers(1, 12)
    while len(taps) < count:
        tap = Tap(*map(int, random.integers((0, 0, -reach, -reach), (channels, 4, reach, reach))))
        taps += [tap] * (tap[:2] != (channel, phase))
    values, layers, relative = len(taps), [], random.random() < 0.5
    for index in range(depth := int(random.integers(4)), -1, -1):
        gate = index and index < depth and random.random() < 0.5
        units = int(random.integers(1, 1 + len(layers[0].weights) if gate else 11)) if index else 1
        first = 0 if relative else int(random.integers(values))
        end = values if relative else int(random.integers(first, values)) + 1
        weights, shift = random.integers(-size, size + 1, (units, end - first)), index % 2 * 3 + 5
        if relative:
            weights //= 16
            _balance(weights, taps, 0 if index else 1 << shift)
        activation = "gate" if gate else ("relu", "magnitude")[bool(index) * random.integers(2)]
        biases = random.integers(-size, size, units) * 30 * random.integers(2)
        layers.append(Layer(weights, shift, first, biases=biases, activation=activation))
        values += units
    swaps = bool(phase and random.integers(2))
    return NetworkStep(
        channel, phase, tuple(taps), tuple(layers[:-1]), layers[-1], swaps=swaps, **how
    )


def _balance(weights, taps, total):
    for channel in {tap.channel for tap in taps}:
        own = [k for k, tap in enumerate(taps) if tap.channel == channel]
        weights[:, own[0]] += total * (own[0] == 0) - weights[:, own].sum(axis=1)


def wrapped(values, bits):
    return (values + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def residuals(step, stage, bits):
    """What the step leaves of its target, from a stage on which it has not run."""
    values, sums = [stage.shifted(step.phase, *tap) for tap in step.taps], []
    for layer in (*step.layers, step.readout):
        inputs = np.array(values[layer.first :][: len(layer.weights[0])])
        totals = np.einsum("uk,kyx->uyx", np.array(layer.weights), inputs)
        totals += np.reshape(layer.biases, (-1, 1, 1)) + (1 << layer.shift >> 1)
        sums.append(wrapped(totals >> layer.shift, 32))
        units = np.maximum(sums[-1], 0)
        if layer.activation == "magnitude":
            units = wrapped(np.abs(sums[-1]), 32)
        if layer.activation == "gate":
            units = np.clip(sums[0][: len(units)], -units, units)
        values += list(units)
    left = wrapped(stage.plane(step.channel, step.phase) - sums[-1][0], bits)
    if not step.swaps:
        return left
    rounded_up = totals[0] >> step.readout.shift - 1 & 1 == 0
    return np.where((np.abs(left) == 1) & (rounded_up != (step.phase == lifting.LH)), -left, left)


def any_networks(seed, size=40, reach=2):
    """A step type with a random network for each plane, and one that the channels share."""

    def design(stage, parameters):
        random = np.random.default_rng([seed, stage.level])
        planes = [(channel, phase) for channel in range(stage.channels) for phase in (3, 1, 2)]
        steps = [random_network(random, *plane, stage.channels, size, reach) for plane in planes]
        return [*steps, random_network(random, 0, 1, 1, size, reach, shared=True)]

    return lifting.StepType("any", design, kind="planar")


def any_trained(seed):
    """A step type with each trained network, at any fraction and with random corrections."""

    def design(stage, parameters):
        random = np.random.default_rng([seed, stage.level])
        for number in range(networks.COUNT):
            count = len(networks.table(number, "read-out"))
            corrections = random.integers(-2, 3, count) << random.integers(4)
            how = int(random.integers(-4, 5)), int(random.integers(3)), corrections
            channel = int(random.integers(number // 3, stage.channels))
            data = networks.trained_step(number, channel, *how, swaps=number % 2 == seed % 2)
            yield from unpack(read_steps(data, 1, (1, 1, stage.channels), networks.trained))

    return lifting.StepType("any", design, kind="planar")
