"""Counts from normal numbers, by inverting their distributions, for packs."""

import math

import numpy as np

from epiflow.compiler import anywhere, like, polynomial, select, subroutine

_FARTHEST = 9.0
_MOST_EVENTS = 200


def _tail_series() -> tuple[float, ...]:
    """For log Q(z) + z²/2, which is smooth in s = (3.6 − 1.8z)/(3.6 + z), from −1 to 1."""

    def target(s: float) -> float:
        z = 3.6 * (1 - s) / (1.8 + s)
        return math.log(math.erfc(z / math.sqrt(2)) / 2) + z * z / 2

    series = np.polynomial.chebyshev.chebinterpolate(np.vectorize(target), 18)
    return tuple(np.polynomial.chebyshev.cheb2poly(series).tolist())


_TAIL = _tail_series()


def upper_tail(z: float) -> float:
    """The chance Q that a standard normal exceeds z, to a relative 1e-9."""
    distance = np.minimum(abs(z), _FARTHEST)
    s = (3.6 - 1.8 * distance) / (3.6 + distance)
    tail = np.exp(polynomial(s, _TAIL) - 0.5 * distance * distance)
    return select(z > 0, tail, 1 - tail)


@subroutine
def binomial(trials: float, each: float, z: float) -> float:
    """The count that is as far up its distribution as the normal z. The mean must be below 100."""
    chance, count = upper_tail(z), like(z, 0.0)
    if not anywhere(chance < trials * each):
        return count
    logarithm = trials * np.log1p(-each)
    exactly, beyond = np.exp(logarithm), -np.expm1(logarithm)
    for k in range(_MOST_EVENTS):
        more = (chance < beyond) & (trials > k)
        if not anywhere(more):
            break
        count = count + more
        exactly = exactly * (trials - k) * each / ((k + 1) * (1 - each))
        beyond -= exactly
    return count
