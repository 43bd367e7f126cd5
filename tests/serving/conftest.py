import pytest

from pillow_ezw.iiif import application


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "served").mkdir()
    return tmp_path / "served"


@pytest.fixture
def app(folder):
    return application(folder)
