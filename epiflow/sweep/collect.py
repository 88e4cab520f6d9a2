"""From the store to a cube, reading each shard once."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from epiflow.measures.base import Ensemble, Variable
from epiflow.measures.outputs import any_run, summarise_outputs
from epiflow.sweep.answers import Results, answers
from epiflow.sweep.companions import companions
from epiflow.sweep.cube import write_cube
from epiflow.sweep.gather import Gathered, standing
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
        gathered = _gather(study, store, path.parent)
        others = {
            name: _results(x, _gather(x, store, path.parent))
            for name, x in companions(study).items()
        }
        results = _results(study, gathered)

        def variables() -> Iterator[Variable]:
            for variable in chain(_summaries(study, results), answers(study, results, others)):
                yield variable
                gathered.release()

        return write_cube(path, study, variables())


def _gather(study: Study, store: Store, folder: Path) -> Gathered:
    for _ in range(2):
        blocks, settled = np.full(study.grid.size, len(study.counts)), True
        if study.goal:
            blocks, sums = standing(study, store, discard=True)
            settled = bool(study.goal.is_settled(sums, blocks).all())
        if settled and (gathered := Gathered(study, blocks, folder)).fill_from(store):
            return gathered
        jobs = Planner(store).plan_alone(study).own
        progress = ProgressReport(sum(len(job.keys) for job in jobs))
        for job in jobs:
            job.shard().compute(job.path, progress)
    raise OSError(f"shards written to {store.root} cannot be read back")


def _results(study: Study, gathered: Gathered) -> Results:
    spectrum, counts = study.config.spectrum, study.counts[: gathered.blocks.max()]
    ensemble = Ensemble(
        clock=study.task.clock,
        counts=counts,
        blocks=gathered.blocks,
        sampled=study.engine.sampled,
        slabs=slabs(study.grid.shape, _SLAB_BYTES // (study.unit_bytes * len(counts))),
        labels=study.labels,
        quantiles=study.quantiles,
        band=spectrum.band if spectrum else None,
    )
    return Results(gathered.records, ensemble)


def _summaries(study: Study, results: Results) -> Iterator[Variable]:
    records, ensemble = results
    yield from summarise_outputs(study.task.outputs, records, ensemble)
    fatal = [name for name, check in study.checks.items() if check.is_fatal]
    for measure in study.task.measures:
        for variable in measure.summarise(records, ensemble):
            if variable.points is not None and "time" not in variable.dimensions:
                # Up to a failure, a series still shows what led to it. The rest would mislead.
                data = variable.data.copy()
                data[any_run(fatal, records, variable.points, ensemble)] = np.nan
                variable = replace(variable, data=data)
            yield variable
