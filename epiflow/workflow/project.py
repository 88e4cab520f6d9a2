"""A config together with its `results` folder: what is there, and what remains to be done."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from epiflow.errors import located
from epiflow.figures.catalogue import check_figures, figures_digest, recorded_digest
from epiflow.files import atomic, digest, source_digest
from epiflow.formats.netcdf import cube_attributes, remarks
from epiflow.inference.transfer import read_fitted
from epiflow.papers.catalogue import check_paper_figure
from epiflow.store.folder import Store
from epiflow.store.plan import CLUSTER_SHARD_SECONDS, LOCAL_SHARD_SECONDS, Planner, StudyPlan
from epiflow.workflow import paths
from epiflow.workflow.config import Sweep, load_sweep


def checked_sweep(configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> Sweep:
    sweep = load_sweep(configfiles, overrides)
    for name, study in sweep.studies.items():
        with located("studies", name, "figures", source=sweep.source):
            check_figures(study)
            with located("paper"):
                for figure in study.config.figures.paper:
                    check_paper_figure(figure, study)
    return sweep


def scorecard_digest(cubes: Mapping[str, str]) -> str:
    return digest([sorted(cubes.items()), source_digest("papers")])


class Project:
    def __init__(
        self, sweep: Sweep, cores: int = 1, anew: bool = False, cluster: bool = False
    ) -> None:
        self.sweep, self._anew, self._started = sweep, anew, False
        seconds = CLUSTER_SHARD_SECONDS if cluster else LOCAL_SHARD_SECONDS
        self._planner = Planner(
            Store(Path(paths.STORE)),
            1 if cluster else cores,
            sweep.config.shard_seconds or seconds,
            anew,
        )
        # For each study whose cube is missing, or is not the one that the config describes.
        self.plans: dict[str, StudyPlan] = {}
        # Of the most demanding job, since all tasks of a job array get the same.
        self.needs = {"mem_mb": 0, "runtime": 0}
        for name in sweep.studies:
            if name not in sweep.waiting:
                self._plan(name)
        for name in sweep.fits:
            cube_attributes(Path(paths.FIT.format(fit=name)))  # refuses a newer format

    def resume(self, study: str) -> None:
        """Plan a study that was waiting for its fit."""
        self.sweep.resume(study)
        self._plan(study)
        if self._started:
            self._write_study_requests(study)

    def expected_plan(self, study: str) -> StudyPlan:
        if study in self.sweep.waiting:
            return self._planner.plan(self.sweep.studies[study])
        return self.plans.get(study, StudyPlan())

    def targets(self) -> list[str]:
        studies = self.sweep.studies
        drawn = [name for name, study in studies.items() if study.config.figures.draw]
        return [
            *(paths.FIT.format(fit=name) for name in self.sweep.fits),
            *(
                x.format(study=name)
                for name in studies
                for x in (paths.CUBE, paths.TABLE, paths.PAGE)
            ),
            *(paths.FIGURES.format(study=name) for name in drawn),
            *([paths.SCORECARD, paths.SCORECARD_PAGE] if self.sweep.config.scorecard else []),
        ]

    def missing_shards(self, study: str) -> list[str]:
        plan = self.plans.get(study, StudyPlan())
        return [str(job.path) for job in (*plan.own, *plan.shared)]

    def stored_fit(self, fit: str) -> str:
        return paths.STORED_FIT.format(digest=self.sweep.fits[fit].digest)

    def is_estimated(self, fit: str) -> bool:
        return read_fitted(Path(self.stored_fit(fit))) is not None

    def fit_outdated(self, fit: str) -> bool:
        shown = Path(paths.FIT.format(fit=fit))
        drawn = all(shown.with_suffix(suffix).exists() for suffix in (".pdf", ".png"))
        return not drawn or cube_attributes(shown).get("digest") != self.sweep.fits[fit].digest

    def cube_outdated(self, study: str) -> bool:
        return study in self.plans or study in self.sweep.waiting

    def figures_outdated(self, study: str) -> bool:
        wanted = figures_digest(self.sweep.studies[study])
        return recorded_digest(Path(paths.FIGURES.format(study=study))) != wanted

    def scorecard_outdated(self) -> bool:
        page = Path(paths.SCORECARD)
        wanted = scorecard_digest({name: x.digest for name, x in self.sweep.studies.items()})
        return not page.exists() or wanted.encode() not in page.read_bytes()

    def write_requests(self) -> None:
        self._started = True
        for fit in self.sweep.fits.values():
            _write_json(paths.FIT_REQUEST.format(digest=fit.digest), fit.to_request())
        for name in self.sweep.studies:
            self._write_study_requests(name)

    def remove_requests(self) -> None:
        for job in self._planner.jobs:
            Path(paths.SHARD_REQUEST.format(shard=job.path.stem)).unlink(missing_ok=True)
        for fit in self.sweep.fits.values():
            Path(paths.FIT_REQUEST.format(digest=fit.digest)).unlink(missing_ok=True)

    def warnings(self) -> list[str]:
        files = {f"fit {name}": paths.FIT.format(fit=name) for name in self.sweep.fits}
        files |= {f"study {name}": paths.CUBE.format(study=name) for name in self.sweep.studies}
        return [
            line.replace(":", f": {subject}:", 1)
            for subject, path in files.items()
            for line in remarks(cube_attributes(Path(path)))
        ]

    def _plan(self, name: str) -> None:
        study = self.sweep.studies[name]
        recorded = cube_attributes(Path(paths.CUBE.format(study=name))).get("digest")
        has_table = all(Path(x.format(study=name)).exists() for x in (paths.TABLE, paths.PAGE))
        if recorded == study.digest and has_table and not self._anew:
            return
        self.plans[name] = self._planner.plan(study)
        for job in self.plans[name].own:
            # Nodes can be slower than the estimate assumes, and the first job compiles.
            needs = {"mem_mb": job.memory_bytes / 1e6, "runtime": 5 + 3 * job.seconds / 60}
            self.needs = {key: max(self.needs[key], math.ceil(x)) for key, x in needs.items()}

    def _write_study_requests(self, name: str) -> None:
        for job in self.plans.get(name, StudyPlan()).own:
            job.shard().write(Path(paths.SHARD_REQUEST.format(shard=job.path.stem)), {})
        _write_json(paths.STUDY_REQUEST.format(study=name), self.sweep.studies[name].to_request())


def _write_json(path: str, content: object) -> None:
    with atomic(Path(path)) as scratch:
        scratch.write_text(json.dumps(content), encoding="utf-8")
