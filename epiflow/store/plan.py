"""The plan: the units that studies want, less those in the store, cut into jobs."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epiflow.arrays import Array
from epiflow.files import digest
from epiflow.store.folder import Index, Store
from epiflow.store.lookup import standing
from epiflow.store.shard import Shard
from epiflow.store.units import unit_keys
from epiflow.sweep.comparisons import comparison_studies
from epiflow.sweep.study import Study

LOCAL_SHARD_SECONDS, CLUSTER_SHARD_SECONDS = 15, 600
# A job is not worth starting for less than this, even to fill an idle core.
_SHORTEST_JOB = 2.5
_LARGEST_SHARD = 128 * 2**20
# Work of unknown cost is cut and timed as if it took this many times the guess.
_CAUTION, _LEAST_MINUTES_IF_UNKNOWN = 10, 240


@dataclass(frozen=True)
class Job:
    study: Study
    path: Path
    keys: Array
    points: Array
    # Under `precision`: the blocks that each unit is expected to grow into, and the sums so far.
    blocks: Array | float = 1.0
    sums: Array | None = None

    @property
    def seconds(self) -> float:
        return float((self.study.seconds(self.points) * self.blocks).sum())

    @property
    def disk_bytes(self) -> int:
        return int(len(self.keys) * np.mean(self.blocks) * self.study.unit_bytes)

    @property
    def memory_bytes(self) -> int:
        """Python and the compiler, a few copies of the records, and what one point needs."""
        task, solver = self.study.task, 2**31 if self.study.engine.distributions else 0
        working = sum(m.working_bytes(task.clock, self.study.counts[0]) for m in task.measures)
        return 2**30 + 3 * (self.disk_bytes + working) + solver

    @property
    def resources(self) -> dict[str, int]:
        """To ask of a cluster. Nodes can be slower than the estimate, and the job may compile."""
        minutes = 5 + 3 * self.seconds / 60
        if not self.study.cost_is_known:
            minutes = _LEAST_MINUTES_IF_UNKNOWN + 3 * min(_CAUTION * self.seconds / 60, 400)
        return {"mem_mb": math.ceil(self.memory_bytes / 1e6), "runtime": math.ceil(minutes)}

    def shard(self) -> Shard:
        return Shard(
            self.study.task,
            self.keys,
            self.study.grid.rows(self.points),
            self.study.goal,
            self.sums,
        )


@dataclass(frozen=True)
class StudyPlan:
    # The jobs made for this study, and those of earlier studies that it needs too.
    own: list[Job] = field(default_factory=list)
    shared: list[Job] = field(default_factory=list)

    @property
    def points_to_compute(self) -> int:
        jobs = [job for job in self.own if not job.study.task.halved]
        return len(np.unique(np.concatenate([[], *(job.points for job in jobs)])))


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
        """With the work of the studies that it is compared with."""
        plans = [self.plan_alone(part) for part in (study, *comparison_studies(study).values())]
        return StudyPlan([j for x in plans for j in x.own], [j for x in plans for j in x.shared])

    def plan_alone(self, study: Study) -> StudyPlan:
        plan = self._refining(study) if study.goal else self._filling(study)
        self.jobs += plan.own
        return plan

    def _filling(self, study: Study) -> StudyPlan:
        wanted = unit_keys(study)
        index, shared = Index(wanted), []
        missing = index.positions(wanted) == np.arange(len(wanted))  # a table may repeat a point
        for _, keys in () if self.anew else self.store.contents(study.task):
            missing[index.matches(keys)[1]] = False
        for job in self.jobs:
            if job.study.task.key == study.task.key and len(both := index.matches(job.keys)[1]):
                missing[both] = False
                shared.append(job)
        units = np.flatnonzero(missing)
        keys, points = wanted[units], units % study.grid.size
        parts = self._cut(study.seconds(points), len(units), study)
        return StudyPlan(
            [Job(study, self._path(study, keys[x]), keys[x], points[x]) for x in parts], shared
        )

    def _refining(self, study: Study) -> StudyPlan:
        goal = study.goal
        assert goal
        blocks, sums = standing(study, None if self.anew else self.store)
        points = np.flatnonzero(~goal.is_settled(sums, blocks))
        blocks, sums = blocks[points], sums[points]
        keys = unit_keys(study, blocks.max(initial=0) + 1)[blocks * study.grid.size + points]
        more = np.maximum(goal.expected_blocks(sums, blocks) - blocks, 1)
        parts = self._cut(study.seconds(points) * more, (goal.most - blocks).sum(), study)
        return StudyPlan(
            [
                Job(study, self._path(study, keys[x]), keys[x], points[x], more[x], sums[x])
                for x in parts
            ]
        )

    def _cut(self, costs: Array, most_units: int, study: Study) -> list[Array]:
        if not len(costs):
            return []
        elapsed = (costs if study.cost_is_known else _CAUTION * np.maximum(costs, 1)).cumsum()
        seconds, size = elapsed[-1], most_units * (study.unit_bytes + 8 * len(study.grid.values))
        jobs = math.ceil(max(seconds / self.shard_seconds, size / _LARGEST_SHARD))
        filling_the_cores = math.ceil(jobs / self.cores) * self.cores
        jobs = max(jobs, min(filling_the_cores, int(seconds / _SHORTEST_JOB)))
        shares = np.linspace(0, seconds, min(jobs, len(costs)) + 1)[1:-1]
        parts = np.split(np.arange(len(costs)), np.searchsorted(elapsed, shares * (1 + 1e-9)))
        return [part for part in parts if len(part)]

    def _path(self, study: Study, keys: Array) -> Path:
        name = digest(f"{study.task.key} {study.goal}".encode() + keys.tobytes())
        # A file of this name that lacks these units is damaged, and must not pass for done.
        while not self.anew and self.store.path(study.task, name).exists():
            name = digest(name)
        return self.store.path(study.task, name)
