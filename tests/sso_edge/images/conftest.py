import pytest

from sso_edge.images.reader import read_image


@pytest.fixture
def read(tmp_path):
    """Read bytes from a file whose name says nothing of its format."""

    def read(data, **options):
        (tmp_path / "picture.dat").write_bytes(data)
        return read_image(tmp_path / "picture.dat", **options)

    return read
