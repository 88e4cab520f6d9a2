"""Shards: the units of work that one job computes, and the file that holds them.

The file is a NumPy `.npz` archive. A job's specification is the same file without the records.
"""

import errno
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from epiflow.arrays import Array
from epiflow.engines import engine_of
from epiflow.engines.base import Block, Progress
from epiflow.engines.task import Task
from epiflow.errors import newer_format
from epiflow.files import atomic
from epiflow.measures.base import Records
from epiflow.measures.precision import Goal
from epiflow.store.units import KEY, UNIT

FORMAT_VERSION = 1

_RECORDS = "records/"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error),
    *(EOFError, KeyError, OSError, OverflowError, RuntimeError, ValueError),
)


class DamagedShardError(Exception):
    """The file is truncated or fails its checksum."""


@dataclass(frozen=True)
class Shard:
    task: Task
    keys: Array
    parameters: Array
    # With a goal, each unit is a point's next block, and more follow until the point is settled.
    goal: Goal | None = None
    sums_so_far: Array | None = None

    def compute(self, path: Path, progress: Progress) -> None:
        shard, records = self._refined(progress) if self.goal else (self, self.simulate(progress))
        shard.write(path, records)

    def _refined(self, progress: Progress) -> tuple["Shard", Records]:
        assert self.goal
        assert self.sums_so_far is not None
        units, sums = self.keys.view(UNIT).copy(), self.sums_so_far.copy()
        unsettled, parts = np.arange(len(units)), []
        while len(unsettled):
            blocks = units["block"][unsettled]
            due = unsettled[blocks == blocks.min()]
            part = Shard(self.task, units[due].view(KEY), self.parameters[due])
            parts.append((part, records := part.simulate(lambda _: None)))
            sums[due] += self.goal.sums(records)
            units["block"][due] += 1
            settled = self.goal.is_settled(sums[unsettled], units["block"][unsettled])
            unsettled = unsettled[~settled]
            progress(settled.sum())
        keys = np.concatenate([part.keys for part, _ in parts])
        parameters = np.concatenate([part.parameters for part, _ in parts])
        records = {name: np.concatenate([found[name] for _, found in parts]) for name in records}
        return Shard(self.task, keys, parameters), records

    def simulate(self, progress: Progress) -> Records:
        """Records with one row per unit."""
        units, engine = self.keys.view(UNIT), engine_of(self.task)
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
            "record_names": np.array(list(records), str),
            **{_RECORDS + name: values for name, values in records.items()},
        }
        arrays["goal"] = np.array(json.dumps(self.goal))
        if self.sums_so_far is not None:
            arrays["sums_so_far"] = self.sums_so_far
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
        with _opened(path) as member:
            task = Task.from_json(member("task").tobytes().decode())
            goal = json.loads(member("goal").item())
            refinement = (Goal(*goal), member("sums_so_far")) if goal else ()
            return cls(task, member("keys"), member("parameters"), *refinement)


def read_keys(path: Path) -> Array:
    with _opened(path) as member:
        return member("keys")


def read_checks(path: Path) -> tuple[Array, Records]:
    """Each unit's parameters, and the records of its checks."""
    with _opened(path) as member:
        checks = [name for name in member("record_names").tolist() if name.startswith("check/")]
        return member("parameters"), {name: member(_RECORDS + name) for name in checks}


def read_records(path: Path) -> Records:
    with _opened(path) as member:
        return {name: member(_RECORDS + name) for name in member("record_names").tolist()}


@contextmanager
def _opened(path: Path) -> Iterator[Callable[[str], Array]]:
    """Yields a reader of arrays, each of which passes its checksum before it is parsed."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:

                def member(name: str) -> Array:
                    return np.load(io.BytesIO(archive.read(f"{name}.npy")))

                version = int(member("format_version"))
                if version <= FORMAT_VERSION:
                    yield member
                    return
        except _DAMAGE as error:
            # A damaged offset gives EINVAL. Other system errors say nothing about the file.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise
            raise DamagedShardError(path) from error
    raise newer_format(path, version, FORMAT_VERSION)
