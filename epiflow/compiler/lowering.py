"""Terms as a list of simple steps, each part left to the slowest stage that covers it."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epiflow.compiler.lookups import LOOKUPS
from epiflow.compiler.terms import (
    FUNCTIONS,
    MATRIX,
    ONE,
    PRODUCT,
    ROW,
    SUM,
    ZERO,
    Term,
    factors_of,
    number,
    product,
    total,
)
from epiflow.compiler.vectors import Table

STEPS, LITERALS, WIDE_SUM = "#steps", "#literals", "wide sum"
_OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": np.divide,
    "neg": operator.neg,
    "sqrt": np.sqrt,
    "copy": lambda x: x,
}
_WIDE = 8


class Place(NamedTuple):
    source: str
    position: int


class Step(NamedTuple):
    operation: str
    operands: tuple[Place, ...]
    weights: tuple[Term, ...] = ()  # of a wide sum
    table: Table | None = None
    row: int = 0  # of a matrix product


def performed(operation: str, table: Table | None, operands: Iterable[Any]) -> Any:
    """Any step that takes single numbers and gives one."""
    return LOOKUPS[operation](table, *operands) if table else _OPERATIONS[operation](*operands)


class Stage:
    """Terms up to a rank, which one program computes and others look up."""

    def __init__(self, name: str, rank: int) -> None:
        self.name, self.rank = name, rank
        self.terms: list[Term] = []
        self._positions: dict[Term, int] = {}

    def place(self, term: Term) -> Place:
        if term not in self._positions:
            self._positions[term] = self.stretch([term])
        return Place(self.name, self._positions[term])

    def stretch(self, terms: Sequence[Term]) -> int:
        """Where these stand side by side."""
        self.terms += terms
        return len(self.terms) - len(terms)


class Lowering:
    def __init__(self, stages: Sequence[Stage], keeps_wide_sums: bool) -> None:
        self.steps: list[Step] = []
        self.literals: list[float] = []
        self._stages, self._keeps_wide_sums = stages, keeps_wide_sums and bool(stages)
        self._staged = stages[-1].rank if stages else 0
        self._known: dict[Term | Step, Place] = {}
        self._tables: dict[object, Table] = {}

    def place(self, term: Term) -> Place:
        if term not in self._known:
            self._known[term] = self._lowered(term)
        return self._known[term]

    def stage_of(self, rank: int) -> Stage:
        return next(stage for stage in self._stages if rank <= stage.rank)

    def _lowered(self, term: Term) -> Place:
        if not term.rank:
            self.literals.append(term.numbers[0])
            return Place(LITERALS, len(self.literals) - 1)
        if term.rank <= self._staged:
            return self.stage_of(term.rank).place(term)
        if term.is_symbol:
            return Place(term.kind, int(term.numbers[0]))
        if term.kind == SUM:
            return self._sum(term)
        if term.kind == PRODUCT:
            return self._product(*self._split(term))
        if term.kind == MATRIX:
            return self._matrix_product(term)
        row = int(term.numbers[0]) if term.kind == ROW else 0
        return self._step(term.kind, *map(self.place, term.parts), table=term.table, row=row)

    def _step(self, operation: str, *operands: Place, **details: Any) -> Place:
        step = Step(operation, operands, **details)
        if step not in self._known:
            self._known[step] = Place(STEPS, len(self.steps))
            self.steps.append(step)
        return self._known[step]

    def _matrix_product(self, term: Term) -> Place:
        """The operands' numerical factors go into the matrix. Symbols are put in the order of their
        source, where they may then stand side by side and need no copy."""
        assert term.table
        weights = np.array([factors_of(x)[0] if x.rank else 1.0 for x in term.parts])
        # A long formula may have many products, which should go on sharing their matrix.
        if self._keeps_wide_sums or not np.isfinite(weights).all():
            return self._step(MATRIX, *map(self.place, term.parts), table=term.table)
        places = [
            self.place(product(factors_of(x)[1].items()) if x.rank else x) for x in term.parts
        ]
        order = sorted(range(len(places)), key=places.__getitem__)
        key = term.table, weights.tobytes(), tuple(order)
        if key not in self._tables:
            self._tables[key] = Table((term.table.numbers * weights)[:, order])
        return self._step(MATRIX, *(places[i] for i in order), table=self._tables[key])

    def _chain(self, operation: str, operands: Sequence[Place]) -> Place:
        middle = len(operands) // 2 if len(operands) > _WIDE else len(operands) - 1
        if not middle:
            return operands[0]
        halves = (self._chain(operation, x) for x in (operands[:middle], operands[middle:]))
        return self._step(operation, *halves)

    def _by_rank(self, pairs: Iterable[tuple[Term, float]]) -> tuple[list[Any], list[Any]]:
        """The staged ones, and the rest. Slow ones go first, so that calls can share them."""
        ordered = sorted(pairs, key=lambda pair: pair[0].rank)
        count = sum(x.rank <= self._staged for x, _ in ordered)
        return ordered[:count], ordered[count:]

    def _split(self, term: Term, weight: float = 1) -> tuple[Term, list[tuple[Term, float]]]:
        """A product's coefficient, and its other factors."""
        staged, rest = self._by_rank(factors_of(term)[1].items())
        return product([(weight, 1), *staged]) if staged else number(weight), rest

    def _sum(self, term: Term) -> Place:
        staged, rest = self._by_rank(term.pairs())
        constant = total([*staged, (term.numbers[-1], 1)])
        added = [] if constant is ZERO else [self.place(constant)]
        taken: list[Place] = []
        if self._keeps_wide_sums and len(rest) >= _WIDE:
            weights, factors = zip(*(self._split(*pair) for pair in rest), strict=True)
            operands = [
                self.place(x[0][0] if x[0][1] == 1 == len(x) else product(x)) for x in factors
            ]
            added.append(self._step(WIDE_SUM, *operands, weights=weights))
        else:
            for x, weight in rest:
                (taken if weight == -1 else added).append(
                    self._product(*self._split(x, 1 if weight == -1 else weight))
                )
        if not added:
            return self._step("neg", self._chain("add", taken))
        if len(taken) > _WIDE:
            taken = [self._chain("add", taken)]
        result = self._chain("add", added)
        for place in taken:
            result = self._step("sub", result, place)
        return result

    def _product(self, coefficient: Term, factors: Sequence[tuple[Term, float]]) -> Place:
        above = [self._power(x, n) for x, n in factors if n > 0]
        if coefficient is not ONE or not above:
            above.insert(0, self.place(coefficient))
        result = self._chain("mul", above)
        for x, n in factors:
            if n < 0:
                result = self._step("div", result, self._power(x, -n))
        return result

    def _power(self, base: Term, exponent: float) -> Place:
        if exponent == 0.5:
            return self._step("sqrt", self.place(base))
        if exponent in range(1, _WIDE + 1):
            return self._chain("mul", [self.place(base)] * int(exponent))
        return self._step("pow", self.place(base), self.place(number(exponent)))
