"""Finished runs on disk: a log that only grows, so that a crash can harm its last line at most.

Each line is a CRC-32 in hexadecimal, a space and a JSON object. The first is the header. Each of
the others is a run, the layout of the values, or the fingerprint of a function that gave them.
"""

import json
import os
import secrets
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._storage import Archive, decoding, replacing
from .._types import Array, FilePath
from ..errors import FormatError, InputError, listing
from ..qoi import Labels

KIND, VERSION = "store of runs", 1
_SYNC_SECONDS = 1.0  # a power cut loses no more than this; a killed process loses nothing


class Store:
    """The runs of one function of `names`, which are sorted, in the folder `path`."""

    def __init__(self, path: FilePath, names: list[str], stochastic: bool) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"store must be the path of a folder, not {path!r}.")
        self._path = Path(path).expanduser() / "runs.log"
        self.shape: tuple[int, ...] | None = None
        self.labels: Labels | None = None
        self.trusted: set[str] = set()
        self._runs: dict[tuple[bytes, int | None], Array] = {}
        self._file: int | None = None
        self._synced = time.monotonic()
        if self._path.parent.is_file():
            raise InputError(f"{path} is a file, and a store is a folder. Choose another path.")
        if not os.path.exists(self._path):
            header = {"names": names, "stochastic": stochastic, "seed": secrets.randbits(63)}
            with replacing(self._path) as file:
                file.write(_encode({"kind": KIND, "version": VERSION, **header}))
        with decoding(self._path), self._path.open("rb") as file:
            self.seed = self._read_header(_decode(file.readline()), names, stochastic)
            for record in filter(None, map(_decode, file)):
                self._read(record, len(names))

    def _read_header(self, header: Any, names: list[str], stochastic: bool) -> int:
        folder = self._path.parent
        if header is None:
            raise FormatError(
                f"{self._path} is not a {KIND}, or is damaged. Choose another folder."
            )
        Archive(header["kind"], header["version"], {}, {}).expect(KIND, VERSION)
        if header["names"] != names:
            raise InputError(
                f"The store {folder} was made for the parameters {listing(header['names'])}, not "
                f"{listing(names)}. Choose another folder, or delete that one."
            )
        if header["stochastic"] != stochastic:
            raise InputError(
                f"The store {folder} was made for a function that is {'not ' * stochastic}marked "
                "as stochastic. Choose another folder, or delete that one."
            )
        return int(header["seed"])

    def _read(self, record: dict[str, Any], size: int) -> None:
        if "function" in record:
            # A function that left no run says nothing of the runs that come after it.
            self.trusted = (self.trusted if self._runs else set()) | {record["function"]}
        elif "shape" in record:
            self.shape = tuple(record["shape"])
            self.labels = record["labels"] and tuple(map(tuple, record["labels"]))
        elif self.shape is not None:
            point = np.array(record["point"], dtype=float).reshape(size)
            value = np.array(record["value"], dtype=float).reshape(self.shape)
            self._runs[point.tobytes(), record.get("seed")] = value

    def __len__(self) -> int:
        return len(self._runs)

    def get(self, point: Array, seed: int | None) -> Array | None:
        """Return the stored value at exactly this point and seed, if there is one."""
        return self._runs.get((point.tobytes(), seed))

    def add(self, point: Array, seed: int | None, value: Array, labels: Labels | None) -> None:
        """Keep a run, if its value is finite."""
        if not np.isfinite(value).all():
            return
        if not self._runs:
            self._append({"shape": value.shape, "labels": labels})
        noise = {} if seed is None else {"seed": seed}
        self._append({"point": point.tolist(), **noise, "value": value.tolist()})
        self._runs[point.tobytes(), seed] = value

    def trust(self, fingerprint: str) -> None:
        """Record that the function with this fingerprint gives the stored values."""
        if fingerprint not in self.trusted:
            self._append(record := {"function": fingerprint})
            self._read(record, 0)

    def witness(self) -> tuple[Array, int | None, Array, Array]:
        """Return the point, seed and value of a run to test a function on, and a tolerance."""
        keys = list(self._runs)
        points = np.array([np.frombuffer(point) for point, _ in keys])
        values = np.array(list(self._runs.values()))
        # Different functions tend to agree where inputs are 0, 1 or equal, or outputs are 0.
        plainness = [len({0.0, 1.0, *np.abs(point)}) for point in points]
        nonzero = np.count_nonzero(values.reshape(len(keys), -1), axis=1)
        best = np.lexsort((plainness, nonzero))[-1]
        size = np.abs(values[best])
        spread = np.median(np.abs(values - values[best]), axis=0)
        tolerance = 1e-7 * spread + 1e-12 * size + 1e-14 * size.max(initial=0)
        return points[best], keys[best][1], values[best], tolerance

    def close(self) -> None:
        """Flush the log to the disk. A later run opens it again."""
        file, self._file = self._file, None
        if file is not None:
            os.fsync(file)
            os.close(file)

    def _append(self, record: dict[str, Any]) -> None:
        # The line break comes first, so that a line torn by a crash never joins the next one.
        line = b"\n" + _encode(record)
        try:
            if self._file is None:
                self._file = os.open(self._path, os.O_WRONLY | os.O_APPEND)
            while line:
                line = line[os.write(self._file, line) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file)
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(
                f"Cannot write to {self._path}: {error.strerror}. The runs so far are kept; put "
                "that right and make the same call again."
            ) from error


def _encode(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s" % (zlib.crc32(text), text)


def _decode(line: bytes) -> Any:
    """Return the record on a line, or None if the line is torn or damaged."""
    check, _, text = line.strip().partition(b" ")
    return json.loads(text) if check == b"%08x" % zlib.crc32(text) else None
