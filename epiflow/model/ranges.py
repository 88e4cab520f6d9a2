"""The range of an expression over intervals of time, in NumPy. It may be wider than the truth."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np

from epiflow.arrays import Array
from epiflow.model.evaluate import FUNCTIONS, evaluate
from epiflow.model.expression import LOCATE, LOOKUP, PRODUCT, ROW, TIME, Call, Expression, mentions

Range: TypeAlias = tuple[Array, Array]


def value_range(expression: Expression, values: Mapping[str, Array], time: Range) -> Range:
    def visit(node: Expression) -> Range:
        if not mentions(node, (TIME,)):
            return (evaluate(node, values),) * 2
        if not isinstance(node, Call):
            return time
        return _FUNCTIONS[node.function](*map(visit, node.arguments))

    with np.errstate(all="ignore"):
        low, high = visit(expression)
    return np.broadcast_to(low, time[0].shape), np.broadcast_to(high, time[0].shape)


def _hull(*values: Array) -> Range:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unbounded_if(condition: Array, x: Range) -> Range:
    return np.where(condition, -np.inf, x[0]), np.where(condition, np.inf, x[1])


def _product(a: Range, b: Range) -> Range:
    return _hull(*(x * y for x in a for y in b))


def _quotient(a: Range, b: Range) -> Range:
    return _unbounded_if((b[0] < 0) & (b[1] >= 0), _hull(*(x / y for x in a for y in b)))


def _power(a: Range, b: Range) -> Range:
    """Away from 0 a power is monotonic in both arguments, so the corners and 0 are its extremes."""
    corners = _hull(*(np.float_power(x, y) for x in (*a, np.clip(0, *a)) for y in b))
    return _unbounded_if((a[0] < 0) & (a[1] >= 0) & (b[0] < 0) & (b[0] % 2 != 0), corners)


def _at_most(a: Range, b: Range) -> Range:
    return (a[1] <= b[0]) * 1.0, (a[0] <= b[1]) * 1.0


def _where(condition: Range, a: Range, b: Range) -> Range:
    always = (condition[0] > 0) | (condition[1] < 0)
    never, either = (condition[0] == 0) & (condition[1] == 0), _hull(*a, *b)
    low, high = (np.where(always, a[i], np.where(never, b[i], either[i])) for i in (0, 1))
    return low, high


def _reaches(a: Range, point: float, period: float) -> Array:
    return np.floor((a[1] - point) / period) >= np.ceil((a[0] - point) / period)


def _wave(function: Callable[[Array], Array], crest: float) -> Callable[[Range], Range]:
    def wave(a: Range) -> Range:
        low, high = _hull(*map(function, a))
        trough = _reaches(a, crest + np.pi, 2 * np.pi)
        return np.where(trough, -1, low), np.where(_reaches(a, crest, 2 * np.pi), 1, high)

    return wave


def _rising(function: Callable[[Array], Array], least: float = -np.inf) -> Callable[..., Range]:
    return lambda a: (function(np.maximum(a[0], np.minimum(least, a[1]))), function(a[1]))


def _matrix_product(matrix: Range, *operands: Range) -> Range:
    signed = np.hstack([np.maximum(matrix[0], 0), np.minimum(matrix[0], 0)])
    lows, highs = zip(*operands, strict=True)
    return FUNCTIONS[PRODUCT](signed, *lows, *highs), FUNCTIONS[PRODUCT](signed, *highs, *lows)


def _lookup(table: Range, index: Range) -> Range:
    first, last = np.broadcast_arrays(*(x.astype(int) for x in index))
    low, high = table[0][first], table[0][first]
    for i in np.flatnonzero(last > first):
        stretch = table[0][first.flat[i] : last.flat[i] + 1]
        low.flat[i], high.flat[i] = stretch.min(), stretch.max()
    return low, high


def _at_both_ends(function: str) -> Callable[[Range, Range], Range]:
    return lambda a, b: (FUNCTIONS[function](a[0], b[0]), FUNCTIONS[function](a[1], b[1]))


_FUNCTIONS: dict[str, Callable[..., Range]] = {
    PRODUCT: _matrix_product,
    ROW: _at_both_ends(ROW),
    LOCATE: _at_both_ends(LOCATE),
    LOOKUP: _lookup,
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "mul": _product,
    "div": _quotient,
    "pow": _power,
    "lt": lambda a, b: ((a[1] < b[0]) * 1.0, (a[0] < b[1]) * 1.0),
    "le": _at_most,
    "eq": lambda a, b: _product(_at_most(a, b), _at_most(b, a)),
    "where": _where,
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    **{name: _rising(getattr(np, name)) for name in ("floor", "exp", "expm1", "tanh")},
    "log": _rising(np.log, 0),
    "log1p": _rising(np.log1p, -1),
    "sqrt": _rising(np.sqrt, 0),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0),
    "tan": lambda a: _unbounded_if(_reaches(a, np.pi / 2, np.pi), (np.tan(a[0]), np.tan(a[1]))),
}
