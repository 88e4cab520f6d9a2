"""A distribution of the state, and what can be read from it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.distributions.process import Process
from epiflow.model.expression import TIME, Expression, names

# Places with less probability than this are left out, so that undefined values there do no harm.
NEGLIGIBLE = 1e-14


class Support:
    """The places that carry probability. Here they are isolated states."""

    def __init__(self, process: Process, states: Array) -> None:
        self.process, self.states = process, states
        self._known: dict[Expression, tuple[Array, Array]] = {}

    def moments(self, expression: Expression, time: float) -> tuple[Array, Array]:
        """The mean and the variance of an expression within each place."""
        if TIME in names(expression):
            return self._moments(expression, time)
        if expression not in self._known:
            self._known[expression] = self._moments(expression, time)
        return self._known[expression]

    def atoms(self, weights: Array, count: int) -> tuple[Array, Array]:
        """States and their weights, in about `count` atoms if places have an extent."""
        likely = weights > NEGLIGIBLE
        return self.states[:, likely], weights[likely]

    def _moments(self, expression: Expression, time: float) -> tuple[Array, Array]:
        values = self.process.value(expression, self.states, time)
        return values, np.zeros(values.shape)


class Distribution(NamedTuple):
    support: Support
    weights: Array
    time: float

    def moments(self, expression: Expression) -> tuple[float, float]:
        """The mean and the variance, given that the probability was not lost."""
        (values, within), weights = self.support.moments(expression, self.time), self.weights
        if not np.isfinite(values).all():
            likely = np.abs(weights) > NEGLIGIBLE
            values, within, weights = values[likely], within[likely], weights[likely]
        # Offsets from one of the values keep the mean of equal values exact.
        origin = values[weights.argmax()]
        offsets = values - origin
        shift = (weights * offsets).sum() / weights.sum()
        variance = (weights * ((offsets - shift) ** 2 + within)).sum() / weights.sum()
        return np.clip(origin + shift, values.min(), values.max()), np.maximum(variance, 0)

    def atoms(self, expressions: Iterable[Expression], count: int) -> tuple[list[Array], Array]:
        states, weights = self.support.atoms(self.weights, count)
        return [self.support.process.value(x, states, self.time) for x in expressions], weights


class Solution(Protocol):
    """The solution for one point."""

    def at(self, times: Sequence[float]) -> Iterator[Distribution]:
        """For times that ascend."""

    def first_time(self, condition: Expression, times: Sequence[float]) -> Array:
        """The probability that the condition has held by each time."""

    def stationary(self) -> Distribution | None: ...

    def checks(self) -> dict[str, float]:
        """The value of each of the engine's checks, once the rest has been asked for."""


def quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """The lowest value at which the cumulative probability reaches each level."""
    order = np.argsort(values, kind="stable")
    cumulative = np.maximum.accumulate(weights[order].cumsum()) / weights.sum()
    ranks = np.searchsorted(cumulative, np.array(levels) * (1 - 1e-9))
    return values[order[np.minimum(ranks, len(order) - 1)]]
