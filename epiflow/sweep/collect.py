"""From the store to a cube, reading each shard once."""

import logging
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from epiflow.measures.base import Ensemble, Records, Variable
from epiflow.measures.outputs import summarise_outputs
from epiflow.model.evaluate import Array
from epiflow.sweep.cube import write_cube
from epiflow.sweep.plan import make_plan, wanted_keys
from epiflow.sweep.progress import ProgressReport
from epiflow.sweep.shard import DamagedShardError, read_records
from epiflow.sweep.store import Index, Store
from epiflow.sweep.study import Study

_SLAB_BYTES = 32 * 2**20
_MEMORY_BYTES = 400 * 2**20
_SHARD_SECONDS = 30

logger = logging.getLogger(__name__)


def collect(study: Study, store: Store, path: Path) -> list[str]:
    """Write the study's cube, first computing whatever the store lacks. Returns its warnings."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as scratch_files, np.errstate(all="ignore"):
        gathered = _Gathered(study, path.parent, scratch_files)
        if not gathered.fill_from(store):
            _compute_missing(study, store)
            if not gathered.fill_from(store):
                raise OSError(f"shards written to {store.root} cannot be read back")
        return write_cube(path, study, _variables(study, gathered.records))


def _compute_missing(study: Study, store: Store) -> None:
    jobs = make_plan({"": study}, store, cores=1, shard_seconds=_SHARD_SECONDS)[""].own
    progress = ProgressReport(sum(len(job.keys) for job in jobs))
    for job in jobs:
        shard = job.shard()
        shard.write(job.path, shard.simulate(progress))


class _Gathered:
    """Records in the order (point, block), in memory or, if they are large, in scratch files."""

    def __init__(self, study: Study, folder: Path, scratch_files: ExitStack) -> None:
        self._study, self._folder, self._scratch_files = study, folder, scratch_files
        self._shape = (study.grid.size, len(study.counts))
        self._index = Index(wanted_keys(study))
        self._found = np.zeros(math.prod(self._shape), bool)
        self.records: Records = {}

    def fill_from(self, store: Store) -> bool:
        """Take what the store has. Returns whether nothing is missing now."""
        for path, keys in store.contents(self._study.task):
            positions = self._index.positions(keys)
            rows = np.flatnonzero((positions >= 0) & ~self._found[positions])
            if not len(rows):
                continue
            try:
                records = read_records(path)
            except DamagedShardError:
                logger.warning("%s is damaged; what it held is computed again", path)
                path.unlink()
                continue
            block, point = np.divmod(positions[rows], self._shape[0])
            for name, values in records.items():
                if name not in self.records:
                    self.records[name] = self._allocate(values)
                self.records[name][point, block] = values[rows]
            self._found[positions[rows]] = True
        return bool(self._found.all())

    def _allocate(self, like: Array) -> Array:
        shape = (*self._shape, *like.shape[1:])
        if len(self._found) * self._study.unit_bytes < _MEMORY_BYTES or not math.prod(shape):
            return np.empty(shape, like.dtype)
        file = self._scratch_files.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        return np.memmap(file, like.dtype, "w+", shape=shape)


def _variables(study: Study, records: Records) -> Iterator[Variable]:
    spectrum = study.config.spectrum
    ensemble = Ensemble(
        clock=study.task.clock,
        counts=study.counts,
        sampled=study.engine.sampled,
        slabs=_slabs(study.grid.shape, _SLAB_BYTES // (study.unit_bytes * len(study.counts))),
        labels=study.labels,
        quantiles=study.quantiles,
        band=spectrum.band if spectrum else None,
    )
    yield from summarise_outputs(study.task.outputs, records, ensemble)
    for measure in study.task.measures:
        yield from measure.summarise(records, ensemble)


def _slabs(shape: tuple[int, ...], most: int) -> list[slice]:
    """Runs of at most `most` points, each of which is a box in the grid."""
    size = math.prod(shape)
    if size <= max(most, 1):
        return [slice(0, size)]
    inner = 1
    for length in reversed(shape):
        if inner * length > max(most, 1):
            break
        inner *= length
    stride, row = max(1, most // inner) * inner, inner * length
    return [
        slice(start, min(start + stride, first + row))
        for first in range(0, size, row)
        for start in range(first, first + row, stride)
    ]
