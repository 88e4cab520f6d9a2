"""From MathML, as libSBML holds it, to our expressions."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import libsbml

from epiflow.errors import EpiflowError

# How tightly each form binds.
CHOICE, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)
_MOST_CHARACTERS = 100_000


class Difference(NamedTuple):
    """factor × (plus − minus)"""

    factor: "Formula"
    plus: "Formula"
    minus: "Formula"


class Formula(NamedTuple):
    text: str
    rank: int = ATOM
    # Each way to read the whole of it as a difference.
    differences: tuple[Difference, ...] = ()

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def number(value: float) -> Formula:
    if not math.isfinite(value):
        raise EpiflowError(f"the number {value} is not supported; use a finite one")
    return Formula(repr(float(value)).removesuffix(".0"), ATOM if value >= 0 else SIGN)


def joined(sign: str, rank: int, parts: Sequence[Formula]) -> Formula:
    if len(parts) == 1:
        return parts[0]
    first = parts[0].within(rank + (rank in (POWER, COMPARISON)))
    return Formula(f" {sign} ".join([first, *(x.within(rank + 1) for x in parts[1:])]), rank)


def times(*parts: Formula) -> Formula:
    def product(*factors: Formula) -> Formula:
        return joined("*", PRODUCT, [x for x in factors if x.text != "1"] or [number(1)])

    differences = (
        one._replace(factor=product(*parts[:i], one.factor, *parts[i + 1 :]))
        for i, part in enumerate(parts)
        for one in part.differences
    )
    return product(*parts)._replace(differences=tuple(differences))


def over(above: Formula, below: Formula) -> Formula:
    if below.text == "1":
        return above
    differences = (
        one._replace(factor=joined("/", PRODUCT, [one.factor, below])) for one in above.differences
    )
    return joined("/", PRODUCT, [above, below])._replace(differences=tuple(differences))


def _called(name: str, *parts: Formula) -> Formula:
    return Formula(f"{name}({', '.join(x.text for x in parts)})")


def _written(template: str, rank: int) -> Callable[..., Formula]:
    return lambda *parts: Formula(template.format(*(x.within(ATOM) for x in parts)), rank)


def _compared(sign: str) -> Callable[..., Formula]:
    return lambda *parts: joined("and", AND, [joined(sign, COMPARISON, x) for x in pairwise(parts)])


def _piecewise(*parts: Formula) -> Formula:
    if len(parts) == 1:
        return parts[0]
    # Without an `otherwise` the value is undefined, which a run reports if it comes to that.
    rest = _piecewise(*parts[2:]) if parts[2:] else Formula("log(-1)")
    return Formula(f"{parts[0].within(OR)} if {parts[1].within(OR)} else {rest.text}", CHOICE)


def _minus(*parts: Formula) -> Formula:
    if len(parts) == 1:
        return Formula(f"-{parts[0].within(SIGN + 1)}", SIGN)
    return joined("-", SUM, parts)._replace(differences=(Difference(number(1), *parts),))


def _root(degree: Formula, x: Formula) -> Formula:
    return (
        _called("sqrt", x) if degree.text == "2" else _written("{1} ** (1 / {0})", POWER)(degree, x)
    )


_ALIKE = ("exp", "abs", "floor", "sin", "cos", "tan", "tanh")
_QUOTIENT = "(floor({0} / {1}) if {0} / {1} >= 0 else ceil({0} / {1}))"
_OPERATIONS: dict[str, Any] = {
    "PLUS": lambda *x: joined("+", SUM, x or [number(0)]),
    "MINUS": _minus,
    "TIMES": times,
    "DIVIDE": over,
    "POWER": lambda *x: joined("**", POWER, x),
    "FUNCTION_POWER": lambda *x: joined("**", POWER, x),
    "FUNCTION_ROOT": _root,
    "FUNCTION_LN": lambda x: _called("log", x),
    "FUNCTION_LOG": lambda base, x: over(_called("log", x), _called("log", base)),
    "FUNCTION_CEILING": lambda x: _called("ceil", x),
    "FUNCTION_MIN": lambda *x: _called("min", *x) if x[1:] else x[0],
    "FUNCTION_MAX": lambda *x: _called("max", *x) if x[1:] else x[0],
    "FUNCTION_SINH": _written("(exp({0}) - exp(-{0})) / 2", PRODUCT),
    "FUNCTION_COSH": _written("(exp({0}) + exp(-{0})) / 2", PRODUCT),
    "FUNCTION_SEC": _written("1 / cos({0})", PRODUCT),
    "FUNCTION_CSC": _written("1 / sin({0})", PRODUCT),
    "FUNCTION_COT": _written("1 / tan({0})", PRODUCT),
    "FUNCTION_QUOTIENT": _written(_QUOTIENT, ATOM),
    "FUNCTION_REM": _written("{0} - {1} * " + _QUOTIENT, SUM),
    "FUNCTION_PIECEWISE": _piecewise,
    "LOGICAL_AND": lambda *x: joined("and", AND, x or [number(1)]),
    "LOGICAL_OR": lambda *x: joined("or", OR, x or [number(0)]),
    "LOGICAL_XOR": lambda *x: reduce(_written("(not {0}) != (not {1})", COMPARISON), x, number(0)),
    "LOGICAL_NOT": lambda x: Formula(f"not {x.within(NOT)}", NOT),
    "LOGICAL_IMPLIES": _written("not {0} or {1}", OR),
    "RELATIONAL_EQ": _compared("=="),
    "RELATIONAL_NEQ": _compared("!="),
    "RELATIONAL_LT": _compared("<"),
    "RELATIONAL_LEQ": _compared("<="),
    "RELATIONAL_GT": _compared(">"),
    "RELATIONAL_GEQ": _compared(">="),
    "CONSTANT_TRUE": lambda: number(1),
    "CONSTANT_FALSE": lambda: number(0),
    "CONSTANT_E": lambda: Formula("exp(1)"),
    "CONSTANT_PI": lambda: Formula("pi"),
    "NAME_AVOGADRO": lambda: number(6.02214179e23),
}
_OPERATIONS |= {f"FUNCTION_{name.upper()}": partial(_called, name) for name in _ALIKE}
_BY_TYPE = {getattr(libsbml, f"AST_{name}"): x for name, x in _OPERATIONS.items()}


class Translator(NamedTuple):
    # What each identifier, and time, stands for.
    named: Callable[[str], Formula]
    time: Formula
    functions: Mapping[str, Any]

    def __call__(
        self, node: Any, bound: Mapping[str, Formula] | None = None, depth: int = 0
    ) -> Formula:
        """`bound` holds local parameters, or a function's arguments."""
        if node is None:
            raise EpiflowError("this has no formula; give it one, or remove it")
        if depth > 200:
            raise EpiflowError("this formula nests too deeply, or calls itself; simplify it")
        kind, bound = node.getType(), bound or {}
        if node.isNumber():
            return number(node.getValue())
        if kind == libsbml.AST_NAME_TIME:
            return self.time
        if kind == libsbml.AST_NAME:
            return bound.get(node.getName()) or self.named(node.getName())
        children = [node.getChild(i) for i in range(node.getNumChildren())]
        # libSBML nests a long sum to the left, which would pass for depth.
        while (
            kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)
            and children
            and children[0].getType() == kind
        ):
            children[:1] = [children[0].getChild(i) for i in range(children[0].getNumChildren())]
        parts = [self(child, bound, depth + 1) for child in children]
        if sum(len(x.text) for x in parts) > _MOST_CHARACTERS:
            raise EpiflowError("with its functions written out, this is too long; simplify it")
        if kind == libsbml.AST_FUNCTION:
            return self._called(node.getName(), parts, depth)
        name = node.getName() or node.getCharacter()
        name = "delay" if kind == libsbml.AST_FUNCTION_DELAY else name
        if kind not in _BY_TYPE:
            raise EpiflowError(f"the function {name} is not supported; write the model without it")
        if not node.hasCorrectNumberArguments():
            raise EpiflowError(f"{name} has the wrong number of arguments; correct it")
        return _BY_TYPE[kind](*parts)

    def _called(self, name: str, parts: Sequence[Formula], depth: int) -> Formula:
        function = self.functions.get(name)
        if function is None or function.getNumArguments() != len(parts):
            raise EpiflowError(
                f"no function {name} of {len(parts)} arguments is defined; correct it"
            )
        arguments = [function.getArgument(i).getName() for i in range(len(parts))]
        return self(function.getBody(), dict(zip(arguments, parts, strict=True)), depth + 1)
