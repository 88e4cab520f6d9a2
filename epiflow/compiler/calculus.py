"""Substituting in terms, differentiating them, and taking out common factors."""

import functools
from collections.abc import Callable, Mapping

from epiflow.compiler.terms import (
    MATRIX,
    ONE,
    PRODUCT,
    ROW,
    SUM,
    ZERO,
    Term,
    apply,
    factors_of,
    product,
    rebuilt,
    row,
    summed,
    total,
)

_FEW_COLUMNS = 8
# Of the function's value and its argument.
_SLOPES: dict[str, Callable[[Term, Term], Term]] = {
    "exp": lambda y, x: y,
    "expm1": lambda y, x: apply("exp", x),
    "log": lambda y, x: ONE / x,
    "log1p": lambda y, x: ONE / (x + 1),
    "sin": lambda y, x: apply("cos", x),
    "cos": lambda y, x: -apply("sin", x),
    "tan": lambda y, x: y * y + 1,
    "tanh": lambda y, x: ONE - y * y,
    "abs": lambda y, x: apply("where", apply("lt", x, 0), -1, 1),
}


def substituting(meanings: Mapping[Term, Term]) -> Callable[[Term], Term]:
    """The function that puts these in place of their symbols."""
    replaced = frozenset(meanings)

    @functools.cache
    def visit(x: Term) -> Term:
        if not x.involves(replaced):
            return x
        return meanings[x] if x.is_symbol else rebuilt(x, map(visit, x.parts))

    return visit


def differentiating(speeds: Mapping[Term, Term]) -> Callable[[Term], Term]:
    """The function that gives how fast a term changes while these symbols do, jumps aside."""
    moving = frozenset(speeds)

    @functools.cache
    def visit(x: Term) -> Term:
        if x.is_symbol:
            return speeds[x]
        if x.kind == MATRIX:
            return rebuilt(x, map(speed, x.parts))
        if x.kind == ROW:
            return of_row(x.parts[0], int(x.numbers[0]))
        if x.table or x.kind in ("lt", "le", "eq", "floor"):
            return ZERO
        return _chain_rule(x, [speed(part) for part in x.parts])

    @functools.cache
    def columns_of(vector: Term) -> list[int]:
        return vector.parts_involving(moving)

    def of_row(vector: Term, index: int) -> Term:
        if len(columns := columns_of(vector)) > _FEW_COLUMNS:
            return row(visit(vector), index)
        assert vector.table
        weights = vector.table.numbers[index]
        return total((speed(vector.parts[j]), float(weights[j])) for j in columns)

    def speed(x: Term) -> Term:
        return visit(x) if x.involves(moving) else ZERO

    return speed


def _chain_rule(x: Term, speeds: list[Term]) -> Term:
    first, second = x.parts[0], x.parts[-1]
    changing = [(*pair, v) for pair, v in zip(x.pairs(), speeds, strict=False) if v is not ZERO]
    if x.kind == SUM:
        return total((speed, weight) for _, weight, speed in changing)
    if x.kind == PRODUCT:
        return total((product([*x.pairs(), (base, -1), (v, 1)]), n) for base, n, v in changing)
    match x.kind:
        case "where":
            return apply("where", first, *speeds[1:])
        case "max":
            return apply("where", apply("lt", first, second), speeds[1], speeds[0])
        case "min":
            return apply("where", apply("lt", second, first), speeds[1], speeds[0])
        case "pow":
            return x * (speeds[1] * apply("log", first) + speeds[0] * second / first)
    return _SLOPES[x.kind](x, first) * speeds[0]


def factored(x: Term) -> Term:
    """With the factors that all its addends share taken out, which saves multiplications."""
    if x.kind != SUM or len(x.parts) < 2 or x.numbers[-1]:
        return x
    first, *others = (factors_of(part)[1] for part in x.parts)
    shared = {base: min(n, *(other.get(base, 0) for other in others)) for base, n in first.items()}
    shared = {base: n for base, n in shared.items() if n > 0 and n.is_integer()}
    if not shared:
        return x
    inverse = [(base, -n) for base, n in shared.items()]
    rest = summed(product([(weight, 1), (part, 1), *inverse]) for part, weight in x.pairs())
    return product([*shared.items(), (rest, 1)])
