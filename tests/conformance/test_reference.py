"""The decoder that was written from the format's pages agrees with the package, bit for bit."""

import ast
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import pillow_ezw

import reference
from forgeries import forged
from golden.feature_forgeries import forged_features
from golden.manifest import entries, pixels, prefix, read, summary
from pictures import photo
from reference.chunks import CHUNKS
from reference.container import NAMED_FEATURES
from reference.wavelet import MODELS
from specimens import sealed, split

ENTRIES = entries()
# Prefixes of these would take seconds each, and meet nothing that the others do not.
SLOW = (
    *("sign-weights", "fitted-regions", "groups-tall", "exact-effort-1", "exact-effort-3"),
    *("feature-stack-fitted", "feature-background", "feature-frames-key", "feature-mosaic-holes"),
    *("feature-forged-groups", "feature-stepmap", "feature-stepmap-cut"),
    *("feature-network-colour", "feature-network-holes", "feature-network-stack"),
)
GRIDDED = "float16", "float32", "float64", "int64", "uint64"
NEIGHBOURS = "side by side", "above each other"
MIXING = "an overlap", "doubling"

FEATURES = {
    *(f"kind {kind}" for kind in (*range(20), *range(32, 44))),
    *(f"part {role}" for role in ("picture", "alpha", "specials", "residue")),
    *(f"{coder} payload" for coder in ("wavelet", "dictionary", "spiht", "tails")),
    *(f"{coder} prefix" for coder in ("wavelet", "dictionary", "spiht")),
    *("several frames", "interleaved bodies", "residue left out", "check of the samples"),
    *("shared chunks", "a frame's own chunks", "deflated chunk"),
    *(f"chunk {name}" for name in CHUNKS if name != "labels"),  # which test_tiers.py has
    *(f"value form {form}" for form in range(5)),
    *("ladder mapping", "table mapping", "8-bit indices", "16-bit indices", "32-bit indices"),
    *(f"{name} {how} a grid" for name in GRIDDED for how in ("with", "without")),
    *(f"tails of {name}" for name in GRIDDED),
    *("several tiles", "empty tile", "tails of 32 bits", "several strips", "empty strip"),
    *(f"strip form {form}" for form in range(4)),
    *(f"strip filter {number}" for number in range(3)),
    # The transform
    *("16-bit level", "32-bit level", "wide level above a narrow one", "empty plane"),
    *(f"level code {code}" for code in range(11)),
    *(f"text code {code}" for code in range(4)),
    *(f"{kind} step, edge {edge}" for kind in ("line", "plane") for edge in range(3)),
    *(f"{kind} step, {how}symmetric" for kind in ("line", "plane") for how in ("", "not ")),
    *("colour steps", "line groups", "listed taps", "discs", "regions", "custom step"),
    "sum that wraps",
    # The wavelet coder
    *(f"{model} model in {lanes} lanes" for model in MODELS for lanes in (16, 32)),
    *("groups side by side", "groups above each other", "several resolutions", "several layers"),
    *("wavelet swapped", "positive fraction", "negative fraction", "rounding that wraps"),
    # Its questions
    *(f"several beats of questions in {lanes} lanes" for lanes in (16, 32)),
    *("counters halved", "question's probability at its limit"),
    # Its sections and beats
    *("several sections", "several sections higher than 8 rows", "lower last section"),
    *("more than 48 columns of blocks", "blocks side by side in 16 lanes"),
    *("beat of two blocks", "beat of two blocks from an odd one"),
    *("beat whose second block is not significant", "beat with every lane idle"),
    "one in an idle lane",
    # Its probabilities
    *("saturated total", "sign sum clamped from above", "sign sum clamped from below"),
    *("sign weights", "sign weights overridden"),
    *("no adaptation", "adapting row", "row that does not adapt", "adaptation of 8 or more"),
    *("adapting row below the first 8", "probability of 0 adapted"),
    *("share at its limit", "seen at its limit"),
    # The ends of its streams
    *(
        "void first beat",
        "void question",
        "void row",
        "lower resolutions carry on",
        "complete group",
    ),
    *("void row in several sections", "void row that the last section lacks"),
    "void row in a band's first plane",
    # SPIHT
    *("SPIHT cut", "SPIHT complete", "SPIHT swapped", "SPIHT roots below the top"),
    # The named features
    *(f"feature {name}" for name in NAMED_FEATURES),
    *("stack in another order than C's", "stack with samples", "stack without leading axes"),
    *("shared step", "alpha of a slab", "check of a slab", "a later plane's own chunks"),
    *("plane given whole", "plane given in part", "plane not given", "slab's empty strip"),
    *("slab's strip of several channels", "slab's strip that ends early"),
    "planes in a column",
    *("slab with a key", "single plane with a key", "key of several channels"),
    *("mosaic with an odd side", "mosaic of several planes", "mosaic with a mask"),
    *("table mapping of 64 bits", "tails of 64 bits", "multiple that wraps"),
    *(f"{sort} moved {way} from nodata" for sort in ("integer", "float") for way in ("up", "down")),
    *("nodata in a dictionary", "nodata of indices", "nodata that is rounded"),
    # Masks and bitmaps
    *("mask payload", "mask of several strips", "empty mask strip", "missing mask strip"),
    *("mask strip that ends early", "holes of the usual value", "holes of several values"),
    *("alpha with a mask", "tails around holes"),
    *("bitmap with 0 outside", "bitmap with 1 outside", "bitmap of several planes"),
    *(f"quiet run of {left} after {before}" for left in (0, 1) for before in (0, 1)),
    *("flat run", "quiet run that is not flat", "quiet run that reaches outside"),
    "full context at its limit",
    # Holes in a wavelet payload
    *("holes that the payload does not go around", "holes swapped", "holes in several groups"),
    *("lane of a hole", "colour steps around holes", "blank that wraps"),
    *("step undone before extending", "level that is extended", "level that is not extended"),
    *("hole reached in the first turn", "hole reached in the second turn", "hole out of reach"),
    # Step maps and reduced payloads
    *("halved step map", "own rank below 0", "own rank clamped", "step map over several groups"),
    *("resolutions dropped", "levels decoded and not used", "every level dropped"),
    *("reduced payload with holes", "step map of a reduced payload"),
    *("gain of 1", "gain other than 1", "gain across channels", "gain of a level with a side of 1"),
    # Directional plans
    *("SPIHT directional", "directional plan without maps", "mapped steps of the level before"),
    *(f"mapped step, edge {edge}" for edge in range(3)),
    *("mapped step that is shared", "mapped step that is not shared", "gain of a mapped step"),
    *("listed taps of a mapped step", "discs of a mapped step"),
    *("set that leaves out a tap", "set without weights"),
    *("mapped step on 16 bits", "mapped step on 32 bits", "mapped step on a side of 1"),
    *("level with several runs", "map of the same level", "map of an earlier level"),
    *("map of several rows and columns", "map with the smallest blocks"),
    "map with fewer values than sets",
    # Networks; test_network_steps.py has the rest
    *("SPIHT with a network", "listed taps of a network", "shared network step"),
    *("network step on 16 bits", "network step on 32 bits", "network step on a side of 1"),
    *("ReLU layer", "magnitude layer", "gate layer", "network without hidden layers"),
    *("layer with biases", "layer without biases", "unit that wraps", "prediction beyond 32 bits"),
    *(f"one swapped in phase {phase}" for phase in (1, 2, 3)),
    *(f"sign of a swapped band of phase {phase}" for phase in (1, 2, 3)),
    *(f"trained network {number}" for number in range(9)),
    *("trained network with corrections", "trained network without corrections"),
    *("units with a positive fraction", "units with a negative fraction"),
    *("trained network in a later channel", "network step around holes"),
    # Transposed payloads
    *("transposed picture", "transposed alpha", "transposed part with a mapping"),
    *("transposed payload with holes", "transposed payload with a step map"),
    *("transposed payload that is reduced", "transposed payload of several groups"),
    # Tiles
    *(f"tiles {way} {how} a margin" for way in NEIGHBOURS for how in ("with", "without")),
    *(f"{role} of a tile" for role in ("picture", "alpha", "specials", "residue")),
    *("tiles of a slab", "index of several pages", "overlap that the edge cuts"),
    *("tile of length 0", "absent tile beside others", "no tier of level 0"),
    *("tile that ends early", "tile without its record"),
    *("picture doubled several times", "doubling to an odd side"),
    *(f"mix of {sort} in {use}" for sort in ("integers", "floats") for use in MIXING),
    *("mix beside nodata", "mix that is not finite"),
}


