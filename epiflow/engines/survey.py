"""A quick look at a study's points, to tell whether an engine fits and what it will cost."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, reduce

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.rough_run import RoughRun, rough_run
from epiflow.engines.task import Task
from epiflow.model.evaluate import evaluate, evaluating
from epiflow.model.expression import (
    DISCONTINUOUS,
    PRODUCT,
    TIME,
    Call,
    Expression,
    all_calls,
    call,
    mentions,
    mentions_only,
    once_per_product,
    rewriting,
    table_of,
    walk,
)

# The most points and times that are looked at. Large models get fewer.
_SAMPLE, _TIMES = 512, 1000
_MOST_RATES = 20_000


class Survey:
    def __init__(self, task: Task, values: Mapping[str, Array]) -> None:
        """`values` holds each parameter, in shapes that broadcast to that of the grid."""
        self.task, self.system, self._values = task, task.system, values
        self._shape = np.broadcast_shapes(*(np.shape(x) for x in values.values())) or (1,)
        size = math.prod(self._shape)
        most = min(_SAMPLE, max(4, _MOST_RATES // max(1, len(self.system.flows))))
        self.points = np.linspace(0, size - 1, min(size, most)).round().astype(int)

    @cached_property
    def sample(self) -> dict[str, Array]:
        index = np.unravel_index(self.points, self._shape)
        return {name: np.broadcast_to(x, self._shape)[index] for name, x in self._values.items()}

    @property
    def population(self) -> Array:
        """At the start, at each point of the sample."""
        return np.sum([self._start[name] for name in self.system.initial], axis=0)

    @property
    def occupied(self) -> dict[str, Array]:
        """Every name at the start and without noise, but with no compartment empty."""
        some = self.population / max(100, 25 * len(self.system.initial))
        some = np.where(some > 0, some, 1)
        state = {x: np.where(self._start[x] > 0, self._start[x], some) for x in self.system.initial}
        return self.sample | self._start | state

    @cached_property
    def formula_size(self) -> int:
        """Roughly the operations in all the rates, outside matrix products."""
        return min(len(set(walk(*self.system.rates))), 8 * len(self.system.flows))

    @cached_property
    def matrix_size(self) -> int:
        return sum(table_of(x).size for x in all_calls(self.system.rates, frozenset({PRODUCT})))

    @property
    def fastest_rate(self) -> Array:
        """Roughly: per head of a compartment that it takes from, at each point of the sample."""
        return np.max([np.zeros(len(self.points)), *(x for _, x in self._per_head())], axis=0)

    @cached_property
    def hazards(self) -> Array:
        """(compartment, point): roughly 1 over the mean wait.

        A compartment may be entered only after an event, so where nobody leaves, some are put."""
        supposed = dict.fromkeys(self.system.initial, np.zeros(len(self.points)))
        for source, hazard in self._per_head():
            supposed[source] = supposed[source] + hazard
        return np.where(self.rough.hazards > 0, self.rough.hazards, list(supposed.values()))

    def noise_among(self, noises: Iterable[str]) -> str:
        """The first of these noises that can affect a rate at any point, which sigma = 0 cannot."""
        strengths = self.system.gamma
        for noise in noises:
            is_on = evaluate(strengths.get(noise, 1.0), self._values) != 0
            if any((x & is_on).any() for x in self._varying_with(noise)):
                return noise
        return ""

    def fraction(self, rounds_from: float = math.inf) -> str:
        """What keeps the model from counting individuals, if anything does."""
        value_of = evaluating(self._values)
        for name, expression in self.system.initial.items():
            start = value_of(expression)
            broken = (np.abs(start - start.round()) > 1e-9 * (1 + start)) & (start < rounds_from)
            if broken.any():
                return (
                    f"it counts individuals, but {name} starts at {start[broken].flat[0]:g}"
                    + ", which round() would mend" * bool((self.population > 2).all())
                )
        for name, flow in self.system.flows.items():
            if any(amount % 1 for amount in flow.change.values()):
                return f"it counts individuals, but {name} changes a count by a fraction"
        return ""

    def negative_rate(self) -> str:
        """Where an event rate is negative at the starting state, at any time or likely noise."""
        count = min(
            _TIMES, max(20, 100 * _MOST_RATES // (len(self.points) * len(self.system.flows) or 1))
        )
        times = np.linspace(0, self.task.clock.stop, count)[:, None]
        for level in (0.0, -3.0, 3.0) if self.system.correlation_times else (0.0,):
            noise = dict.fromkeys(self.system.correlation_times, level)
            for name, rate in self._rates({**self._start, **noise}, times):
                if (rate < -1e-12).any():
                    first = np.atleast_2d(rate < -1e-12).any(axis=1).argmax()
                    time = self.task.clock.start + times[first, 0]
                    when = "for likely values of the noise" if level else f"at t = {time:.4g}"
                    return f"the event rate of {name} is negative {when}; wrap it in max(0, ...)"
        return ""

    def exact_trigger(self) -> str:
        """Where an event waits for a number that is not whole to equal another."""
        moving = frozenset([*self.system.initial, *self.system.flows])
        without_jumps = rewriting(
            lambda x: 0.0 if isinstance(x, Call) and x.function in DISCONTINUOUS else None
        )
        for event in self.system.events:
            for node in all_calls([event.gauge], frozenset({"eq"})):
                if (
                    mentions(without_jumps(call("sub", *node.arguments)), moving)
                    and 0 not in node.arguments
                ):
                    return (
                        f"its people are not whole, so the == of the event {event.name} would be "
                        "stepped over; write >= or <="
                    )
        return ""

    def continuum_of_events(self) -> str:
        """What keeps demographic noise from being treated as a diffusion, if anything does."""
        if (self.population < 1 + 1e-9).all() and self.fraction():
            return "demographic noise comes from counting individuals, but these are fractions"
        return self.negative_rate()

    @cached_property
    def rough(self) -> RoughRun:
        start = self._start | self.sample
        return rough_run(self.system, start, self.task.clock.stop, len(self.points))

    @cached_property
    def _start(self) -> dict[str, Array]:
        value_of = evaluating(self.sample)
        return {
            name: np.broadcast_to(value_of(x), len(self.points))
            for name, x in self.system.start.items()
        }

    def _rates(
        self, state: Mapping[str, Array | float], time: Array
    ) -> Iterator[tuple[str, Array]]:
        value_of = evaluating({**self.sample, **state, TIME: time})
        return ((name, value_of(flow.rate)) for name, flow in self.system.flows.items())

    def _per_head(self) -> Iterator[tuple[str, Array]]:
        """Each transition's source, and the most that it takes of that in unit time."""
        state, times = self.occupied, np.linspace(0, self.task.clock.stop, 9)[:, None]
        for name, rate in self._rates(state, times):
            for source, change in self.system.flows[name].change.items():
                if change < 0:
                    per_head = np.atleast_2d(np.abs(rate / state[source]))
                    yield source, per_head.max(axis=0, where=np.isfinite(per_head), initial=0)

    def _varying_with(self, noise: str) -> Iterator[Array]:
        """For each rate that has the noise, the points at which that matters."""

        @once_per_product
        def varies(node: Expression) -> Array:
            if not isinstance(node, Call) or not mentions(node, (noise,)):
                return np.asarray(node == noise)
            return reduce(np.logical_or, map(varies, node.arguments)) & ~self._vanishes(node)

        return (varies(rate) for rate in self.system.rates if mentions(rate, (noise,)))

    def _vanishes(self, node: Expression) -> Array:
        if mentions_only(node, frozenset(self._values)):
            return evaluate(node, self._values) == 0
        if isinstance(node, Call) and node.function == "mul":
            return self._vanishes(node.arguments[0]) | self._vanishes(node.arguments[1])
        if isinstance(node, Call) and node.function == "div":
            return self._vanishes(node.arguments[0])
        return np.asarray(False)
