"""SymPy terms as straight-line Python, each part computed where it changes least often."""

from collections.abc import Iterable, Mapping
from functools import reduce

import sympy

from epiflow.compiler.symbolic import Larger, Term

_CALLS = {
    "Less": "({} < {}) * 1.0",
    "LessEqual": "({} <= {}) * 1.0",
    "Equal": "({} == {}) * 1.0",
    "Floor": "np.floor({})",
    "Where": "select({} != 0, {}, {})",
    "Larger": "larger({}, {})",
    "Magnitude": "abs({})",
    "Expm1": "math.expm1({})",
    "Log1p": "math.log1p({})",
    **{name: f"math.{name}({{}})" for name in ("exp", "log", "sin", "cos", "tan", "tanh")},
}


class Table:
    """Values that one function computes and others look up by position."""

    def __init__(self, name: str, symbols: Iterable[Term]) -> None:
        self.name = name
        self.symbols = set(symbols)
        self.entries: dict[Term, int] = {}

    def covers(self, term: Term) -> bool:
        return term.free_symbols <= self.symbols

    def reference(self, term: Term) -> str:
        return f"{self.name}[{self.entries.setdefault(term, len(self.entries))}]"


def function(signature: str, results: Iterable[Term], table: Table | None = None) -> str:
    """A function that returns `results` as a tuple, and takes what it can from `table`."""
    body = _Body(table)
    return body.finished(signature, [body.value(term) for term in results] or ["0.0"])


def interval_function(
    signature: str,
    results: Iterable[Term],
    table: Table,
    ranges: Mapping[Term, str],
    upper: bool = False,
) -> str:
    """As `function`, for the range of each result, or its `upper` end, over those of `ranges`."""
    body = _IntervalBody(table, ranges)
    values = [body.value(term) + "[1]" * upper for term in results]
    return body.finished(signature, values or ["(0.0, 0.0)"])


class _Body:
    def __init__(self, table: Table | None) -> None:
        self.table = table
        self.lines: list[str] = []
        self._known: dict[Term, str] = {}

    def finished(self, signature: str, results: Iterable[str]) -> str:
        lines = [*self.lines, f"return ({', '.join(results)},)"]
        return "\n    ".join([f"@inline\ndef {signature}:", *lines])

    def value(self, term: Term) -> str:
        if term.is_Atom and not term.is_Symbol:
            return f"({float(term)!r})" if term.is_finite and term.is_real else "math.nan"
        if self.table and self.table.covers(term):
            return self.table.reference(term)
        if term.is_Symbol:
            return term.name
        if term not in self._known:
            code = self._code(term)
            self._known[term] = f"v{len(self.lines)}"
            self.lines.append(f"{self._known[term]} = {code}")
        return self._known[term]

    def _code(self, term: Term) -> str:
        if term.is_Add:
            return " + ".join(map(self.value, self._grouped(term)))
        if term.is_Mul:
            factors = self._grouped(term)
            divisors = [f for f in factors if self._is_divisor(f)]
            product = " * ".join(self.value(f) for f in factors if f not in divisors) or "1.0"
            return " / ".join([product, *(self.value(1 / f) for f in divisors)])
        if term.is_Pow:
            return self._power(*term.args)
        return _CALLS[type(term).__name__].format(*map(self.value, term.args))

    def _grouped(self, term: Term) -> list[Term]:
        """The parts of a sum or product, with those that the table covers joined into one."""
        covered = [part for part in term.args if self.table and self.table.covers(part)]
        rest = [part for part in term.args if part not in covered]
        return [term.func(*covered), *rest] if covered else rest

    def _is_divisor(self, factor: Term) -> bool:
        tabled = self.table and self.table.covers(factor)
        return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0 and not tabled)

    def _power(self, base: Term, exponent: Term) -> str:
        x = self.value(base)
        if exponent.is_Rational and exponent < 0:
            return f"1.0 / {self.value(base**-exponent)}"
        if exponent.is_Integer and exponent <= 8:
            return " * ".join([x] * int(exponent))
        if exponent == sympy.S.Half:
            return f"math.sqrt({x})"
        return f"{x} ** {self.value(exponent)}"


class _IntervalBody(_Body):
    """Every value is a pair. The table holds pairs too, unless its symbols cannot vary."""

    def __init__(self, table: Table, ranges: Mapping[Term, str]) -> None:
        super().__init__(table)
        self._ranges = ranges
        self._table_varies = sympy.Symbol("t") in table.symbols

    def value(self, term: Term) -> str:
        if term in self._ranges:
            return self._ranges[term]
        code = super().value(term)
        is_number = term.is_Atom and not term.is_Symbol
        if not is_number and self.table and self.table.covers(term):
            return code if self._table_varies else f"({code}, {code})"
        return f"({code}, {code})" if term.is_Atom else code

    def _code(self, term: Term) -> str:
        if term.is_Add or term.is_Mul:
            name, parts = "add" if term.is_Add else "mul", map(self.value, self._grouped(term))
            return reduce(lambda a, b: f"intervals.{name}({a}, {b})", parts)
        if term.is_Pow and term.exp == -1:
            return f"intervals.reciprocal({self.value(term.base)})"
        if term.is_Pow and term.exp == 2:
            return f"intervals.square({self.value(term.base)})"
        if isinstance(term, Larger) and sympy.Add(*term.args) == 0:
            return f"intervals.magnitude({self.value(term.args[0])})"
        name = "power" if term.is_Pow else type(term).__name__
        return f"intervals.{name}({', '.join(map(self.value, term.args))})"
