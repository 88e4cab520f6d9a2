"""A config together with its `results` folder: what is there, and what remains to be done."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from epiflow.errors import located
from epiflow.files import atomic, digest, source_digest
from epiflow.plot.catalogue import check_figures, figures_digest, recorded_digest
from epiflow.sweep.cube import cube_attributes
from epiflow.sweep.load import Sweep, load_sweep
from epiflow.sweep.plan import Job, StudyPlan, make_plan
from epiflow.sweep.store import Store

STORE = "results/store"
SHARD = STORE + "/{task}/{shard}.npz"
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
    def __init__(self, sweep: Sweep, cores: int = 1, anew: bool = False) -> None:
        self.sweep, self._cores, self._anew = sweep, cores, anew

    @cached_property
    def outdated(self) -> list[str]:
        """The studies whose cube is missing, or is not the one that the config describes."""
        return [
            name
            for name, study in self.sweep.studies.items()
            if self._anew
            or self._cube_attribute(name, "digest") != study.digest
            or not Path(TABLE.format(study=name)).exists()
        ]

    @cached_property
    def plans(self) -> dict[str, StudyPlan]:
        studies = {name: self.sweep.studies[name] for name in self.outdated}
        seconds = self.sweep.config.shard_seconds
        plans = make_plan(studies, Store(Path(STORE)), self._cores, seconds, self._anew)
        return {name: plans.get(name, StudyPlan([], [])) for name in self.sweep.studies}

    @cached_property
    def jobs(self) -> dict[str, Job]:
        return {job.path.stem: job for plan in self.plans.values() for job in plan.own}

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
