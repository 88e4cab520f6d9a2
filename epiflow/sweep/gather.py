"""A study's records, taken from the store and put in the order (point, block)."""

import logging
import math
import mmap
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from epiflow.files import FREE_SPACE
from epiflow.measures.base import Records
from epiflow.measures.precision import Standing
from epiflow.model.evaluate import Array
from epiflow.sweep.shard import DamagedShardError, read_records
from epiflow.sweep.store import Index, Store
from epiflow.sweep.study import Study

_MEMORY_BYTES = 400 * 2**20
_ZEROS = bytes(2**24)

logger = logging.getLogger(__name__)


def stored_records(
    study: Study, store: Store, keys: Array, needed: Array, discard: bool
) -> Iterator[tuple[Array, Records]]:
    """The positions among `keys` and the records of the `needed` units, a shard at a time.

    Units that are found are struck from `needed`. Damaged shards are deleted if `discard` is set.
    """
    index = Index(keys)
    for path, held in store.contents(study.task):
        rows, positions = index.matches(held)
        rows, positions = rows[needed[positions]], positions[needed[positions]]
        if not len(rows):
            continue
        try:
            records = read_records(path)
        except DamagedShardError:
            if discard:
                logger.warning("%s is damaged; what it held is computed again", path)
                path.unlink()
            continue
        needed[positions] = False
        yield positions, {name: values[rows] for name, values in records.items()}


def standing(study: Study, store: Store | None, discard: bool = False) -> Standing:
    """How far the store takes each point toward the study's precision."""
    goal, size = study.goal, study.grid.size
    assert goal
    absent = np.ones(goal.most * size, bool)
    sums = np.zeros((len(absent), len(goal.targets), 3))
    if store:
        for units, records in stored_records(study, store, study.unit_keys(), absent, discard):
            sums[units] = goal.sums(records)
    blocks, totals = np.zeros(size, int), np.zeros((size, *sums.shape[1:]))
    for block, (lacking, more) in enumerate(
        zip(np.split(absent, goal.most), np.split(sums, goal.most), strict=True)
    ):
        growing = (blocks == block) & ~lacking & ~goal.is_settled(totals, blocks)
        totals[growing] += more[growing]
        blocks += growing
    return Standing(blocks, totals)


class Gathered:
    """Records are kept in memory or, if they are large, in nameless scratch files."""

    def __init__(self, study: Study, blocks: Array, folder: Path) -> None:
        """`blocks` says how many each point has."""
        self._study, self.blocks, self._folder = study, blocks, folder
        self._shape = (study.grid.size, int(blocks.max()))
        self._needed = (np.arange(blocks.max())[:, None] < blocks).ravel()
        self._keys = study.unit_keys()[: len(self._needed)]
        self._maps: list[mmap.mmap] = []
        self.records: Records = {}

    def fill_from(self, store: Store) -> bool:
        """Take what the store has. Returns whether nothing is missing now."""
        for units, records in stored_records(self._study, store, self._keys, self._needed, True):
            block, point = np.divmod(units, self._shape[0])
            for name, values in records.items():
                if name not in self.records:
                    self.records[name] = self._zeros(values)
                self.records[name][point, block] = values
                self.release()
        return not self._needed.any()

    def release(self) -> None:
        """Hand back the memory that scratch files have come to occupy. Their contents stay."""
        for mapped in self._maps:
            mapped.madvise(mmap.MADV_DONTNEED)

    def _zeros(self, like: Array) -> Array:
        shape = (*self._shape, *like.shape[1:])
        size = math.prod(shape) * like.itemsize
        if len(self._keys) * self._study.unit_bytes < _MEMORY_BYTES or not size:
            return np.zeros(shape, like.dtype)
        try:
            with tempfile.TemporaryFile(dir=self._folder, buffering=0) as file:
                # Written out now, since a full disk would otherwise kill the process mid-write.
                while file.tell() < size:
                    file.write(_ZEROS[: size - file.tell()])
                self._maps.append(mmap.mmap(file.fileno(), size))
        except OSError as error:
            raise OSError(f"there is no room to collect in {self._folder}; {FREE_SPACE}") from error
        return np.frombuffer(self._maps[-1], like.dtype).reshape(shape)
