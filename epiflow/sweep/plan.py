"""The plan: the units that studies want, less those in the store, cut into jobs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epiflow.files import digest
from epiflow.model.evaluate import Array
from epiflow.sweep.shard import KEY, UNIT, Shard, point_hashes
from epiflow.sweep.store import Index, Store
from epiflow.sweep.study import Study

# A job is not worth starting for less than this, even to fill an idle core.
_SHORTEST_JOB = 1.5
_LARGEST_SHARD = 128 * 2**20
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Job:
    study: Study
    path: Path
    keys: Array
    points: Array

    @property
    def seconds(self) -> float:
        return float(self.study.seconds(self.points).sum())

    def shard(self) -> Shard:
        return Shard(self.study.task, self.keys, self.study.grid.rows(self.points))


@dataclass(frozen=True)
class StudyPlan:
    # The jobs made for this study, and those of earlier studies that it needs too.
    own: list[Job]
    shared: list[Job]

    @property
    def points_to_compute(self) -> int:
        return len(np.unique(np.concatenate([[], *(job.points for job in self.own)])))


def wanted_keys(study: Study) -> Array:
    """The key of every unit, block by block, and within a block point by point."""
    size, blocks = study.grid.size, study.blocks
    units = np.empty((len(blocks), size), UNIT)
    for start in range(0, size, _ROWS_AT_ONCE):
        points = np.arange(start, min(start + _ROWS_AT_ONCE, size))
        units["point"][:, points] = point_hashes(study.grid.rows(points))
    units["block"], units["runs"] = np.transpose(blocks)[:, :, None]
    return units.ravel().view(KEY)


def make_plan(
    studies: Mapping[str, Study], store: Store, cores: int, shard_seconds: float, anew: bool = False
) -> dict[str, StudyPlan]:
    """Each missing unit goes into exactly one job. `anew` plans as if the store were empty."""
    plans: dict[str, StudyPlan] = {}
    for name, study in studies.items():
        wanted = wanted_keys(study)
        missing = np.ones(len(wanted), bool)
        if not anew:
            missing = Index(store.keys(study.task)).positions(wanted) < 0
        earlier = [j for p in plans.values() for j in p.own if j.study.task.key == study.task.key]
        index, shared = Index(wanted if earlier else wanted[:0]), []
        for job in earlier:
            positions = index.positions(job.keys)
            if (positions >= 0).any():
                missing[positions[positions >= 0]] = False
                shared.append(job)
        own = [
            Job(
                study, _path(store, study, wanted[part], anew), wanted[part], part % study.grid.size
            )
            for part in _cut(study, np.flatnonzero(missing), cores, shard_seconds)
        ]
        plans[name] = StudyPlan(own, shared)
    return plans


def _cut(study: Study, units: Array, cores: int, shard_seconds: float) -> list[Array]:
    if not len(units):
        return []
    elapsed = study.seconds(units % study.grid.size).cumsum()
    seconds = elapsed[-1]
    unit_bytes = study.unit_bytes + 8 * len(study.grid.values)
    jobs = math.ceil(max(seconds / shard_seconds, len(units) * unit_bytes / _LARGEST_SHARD))
    filling_the_cores = math.ceil(jobs / cores) * cores
    jobs = max(jobs, min(filling_the_cores, int(seconds / _SHORTEST_JOB)))
    shares = np.linspace(0, seconds, min(jobs, len(units)) + 1)[1:-1]
    parts = np.split(units, np.searchsorted(elapsed, shares * (1 + 1e-9)))
    return [part for part in parts if len(part)]


def _path(store: Store, study: Study, keys: Array, anew: bool) -> Path:
    name = digest(study.task.key.encode() + keys.tobytes())
    # A file of this name that lacks these units is damaged, and must not pass for done.
    while not anew and store.path(study.task, name).exists():
        name = digest(name)
    return store.path(study.task, name)
