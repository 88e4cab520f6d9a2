"""Interval arithmetic on terms: formulas for the least and the most that a term can be."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from epiflow.compiler.terms import (
    MATRIX,
    ONE,
    PRODUCT,
    ROW,
    SUM,
    Operand,
    Term,
    apply,
    number,
    rebuilt,
    tabled,
    total,
)
from epiflow.compiler.vectors import Table

Interval: TypeAlias = tuple[Term, Term]
_EVERYTHING = number(-math.inf), number(math.inf)


def bounding(ranges: Mapping[Term, Interval]) -> Callable[[Term], Interval]:
    """The function that bounds a term while these symbols stay within their ranges."""
    varying = frozenset(ranges)

    @functools.cache
    def visit(x: Term) -> Interval:
        if not x.involves(varying):
            return x, x
        if x.is_symbol:
            return ranges[x]
        if x.kind == MATRIX:
            return _matrix_product(x, [visit(part) for part in x.parts])
        if x.kind == ROW:
            low, high = visit(x.parts[0])
            return rebuilt(x, [low]), rebuilt(x, [high])
        if x.kind == SUM:
            low, high = (
                total((visit(part)[end == (weight > 0)], weight) for part, weight in x.pairs())
                for end in (False, True)
            )
            return low + x.numbers[-1], high + x.numbers[-1]
        if x.kind == PRODUCT:
            powers = (_whole_or_root(visit(base), n) for base, n in x.pairs())
            # Factors that are exact go first, where they make one plain product.
            return functools.reduce(_product, sorted(powers, key=lambda a: a[0] is not a[1]))
        if x.kind == "max" and x.parts[0] is -x.parts[1]:
            return _magnitude(visit(x.parts[0]))
        return _FUNCTIONS[x.kind](*map(visit, x.parts))

    return visit


def _matrix_product(x: Term, operands: list[Interval]) -> Interval:
    assert x.table
    lows, highs, matrix = [a[0] for a in operands], [a[1] for a in operands], x.table.numbers
    if (matrix >= 0).all():
        return rebuilt(x, lows), rebuilt(x, highs)
    signed = Table(np.hstack([np.maximum(matrix, 0), np.minimum(matrix, 0)]))
    return tabled(MATRIX, signed, lows + highs), tabled(MATRIX, signed, highs + lows)


def _hull(*values: Term) -> Interval:
    distinct = list(dict.fromkeys(values))
    low, high = (functools.reduce(functools.partial(apply, x), distinct) for x in ("min", "max"))
    return low, high


def _choice(condition: Term, a: Interval, b: Interval) -> Interval:
    return apply("where", condition, a[0], b[0]), apply("where", condition, a[1], b[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y for x in a for y in b))


def _reaches_zero_from_below(a: Interval) -> Term:
    return apply("lt", a[0], 0) * apply("le", 0, a[1])


def _magnitude(a: Interval) -> Interval:
    return apply("max", apply("max", a[0], -a[1]), 0), apply("max", -a[0], a[1])


def _whole_or_root(a: Interval, exponent: float) -> Interval:
    if exponent == 1 or a[0] is a[1]:
        return apply("pow", a[0], exponent), apply("pow", a[1], exponent)
    if exponent == -1:
        return _choice(_reaches_zero_from_below(a), _EVERYTHING, (ONE / a[1], ONE / a[0]))
    if exponent == 2:
        low, high = _magnitude(a)
        return low * low, high * high
    return _power(a, (number(exponent),) * 2)


def _power(a: Interval, b: Interval) -> Interval:
    """Away from 0 a power is monotonic in both arguments, so the corners and 0 are its extremes."""
    nearest = apply("min", apply("max", a[0], 0), a[1])
    left, middle, right = (
        (apply("pow", x, b[0]), apply("pow", x, b[1])) for x in (a[0], nearest, a[1])
    )
    is_defined = apply("eq", left[0], left[0]) * apply("eq", left[1], left[1])  # no roots below 0
    low, high = _hull(*_choice(is_defined, left, middle), *middle, *right)
    return apply("where", _reaches_zero_from_below(a) * apply("lt", b[0], 0), -math.inf, low), high


def _comparison(function: str) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: (apply(function, a[1], b[0]), apply(function, a[0], b[1]))


def _equal(a: Interval, b: Interval) -> Interval:
    below, above = _comparison("le")(a, b), _comparison("le")(b, a)
    return below[0] * above[0], below[1] * above[1]


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    never, maybe_not = _equal(condition, (number(0),) * 2)
    return _choice(maybe_not, _choice(never, b, _hull(*a, *b)), a)


def _rising(function: str, least: Operand | None = None) -> Callable[..., Interval]:
    def ends(*arguments: Interval) -> Interval:
        lows, highs = zip(*arguments, strict=True)
        starts = lows if least is None else [apply("max", x, least) for x in lows]
        return apply(function, *starts), apply(function, *highs)

    return ends


def _reaches(a: Interval, point: float, period: float) -> Term:
    first, last = -apply("floor", (-a[0] + point) / period), apply("floor", (a[1] - point) / period)
    return apply("le", first, last)


def _wave(function: str, crest: float) -> Callable[[Interval], Interval]:
    def ends(a: Interval) -> Interval:
        low, high = _hull(*(apply(function, x) for x in a))
        top, bottom = (_reaches(a, x, 2 * math.pi) for x in (crest, crest + math.pi))
        return apply("where", bottom, -1, low), apply("where", top, 1, high)

    return ends


_FUNCTIONS: dict[str, Callable[..., Interval]] = {
    "lt": _comparison("lt"),
    "le": _comparison("le"),
    "eq": _equal,
    "where": _where,
    "pow": _power,
    "abs": _magnitude,
    **{name: _rising(name) for name in ("max", "min", "floor", "exp", "expm1", "tanh")},
    "log": _rising("log", 0),
    "log1p": _rising("log1p", -1),
    "sin": _wave("sin", math.pi / 2),
    "cos": _wave("cos", 0),
    "tan": lambda a: _choice(_reaches(a, math.pi / 2, math.pi), _EVERYTHING, _rising("tan")(a)),
}
