"""How expressions depend on time: by jumps, which steps must end at, or smoothly."""

from collections.abc import Collection, Iterable

from epiflow.model.expression import (
    DISCONTINUOUS,
    TIME,
    Call,
    Expression,
    call,
    calls,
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


def is_steady(expressions: Iterable[Expression], parameters: Collection[str]) -> bool:
    """Whether time has no effect between one jump and the next."""
    return TIME not in names(
        *(rewrite(x, lambda node: 0.0 if is_jump(node, parameters) else None) for x in expressions)
    )
