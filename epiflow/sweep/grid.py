"""The points of a study, and the value of every parameter at each."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epiflow.arrays import Array
from epiflow.errors import EpiflowError, located
from epiflow.measures.clock import as_written
from epiflow.model.definition import Model
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import Expression, names
from epiflow.model.scope import in_dependency_order
from epiflow.sweep.config import MAX_POINTS, Range

POINT = "point"


def axis_values(axis: Range | Sequence[float]) -> Array:
    """Ascending and without repeats. Each value of a range is the one a user would type for it."""
    if not isinstance(axis, Range):
        values = axis
    elif axis.scale == "log":
        assert axis.num
        inner = np.geomspace(axis.start, axis.stop, axis.num)[1:-1]
        values = [axis.start, *(float(f"{value:.12g}") for value in inner), axis.stop]
    else:
        start, span = as_written(axis.start), as_written(axis.stop) - as_written(axis.start)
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
    model: Model, given: Mapping[str, float | str], unknown: Collection[str] = ()
) -> dict[str, float]:
    """Every parameter that follows from those given, without the `unknown` ones."""
    expressions = model.defaults | {name: model.scope.constant(x) for name, x in given.items()}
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
        fixed: Mapping[str, float | str],
        varied: Mapping[str, Any],
        section: str = "grid",
    ) -> None:
        """`section` is the key that errors name for the varied parameters."""
        self._model = model
        self.fixed: dict[str, Expression] = {}
        self._keys: dict[str, tuple[str, str]] = {}
        for typed, value in fixed.items():
            name = self._claim("parameters", typed)
            with located("parameters", typed):
                self.fixed[name] = model.scope.constant(value)
        named = {self._claim(section, typed): values for typed, values in varied.items()}
        # The cube's dimensions; and the parameters, in shapes that broadcast to the cube's.
        self.axes, self.varied = self._arranged(named)
        self.values = self._completed(self.varied)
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
        return ", ".join(f"{name} = {row[name]:g}" for name in self.varied)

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
            axes[name] = axis_values(axis)
            if math.prod(map(len, axes.values())) > MAX_POINTS or len(axes) > 24:
                raise EpiflowError(
                    f"the grid exceeds the limit of {MAX_POINTS:,} points or 24 axes; thin it out",
                    self._keys[name][0],
                )
        return axes, dict(zip(axes, np.ix_(*axes.values()), strict=True))

    def _stacked(self, columns: Mapping[str, Array], size: int) -> Array:
        rows = np.empty((size, len(columns)))
        for column, name in enumerate(self._model.system.parameters):
            rows[:, column] = columns[name]
        return rows

    def _claim(self, section: str, typed: str) -> str:
        with located(section, typed):
            name = self._model.parameter_named(typed)
            if name in self._keys:
                raise EpiflowError(f"already given as {'.'.join(self._keys[name])}; remove one")
        self._keys[name] = (section, typed)
        return name

    def _completed(self, varied: Mapping[str, Array]) -> dict[str, Array]:
        values = dict(varied)
        rest = {n: x for n, x in (self._model.defaults | self.fixed).items() if n not in values}
        for name in in_dependency_order("parameters", rest):
            values[name] = evaluate(rest[name], values) + 0.0
        return values

    def _check_bounds(self) -> None:
        # Given values come first, since a default that follows from one is only a symptom.
        for name in dict.fromkeys([*self._keys, *self._model.defaults]):
            parameter, values = self._model.file.parameters[name], self.values[name]
            key = self._keys.get(name, ("parameters", name))
            self.require(np.isfinite(values), values, name, "it must be a finite number", *key)
            if (low := parameter.min) is not None:
                self.require(values >= low, values, name, f"it must be at least {low:g}", *key)
            if (high := parameter.max) is not None:
                self.require(values <= high, values, name, f"it must be at most {high:g}", *key)


class Points(Grid):
    """A list of points, from columns of equal length."""

    def _arranged(self, varied: Mapping[str, Any]) -> tuple[dict[str, Array], dict[str, Array]]:
        columns = {name: np.asarray(x, dtype=float) + 0.0 for name, x in varied.items()}
        return {POINT: np.arange(len(next(iter(columns.values()))))}, columns
