"""The plan: the units that studies want, less those in the store, cut into jobs."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epiflow.files import digest
from epiflow.model.evaluate import Array
from epiflow.sweep.shard import Shard
from epiflow.sweep.store import Index, Store
from epiflow.sweep.study import Study

LOCAL_SHARD_SECONDS, CLUSTER_SHARD_SECONDS = 15, 600
# A job is not worth starting for less than this, even to fill an idle core.
_SHORTEST_JOB = 4
_LARGEST_SHARD = 128 * 2**20


@dataclass(frozen=True)
class Job:
    study: Study
    path: Path
    keys: Array
    points: Array

    @property
    def seconds(self) -> float:
        return float(self.study.seconds(self.points).sum())

    @property
    def disk_bytes(self) -> int:
        return len(self.keys) * self.study.unit_bytes

    @property
    def memory_bytes(self) -> int:
        """Python and the compiler, a few copies of the records, and what one point needs."""
        task, solver = self.study.task, 2**31 if self.study.engine.distributions else 0
        working = sum(m.working_bytes(task.clock, self.study.counts[0]) for m in task.measures)
        return 2**30 + 3 * (self.disk_bytes + working) + solver

    def shard(self) -> Shard:
        return Shard(self.study.task, self.keys, self.study.grid.rows(self.points))


@dataclass(frozen=True)
class StudyPlan:
    # The jobs made for this study, and those of earlier studies that it needs too.
    own: list[Job] = field(default_factory=list)
    shared: list[Job] = field(default_factory=list)

    @property
    def points_to_compute(self) -> int:
        return len(np.unique(np.concatenate([[], *(job.points for job in self.own)])))


@dataclass
class Planner:
    """Over all the studies that it is given, each missing unit goes into exactly one job."""

    store: Store
    cores: int = 1
    shard_seconds: float = LOCAL_SHARD_SECONDS
    # Whether to plan as if the store were empty.
    anew: bool = False
    jobs: list[Job] = field(default_factory=list)

    def plan(self, study: Study) -> StudyPlan:
        wanted = study.unit_keys()
        missing = np.ones(len(wanted), bool)
        if not self.anew:
            missing = Index(self.store.keys(study.task)).positions(wanted) < 0
        earlier = [job for job in self.jobs if job.study.task.key == study.task.key]
        index, shared = Index(wanted if earlier else wanted[:0]), []
        for job in earlier:
            positions = index.positions(job.keys)
            if (positions >= 0).any():
                missing[positions[positions >= 0]] = False
                shared.append(job)
        own = [
            Job(study, self._path(study, wanted[part]), wanted[part], part % study.grid.size)
            for part in self._cut(study, np.flatnonzero(missing))
        ]
        self.jobs += own
        return StudyPlan(own, shared)

    def _cut(self, study: Study, units: Array) -> list[Array]:
        if not len(units):
            return []
        elapsed = study.seconds(units % study.grid.size).cumsum()
        seconds = elapsed[-1]
        size = len(units) * (study.unit_bytes + 8 * len(study.grid.values))
        jobs = math.ceil(max(seconds / self.shard_seconds, size / _LARGEST_SHARD))
        filling_the_cores = math.ceil(jobs / self.cores) * self.cores
        jobs = max(jobs, min(filling_the_cores, int(seconds / _SHORTEST_JOB)))
        shares = np.linspace(0, seconds, min(jobs, len(units)) + 1)[1:-1]
        parts = np.split(units, np.searchsorted(elapsed, shares * (1 + 1e-9)))
        return [part for part in parts if len(part)]

    def _path(self, study: Study, keys: Array) -> Path:
        name = digest(study.task.key.encode() + keys.tobytes())
        # A file of this name that lacks these units is damaged, and must not pass for done.
        while not self.anew and self.store.path(study.task, name).exists():
            name = digest(name)
        return self.store.path(study.task, name)
