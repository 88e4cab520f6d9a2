"""Expressions in SymPy.

Conditions are opaque functions rather than `Piecewise`, which SymPy would try to simplify at
great cost. Users' names never get this far: every symbol is one of ours.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any, TypeAlias

import sympy

from epiflow.model.expression import Call, Expression
from epiflow.model.quotients import UNLESS_EMPTY

Term: TypeAlias = Any  # a SymPy expression


class _Step(sympy.Function):
    """A function that is constant between its jumps."""

    def _eval_derivative(self, symbol: Term) -> Term:
        return sympy.S.Zero


class Less(_Step): ...


class LessEqual(_Step): ...


class Equal(_Step): ...


class Floor(_Step): ...


class Where(sympy.Function):
    @classmethod
    def eval(cls, condition: Term, then: Term, otherwise: Term) -> Term:
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: Term) -> Term:
        condition, then, otherwise = self.args
        return Where(condition, then.diff(symbol), otherwise.diff(symbol))


class Magnitude(sympy.Function): ...


class Larger(sympy.Function):
    @classmethod
    def eval(cls, a: Term, b: Term) -> Term:
        # With the number second, the test for NaN in the compiled form drops out.
        return cls(b, a) if a.is_number and not b.is_number else None

    def _eval_derivative(self, symbol: Term) -> Term:
        a, b = self.args
        return Where(Less(a, b), b.diff(symbol), a.diff(symbol))


class Expm1(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Term:
        return sympy.exp(self.args[0])


class Log1p(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Term:
        return 1 / (1 + self.args[0])


_FUNCTIONS: dict[str, Callable[..., Term]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "lt": Less,
    "le": LessEqual,
    "eq": Equal,
    "floor": Floor,
    "where": Where,
    UNLESS_EMPTY: lambda above, below, x: Where(Equal(above, 0) * Equal(below, 0), 0, x),
    "max": Larger,
    "min": lambda a, b: -Larger(-a, -b),
    "expm1": Expm1,
    "log1p": Log1p,
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh")},
}


def to_sympy(expression: Expression, symbols: Mapping[str, Term]) -> Term:
    if isinstance(expression, Call):
        parts = [to_sympy(part, symbols) for part in expression.arguments]
        if expression.function == "pow" and parts[0].is_number:
            # Exact powers of whole numbers could grow without bound.
            parts[0] = parts[0].evalf()
        return _FUNCTIONS[expression.function](*parts)
    return symbols[expression] if isinstance(expression, str) else number(expression)


def number(value: float) -> Term:
    """Small whole numbers are exact, so that x**2 is a product and 1*x is x."""
    return sympy.Integer(int(value)) if value in range(-4, 5) else sympy.Float(value)


def magnitude(term: Term) -> Term:
    return abs(term) if term.is_number else Magnitude(term)


def largest(terms: Iterable[Term]) -> Term:
    return reduce(Larger, [term for term in terms if term != 0] or [sympy.S.Zero])
