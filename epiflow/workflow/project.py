"""What the rules call in a project that holds its own copy of them, from before `epiflow upgrade`.

Those rules also import `paths`, `captions`, `lock`, `sweep.load` and `sweep.config.STUDY_NAME`, and
run `jobs`. Nothing else uses this file.
"""

import os
import secrets
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from epiflow.files import write_json
from epiflow.workflow import paths
from epiflow.workflow.config import Sweep, load_sweep
from epiflow.workflow.jobs import RUN
from epiflow.workflow.status import Status


def checked_sweep(configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> Sweep:
    print("This project has old rules; `epiflow upgrade` brings it up to date.", file=sys.stderr)
    os.environ[RUN] = secrets.token_hex(8)
    return load_sweep(configfiles, overrides)


class Project(Status):
    def __init__(self, sweep: Sweep, cores: int, anew: bool, cluster: bool) -> None:
        self._started = False
        # Of the most demanding job, since all tasks of a job array get the same.
        self.needs = {"mem_mb": 0, "runtime": 0}
        super().__init__(sweep, cores, anew, cluster)

    def resume(self, study: str) -> None:
        super().resume(study)
        if self._started:
            self._write_study_requests(study)

    def missing_shards(self, study: str) -> list[str]:
        return [str(job.path) for job in self.jobs(study)]

    def write_requests(self) -> None:
        self._started = True
        for fit in self.sweep.fits.values():
            write_json(Path(paths.FIT_REQUEST.format(digest=fit.digest)), fit.to_request())
        for name in self.sweep.studies:
            self._write_study_requests(name)

    def remove_requests(self) -> None:
        for path in Path(paths.REQUESTS).glob("*"):
            path.unlink()

    def warnings(self) -> list[str]:
        return self.remarks(self.sweep.fits, self.sweep.studies, Path())

    def _plan(self, name: str) -> None:
        super()._plan(name)
        for job in self.jobs(name):
            self.needs = {key: max(self.needs[key], x) for key, x in job.resources.items()}

    def _write_study_requests(self, name: str) -> None:
        for job in self.jobs(name):
            job.shard().write(Path(paths.SHARD_REQUEST.format(shard=job.path.stem)), {})
        request = self.sweep.studies[name].to_request() | {RUN: os.environ[RUN]}
        write_json(Path(paths.STUDY_REQUEST.format(study=name)), request)
