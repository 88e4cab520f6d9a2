"""Formulas in a normal form: like terms collected, and equal formulas one and the same object.

Parts keep the order in which they first appear, so that rounding never depends on what else the
process has done. Users' names never get this far.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from epiflow.compiler.values import select
from epiflow.compiler.vectors import Table

SUM, PRODUCT = "sum", "product"
# A table times the term's parts, which is a vector; and one element of that.
MATRIX, ROW = "matrix product", "row"
# What each other kind of term computes, from numbers or from values.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "where": lambda condition, a, b: select(condition != 0, a, b),
    "pow": np.power,
    "max": np.maximum,
    "min": np.minimum,
    "abs": abs,
    **{
        x: getattr(np, x)
        for x in ("floor", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "tanh")
    },
}

_RANK = operator.attrgetter("rank")
_NONE: frozenset[Term] = frozenset()
_MADE: WeakValueDictionary[object, Term] = WeakValueDictionary()


class Term:
    """A sum's `numbers` are its weights and then its constant; a product's are its exponents.

    Its `rank` is the highest of its symbols', and says how often it changes. A number has 0."""

    def __init__(
        self,
        kind: str,
        parts: tuple[Term, ...],
        numbers: tuple[float, ...],
        table: Table | None,
        rank: int,
    ) -> None:
        self.kind, self.parts, self.numbers = kind, parts, numbers
        self.table, self.rank = table, rank

    @property
    def is_symbol(self) -> bool:
        return bool(self.rank) and not self.parts

    def involves(self, symbols: frozenset[Term]) -> bool:
        own, products = self._contents
        if not symbols.isdisjoint(own):
            return True
        return bool(products) and any(not symbols.isdisjoint(x._within) for x in products)

    def parts_involving(self, symbols: frozenset[Term]) -> list[int]:
        """Of a matrix product, which has too many to try each."""
        return sorted({i for x in symbols & self._within for i in self._users[x]})

    @property
    def symbols(self) -> frozenset[Term]:
        own, products = self._contents
        return own.union(*(x._within for x in products))

    @cached_property
    def _contents(self) -> tuple[frozenset[Term], frozenset[Term]]:
        """Its symbols outside matrix products, and those products."""
        if self.kind == MATRIX or self.is_symbol:
            return (_NONE, frozenset([self])) if self.parts else (frozenset([self]), _NONE)
        inner = [x._contents for x in self.parts]
        products = [x[1] for x in inner if x[1]]
        return _NONE.union(*(x[0] for x in inner)), _NONE.union(*products) if products else _NONE

    @cached_property
    def _users(self) -> dict[Term, list[int]]:
        users: dict[Term, list[int]] = {}
        for i, part in enumerate(self.parts):
            for x in part.symbols:
                users.setdefault(x, []).append(i)
        return users

    @cached_property
    def _within(self) -> frozenset[Term]:
        return frozenset(self._users)

    def pairs(self) -> Iterable[tuple[Term, float]]:
        return zip(self.parts, self.numbers, strict=False)

    def __add__(self, other: Operand) -> Term:
        return total([(self, 1), (other, 1)])

    def __sub__(self, other: Operand) -> Term:
        return total([(self, 1), (other, -1)])

    def __neg__(self) -> Term:
        return total([(self, -1)])

    def __mul__(self, other: Operand) -> Term:
        return product([(self, 1), (other, 1)])

    def __truediv__(self, other: Operand) -> Term:
        return product([(self, 1), (other, -1)])


Operand: TypeAlias = Term | float


def _term(
    kind: str,
    parts: Iterable[Term],
    numbers: Iterable[float] = (),
    rank: int = 0,
    table: Table | None = None,
) -> Term:
    key = kind, tuple(parts), tuple(numbers), table
    if (term := _MADE.get((key, rank))) is None:
        highest = max(map(_RANK, key[1]), default=0)
        term = _MADE[key, rank] = Term(*key, max(rank, highest))
    return term


def symbol(source: str, index: int, rank: int) -> Term:
    """An element of the vector that is named `source`."""
    return _term(source, (), [index], rank)


