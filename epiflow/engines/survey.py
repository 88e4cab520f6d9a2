"""A quick look at a study's points, to tell whether an engine fits and what it will cost."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, reduce

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.task import Task
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import TIME, Call, Expression, names
from epiflow.model.tape import Tape

_SAMPLE = 512
_TIMES = 1000
_ROUGH_STEPS = 200


class Survey:
    def __init__(self, task: Task, values: Mapping[str, Array]) -> None:
        """`values` holds each parameter, in shapes that broadcast to that of the grid."""
        self.task, self.system, self._values = task, task.system, values
        self._shape = np.broadcast_shapes(*(np.shape(x) for x in values.values())) or (1,)
        size = math.prod(self._shape)
        self.points = np.linspace(0, size - 1, min(size, _SAMPLE)).round().astype(int)

    @cached_property
    def sample(self) -> dict[str, Array]:
        index = np.unravel_index(self.points, self._shape)
        return {name: np.broadcast_to(x, self._shape)[index] for name, x in self._values.items()}

    @property
    def population(self) -> Array:
        """At the start, at each point of the sample."""
        return np.sum(list(self._start.values()), axis=0)

    @property
    def occupied(self) -> dict[str, Array]:
        """Every name at the start and without noise, but with no compartment empty."""
        some = np.where(self.population > 0, self.population / 100, 1)
        state = {name: np.where(x > 0, x, some) for name, x in self._start.items()}
        zeros = dict.fromkeys([*self.system.noises, *self.system.flows], np.zeros(1))
        return self.sample | zeros | state

    @property
    def fastest_rate(self) -> Array:
        """Roughly: per head of a compartment that it takes from, at each point of the sample."""
        state, times = self.occupied, np.linspace(0, self.task.clock.stop, 9)[:, None]
        per_head = [
            np.nan_to_num(np.abs(rate / state[source]), posinf=0).max(axis=0)
            for name, rate in self._rates(state, times).items()
            for source, change in self.system.flows[name].change.items()
            if change < 0
        ]
        return np.max([np.zeros(len(self.points)), *per_head], axis=0)

    def noise_among(self, noises: Iterable[str]) -> str:
        """The first of these noises that can affect a rate at any point, which sigma = 0 cannot."""
        rates = self.system.rates
        return next((x for x in noises if any(self._varies(r, x).any() for r in rates)), "")

    def fraction(self) -> str:
        """What keeps the model from counting individuals, if anything does."""
        for name, expression in self.system.initial.items():
            start = evaluate(expression, self._values)
            if (broken := np.abs(start - start.round()) > 1e-9 * (1 + start)).any():
                return f"it counts individuals, but {name} starts at {start[broken].flat[0]:g}"
        for name, flow in self.system.flows.items():
            if any(amount % 1 for amount in flow.change.values()):
                return f"it counts individuals, but {name} changes a count by a fraction"
        return ""

    def negative_rate(self) -> str:
        """Where an event rate is negative at the starting state, at any time or likely noise."""
        times = np.linspace(0, self.task.clock.stop, _TIMES)[:, None]
        for level in (0.0, -3.0, 3.0) if self.system.correlation_times else (0.0,):
            noise = dict.fromkeys(self.system.correlation_times, level)
            for name, rate in self._rates(self._start | noise, times).items():
                if (rate < -1e-12).any():
                    time = np.broadcast_to(times, rate.shape)[rate < -1e-12][0]
                    when = "for likely values of the noise" if level else f"at t = {time:.3g}"
                    return f"the event rate of {name} is negative {when}; wrap it in max(0, ...)"
        return ""

    def continuum_of_events(self) -> str:
        """What keeps demographic noise from being treated as a diffusion, if anything does."""
        if (self.population < 1 + 1e-9).all() and self.fraction():
            return "demographic noise comes from counting individuals, but these are fractions"
        return self.negative_rate()

    @cached_property
    def rough(self) -> tuple[Array, Array]:
        """The events in a run, and the largest population, from a crude noise-free solution."""
        system, step = self.system, self.task.clock.stop / _ROUGH_STEPS
        given = self._start | self.sample
        order = [*given, *system.noises, *system.flows, TIME]
        tape = Tape(system.rates, order, len(self.points))
        tape.values[: len(given)] = list(given.values())
        state = dict(zip(system.initial, tape.values, strict=False))
        events, largest = np.zeros(len(self.points)), self.population
        with np.errstate(all="ignore"):
            for time in (np.arange(_ROUGH_STEPS) + 0.5) * step:
                tape.values[-1] = time
                amounts = np.nan_to_num(np.abs(tape.evaluate()), posinf=0) * step
                for amount, flow in zip(amounts, system.flows.values(), strict=True):
                    events += amount
                    for held in [state[x] / -n for x, n in flow.change.items() if n < 0]:
                        amount = np.minimum(amount, held)
                    for x, n in flow.change.items():
                        state[x] += n * amount
                largest = np.maximum(largest, tape.values[: len(state)].sum(axis=0))
        return events, largest

    @cached_property
    def _start(self) -> dict[str, Array]:
        return {
            name: np.broadcast_to(evaluate(x, self.sample), len(self.points))
            for name, x in self.system.initial.items()
        }

    def _rates(self, state: Mapping[str, Array | float], time: Array | float) -> dict[str, Array]:
        zeros = dict.fromkeys([*self.system.noises, *self.system.flows], 0.0)
        values = {**self.sample, **zeros, **state, TIME: time}
        shape = np.broadcast_shapes(np.shape(time), self.points.shape)
        return {
            name: np.broadcast_to(evaluate(flow.rate, values), shape)
            for name, flow in self.system.flows.items()
        }

    def _varies(self, node: Expression, noise: str) -> Array:
        if not isinstance(node, Call) or noise not in names(node):
            return np.asarray(node == noise)
        varies = reduce(np.logical_or, (self._varies(part, noise) for part in node.arguments))
        return varies & ~self._vanishes(node)

    def _vanishes(self, node: Expression) -> Array:
        if names(node) <= self._values.keys():
            return evaluate(node, self._values) == 0
        if isinstance(node, Call) and node.function == "mul":
            return self._vanishes(node.arguments[0]) | self._vanishes(node.arguments[1])
        if isinstance(node, Call) and node.function == "div":
            return self._vanishes(node.arguments[0])
        return np.asarray(False)
