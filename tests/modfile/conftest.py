import pytest


@pytest.fixture
def write(tmp_path):
    """Return a function that saves text or bytes as a model file, and gives its path."""

    def save(content, name="model.mod"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
