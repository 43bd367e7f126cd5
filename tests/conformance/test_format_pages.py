"""The reference decoder reads the examples of the format's pages as the pages explain them."""

import re
from pathlib import Path

import pytest

import pillow_ezw

import reference
from reference import directional, spiht, tables
from reference.container import NAMED_FEATURES
from reference.fields import UINT8, Payload
from specimens import sealed, split

DOCS = Path(__file__).parents[2] / "docs"


def example(page, index=0):
    lines = re.findall("```hex\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[index].splitlines()
    return bytes.fromhex("".join(line.split("  ")[0] for line in lines))


def test_the_container_example():
    [picture] = reference.decode(example("format.md"))
    orange = bytes([255, 128, 0]) * 300 * 200
    assert picture == ("RGB", "uint8", (200, 300, 3), orange, {"comment": "hi"})


def test_the_wavelet_example():
    data = example("format-wavelet.md")
    assert reference.decode(data) == [("L", "uint8", (1, 4), bytes([10, 12, 20, 18]), {})]
    assert pillow_ezw.decode(data).tolist() == [[10, 12, 20, 18]]
    assert pillow_ezw.inspect(data).file_bytes == len(data)


def test_the_reduced_example():
    data = example("format-features.md")
    assert reference.decode(data) == [("L", "uint8", (1, 2), bytes([10, 19]), {})]
    assert pillow_ezw.decode(data).tolist() == [[10, 19]]
    assert pillow_ezw.inspect(data).header_bytes == 49


def test_the_directional_example():
    data = example("format-features.md", 1)
    rows = [[(90, 10, 10, 90)[(x + y) % 4] for x in range(6)] for y in range(4)]
    assert reference.decode(data) == [("L", "uint8", (4, 6), b"".join(map(bytes, rows)), {})]
    assert pillow_ezw.decode(data).tolist() == rows


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("50 02 07", "50 00 07", "the flag"),
        ("00 09 04", "00 02 04", "the flag"),
        ("00 09 04", "00 0b 04", "a level's code"),
        ("09 04 00", "09 00 00", "a run"),
        ("09 04 00", "09 07 00", "a run"),
        ("09 04 00", "09 04 01", "a run"),
        ("02 00 04 01", "02 00 04 05", "more values than sets"),
        ("01 08 04 2f", "01 08 84 2f", "a transposed part's coder"),
    ],
)
def test_both_refuse_the_directional_example_with_a_wrong_field(old, new, cause):
    fields, bodies = split(example("format-features.md", 1))
    bad = sealed(fields.replace(bytes.fromhex(old), bytes.fromhex(new)), bodies)
    with pytest.raises(reference.Refused, match=cause):
        reference.decode(bad)
    with pytest.raises(OSError):
        pillow_ezw.decode(bad)


def test_the_tiles_example():
    data, row = example("format-tiles.md"), [20, 20, 20, 40, 80, 100, 100, 100]
    assert reference.decode(data) == [("L", "uint8", (1, 8), bytes(row), {})]
    assert pillow_ezw.decode(data).tolist() == [row]
    assert pillow_ezw.inspect(data).file_bytes == len(data)


def test_the_example_of_sloped_taps():
    step = directional.WAVELETS[6][0]
    sets = [{tap[1:]: w for tap, w in zip(step.taps, each, strict=True) if w} for each in step.sets]
    assert step.phase == 2
    assert sets[3] == {(1, 0, -1): -25987, (1, 1, 0): -25987}
    above = {(0, 0, -1): 1624, (1, 0, -1): -14618, (0, 0, 0): -14617, (1, 0, 0): 1624}
    assert {tap: w for tap, w in sets[1].items() if tap[1] != 1} == above
    assert len(sets[1]) == 8


def test_the_network_example():
    data, row = example("format-network.md"), [10, 31, 30, 28, 20, 20]
    assert reference.decode(data) == [("L", "uint8", (1, 6), bytes(row), {})]
    assert pillow_ezw.decode(data).tolist() == [row]


def test_the_spiht_example():
    data = example("format-spiht.md")
    assert spiht.decode(Payload(1, 4, 1, UINT8, data[:7], data[7:], 6)) == [[[10, 12, 20, 18]]]


def test_the_table_of_features_names_those_that_the_reference_reads():
    names = re.findall(r"^\| \[`(\w+)`\]", (DOCS / "format-features.md").read_text(), re.MULTILINE)
    assert set(names) == NAMED_FEATURES


def test_the_page_states_the_hash_of_the_tables():
    assert len(tables.tables()) == 16  # which checks the hash
    assert tables.SHA256 in (DOCS / "format-wavelet.md").read_text()
    assert len(tables.networks()) == 9 * 6
    assert tables.NETWORKS_SHA256 in (DOCS / "format-network.md").read_text()
