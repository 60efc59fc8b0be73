import pytest
from support.layout import fixed

from difplug import from_file


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setenv("DIFPLUG_CACHE", str(folder))
    return folder


@pytest.fixture
def load(tmp_path):
    def loaded(text, *arguments, suffix=".f", **keywords):
        path = tmp_path / f"model{suffix}"
        path.write_text(fixed(text) if suffix == ".f" else text)
        return from_file(path, *arguments, **keywords)

    return loaded
