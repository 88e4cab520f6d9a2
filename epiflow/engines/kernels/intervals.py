"""Interval arithmetic: each function's result holds all its values over the arguments' ranges."""

import math
from typing import TypeAlias

import numpy as np

from epiflow.engines.kernels.primitives import compiled, inline, larger, select

Interval: TypeAlias = tuple[float, float]


@inline
def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


@inline
def mul(a: Interval, b: Interval) -> Interval:
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))


@inline
def reciprocal(a: Interval) -> Interval:
    return select((a[0] < 0) & (a[1] >= 0), (-math.inf, math.inf), (1 / a[1], 1 / a[0]))


@compiled
def power(a: Interval, b: Interval) -> Interval:
    """Away from 0 a power is monotonic in both arguments, so the corners and 0 are its extremes."""
    low, high = math.inf, -math.inf
    for base in (a[0], a[1], min(max(0.0, a[0]), a[1])):
        for exponent in b:
            value = base**exponent
            if value == value:
                low, high = min(low, value), max(high, value)
    return select(a[0] < 0 <= a[1] and b[0] < 0, -math.inf, low), high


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
    return select(always, a, select(never, b, (min(a[0], b[0]), max(a[1], b[1]))))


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
    return math.log(max(a[0], 0.0)), math.log(a[1])


@inline
def Log1p(a: Interval) -> Interval:
    return math.log1p(max(a[0], -1.0)), math.log1p(a[1])


@inline
def tanh(a: Interval) -> Interval:
    return math.tanh(a[0]), math.tanh(a[1])


@inline
def _reaches(a: Interval, point: float, period: float) -> bool:
    return np.floor((a[1] - point) / period) >= np.ceil((a[0] - point) / period)


@compiled
def cos(a: Interval) -> Interval:
    first, last = math.cos(a[0]), math.cos(a[1])
    low = -1.0 if _reaches(a, math.pi, 2 * math.pi) else min(first, last)
    return low, 1.0 if _reaches(a, 0.0, 2 * math.pi) else max(first, last)


@inline
def sin(a: Interval) -> Interval:
    return cos((a[0] - math.pi / 2, a[1] - math.pi / 2))


@inline
def tan(a: Interval) -> Interval:
    pole = _reaches(a, math.pi / 2, math.pi)
    return select(pole, (-math.inf, math.inf), (math.tan(a[0]), math.tan(a[1])))
