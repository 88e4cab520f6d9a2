"""A cube as figures see it: axes to vary, axes held at one value, and labels for both."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from epiflow.arrays import Array
from epiflow.figures import labels
from epiflow.figures.cube import Cube
from epiflow.model.strata import dimension_of
from epiflow.sweep.from_fit import LAST_REPORT
from epiflow.sweep.grid import POINT, SCENARIO, SWEPT, known_values
from epiflow.sweep.study import Study


@dataclass(frozen=True)
class View:
    study: Study
    cube: Cube
    held: dict[str, float] = field(default_factory=dict)
    # The label that each scenario or stratum is held at.
    chosen: dict[str, str] = field(default_factory=dict)
    # Variables that are read with their sign changed, each with what it is then called.
    negated: dict[str, str] = field(default_factory=dict)
    # Values that stand in for the cube's.
    given: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, cube: Cube) -> Self:
        single = {name: values[0] for name, values in study.grid.axes.items() if len(values) == 1}
        single.pop(SCENARIO if study.grid.scenarios else "", None)
        chosen = {study.model.parameter_named(k): v for k, v in study.config.figures.at.items()}
        return cls(study, cube).at(**(single | chosen))

    def __getitem__(self, name: str) -> Array:
        """A variable's values, with its axes first and in the order of `axes`."""
        values = self.given[name] if name in self.given else self.cube[name].read(self.axes)
        return 0 - values if name in self.negated else values

    @property
    def axes(self) -> list[str]:
        """The axes that still vary: the one that goes across, the one that goes up, the rest."""
        options, grid = self.study.config.figures, self.study.grid.axes
        numeric = list(grid)[: -1 if self.study.grid.scenarios else None]
        free = sorted((x for x in numeric if x not in self.held), key=lambda x: -len(grid[x]))
        chosen = [x and self.study.model.parameter_named(x) for x in (options.x, options.y)]
        rest = [name for name in free if name not in chosen]
        leading = [name if name in free else rest.pop(0) for name in chosen if name in free or rest]
        return [*leading, *rest]

    @property
    def has_scenarios(self) -> bool:
        """Whether they still vary."""
        return bool(self.study.grid.scenarios) and SCENARIO not in self.chosen

    @cached_property
    def parameters(self) -> dict[str, float]:
        """Those that have one value throughout the view."""
        grid, held = self.study.grid, dict(self.held)
        if POINT in held:
            held |= {name: float(x.flat[int(held[POINT])]) for name, x in grid.varied.items()}
        unknown = grid.varied.keys() - held
        if self.has_scenarios:
            unknown |= {name for changes in grid.changes for name in changes}
        elif grid.scenarios:
            changes = grid.changes[grid.scenarios.index(self.chosen[SCENARIO])]
            swept = {SWEPT + name: x for name, x in held.items()}
            return known_values(
                self.study.model, {**grid.fixed, **held, **swept, **changes}, unknown
            )
        return known_values(self.study.model, {**grid.fixed, **held}, unknown)

    @property
    def _typed(self) -> dict[str, Any]:
        given = self.study.config.parameters
        return {self.study.model.parameter_named(name): value for name, value in given.items()}

    @property
    def sampled(self) -> bool:
        return self.study.replicates > 1

    @property
    def scattered(self) -> bool:
        """Whether the cube knows how runs differ, from samples or from their distribution."""
        return self.sampled or self.study.engine.distributions

    def at(self, /, **values: float) -> Self:
        """Hold each of these axes at its nearest value."""
        values = {name: value for name, value in values.items() if name not in self.held}
        grid = self.study.grid.axes
        index = {n: int(np.abs(grid[n] - x).argmin()) for n, x in values.items()}
        held = {name: float(grid[name][i]) for name, i in index.items()}
        return replace(self, cube=self.cube.isel(**index), held=self.held | held)

    def keeping(self, *axes: str) -> Self:
        """Hold every other axis at the value nearest the model's default."""
        defaults = known_values(self.study.model, {**self.study.grid.fixed, **self.held})
        return self.at(**{name: defaults.get(name, 0) for name in self.axes if name not in axes})

    def along(self, axis: str | None, most: int) -> list[Self]:
        """Views at up to `most` values of an axis, spread evenly over it."""
        if axis is None or axis in self.held:
            return [self]
        values = self.study.grid.axes[axis]
        picks = np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).round())
        return [self.at(**{axis: values[int(i)]}) for i in picks]

    def each(self, dimension: str) -> list[tuple[str, Self]]:
        """The label of each scenario or group, and the view that is held there."""
        return [
            (
                label,
                replace(
                    self,
                    cube=self.cube.isel(**{dimension: i}),
                    chosen=self.chosen | {dimension: label},
                ),
            )
            for i, label in enumerate(self.cube.file[dimension][:].tolist())
        ]

    def each_group(self, strata: Sequence[str]) -> Iterator[tuple[str, Self]]:
        """The same for every combination of the groups of these strata."""
        if not strata:
            yield "", self
            return
        for label, view in self.each(strata[0]):
            for rest, held in view.each_group(strata[1:]):
                yield label + f", {rest}" * bool(rest), held

    def strata(self, name: str) -> list[str]:
        """Those that a variable still runs along."""
        known = {dimension_of(axis) for axes in self.study.strata.values() for axis in axes}
        return [x for x in self.cube[name].dims if x in known]

    def sweeps_groups(self, name: str) -> bool:
        """Whether a variable runs along both strata and a grid."""
        return bool(self.strata(name) and self.axes) and POINT not in self.axes

    def times(self) -> Array:
        """As dates, if the model has a calendar."""
        calendar = self.study.model.scope.calendar
        return calendar.dates(self["time"]) if calendar.origin else self["time"]

    def label(self, name: str, width: int = 42) -> str:
        attributes = self.cube[name].attrs
        description, symbol = attributes["long_name"], attributes.get("symbol", "")
        if name in self.negated:
            description, symbol = self.negated[name], ""
        if self._is_described(symbol):
            symbol = ""
        return labels.axis_label(description, symbol, self.units(name), width)

    def called(self, name: str) -> str:
        """A quantity within a phrase: its symbol, or its description if it has only a name."""
        if name not in self.study.labels:
            return labels.symbol(name)
        description, _, symbol = self.study.labels[name]
        if not self._is_described(symbol):
            return labels.symbol(symbol)
        ordinary = description[1:2].islower()
        return labels.plain(description[0].lower() + description[1:] if ordinary else description)

    def _is_described(self, name: str) -> bool:
        """Whether a name is mere code, with a description that tells it from all others."""
        known = self.study.labels
        if name not in known or not labels.is_code(name) or known[name].description == name:
            return False
        twins = [x for x in known if known[x].description == known[name].description]
        return sum("[" not in x for x in twins) <= 1

    def units(self, name: str) -> str:
        units = self.cube[name].attrs["units"]
        return "" if units == "1" else units

    def setting(self, *names: str | None) -> str:
        """As in "τ = 100 days, σ = 0.009 per day"."""
        parts, known = [], self.parameters
        for name in filter(None, names):
            _, units, symbol = self.study.labels[name]
            if name in self.held:
                value = labels.number(self.held[name], 5) + labels.after_number(
                    units, self.held[name]
                )
            elif name in known and name not in self.study.drawn:
                value = labels.number(known[name], 5) + labels.after_number(units, known[name])
            elif isinstance(self._typed[name], float):
                value = labels.number(self._typed[name], 5)
            else:
                value = labels.plain(textwrap.shorten(str(self._typed[name]), 60, placeholder=" …"))
            parts.append(f"{labels.symbol(symbol)} = {value}")
        return ", ".join(parts)

    def context(self, *also: str) -> list[str]:
        """What a reader needs to know to reproduce the figure, phrase by phrase."""
        study, task = self.study, self.study.task
        shown = [x for x in self._typed if x != LAST_REPORT or x not in study.fit.added]
        phrases = [self.setting(name) for name in dict.fromkeys([*also, *shown, *self.held])]
        phrases += [labels.plain(f"{name}: {label}") for name, label in self.chosen.items()]
        if task.per_run:
            phrases.append(_draws(study))
        if study.engine.white_noise and task.system.white:
            phrases.append("Itô" if task.calculus == "ito" else "Stratonovich")
        if study.engine_name not in ("ode", "sde"):
            phrases.append(labels.engine(study.engine_name))
        runs = self["replicates"] if study.goal else np.array(study.replicates)
        span = " to ".join(f"{n:,}" for n in dict.fromkeys([runs.min(), runs.max()]))
        if task.evidence and study.engine.sampled:
            return [*phrases, f"{span} filters of {task.evidence.particles:,} particles per point"]
        reduced = " with variance reduction" * task.variance_reduction
        return [*phrases, f"{span} runs per point{reduced}"] if self.sampled else phrases


def _draws(study: Study) -> str:
    used = study.drawn & set(study.fit.drawn)
    drawn = [labels.symbol(study.labels[x].symbol) for x in study.fit.drawn if x in used]
    start = study.model.scope.calendar.shown(study.task.clock.start)
    drawn += [f"the state at {start}"] * study.config.continue_fit
    return f"drawn from the fit: {', '.join(drawn) or 'nothing'}"
