"""A fit's counts and what they are compared with, as the user wrote it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.likelihood.evidence import EXPECTED, Column, Evidence
from epiflow.errors import EpiflowError, located
from epiflow.model.definition import Model
from epiflow.model.expression import (
    Call,
    Expression,
    Numbers,
    call,
    mentions_only,
    names,
    substitute,
)
from epiflow.sweep.grid import Grid

HAVE_SCATTER = ("normal", "rounded_normal", "negative_binomial")
_WORD = "expected"


class Compared(NamedTuple):
    """One key of `match`."""

    formula: str
    chance: str | float | None
    scatter: str | float | None
    # For each group that has counts: its name, its place among the groups, and its reports.
    groups: list[tuple[str, int, list[list[float]]]]


@dataclass(frozen=True)
class Counts:
    likelihood: str
    compared: list[Compared]

    def evidence(self, model: Model, particles: int = 0) -> Evidence:
        columns = []
        for one in map(Compared._make, self.compared):
            with located("match", one.formula):
                columns += self._columns(one, model)
        return Evidence(self.likelihood, tuple(columns), particles)

    def check(self, model: Model, grid: Grid, inner: Grid) -> None:
        """A scatter may vanish on the edges of a range, so it is judged at the `inner` points."""
        for one in map(Compared._make, self.compared):
            with located("match", one.formula):
                for column in self._columns(one, model):
                    self._check(column, grid, inner)
                    if self.likelihood == "binomial" and one.chance is not None:
                        _check_whole_people(column.quantity, model, inner)

    def with_values(self, counts: Array) -> Self:
        """Other counts at the same times, in the order of the groups."""
        values, compared = iter(counts.tolist()), []
        for one in self.compared:
            groups = [
                (name, i, [[a, b, next(values)] for a, b, _ in x]) for name, i, x in one.groups
            ]
            compared.append(one._replace(groups=groups))
        return replace(self, compared=compared)

    def _check(self, column: Column, grid: Grid, inner: Grid) -> None:
        counts, parameters = column.reports.array[:, 2], frozenset(grid.values)
        if self.likelihood in ("binomial", "rounded_normal") and (counts % 1).any():
            raise EpiflowError(
                f"{self.likelihood} needs whole counts, and one is {counts[counts % 1 > 0][0]:g}; "
                "round them, or use normal"
            )
        if mentions_only(column.chance, parameters):
            chance = grid.evaluate(column.chance)
            grid.require(
                (chance >= 0) & (chance <= 1), chance, "the chance", "it must be from 0 to 1"
            )
        stated = column.scatter if self.likelihood in HAVE_SCATTER else None
        if stated is not None and mentions_only(stated, parameters | {EXPECTED}):
            scatter = inner.evaluate(substitute(stated, {EXPECTED: float(max(counts.max(), 1))}))
            inner.require(scatter > 0, scatter, "the scatter", "it must be above 0")

    def _columns(self, one: Compared, model: Model) -> list[Column]:
        scope, found = model.scope, []
        quantities = scope.observables(one.formula)
        with located("chance"):
            chance = scope.observables(1.0 if one.chance is None else one.chance)
            chances = scope.strata.spread(chance, quantities.axes).items
        with located("scatter"):
            formula = 0.0 if one.scatter is None else one.scatter
            if _WORD in scope.reader.meanings and _WORD in names(scope.reader.parse(formula)):
                raise EpiflowError(f"here `{_WORD}` is the expected count; rename the model's")
            scatter = scope.observables(formula, {_WORD: EXPECTED})
            scatters = scope.strata.spread(scatter, quantities.axes).items
        for name, place, reports in one.groups:
            quantity, share = quantities.items[place], chances[place]
            spread = None if one.scatter is None else scatters[place]
            if self.likelihood == "binomial":
                if one.chance is None:
                    share, people = _factor_and_people(quantity, model)
                    if people is quantity:
                        raise EpiflowError(
                            "say how likely a person is to be counted, as in `rho * recovery` or "
                            "`chance: rho`"
                        )
                    quantity = people
                spread = share
            table = np.array(reports, float) - [scope.start, scope.start, 0]
            found.append(Column(name, quantity, share, spread, Numbers.of(table)))
        return found


def _factor_and_people(quantity: Expression, model: Model) -> tuple[Expression, Expression]:
    """As in rho * recovery."""
    parameters, factor = frozenset(model.defaults), list[Expression]()
    while isinstance(quantity, Call) and quantity.function in ("mul", "div"):
        first, second = sorted(quantity.arguments, key=lambda x: not mentions_only(x, parameters))
        if quantity.function == "div":
            first, second = call("div", 1.0, quantity.arguments[1]), quantity.arguments[0]
        if not mentions_only(first, parameters):
            break
        factor, quantity = [call("mul", *factor, first) if factor else first], second
    return factor[0] if factor else 1.0, quantity


def _check_whole_people(quantity: Expression, model: Model, grid: Grid) -> None:
    """A factor such as N turns a share into people. One below 1 is meant as a second chance."""
    factor = grid.evaluate(_factor_and_people(quantity, model)[0])
    cure = "under binomial, match all who may be counted, and multiply `chance` by this"
    grid.require(factor >= 1, factor, "its factor", cure)
