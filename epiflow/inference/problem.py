"""A fit's keys, model and counts, checked against one another. This file loads nothing heavy."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from epiflow.engines import ENGINES, ode
from epiflow.engines.revisions import uncut
from epiflow.engines.survey import Survey
from epiflow.engines.task import Task
from epiflow.engines.work_space import layout_of
from epiflow.errors import EpiflowError, located
from epiflow.files import digest, find_file
from epiflow.inference.config import FitConfig
from epiflow.inference.matching import quantities
from epiflow.inference.observations import Observations, read_observations
from epiflow.inference.reports import Report
from epiflow.inference.scales import nears_zero
from epiflow.measures.clock import Clock
from epiflow.measures.series import Series
from epiflow.model.calendar import days_in, written_date
from epiflow.model.definition import Model
from epiflow.model.expression import TIME, names
from epiflow.model.schema import Time
from epiflow.model.thresholds import sides
from epiflow.sweep.clock_and_measures import resolve_clock
from epiflow.sweep.grid import Grid

# Change this whenever all fits would come out differently, so that stored ones are not reused.
REVISION = "eb1d543c0065f5d36c73be63a6e4fc09"
CYCLE = "counts"
# A rate times the step, up to which revision 1 of `ode` kept up.
_STIFF = 2500


@dataclass(frozen=True)
class Problem:
    config: FitConfig
    model: Model | None  # a cycle has none
    observations: Observations

    @classmethod
    def load(cls, config: FitConfig, model: Model | None, folders: Sequence[Path]) -> Self:
        model = model and _adapted(model, config)
        problem = cls(config, model, _observations(config, model, folders))
        problem._check()
        return problem

    @cached_property
    def ranges(self) -> Grid:
        """The corners of the box in which to search."""
        assert self.model
        return Grid(self.model, self.config.parameters, self.config.estimate, "estimate")

    @cached_property
    def task(self) -> Task:
        assert self.model
        known, start = quantities(self.config.match, self.model).values(), self.model.scope.start
        expressions = {k: x for one in known for k, x in one.expressions.items()}
        expressions = {name: expressions[name] for name in self.observations.reports}
        stop = max(reports[-1].end for reports in self.observations.reports.values()) - start
        system, time = self.model.system, self.model.file.time
        # Steps adapt, and end wherever time matters. Only along a threshold does their limit count.
        step = min(time.step or stop, stop / 20)
        moving = frozenset([*system.initial, *system.flows])
        if any(sides(system.rates, moving)):
            whole = time.model_copy(update={"stop": time.stop or start + stop, "burn_in": None})
            step = min(step, resolve_clock(whole, self.model.scope.calendar, sampling=False).step)
        clock = Clock(stop, step, 0.0, start=start)
        revision = ENGINES["ode"].revision
        return Task(self.model.system, "ode", revision, "ito", 0, clock, {}, Series(expressions, 0))

    @cached_property
    def digest(self) -> str:
        """Of the counts that are used, not of their file, so that other rows may change freely."""
        return self._digest(self._solver() if self.model else None, bool(self._near_zero))

    def superseded(self) -> dict[str, str]:
        """The digests under which this fit may be stored and wrong, each with its fault."""
        if not self.model:
            return {}
        faults = {
            self._digest(replace(self.task, revision=x.revision), False): f"ode {x.fault}"
            for x in ode.ENGINE.earlier
        }
        if self._near_zero:
            fault = f"search could miss values of {', '.join(self._near_zero)} close to 0"
            faults = dict.fromkeys([*faults, self._digest(self.task, False)], fault)
        faults.pop(self.digest, None)
        return faults

    def to_request(self) -> dict[str, Any]:
        return {
            "config": self.config.model_dump(mode="json", exclude_unset=True, by_alias=True),
            "model": self.model and [self.model.text, self.model.source, self.model.data],
            "observations": asdict(self.observations),
        }

    @classmethod
    def from_request(cls, data: dict[str, Any]) -> Self:
        seen = data["observations"]
        reports = {key: [Report(*x) for x in found] for key, found in seen["reports"].items()}
        config = FitConfig.check(data["config"])
        model = data["model"] and _adapted(Model.from_text(*data["model"]), config)
        return cls(config, model, Observations(**seen | {"reports": reports}))

    @property
    def _near_zero(self) -> list[str]:
        return [name for name, x in self.config.estimate.items() if nears_zero(np.array(x))]

    def _digest(self, solver: Task | None, stretched: bool) -> str:
        keys = self.config.model_dump(mode="json")
        numerics = [solver.key, repr(self.model.defaults)] if solver and self.model else []
        numerics += ["stretched ranges"] * stretched
        seen = asdict(self.observations)
        del seen["summary"]
        if not seen["doubts"]:
            del seen["doubts"]  # as before there were any, so that stored fits keep their names
        return digest([keys, numerics, seen, REVISION])

    def _solver(self) -> Task:
        """The task, at the first revision of `ode` that solved it rightly all over the ranges."""
        task, ranges = self.task, self.ranges
        corners = ranges.rows(np.linspace(0, ranges.size - 1, min(ranges.size, 64)).astype(int))
        rows = np.vstack([corners, corners.mean(axis=0)])
        is_stiff = Survey(task, ranges.values).fastest_rate.max() * task.clock.step > _STIFF
        is_plain = uncut(layout_of(task, ode.SCHEME).forcing, task, rows).all()
        return replace(task, revision=1) if is_plain and not is_stiff else task

    def _check(self) -> None:
        reports = [x for found in self.observations.reports.values() for x in found]
        if not self.model:
            if len(reports) < 21:
                raise EpiflowError("a cycle needs three weeks of daily counts or more", "data")
            return
        self.model.check_span(self.task.clock.start + self.task.clock.stop)
        if reason := ode.ENGINE.objection(Survey(self.task, self.ranges.values)):
            raise EpiflowError(f"a fit cannot solve this model: {reason}", "model")
        compared = [*self.task.sampled.values(), *self.ranges.fixed.values()]
        if idle := self.ranges.varied.keys() - self.model.in_effect(*compared, calm=True):
            raise EpiflowError(
                f"{min(idle)} has no effect on the noise-free solution; remove it", "estimate"
            )
        data, system = self.config.data, self.model.system
        rates = [*system.rates, *(event.gauge for event in system.events)]
        if (
            data
            and data.since
            and not (data.origin or self.model.file.time.origin)
            and self.observations.origin
            and TIME in names(*rates)
        ):
            raise EpiflowError(
                "the model's rates depend on t; say which date is t = 0", "data", "origin"
            )
        if len(reports) <= len(self.config.estimate) + 1:
            raise EpiflowError(f"{len(reports)} counts are too few; estimate less", "estimate")
        if synthetic := self.config.synthetic:
            with located("synthetic", "truth"):
                if (
                    set(map(self.model.parameter_named, synthetic.truth))
                    != self.ranges.varied.keys()
                ):
                    raise EpiflowError(
                        "give a value for each parameter under `estimate`, and no other"
                    )


def _adapted(model: Model, config: FitConfig) -> Model:
    fixed = ((("parameters", name), value) for name, value in config.parameters.items())
    return model.adapted(
        Time(), [*fixed, *((("estimate", name), None) for name in config.estimate)]
    )


def _observations(config: FitConfig, model: Model | None, folders: Sequence[Path]) -> Observations:
    start = model.scope.start if model else 0.0
    if synthetic := config.synthetic:
        ends = (start + synthetic.every * np.arange(1.0, synthetic.reports + 1)).tolist()
        return Observations(
            {
                name: [
                    Report(end - synthetic.every * (x.how.kind == "incidence"), end, 0)
                    for end in ends
                ]
                for x in quantities(config.match, model).values()
                for name in x.expressions
            }
        )
    assert config.data
    with located("data", "path"):
        path = find_file(config.data.path, folders, "data file")
    match = config.match
    if config.cycle:
        match = {CYCLE: config.cycle.model_copy(update={"kind": "incidence"})}
    for key, how in match.items():
        if how.cumulative and how.kind != "incidence":
            raise EpiflowError("`cumulative` goes with `as: incidence`; add that", "match", key)
    options, time = config.data, model.file.time if model else Time()
    if time.origin and options.origin and str(written_date(options.origin)) != time.origin:
        raise EpiflowError(f"the model's t = 0 is {time.origin}; remove this", "data", "origin")
    seen = read_observations(
        path,
        options,
        quantities(match, model),
        days_in(time.units),
        bool(time.units) or not model,
        start,
        time.origin,
    )
    if config.cycle:
        daily = [x for x in seen.reports[CYCLE] if x.end - x.start <= 1]
        if longer := len(seen.reports[CYCLE]) - len(daily):
            seen.notes.append(f"reports that cover more than a day are left out: {longer}")
        seen.reports[CYCLE] = daily
    return seen
