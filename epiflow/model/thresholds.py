"""Where a rate changes abruptly as the state moves."""

from collections.abc import Collection, Iterable

from epiflow.model.expression import (
    DISCONTINUOUS,
    Call,
    Expression,
    all_calls,
    call,
    calls,
    mentions,
)


def thresholds(expressions: Iterable[Expression], variables: Collection[str]) -> list[Call]:
    """Conditions on the state, at which an expression jumps."""
    found = all_calls(expressions, DISCONTINUOUS)
    return list(dict.fromkeys(node for node in found if mentions(node, variables)))


def sides(rate: Expression, variables: Collection[str]) -> list[Expression]:
    """Gauges whose changes add up to 1 or more across a threshold or a steep ramp, and to 2 or
    more across a window or a bump, which a step could leap unawares."""

    def on_state(node: Expression, *functions: str) -> list[Call]:
        found = calls(node, frozenset(functions))
        return [x for x in found if mentions(x, variables)]

    # `I > c` and `I <= c` are one threshold.
    gauges: dict[object, Expression] = {}
    for node in thresholds([rate], variables):
        gauges[frozenset(node.arguments)] = node
        for turn in on_state(node, "max", "min", "pow"):
            if (inside := _turning(turn)) is not None:
                gauges[turn] = call("lt", inside, 0.0)
    for node in on_state(rate, "exp", "tanh"):
        [x] = node.arguments
        turns = [y for y in map(_turning, on_state(x, "max", "pow")) if y is not None]
        if turns:
            widths = call("min", call("sqrt", call("max", x, call("mul", -1.0, x))), 6.0)
            gauges[node] = call(
                "where", call("lt", turns[0], 0.0), call("mul", -1.0, widths), widths
            )
        else:
            gauges[node] = call("mul", 0.2, call("min", call("max", x, -4.0), 4.0))
    return list(gauges.values())


def _turning(node: Call) -> Expression | None:
    """The x of abs(x) or of an even power of x, if it is a difference and so can change sign."""
    x, other = node.arguments
    is_even = node.function == "pow" and isinstance(other, float) and other % 2 == 0
    return (
        x if (is_even or other == call("mul", -1.0, x)) and calls(x, frozenset({"sub"})) else None
    )
