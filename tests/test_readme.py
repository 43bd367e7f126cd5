"""The README's example runs, and no page links to something that is not there."""

import re
from pathlib import Path

import pytest
from PIL import ExifTags, Image

from pictures import photo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = Image.fromarray(photo(300, 400))
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    original.save("photo.png", exif=exif)
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL):
        exec(code, namespace)
    with Image.open("master.ezw") as master:
        assert master.tobytes() == original.tobytes()
    for name in ("small.ezw", "cut.ezw"):
        assert 0.98 * 50_000 <= Path(name).stat().st_size <= 50_000
    for name in ("master.ezw", "small.ezw", "cut.ezw"):
        with Image.open(name) as copy:
            assert copy.getexif()[ExifTags.Base.Orientation] == 6


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if path not in readme] == []
