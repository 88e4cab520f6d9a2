"""The store: a folder of shards for each task. Shards appear whole, and never change."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epiflow.arrays import Array
from epiflow.engines import ENGINES
from epiflow.engines.task import Task
from epiflow.store.shard import DamagedShardError, read_checks, read_keys


@dataclass(frozen=True)
class Store:
    root: Path

    def path(self, task: Task, shard: str) -> Path:
        return self.root / task.key / f"{shard}.npz"

    def contents(self, task: Task) -> Iterator[tuple[Path, Array]]:
        """Each readable shard with the keys of its units. One file is open at a time.

        Those of earlier revisions follow, with a blank key for each unit that may be wrong."""
        yield from self._shards(task.key)
        for earlier in ENGINES[task.engine].earlier:
            for path, keys in self._shards(task.key_at(earlier.revision)):
                with suppress(DamagedShardError, FileNotFoundError):
                    yield path, np.where(earlier.still_right(task, *read_checks(path)), keys, b"")

    def outdated(self, task: Task, missing: Array) -> Iterator[tuple[str, Array]]:
        """The fault of each earlier revision that had any of these units, and which it had."""
        index = Index(missing)
        for earlier in ENGINES[task.engine].earlier:
            had = np.zeros(len(missing), bool)
            for _, keys in self._shards(task.key_at(earlier.revision)):
                had[index.matches(keys)[1]] = True
            if had.any():
                yield earlier.fault, had

    def _shards(self, key: str) -> Iterator[tuple[Path, Array]]:
        for path in sorted((self.root / key).glob("*.npz")):
            with suppress(DamagedShardError, FileNotFoundError):
                yield path, read_keys(path)


class Index:
    """Finds keys among many."""

    def __init__(self, keys: Array) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def matches(self, keys: Array) -> tuple[Array, Array]:
        """Every pair of places, among theirs and among ours, that hold the same key."""
        first, last = (np.searchsorted(self._sorted, keys, side) for side in ("left", "right"))
        theirs = np.repeat(np.arange(len(keys)), last - first)
        within = np.arange(len(theirs)) - np.searchsorted(theirs, theirs)
        return theirs, self._order[first[theirs] + within]

    def positions(self, keys: Array) -> Array:
        """Where each key first stands among ours, or -1."""
        if not len(self._sorted):
            return np.full(len(keys), -1)
        nearest = np.searchsorted(self._sorted, keys).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[nearest] == keys, self._order[nearest], -1)
