"""What a fit must satisfy as a whole, before any of it runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epiflow.engines.survey import Survey
from epiflow.errors import EpiflowError, located
from epiflow.inference.parts import particle_bytes
from epiflow.inference.series import filtered_series
from epiflow.model.expression import TIME, names
from epiflow.sweep.checks import check_starts
from epiflow.sweep.counts import HAVE_SCATTER

if TYPE_CHECKING:
    from epiflow.inference.problem import Problem

MAX_PARTICLE_BYTES = 8 * 2**30


def check_problem(problem: Problem) -> None:
    config, model = problem.config, problem.model
    reports = sum(map(len, problem.observations.reports.values()))
    if not model:
        if reports < 21:
            raise EpiflowError("a cycle needs three weeks of daily counts or more", "data")
        if config.cycle and (config.cycle.scatter, config.cycle.chance) != (None, None):
            raise EpiflowError("a cycle takes neither `scatter` nor `chance`; remove it", "cycle")
        return
    model.check_span(problem.task.clock.start + problem.task.clock.stop)
    _check_engine(problem)
    _check_effects(problem)
    _check_reporting(problem)
    data, system = config.data, model.system
    if (
        data
        and data.since
        and not (data.origin or model.file.time.origin)
        and problem.observations.origin
        and TIME in names(*system.rates, *(event.gauge for event in system.events))
    ):
        raise EpiflowError(
            "the model's rates depend on t; say which date is t = 0", "data", "origin"
        )
    if config.estimate and reports <= len(config.estimate) + 1 and not config.is_posterior:
        raise EpiflowError(f"{reports} counts are too few; estimate less", "estimate")
    if synthetic := config.synthetic:
        with located("synthetic", "truth"):
            given, wanted = (
                {*map(model.parameter_named, x)} for x in (synthetic.truth, config.estimate)
            )
            if given != wanted:
                raise EpiflowError("give a value for each parameter under `estimate`, and no other")
    if config.series is not None:
        if problem.is_classical:
            raise EpiflowError(
                "this needs an engine with noise, or a posterior; remove it", "series"
            )
        filtered_series(model, config.series)


def _check_engine(problem: Problem) -> None:
    config, system = problem.config, problem.task.system
    reason = problem.engine.objection(Survey(problem.task, problem.ranges.values))
    if not config.is_noisy:
        if reason:
            raise EpiflowError(f"a fit cannot solve this model: {reason}", "model")
        return
    if reason:
        below = [name for name, x in problem.unknowns.items() if x.box[0] < 0]
        cure = f"; or if {below[0]} is to be positive, give it a range from 0" if below else ""
        raise EpiflowError(f"{config.engine} cannot run this fit: {reason}{cure}", "engine")
    if config.engine == "sde" and not system.noises:
        raise EpiflowError(
            "the model has no noise, so all particles would be alike; remove this, or choose "
            "binomial, langevin or gillespie",
            "engine",
        )
    if (size := particle_bytes(problem)) > MAX_PARTICLE_BYTES:
        raise EpiflowError(
            f"the particles would take {size / 2**30:,.0f} GiB, and the limit is "
            f"{MAX_PARTICLE_BYTES >> 30}; set fewer, and more `replicates`",
            "particles",
        )
    assert problem.model
    # A corner of the box may be impossible where the rest is not, but its middle must be sound.
    check_starts(problem.middle, problem.model)


def _check_effects(problem: Problem) -> None:
    model, ranges, is_noisy = problem.model, problem.ranges, problem.config.is_noisy
    assert model
    compared = [*problem.evidence.formulas, *ranges.fixed.values()]
    if idle := ranges.varied.keys() - model.in_effect(*compared, calm=not is_noisy):
        name, what = min(idle), "counts" if is_noisy else "noise-free solution"
        is_of_noise = name in model.in_effect(*compared)
        cure = ", or add an engine with noise, such as `engine: sde`" * is_of_noise
        raise EpiflowError(f"{name} has no effect on the {what}; remove it{cure}", "estimate")


def _check_reporting(problem: Problem) -> None:
    likelihood = problem.config.likelihood
    for name, how in problem.config.match.items():
        if how.scatter is not None and likelihood not in HAVE_SCATTER:
            cure = "write `chance`" if likelihood == "binomial" else "use negative_binomial"
            raise EpiflowError(
                f"{likelihood} has no scatter to set; remove it, or {cure}",
                "match",
                name,
                "scatter",
            )
    assert problem.model
    problem.counts.check(problem.model, problem.ranges, problem.middle)
