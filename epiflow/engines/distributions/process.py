"""One point of a model, in the variables that remain free once conserved totals are removed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.task import Task
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import TIME, Expression, names
from epiflow.model.timing import is_steady, switches

_SAME_TIME = 1e-13
_MOST_STEPS_SEARCHED = 10**6


class UnsolvableError(Exception):
    """The point has no solution. The argument names the check that says why."""


def variables(task: Task) -> tuple[str, ...]:
    """The compartments, then the running totals that anything refers to."""
    measured = [part for output in task.outputs.values() for part in (output.value, output.given)]
    if task.density:
        measured += [axis.expression for axis in task.density.axes]
    rates = task.system.rates
    used = names(*rates, *measured, *task.sampled.values())
    return (*task.system.initial, *(name for name in task.system.flows if name in used))


def changes(task: Task) -> Array:
    """What each flow adds to each variable."""
    flows, known = task.system.flows, variables(task)
    rows = [[flow.change.get(x, float(x == name)) for x in known] for name, flow in flows.items()]
    return np.reshape(rows, (len(flows), len(known)))


def free_count(task: Task) -> int:
    return int(np.linalg.matrix_rank(changes(task))) if task.system.flows else 0


@dataclass(frozen=True)
class Process:
    task: Task
    parameters: Mapping[str, float]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return variables(self.task)

    @cached_property
    def changes(self) -> Array:
        return changes(self.task)

    @cached_property
    def start(self) -> Array:
        initial = self.task.system.initial
        values = [evaluate(initial.get(name, 0.0), self.parameters) for name in self.variables]
        return np.maximum(values, 0)

    @cached_property
    def steady(self) -> bool:
        return is_steady(self.task.system.rates, self.parameters)

    def value(self, expression: Expression, state: Array, time: float, /, **noise: float) -> Array:
        """At each column of `state`, which is (variable, place)."""
        values = {
            **self.parameters,
            **dict.fromkeys(self.task.system.noises, 0.0),
            **noise,
            **dict(zip(self.variables, state, strict=True)),
            TIME: time,
        }
        return np.broadcast_to(evaluate(expression, values), state.shape[1:])

    def rates(self, state: Array, time: float, /, **noise: float) -> Array:
        return np.array([self.value(rate, state, time, **noise) for rate in self.task.system.rates])

    def free_among(self, preferred: Sequence[int]) -> list[int]:
        """The first of these variables that together fix all the others."""
        free: list[int] = []
        for variable in preferred:
            if np.linalg.matrix_rank(self.changes[:, [*free, variable]]) > len(free):
                free.append(variable)
        return free

    def dependence(self, free: Sequence[int]) -> Array:
        """How much each variable moves with each free one."""
        return np.linalg.lstsq(self.changes[:, free], self.changes)[0].T.round(12)

    def pieces(self) -> list[tuple[float, float]]:
        """The run, cut wherever a rate jumps. As in the kernels, each step is searched."""
        clock, conditions = self.task.clock, switches(self.task.system.rates, self.parameters)
        jumps = [0.0, clock.stop]
        grid = np.linspace(0, clock.stop, min(clock.steps, _MOST_STEPS_SEARCHED) + 1)
        for condition in conditions:
            jumps += self._changes_of(condition, grid)
        times = np.sort(jumps)
        times = times[np.append(np.diff(times) > 10 * _SAME_TIME * clock.stop, True)]
        return list(pairwise([0.0, *times[1:].tolist()]))

    def _changes_of(self, condition: Expression, grid: Array) -> list[float]:
        def at(times: Array) -> Array:
            return np.nan_to_num(evaluate(condition, {**self.parameters, TIME: times}))

        found: list[float] = []
        low, end = grid[:-1], grid[1:]
        while (differs := at(low) != at(end)).any() and len(found) < _MOST_STEPS_SEARCHED:
            low, end = low[differs], end[differs]
            before, high = at(low), end
            for _ in range(60):
                middle = (low + high) / 2
                same = at(middle) == before
                low, high = np.where(same, middle, low), np.where(same, high, middle)
            found += high.tolist()
            low = high
        return found
