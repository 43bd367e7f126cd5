"""`ezw truncate --reduce`, `--partial` and `--no-metadata`."""

from pathlib import Path

from PIL import ExifTags, Image

from pillow_ezw import decode, encode, truncate

from pictures import photo


def test_reduce_counts_the_rate_in_the_pixels_of_the_output(ezw):
    Path("a.ezw").write_bytes(data := encode(photo(128, 96)))
    assert ezw("truncate", "a.ezw", "b.ezw", "--reduce", "1", "--bpp", "4") == (0, "", "")
    assert Path("b.ezw").read_bytes() == truncate(data, 64 * 48 // 2, reduce=1)
    assert ezw("truncate", "a.ezw", "c.ezw", "--reduce", "2").status == 0
    assert (decode("c.ezw") == decode(data, reduce=2)).all()
    deep = ezw("truncate", "a.ezw", "d.ezw", "--reduce", "9")
    assert deep.status == 1 and "from 0 to 4" in deep.err
    assert ezw("truncate", "a.ezw", "d.ezw", "--reduce", "-1").status == 2
    assert ezw("truncate", "a.ezw", "d.ezw").status == 2


def test_a_prefix_needs_partial(ezw):
    Path("a.ezw").write_bytes(prefix := encode(photo())[:2000])
    assert ezw("truncate", "a.ezw", "b.ezw", "--max-bytes", "1500").status == 1
    assert ezw("truncate", "a.ezw", "b.ezw", "--partial") == (0, "", "")
    assert (decode("b.ezw") == decode(prefix, partial=True)).all()


def test_no_metadata_keeps_the_look_and_needs_no_cap(ezw):
    exif = Image.Exif()
    exif.update({ExifTags.Base.Orientation: 6, ExifTags.Base.Artist: "somebody"})
    Path("a.ezw").write_bytes(encode(photo(), exif=exif, comment="at home", icc_profile=b"sRGB"))
    assert ezw("truncate", "a.ezw", "b.ezw", "--no-metadata") == (0, "", "")
    with Image.open("b.ezw") as copy:
        assert (copy.info.keys(), copy.tobytes()) == ({"exif", "icc_profile"}, photo().tobytes())
        assert dict(copy.getexif()) == {ExifTags.Base.Orientation: 6}
