"""The points of a study, and the value of every parameter at each."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epiflow.arrays import Array
from epiflow.errors import EpiflowError, located
from epiflow.measures.clock import as_written
from epiflow.model.calendar import Calendar
from epiflow.model.definition import Model
from epiflow.model.evaluate import evaluate, evaluating
from epiflow.model.expression import Expression, mentions, names, substituting
from epiflow.model.schema import Parameter
from epiflow.model.scope import in_dependency_order
from epiflow.model.strata import base_name
from epiflow.sweep.config import MAX_POINTS, Range

POINT, SCENARIO = "point", "scenario"
# Before a name: its value along its axis, which a scenario goes on to change.
SWEPT = "#swept "


def axis_values(axis: Range | Sequence[float | str], calendar: Calendar) -> Array:
    """Ascending and without repeats. Each value of a range is the one a user would type for it."""
    if not isinstance(axis, Range):
        return np.unique(np.array([calendar.time_of(x) for x in axis], dtype=float) + 0.0)
    low, high = calendar.time_of(axis.start), calendar.time_of(axis.stop)
    axis = Range.check(dict(axis) | {"start": low, "stop": high})
    if axis.scale == "log":
        assert axis.num
        inner = np.geomspace(low, high, axis.num)[1:-1]
        values = [low, *(float(f"{value:.12g}") for value in inner), high]
    else:
        start, span = as_written(low), as_written(high) - as_written(low)
        step = as_written(axis.step) if axis.step else span / max(1, (axis.num or 1) - 1)
        # A step such as 5/3 arrives rounded, and must still reach `stop`.
        if axis.step and math.isclose(steps := round(span / step), span / step, rel_tol=1e-15):
            step = span / steps if steps else step
        # Exact arithmetic in whole numbers, then one correctly rounded division.
        scale = math.lcm(start.denominator, step.denominator)
        first, stride = int(start * scale), int(step * scale)
        values = [(first + i * stride) / scale for i in range(axis.num or int(span / step) + 1)]
    return np.unique(np.array(values, dtype=float) + 0.0)


def known_values(
    model: Model, given: Mapping[str, Expression], unknown: Collection[str] = ()
) -> dict[str, float]:
    """Every parameter that follows from those given, without the `unknown` ones."""
    expressions = {**model.defaults, **given}
    values: dict[str, float] = {}
    for name in in_dependency_order(
        "parameters", {n: x for n, x in expressions.items() if n not in unknown}
    ):
        if names(expressions[name]) <= values.keys():
            values[name] = float(evaluate(expressions[name], values))
    return values


class Grid:
    """Every combination of the axes' values."""

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, Any],
        varied: Mapping[str, Any],
        section: str = "grid",
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        """The model must be adapted to all of these. `section` is the key that errors name for the
        varied parameters."""
        self._model, self.scenarios = model, list(scenarios or ())
        self._keys: dict[str, tuple[str, ...]] = {}
        self.fixed = self._read(fixed, model.defaults, self._keys, "parameters")
        named = {_claim(model, self._keys, section, typed): x for typed, x in varied.items()}
        if scaled := [x for x in named if x in self.fixed and "[" not in x]:
            raise EpiflowError(
                "already scaled under `parameters`; remove one", *self._keys[scaled[0]]
            )
        self.fixed = {name: x for name, x in self.fixed.items() if name not in named}
        # The cube's dimensions; and the parameters, in shapes that broadcast to the cube's.
        self.axes, self.varied = self._arranged(named)
        # What each scenario sets.
        self.changes: list[dict[str, Expression]] = []
        if scenarios:
            self.axes[SCENARIO] = np.arange(len(scenarios))
            self.varied = {name: x[..., None] for name, x in self.varied.items()}
            self.changes = [self._scenario(*entry) for entry in scenarios.items()]
        if self.size > MAX_POINTS:
            raise EpiflowError(
                f"with its scenarios, this exceeds the limit of {MAX_POINTS:,} points; thin it out",
                section,
            )
        self.values = self._in_scenarios() if scenarios else self._completed(self.varied)
        self._check_bounds()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def rows(self, points: Array) -> Array:
        """One row per point, with the parameters in the order of the model's system."""
        index = np.unravel_index(points, self.shape) if self.axes else ()
        columns = {name: np.broadcast_to(x, self.shape)[index] for name, x in self.values.items()}
        return self._stacked(columns, len(points))

    def rows_at(self, values: Array) -> Array:
        """The same for any rows of values of the varied parameters, which are not checked."""
        return self._stacked(
            self._completed(dict(zip(self.varied, values.T, strict=True))), len(values)
        )

    def place(self, point: int) -> str:
        """As in "A = 0.7, tau = 30"."""
        row = dict(zip(self._model.system.parameters, self.rows(np.array([point]))[0], strict=True))
        labels = (
            [f"scenario {self.scenarios[point % len(self.scenarios)]!r}"] if self.scenarios else []
        )
        return ", ".join([*(f"{name} = {row[name]:g}" for name in self.varied), *labels])

    def evaluate(self, expression: Expression) -> Array:
        return evaluate(expression, self.values)

    def require(self, holds: Array, values: Array, subject: str, cure: str, *key: str) -> None:
        """Refuse the grid if `holds` is false anywhere, and say where."""
        if holds.all():
            return
        point = int(np.broadcast_to(holds, self.shape).argmin())
        where = f" at {self.place(point)}" if holds.size > 1 and subject not in self.varied else ""
        value = np.broadcast_to(values, self.shape).flat[point]
        raise EpiflowError(f"{subject} is {value:.10g}{where}; {cure}", *key)

    def _arranged(self, varied: Mapping[str, Any]) -> tuple[dict[str, Array], dict[str, Array]]:
        axes: dict[str, Array] = {}
        for name, axis in varied.items():
            with located(*self._keys[name]):
                axes[name] = axis_values(axis, self._model.scope.calendar)
            if math.prod(map(len, axes.values())) > MAX_POINTS or len(axes) > 24:
                raise EpiflowError(
                    f"the grid exceeds the limit of {MAX_POINTS:,} points or 24 axes; thin it out",
                    self._keys[name][0],
                )
        return axes, dict(zip(axes, np.ix_(*axes.values()), strict=True))

    def _stacked(self, columns: Mapping[str, Array], size: int) -> Array:
        rows = np.empty((size, len(self._model.defaults)))
        for column, name in enumerate(self._model.system.parameters):
            rows[:, column] = columns[name]
        return rows

    def _read(
        self,
        settings: Mapping[str, Any],
        before: Mapping[str, Expression],
        keys: dict[str, tuple[str, ...]],
        *section: str,
    ) -> dict[str, Expression]:
        """In a setting, its own name means what it was `before`. An entry beats its whole array."""
        model, found = self._model, dict[str, Expression]()
        for typed in sorted(settings, key=lambda typed: "[" in typed):
            _claim(model, keys, *section, typed)
            with located(*section, typed):
                new = model.settings(typed, settings[typed])
            earlier = substituting({name: found.get(name, before[name]) for name in new})
            found |= {name: earlier(x) for name, x in new.items()}
        return found

    def _scenario(self, label: str, settings: Mapping[str, Any]) -> dict[str, Expression]:
        before = self._model.defaults | self.fixed | {name: SWEPT + name for name in self.varied}
        changes = self._read(settings, before, {}, "scenarios", label)
        for name in changes.keys() & self.varied.keys():
            if not mentions(changes[name], (SWEPT + name,)):
                typed = self._keys[name][-1]
                raise EpiflowError(
                    f"{name} is swept under {'.'.join(self._keys[name])}; remove one, or build on "
                    f"the swept value, as in `{typed}: 0.5 * {typed}`",
                    *("scenarios", label),
                )
        return changes

    def _in_scenarios(self) -> dict[str, Array]:
        found = []
        for label, changes in zip(self.scenarios, self.changes, strict=True):
            swept = {SWEPT * (name in changes) + name: x for name, x in self.varied.items()}
            found.append(self._completed(swept, changes, f"scenarios.{label}"))
        values = {}
        for name in self._model.defaults:
            first, *others = options = [one[name] for one in found]
            is_shared = all(np.array_equal(first, x) for x in others)
            spread = np.broadcast_arrays(np.zeros([1] * len(self.axes)), *options)[1:]
            values[name] = first if is_shared else np.concatenate(spread, axis=-1)
        return values

    def _completed(
        self,
        varied: Mapping[str, Array],
        changes: Mapping[str, Expression] | None = None,
        section: str = "parameters",
    ) -> dict[str, Array]:
        values, expressions = (
            dict(varied),
            {**self._model.defaults, **self.fixed, **(changes or {})},
        )
        rest, value_of = (
            {n: x for n, x in expressions.items() if n not in values},
            evaluating(values),
        )
        for name in in_dependency_order(section, rest):
            values[name] = value_of(rest[name]) + 0.0
        return values

    def _check_bounds(self) -> None:
        model, changed = self._model, [name for changes in self.changes for name in changes]
        # Given values come first, since a default that follows from one is only a symptom.
        for name in dict.fromkeys([*self._keys, *changed, *model.defaults]):
            if name in model.defaults:
                key = (
                    ("scenarios",)
                    if name in changed
                    else self._keys.get(name, ("parameters", name))
                )
                self._check_within(model.entry(name), name, self.values[name], key)
        value_of = evaluating(self.values)
        for name, entry, expression in model.extreme_entries():
            key = self._keys.get(base_name(name), ("parameters", base_name(name)))
            self._check_within(entry, name, value_of(expression), key)

    def _check_within(self, entry: Parameter, name: str, values: Array, key: Sequence[str]) -> None:
        name = "a spectral radius" if name.startswith("#") else name
        self.require(np.isfinite(values), values, name, "it must be a finite number", *key)
        if (low := entry.min) is not None:
            self.require(values >= low, values, name, f"it must be at least {low:g}", *key)
        if (high := entry.max) is not None:
            self.require(values <= high, values, name, f"it must be at most {high:g}", *key)


def _claim(model: Model, keys: dict[str, tuple[str, ...]], *key: str) -> str:
    with located(*key):
        name = model.parameter_named(key[-1])
        if name in keys:
            raise EpiflowError(f"already given as {'.'.join(keys[name])}; remove one")
    keys[name] = key
    return name


class Points(Grid):
    """A list of points, from columns of equal length."""

    def _arranged(self, varied: Mapping[str, Any]) -> tuple[dict[str, Array], dict[str, Array]]:
        columns = {name: np.asarray(x, dtype=float) + 0.0 for name, x in varied.items()}
        return {POINT: np.arange(len(next(iter(columns.values()))))}, columns
