"""Feeding a fit into a study: its estimates, its draws, or its counts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from epiflow.errors import EpiflowError, located
from epiflow.formats.groups import listing
from epiflow.inference.fitted import Fitted
from epiflow.inference.parts import REPORTING
from epiflow.inference.problem import Problem
from epiflow.model.definition import Model
from epiflow.model.schema import Time
from epiflow.model.scope import own_name
from epiflow.sweep.config import StudyConfig
from epiflow.sweep.from_fit import LAST_REPORT, FromFit

_OF_A_SURFACE = {
    *("likelihood_of", "model", "description", "metadata", "parameters", "scenarios", "grid"),
    *("sample", "points", "point_labels", "replicates", "particles", "seed", "figures"),
}


def following(config: StudyConfig, model: Model, fitted: Fitted) -> tuple[StudyConfig, FromFit]:
    """For `parameters_from` or `draws_from`."""
    setting = fitted.setting
    has_time = config.continue_fit and LAST_REPORT not in model.scope.reader.meanings
    added = (*setting.added, *[LAST_REPORT] * has_time)
    fit = FromFit(added, setting.start if config.continue_fit else None)
    model, own = model.amended(fit.added, fit.began), config.parameters
    config = _on_its_clock(with_fitted(config, model, fitted), model, fitted)
    if config.engine == setting.engine == "binomial":
        fit = replace(fit, step=setting.time["step"])
    if not config.draws_from:
        return config, fit
    if not (draws := fitted.draws):
        raise EpiflowError(
            "this fit holds no draws; run it with `method: posterior`, or use `parameters_from`",
            "draws_from",
        )
    columns = _named({name: i for i, name in enumerate(draws.parameters)}, model)
    parameters = {name: x for name, x in config.parameters.items() if name not in columns} | own
    kept = list(columns.values())
    if config.continue_fit:
        if has_time:
            parameters = {LAST_REPORT: setting.last_report} | parameters
        kept += range(len(draws.parameters), draws.table.shape[1])
        fit = replace(fit, state=tuple(draws.state), notes=_new_compartments(model, fitted))
    warnings = (
        "its fit says that it cannot be trusted; see the fit's warnings",
    ) * fitted.is_doubted
    fit = replace(fit, drawn=tuple(columns), table=draws.table[:, kept], warnings=warnings)
    return config.model_copy(update={"parameters": parameters}), fit


def with_fitted(config: StudyConfig, model: Model, fitted: Fitted) -> StudyConfig:
    """The study's own settings win. Parameters that its model lacks are passed over."""
    own = _named(dict.fromkeys([*config.parameters, *config.swept]), model)
    shared = _named(fitted.values, model)
    taken = {name: value for name, value in shared.items() if name not in own}
    ours = (config.draws_from and config.time.units) or model.file.time.units
    units = {x.lower().removesuffix("s") for x in (fitted.time_units, ours) if x}
    with located(config.fit_key):
        if not (shared or config.continue_fit or config.likelihood_of):
            cure = "choose another" if fitted.values else "give it `estimate`"
            cure += ", or add `continue_fit: true`" * bool(config.draws_from)
            raise EpiflowError(f"the fit has no parameter of this study's model; {cure}")
        if len(units) > 1:
            raise EpiflowError(
                f"the two models count time in {' and '.join(sorted(units))}; use one"
            )
        kept = [name for name, value in taken.items() if isinstance(value, float)]
        if idle := (own.keys() & model.in_effect()) - model.in_effect(fixed=kept):
            raise EpiflowError(
                f"{min(idle)} would have no effect, since the fit fixes what follows from it; "
                "estimate it in the fit, or vary the fit's own parameters"
            )
    return config.model_copy(update={"parameters": taken | config.parameters})


def held_at_estimates(config: StudyConfig, problem: Problem) -> list[str]:
    """Under `likelihood_of`: the fit's unknowns that the study gives no values."""
    assert problem.model
    own = _named(dict.fromkeys([*config.parameters, *config.swept]), problem.model)
    scenarios = [_named(x, problem.model) for x in config.scenarios.values()] or [{}]
    return [x for x in problem.ranges.varied if x not in own and not all(x in y for y in scenarios)]


