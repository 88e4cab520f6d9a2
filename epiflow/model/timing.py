"""How expressions depend on time: by jumps, which steps must end at, or smoothly."""

from collections.abc import Collection, Iterable

from epiflow.model.expression import (
    DISCONTINUOUS,
    TIME,
    Call,
    Expression,
    call,
    calls,
    is_linear,
    mentions,
    names,
    rewrite,
)


def depends_on_time_alone(expression: Expression, parameters: Collection[str]) -> bool:
    return names(expression).difference(parameters) == {TIME}


def is_jump(node: Expression, parameters: Collection[str]) -> bool:
    discontinuous = isinstance(node, Call) and node.function in DISCONTINUOUS
    return discontinuous and depends_on_time_alone(node, parameters)


def switches(expressions: Iterable[Expression], parameters: Collection[str]) -> list[Expression]:
    """Conditions on time alone, which change wherever an expression jumps or has a corner."""
    found: list[Expression] = []
    for expression in expressions:
        for node in calls(expression, DISCONTINUOUS | {"min", "max"}):
            if depends_on_time_alone(node, parameters):
                is_corner = node.function in ("min", "max", "eq")
                found.append(call("lt", *node.arguments) if is_corner else node)
    return list(dict.fromkeys(found))


def shapes(node: Expression, parameters: Collection[str], inner: bool = False) -> list[Expression]:
    """The curved functions of time in an expression: a step must be short enough for each.

    Sums and products of these need no look of their own. Nor does a power or a plain exponential
    that is `inner` to another shape, which follows it wherever it matters."""
    if not isinstance(node, Call) or is_steady([node], parameters):
        return []
    if node.function == "div":
        above, below = node.arguments
        return shapes(above, parameters, inner) + shapes(
            call("pow", below, -1.0), parameters, inner
        )
    first, last = node.arguments[0], node.arguments[-1]
    if node.function in ("exp", "expm1"):
        is_shape = not (inner and is_linear(first, {TIME}))
    elif node.function == "pow":
        is_shape = not (inner and isinstance(last, float) and last > 0)
    else:
        is_shape = node.function in ("log", "log1p", "sqrt", "sin", "cos", "tan", "tanh")
    parts = [x for part in node.arguments for x in shapes(part, parameters, inner or is_shape)]
    return [node] * is_shape + parts


def is_steady(expressions: Iterable[Expression], parameters: Collection[str]) -> bool:
    """Whether time has no effect between one jump and the next."""

    def without_jumps(node: Expression) -> Expression | None:
        return 0.0 if not mentions(node, (TIME,)) or is_jump(node, parameters) else None

    return TIME not in names(*(rewrite(x, without_jumps) for x in expressions))
