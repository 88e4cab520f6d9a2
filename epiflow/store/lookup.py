"""Finding a study's records in the store."""

import logging
from collections.abc import Iterator

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import Records
from epiflow.measures.precision import Standing
from epiflow.store.folder import Index, Store
from epiflow.store.shard import DamagedShardError, read_records
from epiflow.store.units import UNIT, unit_keys
from epiflow.sweep.study import Study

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
    blocks, totals = np.zeros(size, int), goal.no_sums(size)
    stored = store.contents(study.task) if store else ()
    # The most that a point may take is usually far more than any has taken.
    held = max((int(keys.view(UNIT)["block"].max()) + 1 for _, keys in stored), default=0)
    if not (store and held):
        return Standing(blocks, totals)
    keys = unit_keys(study, held)
    absent, sums = np.ones(len(keys), bool), goal.no_sums(len(keys))
    for units, records in stored_records(study, store, keys, absent, discard):
        sums[units] = goal.sums(records)
    growing = np.arange(size)
    for first in range(0, len(keys), size):
        is_settled = goal.is_settled(totals[growing], blocks[growing])
        growing = growing[~absent[first + growing] & ~is_settled]
        totals[growing] += sums[first + growing]
        blocks[growing] += 1
    return Standing(blocks, totals)