def judged(config: StudyConfig, problem: Problem, fitted: Fitted) -> tuple[StudyConfig, FromFit]:
    """For `likelihood_of`."""
    own, held, counts, clock = (
        problem.config,
        held_at_estimates(config, problem),
        problem.counts,
        problem.task.clock,
    )
    assert problem.model
    if extra := config.model_fields_set - _OF_A_SURFACE or ["model"] * (
        config.model not in ("", own.model)
    ):
        raise EpiflowError(
            "`likelihood_of` takes this from its fit, or has no use for it; remove it", min(extra)
        )
    if config.has_sensitivity:
        raise EpiflowError("a likelihood has no use for `sensitivity`; remove it", "sample")
    if config.particles and not own.is_noisy:
        raise EpiflowError("the fit has no engine with noise; remove this", "particles")
    time = {
        **fitted.setting.time,
        "step": clock.step,
        "stop": clock.start + clock.stop,
        "burn_in": clock.start,
    }
    keys: dict[str, Any] = {
        "model": own.model,
        "engine": problem.task.engine,
        "calculus": own.calculus,
        "series": [],
    }
    if own.is_noisy:
        keys["particles"] = config.particles or own.particles or REPORTING
        keys["replicates"] = config.replicates or own.replicates or 8
        keys["seed"] = config.seed if "seed" in config.model_fields_set else own.seed
    if own.synthetic and fitted.observed is not None:
        counts = counts.with_values(fitted.observed)
    known = {x: y for x, y in fitted.values.items() if x in held or x not in problem.ranges.varied}
    config = with_fitted(config, problem.model, fitted._replace(values=known))
    notes = (
        f"held at the fit's estimates: {', '.join(held)}; so this is a slice of the likelihood, "
        "and its confidence region is smaller than the profile's",
    ) * bool(held)
    fit = FromFit(tuple(fitted.setting.added), counts=counts, notes=notes)
    return config.model_copy(update=keys | {"time": Time.check(time)}), fit


def _on_its_clock(config: StudyConfig, model: Model, fitted: Fitted) -> StudyConfig:
    """With the fit's engine and time, where the study names none."""
    setting = fitted.setting
    time, engine = dict(setting.time), config.engine or setting.engine
    if engine != setting.engine:
        time.pop("step", None)
    if config.continue_fit:
        if "start" in config.time.model_fields_set:
            raise EpiflowError(
                "`continue_fit` starts at the last report; remove this", "time", "start"
            )
        time["start"], own = setting.last_report, config.time.origin or model.file.time.origin
        if own and setting.origin and own != setting.origin:
            raise EpiflowError(
                f"the fit's t = 0 is {setting.origin}, and this study's {own}; use the fit's",
                *("time", "origin"),
            )
        if setting.origin and not (model.file.time.origin or model.file.inputs):
            time.setdefault("origin", setting.origin)
    keys = {"engine": engine, "calculus": config.calculus or setting.calculus}
    keys = {key: x for key, x in keys.items() if x}
    return config.model_copy(update={**keys, "time": config.time.on_top_of(Time.check(time))})


def _new_compartments(model: Model, fitted: Fitted) -> tuple[str, ...]:
    """A note of those that the fit's model lacks. One that the study's lacks would lose people."""
    theirs, ours = set(fitted.setting.compartments), model.system.initial.keys()
    shared = {*map(own_name, theirs)} & {*map(own_name, ours)}
    if changed := sorted(shared.intersection(map(own_name, theirs ^ ours))):
        raise EpiflowError(
            f"{listing(changed)} has other stages or groups than in the fit; use the fit's",
            "continue_fit",
        )
    if lost := sorted(theirs - ours):
        raise EpiflowError(
            f"the fit has people in {listing(lost)}, which this model lacks; use the fit's model",
            "continue_fit",
        )
    new = sorted(ours - theirs)
    return (f"not in the fit, and so at the model's starting values: {listing(new)}",) * bool(new)


def _named(entries: Mapping[str, Any], model: Model) -> dict[str, Any]:
    known = {}
    for name, value in entries.items():
        with suppress(EpiflowError):
            known[model.parameter_named(name)] = value
    return known
