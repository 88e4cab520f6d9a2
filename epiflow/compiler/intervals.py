"""Interval arithmetic: each function's result holds all its values over the arguments' ranges."""

import math
from typing import TypeAlias

import numpy as np

from epiflow.compiler.primitives import compiled, inline, larger, select, smaller

Interval: TypeAlias = tuple[float, float]


@inline
def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


@inline
def hull(a: Interval, b: Interval) -> Interval:
    """Of two pairs of values, in any order."""
    return (
        smaller(smaller(a[0], a[1]), smaller(b[0], b[1])),
        larger(larger(a[0], a[1]), larger(b[0], b[1])),
    )


@inline
def mul(a: Interval, b: Interval) -> Interval:
    return hull((a[0] * b[0], a[0] * b[1]), (a[1] * b[0], a[1] * b[1]))


@inline
def reciprocal(a: Interval) -> Interval:
    return select((a[0] < 0) & (a[1] >= 0), (-math.inf, math.inf), (1 / a[1], 1 / a[0]))


@inline
def magnitude(a: Interval) -> Interval:
    return larger(larger(a[0], -a[1]), 0.0), larger(-a[0], a[1])


@inline
def square(a: Interval) -> Interval:
    low, high = magnitude(a)
    return low * low, high * high


@compiled
def power(a: Interval, b: Interval) -> Interval:
    """Away from 0 a power is monotonic in both arguments, so the corners and 0 are its extremes."""
    nearest = smaller(larger(a[0], 0.0), a[1])
    middle = (nearest ** b[0], nearest ** b[1])
    left = (a[0] ** b[0], a[0] ** b[1])
    left = select((left[0] == left[0]) & (left[1] == left[1]), left, middle)  # no roots below 0
    low, high = hull(hull(left, middle), (a[1] ** b[0], a[1] ** b[1]))
    return select((a[0] < 0) & (a[1] >= 0) & (b[0] < 0), -math.inf, low), high


@inline
def Larger(a: Interval, b: Interval) -> Interval:
    return larger(a[0], b[0]), larger(a[1], b[1])


@inline
def Less(a: Interval, b: Interval) -> Interval:
    return (a[1] < b[0]) * 1.0, (a[0] < b[1]) * 1.0


@inline
def LessEqual(a: Interval, b: Interval) -> Interval:
    return (a[1] <= b[0]) * 1.0, (a[0] <= b[1]) * 1.0


@inline
def Equal(a: Interval, b: Interval) -> Interval:
    return mul(LessEqual(a, b), LessEqual(b, a))


@inline
def Where(condition: Interval, a: Interval, b: Interval) -> Interval:
    never, always = Equal(condition, (0.0, 0.0))[0] != 0, Equal(condition, (0.0, 0.0))[1] == 0
    return select(always, a, select(never, b, hull(a, b)))


@inline
def Floor(a: Interval) -> Interval:
    return np.floor(a[0]), np.floor(a[1])


@inline
def exp(a: Interval) -> Interval:
    return math.exp(a[0]), math.exp(a[1])


@inline
def Expm1(a: Interval) -> Interval:
    return math.expm1(a[0]), math.expm1(a[1])


@inline
def log(a: Interval) -> Interval:
    return math.log(larger(a[0], 0.0)), math.log(a[1])


@inline
def Log1p(a: Interval) -> Interval:
    return math.log1p(larger(a[0], -1.0)), math.log1p(a[1])


@inline
def tanh(a: Interval) -> Interval:
    return math.tanh(a[0]), math.tanh(a[1])


@inline
def _reaches(a: Interval, point: float, period: float) -> bool:
    return np.floor((a[1] - point) / period) >= -np.floor((point - a[0]) / period)


@compiled
def cos(a: Interval) -> Interval:
    first, last = math.cos(a[0]), math.cos(a[1])
    low = select(_reaches(a, math.pi, 2 * math.pi), -1.0, smaller(first, last))
    return low, select(_reaches(a, 0.0, 2 * math.pi), 1.0, larger(first, last))


@inline
def sin(a: Interval) -> Interval:
    return cos((a[0] - math.pi / 2, a[1] - math.pi / 2))


@inline
def tan(a: Interval) -> Interval:
    pole = _reaches(a, math.pi / 2, math.pi)
    return select(pole, (-math.inf, math.inf), (math.tan(a[0]), math.tan(a[1])))
