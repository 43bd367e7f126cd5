"""Both decoders on network steps that no encoder would write, and on those that are not valid."""

import random

import pytest

import pillow_ezw

import forgeries
import reference
from forgeries import blob, crc, signed, unsigned
from golden.feature_forgeries import file_of, frame_of, part_of, reduced
from golden.manifest import pixels, summary
from reference.container import MASK, SPIHT, WAVELET

LINEAR = bytes([0, 0]) + unsigned(0, 1) + signed(1)  # no hidden layer; the first tap as it is


def file_with(shape, picture, mask=None):
    frame = frame_of(shape, "int16", [picture, mask] if mask else [picture], 2 * bool(mask))
    return file_of([frame], ["network", "mask"] if mask else ["network"])


def assert_agreement(data):
    found = [summary(each.type, each.shape, each.samples) for each in reference.decode(data)]
    assert found == pixels(data, False)


def random_layers(rng, values, largest):
    depth, shapes, weights, first_units = rng.randint(0, 3), b"", b"", 0
    for index in range(depth + 1):
        hidden, biased = index < depth, rng.randrange(2)
        activation = rng.randrange(3 if index else 2) if hidden else 0
        units = rng.randint(1, first_units if activation == 2 else 5) if hidden else 1
        first = rng.randrange(values)
        count = rng.randint(1, values - first)
        shapes += bytes([8 * rng.randint(not hidden, 9) + 4 * biased + activation])
        shapes += unsigned(units) * hidden + unsigned(first, count)
        weights += signed(
            *(rng.randint(-largest, largest) for _ in range(units * (count + biased)))
        )
        values, first_units = values + units, first_units or units
    return unsigned(depth) + shapes + weights


def random_step(rng, channels, phase, largest):
    """Its one disc, of squared radius 2, has the 2 or 4 nearest samples of another phase."""
    shared, swaps = rng.randrange(2), phase and rng.randrange(2)
    target, source = (0 if shared else rng.randrange(channels) for _ in range(2))
    other = rng.randint(1, 3)
    step = bytes([0x12 + 0x04 * swaps + 0x80 * shared, 4 * target + phase])
    step += unsigned(1, 16 * source + 2 ** (phase ^ other), 2)
    return step + random_layers(rng, 4 if other == 3 else 2, largest)


def random_plan(rng, shape, depth, shared=False):
    """Every level has the same steps, the last of which changes phase 0."""
    largest = rng.choice((3, 40, 32767))
    steps = [random_step(rng, shape[2], phase, largest) for phase in (3, 2, 1, 0)]
    return unsigned(0, 0, 1, 1, 4) + b"".join(steps) + unsigned(1) * (depth - 1)


def forged(seed, form):
    """Needs `random_plan` in place of `forgeries.plan`."""
    rng, mask = random.Random(seed), None
    shape = rng.randint(1, 9), rng.randint(1, 20), rng.randint(1, 2)
    header, body = forgeries.wavelet(rng, shape, 16, -(2**15), 0 if form == "holes" else None)
    header = header[:2] + bytes([header[2] + 32]) + header[3:]
    if form == "holes":
        strip = blob(rng.randbytes(20))
        fields = b"\7\0" + unsigned(shape[0], len(strip) + 4)
        mask = part_of("specials", MASK, fields, crc(strip) + strip)
    data = file_with(shape, part_of("picture", WAVELET, header, body), mask)
    return reduced(data, 1) if form == "reduced" else data


@pytest.mark.parametrize(
    ("form", "features"),
    [
        ("plain", {"discs of a network", "network step of phase 0", "prediction beyond 16 bits"}),
        ("reduced", {"gain of a network step", "network steps of the level before"}),
        ("holes", {"network step undone before extending", "hole reached in the first turn"}),
    ],
    ids=["plain", "reduced", "holes"],
)
def test_forged_networks(form, features, monkeypatch):
    monkeypatch.setattr(forgeries, "plan", random_plan)
    with reference.recording() as met:
        for seed in range(12):
            assert_agreement(forged(seed, form))
    assert features <= met


def spiht(step, order=4, colour=False):
    """A picture of 2 x 2 pixels and two channels, whose plan has that one step."""
    terms = unsigned(1, 1, 1) + step
    plan = terms + unsigned(2) if colour else unsigned(0, 0) + terms
    header = unsigned(0, 9, order, 0, 1) + plan
    return file_with((2, 2, 2), part_of("picture", SPIHT, header, crc(b"")))


def listed(layers=LINEAR, flags=0x52, target=1, taps=(0,), dx=0):
    step = bytes([flags, target]) + unsigned(len(taps))
    return step + b"".join(bytes([plane]) + signed(0, dx) for plane in taps) + layers


def hidden(*layers):
    """Each is (flags, units), and reads the first tap."""
    shapes = b"".join(bytes([flags]) + unsigned(units, 0, 1) for flags, units in layers)
    weights = bytes(1 + sum(units for _, units in layers))
    return listed(unsigned(len(layers)) + shapes + unsigned(0, 0, 1) + weights)


def read_out(flags, first, count, *weights):
    return listed(bytes([0, flags, first, count]) + signed(*weights))


def trained(number=0, fraction=0, scale=0, rest=b"", flags=0x32, target=1):
    return bytes([flags, target, number]) + signed(fraction) + unsigned(scale) + rest


