"""Packs and intervals, against NumPy."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiflow.compiler import intervals, pack_series  # noqa: F401
from epiflow.compiler.packs import WIDTH, pack_at
from epiflow.compiler.primitives import OPTIONS, larger, select


@numba.njit(**OPTIONS)
def on_packs(x, out):
    for first in range(0, len(x), WIDTH):
        lane = pack_at(first)
        y = x[lane]
        out[0][lane] = math.exp(y)
        out[1][lane] = math.log(y)
        out[2][lane] = y**0.7
        out[3][lane] = select((y > 1) & (y != 2), np.floor(y), -abs(y))
        out[4][lane] = larger(y, 0.5) / math.sqrt(y)
        out[5][lane] = math.tanh(y) - (y <= 0) * 1.0
        out[6][lane] = math.expm1(y / 99)
        out[7][lane] = 2 + math.sin(y)
        out[8][lane] = 2 + math.cos(y)


def test_packs_compute_what_numpy_does():
    special = [0, 2, np.nan, np.inf, -np.inf, 709.7, 710, -760, 1e-300, 1e5]
    x = np.append(special, np.random.default_rng(1).normal(0, [[1], [150]], (2, 507)))
    out = np.empty((9, len(x)))
    on_packs(x, out)
    with np.errstate(all="ignore"):
        expected = [
            *(np.exp(x), np.log(x), np.float_power(x, 0.7)),
            np.where((x > 1) & (x != 2), np.floor(x), -abs(x)),
            np.maximum(x, 0.5) / np.sqrt(x),
            np.tanh(x) - (x <= 0),
            *(np.expm1(x / 99), 2 + np.sin(x), 2 + np.cos(x)),
        ]
    np.testing.assert_allclose(out, expected, rtol=1e-14, atol=1e-320)


@numba.njit
def ranges(a, b):
    return (
        intervals.mul(a, b),
        intervals.sin(a),
        intervals.cos(a),
        intervals.power(a, (2.0, 2.0)),
        intervals.square(a),
        intervals.Where(intervals.Less(a, b), a, intervals.exp(b)),
    )


interval = st.lists(st.floats(-9, 9), min_size=2, max_size=2).map(lambda x: tuple(sorted(x)))


@given(interval, interval)
def test_an_interval_holds_every_value_of_its_function(a, b):
    x, y = np.meshgrid(np.linspace(*a, 30), np.linspace(*b, 7))
    values = [x * y, np.sin(x), np.cos(x), x**2, x**2, np.where(x < y, x, np.exp(y))]
    for (low, high), seen in zip(ranges(a, b), values, strict=True):
        assert seen == pytest.approx(np.clip(seen, low, high), abs=1e-9)
