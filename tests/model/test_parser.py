import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiflow import EpiflowError
from epiflow.model.evaluate import evaluate
from epiflow.model.parser import parse


def value(text, **names):
    return float(evaluate(parse(text), names))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3 * x ** 2", 14),
        ("-x ** 2", -4),
        ("7 % x + 7 // x", 4),
        ("1e-3 * 1E3", 1),
        ("1 < x <= 2", 1),
        ("1 < x < 2", 0),
        ("x > 1 and not x == 3", 1),
        ("x != 2 or x >= 3", 0),
        ("10 if x < 1 else 20 if x < 3 else 30", 20),
        ("min(x, 5, 1.5) + max(x, 5)", 6.5),
        ("abs(-x) + ceil(x / 3) + floor(-x / 3)", 2),
        ("log10(50 * x)", 2),
        ("3 × x − 1", 5),
        ("x +\n  x", 4),
    ],
)
def test_value(text, expected):
    assert value(text, x=2) == pytest.approx(expected)


def test_a_pulse_includes_its_start_but_not_its_end():
    assert [value("pulse(1, 2)", t=t) for t in (0.999, 1, 2.999, 3)] == [0, 1, 1, 0]


@pytest.mark.parametrize("name", ["S", "I", "E", "N", "beta", "gamma", "lambda", "in", "True", "β"])
def test_any_name_is_ordinary(name):
    assert value(f"2 * {name}", **{name: 21}) == 42


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x ^ 2", r"\*\*"),
        ("x²", r"\*\*"),
        ("2 x", "product"),
        ("0,5", "decimals with a point"),
        ("expp(x)", "did you mean 'exp'"),
        ("pulse(1)", r"pulse\(start, width\)"),
        ("9 ** 9 ** 9", "infinite"),
        ("1 / 0", "infinite"),
        ("x + " * 3000 + "x", "limit of 10,000 characters"),
        ("-" * 200 + "x", "limit of 150"),
        ("abs(" * 40 + "x" + ")" * 40, "limit of 20,000"),
        ("(" * 1000 + "x" + ")" * 1000, "cannot read"),
    ],
    ids=lambda text: text[:12],
)
def test_faults_come_with_their_cure(text, message):
    with pytest.raises(EpiflowError, match=message):
        parse(text)


@pytest.mark.parametrize(
    "code",
    [
        "__import__('pathlib').Path('ran').touch()",
        "open('ran', 'w')",
        "x.__class__",
        "[x for x in (1, 2)]",
        "(lambda: 1)()",
        "(x := 1)",
        "max(x, key=x)",
        "max(*x)",
        "f'{x}'",
        "x[0:1]",
        "1; 2",
        "1j",
    ],
)
def test_python_is_refused_and_never_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EpiflowError):
        parse(code)
    assert not list(tmp_path.iterdir())


def combined(parts):
    def binary(drawn):
        (a, x), (symbol, function), (b, y) = drawn
        return f"({a} {symbol} {b})", function(x, y)

    operators = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
    operators |= {"<": lambda x, y: float(x < y), ">=": lambda x, y: float(x >= y)}
    return st.one_of(
        st.tuples(parts, st.sampled_from(sorted(operators.items())), parts).map(binary),
        parts.map(lambda p: (f"sin({p[0]})", math.sin(p[1]))),
        st.tuples(parts, parts, parts).map(
            lambda p: (f"({p[0][0]} if {p[1][0]} else {p[2][0]})", p[0][1] if p[1][1] else p[2][1])
        ),
    )


LEAVES = st.just(("x", 0.75)) | st.floats(0, 10).map(lambda number: (repr(number), number))


@given(st.recursive(LEAVES, combined, max_leaves=12))
def test_any_formula_has_the_value_that_python_gives_it(formula):
    text, expected = formula
    assert value(text, x=0.75) == pytest.approx(expected, abs=1e-9)


@given(st.text("xt01e.+-*/%<>=()[]{},:'\"\\ \nifelsandorλ\0#", max_size=20) | st.text(max_size=10))
def test_any_text_gives_a_tree_or_our_error(text):
    try:
        tree = parse(text)
    except EpiflowError as error:
        tree = error.problem
    assert isinstance(tree, float | str | tuple)
