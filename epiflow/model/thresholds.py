"""Where a rate changes abruptly as the state moves."""

from collections.abc import Callable, Collection, Iterable
from itertools import chain

from epiflow.model.expression import (
    DISCONTINUOUS,
    Call,
    Expression,
    all_calls,
    call,
    calls,
    mentions,
    once_per_product,
)


def thresholds(expressions: Iterable[Expression], variables: Collection[str]) -> list[Call]:
    """Conditions on the state, at which an expression jumps."""
    found = all_calls(expressions, DISCONTINUOUS)
    return list(dict.fromkeys(node for node in found if mentions(node, variables)))


def sides(rates: Iterable[Expression], variables: Collection[str]) -> list[list[Expression]]:
    """For each rate, gauges whose changes add up to 1 or more across a threshold or a steep ramp,
    and to 2 or more across a window or a bump, which a step could leap unawares."""
    jumps_in, ramps_in, corners_in, bends_in = (
        _finding(frozenset(functions), variables)
        for functions in (DISCONTINUOUS, ("exp", "tanh"), ("max", "min", "pow"), ("max", "pow"))
    )

    def of(rate: Expression) -> list[Expression]:
        # `I > c` and `I <= c` are one threshold.
        gauges: dict[object, Expression] = {}
        for node in jumps_in(rate):
            gauges[frozenset(node.arguments)] = node
            for turn in corners_in(node):
                if (inside := _turning(turn)) is not None:
                    gauges[turn] = call("lt", inside, 0.0)
        for node in ramps_in(rate):
            [x] = node.arguments
            turns = [y for y in map(_turning, bends_in(x)) if y is not None]
            if turns:
                widths = call("min", call("sqrt", call("max", x, call("mul", -1.0, x))), 6.0)
                gauges[node] = call(
                    "where", call("lt", turns[0], 0.0), call("mul", -1.0, widths), widths
                )
            else:
                gauges[node] = call("mul", 0.2, call("min", call("max", x, -4.0), 4.0))
        return list(gauges.values())

    return list(map(of, rates))


def _finding(
    functions: frozenset[str], variables: Collection[str]
) -> Callable[[Expression], list[Call]]:
    """The search for calls of these functions on the state, parents first."""

    @once_per_product
    def found(node: Expression) -> list[Call]:
        if not isinstance(node, Call) or functions.isdisjoint(node.contents().functions):
            return []
        if not mentions(node, variables):
            return []
        # Without repeats, which the rows of a product within a product would multiply.
        within = dict.fromkeys(chain(*map(found, node.arguments)))
        return [*[node] * (node.function in functions), *within]

    return found


def _turning(node: Call) -> Expression | None:
    """The x of abs(x) or of an even power of x, if it is a difference and so can change sign."""
    x, other = node.arguments
    is_even = node.function == "pow" and isinstance(other, float) and other % 2 == 0
    return (
        x if (is_even or other == call("mul", -1.0, x)) and calls(x, frozenset({"sub"})) else None
    )
