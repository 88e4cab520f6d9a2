"""A config together with its `results` folder: what is there, and what remains to be done."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from epiflow.errors import located
from epiflow.files import atomic, digest, source_digest
from epiflow.plot.catalogue import check_figures, figures_digest, recorded_digest
from epiflow.sweep.cube import cube_attributes
from epiflow.sweep.load import Sweep, load_sweep
from epiflow.sweep.plan import CLUSTER_SHARD_SECONDS, LOCAL_SHARD_SECONDS, Job, Planner, StudyPlan
from epiflow.sweep.store import Store

STORE = "results/store"
SHARD = STORE + "/{task}/{shard}.npz"
SHARD_LOG = "results/logs/simulate/{task}/{shard}.log"
CUBE = "results/cubes/{study}.nc"
TABLE = "results/tables/{study}.csv"
FIGURES = "results/figures/{study}"
SCORECARD = "results/claims.md"
# What jobs read in place of the config, which may have been edited by the time they start.
SHARD_REQUEST = "results/.requests/{shard}.npz"
STUDY_REQUEST = "results/.requests/{study}.json"


def checked_sweep(configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> Sweep:
    sweep = load_sweep(configfiles, overrides)
    for name, study in sweep.studies.items():
        with located("studies", name, "figures", source=sweep.source):
            check_figures(study)
    return sweep


def scorecard_digest(cubes: Mapping[str, str]) -> str:
    return digest([sorted(cubes.items()), source_digest("claims", "theory")])


class Project:
    def __init__(
        self, sweep: Sweep, cores: int = 1, anew: bool = False, cluster: bool = False
    ) -> None:
        self.sweep, self._anew = sweep, anew
        seconds = CLUSTER_SHARD_SECONDS if cluster else LOCAL_SHARD_SECONDS
        self._planner = Planner(
            Store(Path(STORE)), 1 if cluster else cores, sweep.config.shard_seconds or seconds, anew
        )

    def planned(self) -> Self:
        """Plan now, so that errors arise here rather than at first use."""
        _ = self.plans
        return self

    @cached_property
    def outdated(self) -> list[str]:
        """The studies whose cube is missing, or is not the one that the config describes."""
        return [
            name
            for name, study in self.sweep.studies.items()
            if self._cube_attribute(name, "digest") != study.digest
            or self._anew
            or not Path(TABLE.format(study=name)).exists()
        ]

    @cached_property
    def plans(self) -> dict[str, StudyPlan]:
        return {
            name: self._planner.plan(study) if name in self.outdated else StudyPlan()
            for name, study in self.sweep.studies.items()
        }

    @cached_property
    def jobs(self) -> dict[str, Job]:
        return {job.path.stem: job for plan in self.plans.values() for job in plan.own}

    @cached_property
    def needs(self) -> dict[str, int]:
        """Of the most demanding job, since all tasks of a job array get the same."""
        jobs = self.jobs.values()
        return {
            "mem_mb": math.ceil(max((job.memory_bytes for job in jobs), default=0) / 1e6),
            # Nodes can be slower than the estimate assumes, and the first job compiles.
            "runtime": math.ceil(5 + 3 * max((job.seconds for job in jobs), default=0) / 60),
        }

    def targets(self) -> list[str]:
        studies = self.sweep.studies
        drawn = [name for name, study in studies.items() if study.config.figures.draw]
        return [
            *(pattern.format(study=name) for name in studies for pattern in (CUBE, TABLE)),
            *(FIGURES.format(study=name) for name in drawn),
            *([SCORECARD] if self.sweep.config.scorecard else []),
        ]

    def missing_shards(self, study: str) -> list[str]:
        plan = self.plans[study]
        return [str(job.path) for job in (*plan.own, *plan.shared)]

    def figures_outdated(self, study: str) -> bool:
        wanted = figures_digest(self.sweep.studies[study])
        return recorded_digest(Path(FIGURES.format(study=study))) != wanted

    def scorecard_outdated(self) -> bool:
        page = Path(SCORECARD)
        wanted = scorecard_digest({name: x.digest for name, x in self.sweep.studies.items()})
        return not page.exists() or wanted.encode() not in page.read_bytes()

    def write_requests(self) -> None:
        for shard, job in self.jobs.items():
            job.shard().write(Path(SHARD_REQUEST.format(shard=shard)), {})
        for name, study in self.sweep.studies.items():
            with atomic(Path(STUDY_REQUEST.format(study=name))) as scratch:
                scratch.write_text(json.dumps(study.to_request()), encoding="utf-8")

    def remove_requests(self) -> None:
        for shard in self.jobs:
            Path(SHARD_REQUEST.format(shard=shard)).unlink(missing_ok=True)

    def warnings(self) -> list[str]:
        return [
            f"Warning: study {name}: {line}"
            for name in self.sweep.studies
            for line in self._cube_attribute(name, "warnings").splitlines()
        ]

    def _cube_attribute(self, study: str, name: str) -> str:
        return cube_attributes(Path(CUBE.format(study=study))).get(name, "")