def summaries(pictures):
    return [summary(picture.type, picture.shape, picture.samples) for picture in pictures]


def assert_agreement(data, partial=False):
    assert summaries(reference.decode(data, partial)) == pixels(data, partial)


@pytest.fixture(scope="session")
def notes(tmp_path_factory):
    """A folder that all of this run's processes share, so that no file is decoded twice."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "features"
    folder.mkdir(exist_ok=True)
    return folder


def decoded(name, notes):
    """Of a golden file: its pictures and its prefix's in summary, their modes and metadata, and
    the features of both. Whichever test comes to it first, in any process, does the work."""
    if not (notes / name).exists():
        data = read(name)
        with reference.recording() as features:
            whole = reference.decode(data)
            start = [] if name in SLOW else reference.decode(prefix(data), partial=True)
        described = [(picture.mode, picture.metadata) for picture in whole]
        draft = notes / f"{name}.{os.getpid()}"
        draft.write_bytes(pickle.dumps((summaries(whole), summaries(start), described, features)))
        draft.replace(notes / name)
    return pickle.loads((notes / name).read_bytes())


@pytest.mark.parametrize("name", ENTRIES)
def test_golden_files(name, notes):
    whole, start, described, _ = decoded(name, notes)
    assert whole == ENTRIES[name]["frames"]
    if name not in SLOW:
        if start != ENTRIES[name]["prefix"]:  # a reader may take a tile that ends early for absent
            start = summaries(reference.decode(prefix(read(name)), partial=True, cut_tiles=False))
        assert start == ENTRIES[name]["prefix"]
    frames = pillow_ezw.inspect(read(name)).frames
    for (mode, metadata), frame in zip(described, frames, strict=True):
        np.testing.assert_equal(metadata, dict(frame.metadata))  # nodata may be NaN
        assert mode in (frame.mode, None)  # for an array, `inspect` tells how it would open


def test_the_golden_files_have_every_feature(notes):
    """Backwards, so as to meet a process that is still at the tests above."""
    assert set().union(*(decoded(name, notes)[3] for name in reversed(ENTRIES))) == FEATURES


@pytest.mark.parametrize(
    "options",
    [
        {"effort": 1, "progressive": True},
        {"effort": 5, "progressive": True},
        {"quality": 80, "progressive": True},
        {"max_error": 3, "progressive": True},
        {"coder": "spiht"},
    ],
    ids=str,
)
def test_fresh_files_whole_and_truncated(options):
    data = pillow_ezw.encode(photo(23, 35, seed=7), **options)
    assert_agreement(data)
    assert_agreement(pillow_ezw.truncate(data, len(prefix(data))))


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (photo(6, 9, 1), {"progressive": True}),
        (photo(5, 6, 2), {"quality": 90, "alpha_quality": 90, "progressive": True}),
        (photo(6, 9, 1), {"coder": "spiht"}),
        (np.tile(photo(4, 5), (6, 6, 1)), {}),
        (photo(3, 4, 1, "float32"), {"progressive": True}),
    ],
    ids=["exact", "lossy with alpha", "spiht", "dictionary", "floats"],
)
def test_every_prefix(samples, options):
    data = pillow_ezw.encode(samples, **options)
    for length in range(pillow_ezw.inspect(data).header_bytes, len(data)):
        assert_agreement(data[:length], partial=True)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("coder", ["wavelet", "dictionary", "spiht"])
def test_forged_files(coder, seed):
    data = forged(coder, seed)
    assert_agreement(data)
    assert_agreement(prefix(data, seed / 25), partial=True)


@pytest.mark.parametrize("coder", ["wavelet", "dictionary", "spiht"])
def test_most_forged_files_are_far_from_flat(coder):
    values = [len(np.unique(pillow_ezw.decode(forged(coder, seed)))) for seed in range(25)]
    assert np.median(values) > 10


@pytest.mark.parametrize("name", ["size-2x3", "spiht-2x3", "dictionary-bits", "mode-15-F"])
def test_both_refuse_a_damaged_or_short_file(name):
    data = read(name)
    for bad in data[:-1], data[:-1] + bytes([data[-1] ^ 1]), data[:9] + b"\xff" + data[10:]:
        with pytest.raises(reference.Refused):
            reference.decode(bad)
        with pytest.raises(OSError):
            pillow_ezw.decode(bad)


@pytest.mark.parametrize("seed", range(12))
def test_forged_features_of_every_type(seed):
    data = forged_features(300 + seed)
    assert_agreement(data)
    assert_agreement(prefix(data, seed / 12), partial=True)


@pytest.mark.parametrize(
    ("feature", "name"),
    [
        *(("slabs", "stack"), ("mask", "holes"), ("nodata", "holes"), ("attrs", "holes")),
        *(("reference", "still"), ("mosaic", "mosaic"), ("types", "doubles")),
        *(("stepmap", "stepmap-cut"), ("reduced", "reduced-exact")),
        *(("directional", "directional-cut"), ("directional", "directional-spiht")),
        *(("transposed", "transposed"), ("tiles", "tiles-lossy")),
        *(("network", "network-cut"), ("network", "network-spiht")),
    ],
)
def test_both_refuse_a_feature_that_is_unknown_or_not_listed(feature, name):
    fields, bodies = split(read(f"feature-{name}"))
    listed = bytes([len(feature)]) + feature.encode()
    unknown = fields.replace(listed, listed.upper(), 1)
    unlisted = bytes([fields[0] - 1]) + fields[1:].replace(listed, b"", 1)
    for bad, cause in (unknown, feature.upper()), (unlisted, feature):
        with pytest.raises(reference.Refused, match=cause):
            reference.decode(sealed(bad, bodies))
        with pytest.raises(OSError, match=cause):
            pillow_ezw.decode(sealed(bad, bodies))


def test_the_reference_imports_only_the_standard_library():
    imported = set()
    for path in Path(reference.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert {"zlib"} < imported <= sys.stdlib_module_names
