"""A study's records, taken from the store and put in the order (point, block)."""

import math
import mmap
import tempfile
from pathlib import Path

import numpy as np

from epiflow.arrays import Array
from epiflow.files import FREE_SPACE
from epiflow.measures.base import Records
from epiflow.store.folder import Store
from epiflow.store.lookup import stored_records
from epiflow.store.units import unit_keys
from epiflow.sweep.study import Study

_MEMORY_BYTES = 400 * 2**20
_ZEROS = bytes(2**24)


class RecordArrays:
    """Records are kept in memory or, if they are large, in nameless scratch files."""

    def __init__(self, study: Study, blocks: Array, folder: Path) -> None:
        """`blocks` says how many each point has."""
        self._study, self.blocks, self._folder = study, blocks, folder
        self._shape = (study.grid.size, int(blocks.max()))
        self._needed = (np.arange(blocks.max())[:, None] < blocks).ravel()
        self._keys = unit_keys(study, blocks.max())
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
