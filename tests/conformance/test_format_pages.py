"""The reference decoder reads the examples of the format's pages as the pages explain them."""

import re
from pathlib import Path

import pillow_ezw

import reference
from reference import spiht, tables
from reference.container import NAMED_FEATURES
from reference.fields import UINT8, Payload

DOCS = Path(__file__).parents[2] / "docs"


def example(page):
    lines = re.search("```hex\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[1].splitlines()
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


def test_the_spiht_example():
    data = example("format-spiht.md")
    assert spiht.decode(Payload(1, 4, 1, UINT8, data[:7], data[7:], 6)) == [[[10, 12, 20, 18]]]


def test_the_table_of_features_names_those_that_the_reference_reads():
    names = re.findall(r"^\| \[`(\w+)`\]", (DOCS / "format-features.md").read_text(), re.MULTILINE)
    assert set(names) - {"directional", "transposed"} == NAMED_FEATURES  # not read yet


def test_the_page_states_the_hash_of_the_tables():
    assert len(tables.tables()) == 16  # which checks the hash
    assert tables.SHA256 in (DOCS / "format-wavelet.md").read_text()
