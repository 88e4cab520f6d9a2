"""Shards: the units of work that one job computes, and the file that holds them.

The file is a NumPy `.npz` archive. A job's specification is the same file without the records.
"""

import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from epiflow.engines import ENGINES
from epiflow.engines.base import Block, Progress
from epiflow.engines.task import Task
from epiflow.errors import EpiflowError
from epiflow.files import atomic
from epiflow.measures.base import Records
from epiflow.model.evaluate import Array

FORMAT_VERSION = 1

# Within a task, a unit is one point (a hash of all its parameter values) and one block.
UNIT = np.dtype([("block", ">u4"), ("runs", ">u4"), ("point", "V16")])
# The same bytes as a string, which NumPy can sort and search.
KEY = np.dtype(f"S{UNIT.itemsize}")

_RECORDS = "records/"


class DamagedShardError(Exception):
    """The file is truncated or fails its checksum."""


def point_hashes(rows: Array) -> Array:
    rows = np.ascontiguousarray(rows, dtype="<f8")
    hashes = b"".join([hashlib.blake2b(row, digest_size=16).digest() for row in rows])
    return np.frombuffer(hashes, dtype=UNIT["point"])


@dataclass(frozen=True)
class Shard:
    task: Task
    keys: Array
    parameters: Array

    def simulate(self, progress: Progress) -> Records:
        """Records with one row per unit."""
        units, engine = self.keys.view(UNIT), ENGINES[self.task.engine]
        blocks = units[["block", "runs"]]
        starts = np.flatnonzero(np.append(True, blocks[1:] != blocks[:-1]))
        records: Records = {}
        for start, end in zip(starts, [*starts[1:], len(units)], strict=True):
            block = Block(int(units["block"][start]), int(units["runs"][start]))
            part = engine.simulate(self.task, self.parameters[start:end], block, progress)
            for name, values in part.items():
                if name not in records:
                    records[name] = np.empty((len(units), *values.shape[1:]), values.dtype)
                records[name][start:end] = values
        return records

    def write(self, path: Path, records: Records) -> None:
        arrays = {
            "format_version": np.array(FORMAT_VERSION),
            "task": np.frombuffer(self.task.to_json().encode(), np.uint8),
            "keys": self.keys,
            "parameters": self.parameters,
            **{_RECORDS + name: values for name, values in records.items()},
        }
        with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, values in arrays.items():
                member = zipfile.ZipInfo(f"{name}.npy")
                # Counts, flags and parameters shrink greatly; simulated numbers hardly at all.
                if values.dtype.kind in "biu" or name == "parameters":
                    member.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(member, "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, values, allow_pickle=False)

    @classmethod
    def read(cls, path: Path) -> Self:
        with _opened(path) as archive:
            task = Task.from_json(archive["task"].tobytes().decode())
            return cls(task, archive["keys"], archive["parameters"])


def read_keys(path: Path) -> Array:
    with _opened(path) as archive:
        return archive["keys"]


def read_records(path: Path) -> Records:
    with _opened(path) as archive:
        members = [name for name in archive if name.startswith(_RECORDS)]
        return {name.removeprefix(_RECORDS): archive[name] for name in members}


@contextmanager
def _opened(path: Path) -> Iterator[np.lib.npyio.NpzFile]:
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                version = int(archive["format_version"])
                if version <= FORMAT_VERSION:
                    yield archive
                    return
        except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError) as error:
            raise DamagedShardError(path) from error
    raise EpiflowError(
        f"this has format_version {version}, and this epiflow reads up to {FORMAT_VERSION}; "
        "upgrade epiflow",
        source=str(path),
    )
