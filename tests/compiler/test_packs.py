"""Arithmetic and elementary functions, on packs and on single numbers, against NumPy."""

import re

import numpy as np
import pytest

from epiflow.compiler import Compiled, pack_width, select, traced
from epiflow.compiler.machine import host

SPECIAL = [0, 1, -1, 2, np.nan, np.inf, -np.inf, 709.7, 710, -760, 1e-300, 5e-324, -1e-17, 1e5]
X = np.append(SPECIAL, np.random.default_rng(1).normal(0, [[1], [150]], (2, 505)))
FUNCTIONS = {
    **{f.__name__: f for f in (np.exp, np.log, np.log1p, np.tanh, np.sqrt, np.ceil)},
    "expm1": lambda x: np.expm1(x / 99),
    "sin": lambda x: 2 + np.sin(x),
    "cos": lambda x: 2 + np.cos(x),
    "tan": np.tan,
    "root": lambda x: x**0.7,
    "choice": lambda x: select((x > 1) & ~(x == 2) | (x < -9), np.floor(x), -abs(x)),
    "extremes": lambda x: np.maximum(x, 0.0) + np.minimum(0.5, x) + np.maximum(1.0 / x, x),
    "conditions": lambda x: (x <= 0) * 3.0 - (x != x) + (x > 1) * (x < 5),
}


def kernel_of(function, packed):
    @traced
    def kernel(arguments, out):
        lanes = pack_width() if packed else 1
        for first in range(0, out.shape[1], lanes):
            x = arguments.column(first, lanes)
            out.column(first, lanes)[0] = function(x[0], x[1])

    return Compiled(kernel)


def computed(function, packed, x, y):
    out = np.empty((1, len(x)))
    kernel_of(function, packed)(np.array([x, y]), out)
    return out[0]


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_compute_what_numpy_does(name, packed):
    function = FUNCTIONS[name]
    with np.errstate(all="ignore"):
        expected = function(X)
    found = computed(lambda x, _: function(x), packed, X, X)
    np.testing.assert_allclose(
        found, expected, rtol=1e-13 if name == "root" else 1e-14, atol=1e-320
    )


def test_powers_across_a_pack_follow_the_library_in_every_corner():
    values = [0, 1, -1, 2, -2, 3, -3, 0.5, -0.5, 7.3, 1e-9, 40, 1e3, np.inf, np.nan, -np.inf]
    x, y = (z.ravel() for z in np.meshgrid(values, values))
    with np.errstate(all="ignore"):
        expected = np.float_power(x, y)
    np.testing.assert_allclose(computed(np.power, True, x, y), expected, rtol=2e-13)


def test_no_function_of_a_pack_is_computed_lane_by_lane():
    def everything(x, y):
        return sum(function(x) for function in FUNCTIONS.values()) + x**y

    def library_calls(packed):
        module = kernel_of(everything, packed).trace(host(), np.ones((2, 16)), np.ones((1, 16)))
        return set(re.findall(r"declare double @(\w+)\(", module.text()))

    assert library_calls(packed=False) >= {"log", "tan", "tanh", "pow"}
    assert not library_calls(packed=True)