def number(x: Operand) -> Term:
    return x if isinstance(x, Term) else _term(SUM, (), [float(x) + 0.0])


ZERO, ONE = number(0), number(1)


def total(addends: Iterable[tuple[Operand, float]]) -> Term:
    """Σ weight·x."""
    constant, weights = 0.0, dict[Term, float]()
    for x, weight in addends:
        if not isinstance(x, Term):
            constant += weight * x
        elif x.kind == SUM:
            constant += x.numbers[-1] and weight * x.numbers[-1]
            for part, inner in x.pairs():
                weights[part] = weights.get(part, 0.0) + weight * inner
        else:
            weights[x] = weights.get(x, 0.0) + weight
    weights = {x: weight for x, weight in weights.items() if weight}
    if not constant and list(weights.values()) == [1]:
        return next(iter(weights))
    return _term(SUM, weights, [*weights.values(), constant])


def summed(addends: Iterable[Operand]) -> Term:
    return total((x, 1) for x in addends)


def factors_of(x: Term) -> tuple[float, dict[Term, float]]:
    """Its numerical factor, and the exponent of each other."""
    if not x.rank:
        return x.numbers[0], {}
    if x.kind == SUM and len(x.parts) == 1 and not x.numbers[1]:
        return x.numbers[0], factors_of(x.parts[0])[1]
    return 1.0, dict(x.pairs()) if x.kind == PRODUCT else {x: 1.0}


def product(factors: Iterable[tuple[Operand, float]]) -> Term:
    """Π x^exponent."""
    weight, exponents = 1.0, dict[Term, float]()
    for x, exponent in factors:
        scale, inner = factors_of(x) if isinstance(x, Term) else (x, {})
        if inner and not float(exponent).is_integer():
            # A root does not pass to factors that may be negative.
            scale, inner = 1.0, {number(x): 1.0}
        weight *= scale if exponent == 1 or scale == 1 else _folded("pow", scale, exponent)
        for part, power in inner.items():
            exponents[part] = exponents.get(part, 0.0) + exponent * power
    exponents = {x: exponent for x, exponent in exponents.items() if exponent}
    if not (exponents and weight):
        return number(weight)
    is_plain = list(exponents.values()) == [1]
    rest = next(iter(exponents)) if is_plain else _term(PRODUCT, exponents, exponents.values())
    return rest if weight == 1 else total([(rest, weight)])


def apply(function: str, *arguments: Operand) -> Term:
    parts = [number(x) for x in arguments]
    if not any(x.rank for x in parts):
        return number(_folded(function, *(x.numbers[0] for x in parts)))
    if function == "pow" and not parts[1].rank:
        return product([(parts[0], parts[1].numbers[0])])
    if function == "where" and (not parts[0].rank or parts[1] is parts[2]):
        return parts[2] if parts[0] is ZERO else parts[1]
    if function in ("max", "min") and parts[0] is parts[1]:
        return parts[0]
    return _term(function, parts)


def tabled(kind: str, table: Table, parts: Sequence[Term]) -> Term:
    """A matrix product, or one of the functions in `lookups.py`. It is never a mere number."""
    return _term(kind, parts, rank=1, table=table)


def row(vector: Term, index: float) -> Term:
    return _term(ROW, [vector], [index])


def rebuilt(x: Term, parts: Iterable[Term]) -> Term:
    """The same function of other parts."""
    if x.table:
        return tabled(x.kind, x.table, list(parts))
    if x.kind == ROW:
        return row(next(iter(parts)), x.numbers[0])
    if x.kind == SUM:
        return total([*zip(parts, x.numbers, strict=False), (x.numbers[-1], 1)])
    return (
        product(zip(parts, x.numbers, strict=True)) if x.kind == PRODUCT else apply(x.kind, *parts)
    )


def _folded(function: str, *numbers: float) -> float:
    with np.errstate(all="ignore"):
        return float(FUNCTIONS[function](*map(np.float64, numbers)))
