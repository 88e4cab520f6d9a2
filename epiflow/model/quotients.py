"""In a rate, 0/0 is 0: nobody is infected in a group that is empty."""

from collections.abc import Collection, Iterable, Iterator
from functools import reduce

from epiflow.model.expression import Call, Expression, call, names, walk

# Of (numerator, denominator, quotient): the quotient, or 0 where the other two are both 0.
UNLESS_EMPTY = "unless_empty"


def guarded(rate: Expression, white: Collection[str], nonzero: Collection[str] = ()) -> Expression:
    """A product is judged whole, so that `beta / N * I` is `beta * I / N`.

    Divisors in the `nonzero` names alone need no guard."""

    def inner(node: Expression) -> Expression:
        """Within one product."""
        if not isinstance(node, Call):
            return node
        visit = inner if node.function in ("mul", "div") else outer
        return call(node.function, *map(visit, node.arguments))

    def outer(node: Expression) -> Expression:
        factors = list(_factors(node))
        below = [inner(x) for x, divides in factors if divides and names(x).difference(nonzero)]
        # The rate must stay linear in white noise.
        above = [x for x, divides in factors if not divides and names(x).isdisjoint(white)]
        if not (below and above):
            return inner(node)
        return call(UNLESS_EMPTY, _product(map(inner, above)), _product(below), inner(node))

    return outer(rate)


def constant_divisors(rates: Iterable[Expression], parameters: Collection[str]) -> set[Expression]:
    """Those in parameters alone."""
    nodes = {node for rate in rates for node in walk(rate)}
    divisors = {x for node in nodes for x, divides in _factors(node) if divides}
    return {x for x in divisors if names(x) and not names(x).difference(parameters)}


def _factors(node: Expression, divides: bool = False) -> Iterator[tuple[Expression, bool]]:
    match node:
        case Call("mul" | "div" as function, (left, right)):
            yield from _factors(left, divides)
            yield from _factors(right, divides != (function == "div"))
        case Call("pow", (base, float(exponent))) if exponent < 0:
            yield base, not divides
        case _:
            yield node, divides


def _product(factors: Iterable[Expression]) -> Expression:
    return reduce(lambda a, b: call("mul", a, b), factors)
