import numpy as np
import pytest

import pce_econ as pe
from pce_econ import _storage
from pce_econ._storage import Archive, read_archive, replacing, write_archive


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept"
    write_archive(path, Archive("surrogate", 1, {"a": 1}, {"x": np.arange(3)}))
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert read_archive(path).arrays["x"].tolist() == [0, 1, 2]
    assert list(tmp_path.iterdir()) == [path]


def test_pickles_are_never_opened(tmp_path):
    np.savez(tmp_path / "pickled.npz", header=np.array([{"kind": "surrogate"}], dtype=object))
    with pytest.raises(pe.InputError, match="not written by pce_econ"):
        pe.load(tmp_path / "pickled.npz")


@pytest.mark.parametrize(
    ("archive", "message"),
    [
        (Archive("surrogate", 99, {}, {}), "Upgrade"),
        (Archive("surrogate", 1, {}, {}), "damaged"),
        (Archive("sandwich", 1, {}, {}), "Unknown kind"),
    ],
)
def test_foreign_archives_are_refused(tmp_path, archive, message):
    write_archive(tmp_path / "file", archive)
    with pytest.raises(pe.InputError, match=message):
        pe.load(tmp_path / "file")


def test_missing_cut_and_oversized_files(tmp_path, monkeypatch):
    path = tmp_path / "file"
    with pytest.raises(pe.InputError, match="Check the path"):
        pe.load(path)
    write_archive(path, Archive("surrogate", 1, {}, {"x": np.zeros(1000)}))
    monkeypatch.setattr(_storage, "MAX_BYTES", 1000)
    with pytest.raises(pe.InputError, match="limit"):
        pe.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(pe.InputError, match="damaged"):
        pe.load(path)
