"""From the store to a cube, reading each shard once."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from epiflow.measures.base import Ensemble, Variable
from epiflow.measures.outputs import any_run, summarise_outputs
from epiflow.sweep.cube import write_cube
from epiflow.sweep.gather import Gathered
from epiflow.sweep.plan import Planner
from epiflow.sweep.progress import ProgressReport
from epiflow.sweep.slabs import slabs
from epiflow.sweep.store import Store
from epiflow.sweep.study import Study

_SLAB_BYTES = 32 * 2**20


def collect(study: Study, store: Store, path: Path) -> list[str]:
    """Write the study's cube, first computing whatever the store lacks. Returns its warnings."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with np.errstate(all="ignore"):
        return write_cube(path, study, _variables(study, _gather(study, store, path.parent)))


def _gather(study: Study, store: Store, folder: Path) -> Gathered:
    gathered = Gathered(study, folder)
    if not gathered.fill_from(store):
        jobs = Planner(store).plan(study).own
        progress = ProgressReport(sum(len(job.keys) for job in jobs))
        for job in jobs:
            job.shard().compute(job.path, progress)
        if not gathered.fill_from(store):
            raise OSError(f"shards written to {store.root} cannot be read back")
    return gathered


def _variables(study: Study, gathered: Gathered) -> Iterator[Variable]:
    spectrum, records = study.config.spectrum, gathered.records
    ensemble = Ensemble(
        clock=study.task.clock,
        counts=study.counts,
        sampled=study.engine.sampled,
        slabs=slabs(study.grid.shape, _SLAB_BYTES // (study.unit_bytes * len(study.counts))),
        labels=study.labels,
        quantiles=study.quantiles,
        band=spectrum.band if spectrum else None,
    )
    for variable in summarise_outputs(study.task.outputs, records, ensemble):
        yield variable
        gathered.release()
    fatal = [name for name, check in study.checks.items() if check.is_fatal]
    for measure in study.task.measures:
        for variable in measure.summarise(records, ensemble):
            if variable.points is not None and "time" not in variable.dimensions:
                # Up to a failure, a series still shows what led to it. The rest would mislead.
                data = variable.data.copy()
                data[any_run(fatal, records, variable.points, ensemble)] = np.nan
                variable = replace(variable, data=data)
            yield variable
            gathered.release()