def corrected(scale, order, first, fraction=0):
    """`first` is the bits of the first of network 0's corrections. The other 53 are 0."""
    bits = first + ("1" + "0" * order) * 53
    bits += "1" * (-len(bits) % 8)
    return trained(
        0, fraction, scale, bytes([order]) + int(bits, 2).to_bytes(len(bits) // 8, "big")
    )


# The cause, a step that is just valid, and one that is not.
LIMITS = [
    ("first byte", listed(), listed(flags=0x5A)),
    ("first byte", trained(), trained(flags=0x72)),
    ("cannot swap", listed(b"\0\x08" + LINEAR[2:], 0x56), listed(flags=0x56)),
    ("cannot swap", listed(target=0, taps=[1]), listed(b"\0\x08" + LINEAR[2:], 0x56, 0, [1])),
    ("shared", listed(flags=0xD2), listed(flags=0xD2, target=5)),
    ("shared", listed(taps=[4]), listed(flags=0xD2, taps=[4])),
    ("shared", trained(flags=0xB2), trained(flags=0xB2, target=5)),
    ("planes", listed(taps=[5]), listed(taps=[1])),
    ("planes", listed(taps=[7]), listed(taps=[8])),
    ("planes", trained(target=5), trained(target=9)),
    ("taps", listed(), listed(taps=[])),
    ("taps", listed(taps=[0] * 256), listed(taps=[0] * 257)),
    ("offsets", listed(dx=-127), listed(dx=-128)),
    ("depth", hidden(*[(0, 1)] * 16), hidden(*[(0, 1)] * 17)),
    ("units", hidden((0, 1)), hidden((0, 0))),
    ("units", hidden((0, 128), (0, 128)), hidden((0, 128), (0, 129))),
    ("flags", hidden((8 * 16, 1)), hidden((8 * 17, 1))),
    ("flags", hidden((0, 1), (2, 1)), hidden((0, 1), (3, 1))),
    ("flags", read_out(0, 0, 1, 1), read_out(1, 0, 1, 1)),
    ("gate", hidden((1, 1)), hidden((2, 1))),
    ("gate", hidden((0, 2), (0, 3), (2, 2)), hidden((0, 2), (0, 3), (2, 3))),
    ("reads", read_out(0, 0, 1, 1), read_out(0, 0, 0)),
    ("reads", read_out(0, 0, 1, 1), read_out(0, 1, 1, 1)),
    ("weights", read_out(0, 0, 1, -32767), read_out(0, 0, 1, -32768)),
    ("biases", read_out(4, 0, 1, 1, 2**30), read_out(4, 0, 1, 1, 2**30 + 1)),
    ("biases", read_out(4, 0, 1, 1, -(2**30)), read_out(4, 0, 1, 1, -(2**30) - 1)),
    ("fields", trained(3, target=5), trained(9, target=5)),
    ("fields", trained(fraction=4), trained(fraction=5)),
    ("fields", trained(fraction=-4), trained(fraction=-5)),
    ("fields", corrected(32767, 0, "1"), corrected(32768, 0, "1")),
    ("target", trained(1, target=2), trained(1)),
    ("target", trained(3, target=5), trained(3)),
    ("order", corrected(1, 16, "1" + "0" * 16), corrected(1, 17, "1" + "0" * 17)),
    ("length", corrected(1, 15, "01" + "0" * 16), corrected(1, 16, "01" + "0" * 17)),
    ("weights", corrected(20000, 0, "011"), corrected(20000, 0, "011", fraction=1)),
]


@pytest.mark.parametrize(("cause", "good", "bad"), LIMITS, ids=[limit[0] for limit in LIMITS])
def test_both_draw_the_same_limit(cause, good, bad):
    assert_agreement(spiht(good))
    assert_refusal(spiht(bad), cause)


def assert_refusal(data, cause):
    with pytest.raises(reference.Refused, match=cause):
        reference.decode(data)
    with pytest.raises(OSError):
        pillow_ezw.decode(data)


def test_both_refuse_a_flag_that_disagrees_with_the_plan():
    assert_refusal(spiht(listed(), order=0), "the flag")
    assert_refusal(spiht(bytes([0x40, 0, 1, 0, 2])), "the flag")  # a line step


def test_both_refuse_a_network_among_the_colour_steps():
    assert_refusal(spiht(listed(target=0, taps=[4]), colour=True), "a colour step")
    assert_refusal(spiht(listed(target=0, taps=[4]), order=0, colour=True), "a colour step")


def test_ones_are_swapped_in_measuring_a_gain(monkeypatch):
    """The first step leaves a flat picture a residual of 1, which the second makes 1/8 of it."""
    pictures = []
    for flags in 0x52, 0x56:
        steps = listed(bytes([0, 8 + 4, 0, 1]) + signed(2, -3), flags)
        steps += listed(bytes([0, 0, 0, 1]) + signed(8192), target=0, taps=[1])
        start = unsigned(0, 0, 1, 1, 2) + steps
        monkeypatch.setattr(
            forgeries, "plan", lambda _, __, depth, ___, s=start: s + unsigned(2) * (depth - 1)
        )
        files = [forged(seed, "reduced") for seed in range(6)]
        for data in files:
            assert_agreement(data)
        pictures.append(list(map(reference.decode, files)))
    assert pictures[0] != pictures[1]
