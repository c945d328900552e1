import pytest
from matplotlib import pyplot


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """An empty working directory, for programs that write files and draw."""
    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    pyplot.close("all")
