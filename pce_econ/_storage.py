"""The container of every saved object: a NumPy ``.npz`` archive with a JSON header.

The header names the object's kind and the version of that kind's format. Nothing is pickled.
"""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ._types import Array, FilePath
from .errors import Error, FormatError, InputError

MAX_BYTES = 8 * 2**30
_HEADER = "header"


@dataclass(frozen=True)
class Archive:
    """What a saved file holds: JSON-ready `meta` and named numeric `arrays`."""

    kind: str
    version: int
    meta: Mapping[str, Any]
    arrays: Mapping[str, Array]

    def expect(self, kind: str, newest: int) -> None:
        """Refuse another kind of object, or a format newer than this release reads."""
        if self.kind != kind:
            raise FormatError(f"The file holds a {self.kind}, not a {kind}. Choose another path.")
        if self.version > newest:
            raise FormatError(
                f"This {kind} has format version {self.version}, and this release reads up to "
                f"{newest}. Upgrade pce_econ."
            )


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Write a file so that a crash leaves the old content or the new, never a part."""
    target = Path(path).expanduser()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def write_archive(path: FilePath, archive: Archive) -> None:
    """Save `archive` at exactly `path`."""
    header = {"kind": archive.kind, "version": archive.version, "meta": archive.meta}
    encoded = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as bundle:
        for name, array in {_HEADER: encoded, **archive.arrays}.items():
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


@contextmanager
def decoding(path: FilePath) -> Iterator[None]:
    """Report whatever goes wrong in making sense of a stored file as damage to that file."""
    try:
        yield
    except Error:
        raise
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        EOFError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise FormatError(
            f"{path} is damaged or was not written by pce_econ ({error}). Save it again."
        ) from error


def read_archive(path: FilePath) -> Archive:
    """Open a file that `write_archive` wrote."""
    with decoding(path), zipfile.ZipFile(Path(path).expanduser()) as bundle:
        if sum(info.file_size for info in bundle.infolist()) > MAX_BYTES:
            raise FormatError(f"{path} unpacks to more than the limit of {MAX_BYTES >> 30} GiB.")
        arrays = {}
        for name in bundle.namelist():
            with bundle.open(name) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
            arrays[name.removesuffix(".npy")] = array
        header = json.loads(arrays.pop(_HEADER).tobytes())
        return Archive(str(header["kind"]), int(header["version"]), header["meta"], arrays)
