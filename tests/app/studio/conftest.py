import pytest
from studios import served


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The studio's. It has a neighbour, `outside`."""
    inside = tmp_path_factory.mktemp("studio").resolve() / "inside"
    inside.mkdir()
    (inside.parent / "outside").mkdir()
    return inside


@pytest.fixture(scope="module")
def studio(folder):
    with served(folder) as running:
        yield running
