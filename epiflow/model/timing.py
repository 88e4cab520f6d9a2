"""How expressions depend on time: by jumps, which steps must end at, or smoothly."""

from collections.abc import Callable, Collection, Iterable

from epiflow.model.expression import (
    DISCONTINUOUS,
    TIME,
    Call,
    Expression,
    Product,
    all_calls,
    call,
    is_linear,
    mentions,
    mentions_only,
    once_per_product,
)

_CURVED = ("log", "log1p", "sqrt", "sin", "cos", "tan", "tanh")


def on_time_alone(parameters: Collection[str]) -> Callable[[Expression], bool]:
    """The test of whether an expression depends on time, and on nothing else that varies."""
    allowed = frozenset({TIME, *parameters})
    return lambda x: mentions(x, (TIME,)) and mentions_only(x, allowed)


def switches(expressions: Iterable[Expression], parameters: Collection[str]) -> list[Expression]:
    """Conditions on time alone, which change wherever an expression jumps or has a corner."""
    nodes = all_calls(expressions, DISCONTINUOUS | {"min", "max"})
    found: Iterable[Expression] = (
        call("lt", *node.arguments) if node.function in ("min", "max", "eq") else node
        for node in filter(on_time_alone(parameters), nodes)
    )
    return list(dict.fromkeys(found))


def shapes(expressions: Iterable[Expression], parameters: Collection[str]) -> list[Expression]:
    """The curved functions of time in these expressions: a step must be short enough for each.

    Sums and products of these need no look of their own. Nor does a power or a plain exponential
    that is `inner` to another shape, which follows it wherever it matters."""
    moves, seen = _movement(parameters), set[tuple[Product, bool]]()
    found: list[Expression] = []

    def visit(node: Expression, inner: bool) -> None:
        if not isinstance(node, Call) or not moves(node):
            return
        if isinstance(node, Product):
            if (node, inner) in seen:
                return
            seen.add((node, inner))
        parts = node.arguments
        if node.function == "div":
            is_shape, parts = False, (parts[0], call("pow", parts[1], -1.0))
        elif node.function in ("exp", "expm1"):
            is_shape = not (inner and is_linear(parts[0], {TIME}))
        elif node.function == "pow":
            is_shape = not (inner and isinstance(parts[1], float) and parts[1] > 0)
        else:
            is_shape = node.function in _CURVED
        found.extend([node] * is_shape)
        for part in parts:
            visit(part, inner or is_shape)

    for expression in expressions:
        visit(expression, inner=False)
    return list(dict.fromkeys(found))


def is_steady(expressions: Iterable[Expression], parameters: Collection[str]) -> bool:
    """Whether time has no effect between one jump and the next."""
    return not any(map(_movement(parameters), expressions))


def _movement(parameters: Collection[str]) -> Callable[[Expression], bool]:
    is_timed = on_time_alone(parameters)

    @once_per_product
    def moves(node: Expression) -> bool:
        if not isinstance(node, Call) or not mentions(node, (TIME,)):
            return node == TIME
        is_jump = node.function in DISCONTINUOUS and is_timed(node)
        return not is_jump and any(map(moves, node.arguments))

    return moves
