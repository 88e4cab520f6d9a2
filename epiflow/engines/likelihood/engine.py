"""An engine's twin, whose runs are filters and whose one output is their log-likelihood."""

import math
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.base import BLOCK, Block, Check, Engine, Progress
from epiflow.engines.likelihood.evidence import LOG_LIKELIHOOD
from epiflow.engines.survey import Survey
from epiflow.engines.task import Task
from epiflow.measures.base import Records
from epiflow.measures.likelihood import has_collapsed
from epiflow.measures.outputs import check_records

# Far from the best point these are to be expected, so only what is near it is warned of.
COLLAPSED = "collapsed"
_CHECKS = {
    COLLAPSED: Check("The particles collapsed", "", tolerated=1),
    "failed_particles": Check(
        "Some particles failed",
        "a rate or a scatter became negative or undefined for some particles, which were given no "
        "weight; wrap the rate in max(0, ...), or look for a division by zero",
    ),
}
# Seconds: for one particle at one report, for one normal, and to set up a filter or a solution.
_WEIGHING, _NORMAL, _SETTING_UP = 2e-8, 2e-9, 5e-4


def judging(engine: Engine) -> Engine:
    kept = {name: x for name, x in engine.checks.items() if name in ("coarse_step", "capped_flow")}
    return replace(
        engine,
        checks=kept | _CHECKS if engine.sampled else engine.checks,
        seconds=lambda survey: (BLOCK if engine.sampled else 1) * filter_seconds(engine, survey),
        simulate=partial(_filters, engine) if engine.sampled else _solutions,
        explain=lambda task, row, block, check: "",
        earlier=(),
        run_by_run=engine.sampled,
        stepped=False,
        steerable=False,
    )


def filter_seconds(engine: Engine, survey: Survey) -> Array | float:
    """Of one filter, or one noise-free solution."""
    evidence = survey.task.evidence
    assert evidence
    blocks = math.ceil(evidence.particles / BLOCK) if engine.sampled else 1
    weighing = _WEIGHING * BLOCK * len(evidence.reports) * engine.sampled
    # The points of a study share their noise, and particles do not.
    system = survey.task.system
    drawing = _NORMAL * BLOCK * survey.task.clock.steps * 2 * len(system.noises) * engine.sampled
    return _SETTING_UP + blocks * (engine.seconds(survey) + weighing + drawing)


def _filters(
    engine: Engine, task: Task, parameters: Array, block: Block, progress: Progress
) -> Records:
    from epiflow.engines.likelihood.particles import Filter, filter_seed

    assert task.evidence
    assert engine.scheme
    particles, shape = task.evidence.particles, (len(parameters), BLOCK)
    logs, names = np.zeros(shape), [*judging(engine).checks_of(task)]
    flags = {name: np.zeros(shape, bool) for name in names if name != "failed_event"}
    for point, row in enumerate(parameters):
        for run in range(block.runs):
            seed = filter_seed(task.seed, block.number * BLOCK + run)
            one = Filter(task, engine.scheme, row, particles, seed)
            deque(one.stations(), maxlen=0)
            tally = one.tally
            logs[point, run] = tally.terms.sum()
            flags[COLLAPSED][point, run] = has_collapsed(tally.families, particles).any()
            flags["failed_particles"][point, run] = tally.failures.any()
            for name in one.troubles():
                flags[name][point, run] = True
            progress(1 / block.runs)
    records = {f"output/{LOG_LIKELIHOOD}": logs}
    for name, holds in flags.items():
        records |= check_records(name, holds)
    return records


def _solutions(task: Task, parameters: Array, block: Block, progress: Progress) -> Records:
    from epiflow.engines.likelihood.noise_free import Solution

    solution, parts = Solution(task), []
    for rows in np.array_split(parameters, math.ceil(len(parameters) / 256)):
        checks = {
            name: x for name, x in solution.observe(rows).items() if name.startswith("check/")
        }
        logs = solution.terms(rows).sum(axis=1, keepdims=True)
        parts.append(checks | {f"output/{LOG_LIKELIHOOD}": logs})
        progress(len(rows))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
