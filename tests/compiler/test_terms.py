"""Random formulas, their derivatives and their bounds, against NumPy on the formula as written."""

import operator

import numpy as np
import pytest

from epiflow.compiler import Compiled, listed, pack_width, programs, traced
from epiflow.compiler.calculus import differentiating, factored
from epiflow.compiler.intervals import bounding
from epiflow.compiler.lowering import Stage
from epiflow.compiler.terms import ONE, apply, number, summed, symbol

P, X, Y = symbol("p", 0, 1), symbol("x", 0, 2), symbol("x", 1, 2)
LOW, HIGH = symbol("x", 2, 2), symbol("x", 3, 2)
NUMPY = {
    "max": np.maximum,
    "min": np.minimum,
    "pow": np.float_power,
    "lt": lambda a, b: (a < b) * 1.0,
    "where": np.where,
}
# Each is written once, for terms and for arrays, and is defined everywhere.
FORMS = [
    *(lambda f, a, b, op=op: op(a, b) for op in (operator.add, operator.sub, operator.mul)),
    *(lambda f, a, b, name=name: f(name, a, b) for name in ("max", "min")),
    *(lambda f, a, b, name=name: f(name, a) for name in ("sin", "cos", "tanh")),
    *(lambda f, a, b, name=name: f(name, f("sin", a)) for name in ("exp", "expm1", "tan")),
    *(lambda f, a, b, name=name: f(name, a * a + 1) for name in ("log", "log1p")),
    lambda f, a, b: a / (b * b + 1),
    lambda f, a, b: a * b - a * a * 3,
    lambda f, a, b: f("max", a, -a),
    lambda f, a, b: f("pow", a, 3),
    lambda f, a, b: f("pow", a * a + 0.5, -0.5),
    lambda f, a, b: f("pow", a * a + 0.5, f("cos", b)),
    lambda f, a, b: f("where", f("lt", a, 0.123), a, b),
]


def formula(seed, function, leaves):
    generator = np.random.default_rng(seed)

    def grown(depth):
        if not depth:
            return leaves[generator.integers(len(leaves))]
        return FORMS[generator.integers(len(FORMS))](function, grown(depth - 1), grown(depth - 1))

    return grown(3)


def by_numpy(seed, p, x, y):
    def function(name, *arguments):
        return (NUMPY.get(name) or getattr(np, name))(*arguments)

    return formula(seed, function, [p, x, y, 0.7]) + 0 * x


def compiled(terms, p, x):
    """A row for each term, and a column for each of `x`."""
    stage, rows = Stage("fixed", 1), len(x)
    program = programs.Program(terms, [stage])
    staged = programs.Program(stage.terms)

    @traced
    def kernel(p, x, out):
        fixed = staged(p=listed([p]))
        for first in range(0, x.shape[1], pack_width()):
            out.packs(first)[: len(terms)] = program(x=x.packs(first)[:rows], fixed=fixed)

    out = np.empty((len(terms), x.shape[1]))
    Compiled(kernel, unrolled=False)(p, x, out)
    return out


SEEDS = range(60)
TERMS = [formula(seed, apply, [P, X, Y, number(0.7)]) for seed in SEEDS]
POINTS = np.random.default_rng(4).normal(size=(2, 64))


@pytest.mark.parametrize("most_unrolled", [0, 10**6])
def test_a_program_computes_its_formulas(monkeypatch, most_unrolled):
    monkeypatch.setattr(programs, "MOST_UNROLLED", most_unrolled)
    found = compiled([*TERMS, *map(factored, TERMS)], 1.3, POINTS)
    expected = [by_numpy(seed, 1.3, *POINTS) for seed in SEEDS]
    np.testing.assert_allclose(found, expected * 2, rtol=1e-11, atol=1e-13)


def test_derivatives_match_differences():
    (x, y), h = POINTS, 1e-6
    found = compiled(list(map(differentiating({X: ONE, Y: X}), TERMS)), 1.3, POINTS)
    ahead, behind = (
        np.array([by_numpy(seed, 1.3, x + step, y + step * x) for seed in SEEDS])
        for step in (h, -h)
    )
    np.testing.assert_allclose(found, (ahead - behind) / (2 * h), rtol=1e-5, atol=1e-7)


def test_an_interval_holds_every_value_of_its_formula_and_closes_on_a_point():
    (x, y), width = POINTS, np.geomspace(1e-12, 5, 64)
    bounds = map(bounding({X: (LOW, HIGH)}), TERMS)
    ends = compiled([end for pair in bounds for end in pair], 1.3, np.array([x, y, x, x + width]))
    inside = x + np.linspace(0, 1, 101)[:, None] * width
    for seed, low, high in zip(SEEDS, ends[::2], ends[1::2], strict=True):
        seen = by_numpy(seed, 1.3, inside, y)
        np.testing.assert_allclose(seen, np.clip(seen, low, high), rtol=1e-10, atol=1e-12)
        assert high[0] == pytest.approx(low[0], abs=1e-7)


def test_wide_sums_become_a_matrix_product():
    generator = np.random.default_rng(5)
    matrix, x = generator.normal(size=(50, 40)), generator.normal(size=(40, 16))
    matrix[7, 3] = 0
    symbols = [symbol("x", j, 2) for j in range(40)]
    terms = [summed(s * s * P * w for s, w in zip(symbols, row, strict=True)) for row in matrix]
    np.testing.assert_allclose(compiled(terms, 2.0, x), 2 * matrix @ x**2, atol=1e-12)


def test_like_terms_are_collected():
    assert (X + Y) * 2 - Y - Y - X is X
    assert X * Y * X / (Y * X) is X
    assert factored(X * Y + X * X) is X * (Y + X)
    # The root of a square is not the number itself.
    assert apply("pow", X * X, 0.5) is not X
