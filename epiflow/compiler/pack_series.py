"""exp, expm1, sin and cos of packs, as series. Importing this file makes numba use them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from epiflow.compiler.packs import pack, power_of_two
from epiflow.compiler.primitives import (
    INLINE_OPTIONS,
    inline,
    larger,
    polynomial,
    select,
    smaller,
)

_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(13))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))
# Each in two parts, of which the first is short enough to be multiplied exactly.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201013012384e-10)


def _for_packs(function: Any) -> Callable[[Any], Any]:
    def register(series: Any) -> Any:
        choose = overload(function, jit_options=INLINE_OPTIONS, strict=False)
        return choose(lambda x: series if x == pack else None)

    return register


@_for_packs(math.exp)
def _exp(x: float) -> float:
    x = smaller(larger(x, -750.0), 750.0)
    k = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, half = x - k * _LN2[0] - k * _LN2[1], np.floor(k * 0.5)
    # In halves, so that the result can underflow and overflow.
    return (1 + rest * polynomial(rest, _EXPM1)) * power_of_two(half) * power_of_two(k - half)


@_for_packs(math.expm1)
def _expm1(x: float) -> float:
    return select(abs(x) < 0.34, x * polynomial(x, _EXPM1), math.exp(x) - 1)


@inline
def _sine(x: float, offset: float) -> float:
    """sin(x + offset·π), to about 1e-16."""
    k = np.floor(x * (1 / math.pi) + (offset + 0.5))
    rest = x - (k - offset) * _PI[0] - (k - offset) * _PI[1]
    return (1 - 2 * (k - 2 * np.floor(k * 0.5))) * rest * polynomial(rest * rest, _SINE)


_for_packs(math.sin)(lambda x: _sine(x, 0.0))
_for_packs(math.cos)(lambda x: _sine(x, 0.5))
