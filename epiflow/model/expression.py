"""Expression trees. A leaf is a number or a name; conditions have the value 0 or 1."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from epiflow.errors import EpiflowError

TIME = "t"
MAX_NODES = 20_000
MAX_DEPTH = 150

# Functions whose value jumps as their arguments vary.
DISCONTINUOUS = frozenset({"lt", "le", "eq", "floor"})
# Functions that turn a whole run into one number.
REDUCTIONS = frozenset({"final", "at", "peak", "peak_time", "first_time", "average"})


class Call(NamedTuple):
    function: str
    arguments: tuple[Expression, ...]


Expression: TypeAlias = float | str | Call


def call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, parents first."""
    stack = [expression]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Call):
            stack.extend(reversed(node.arguments))


def names(*expressions: Expression) -> set[str]:
    return {node for tree in expressions for node in walk(tree) if isinstance(node, str)}


def live_names(expression: Expression, zeros: Collection[str]) -> set[str]:
    """The names that still matter when these are zero."""

    def vanishes(node: Expression) -> bool:
        if not isinstance(node, Call):
            return node in zeros
        factors = {"mul": node.arguments, "div": node.arguments[:1]}.get(node.function, ())
        return any(map(vanishes, factors))

    return names(rewrite(expression, lambda node: 0.0 if vanishes(node) else None))


def calls(expression: Expression, functions: frozenset[str]) -> list[Call]:
    return [n for n in walk(expression) if isinstance(n, Call) and n.function in functions]


def rewrite(expression: Expression, rule: Callable[[Expression], Expression | None]) -> Expression:
    """Replace the outermost nodes for which `rule` returns something."""
    replacement = rule(expression)
    if replacement is not None:
        return replacement
    if isinstance(expression, Call):
        return call(expression.function, *[rewrite(part, rule) for part in expression.arguments])
    return expression


def substitute(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    return rewrite(expression, lambda node: meanings.get(node) if isinstance(node, str) else None)


def is_linear(expression: Expression, variables: set[str]) -> bool:
    """Whether the expression has the form a + b·x + c·y + ... in these variables."""
    if not isinstance(expression, Call) or not names(expression) & variables:
        return True
    involved = [bool(names(part) & variables) for part in expression.arguments]
    match expression.function:
        case "add" | "sub":
            allowed = True
        case "mul":
            allowed = not all(involved)
        case "div":
            allowed = not involved[1]
        case "where":
            allowed = not involved[0]
        case _:
            allowed = False
    return allowed and all(is_linear(part, variables) for part in expression.arguments)


def check_size(expression: Expression) -> None:
    """Refuse a tree that is too large to work with, without walking all of it."""
    stack = [(expression, 1)]
    for _ in range(MAX_NODES + 1):
        if not stack:
            return
        node, depth = stack.pop()
        if depth > MAX_DEPTH:
            raise EpiflowError(
                f"the expression nests deeper than the limit of {MAX_DEPTH}; "
                "group long sums in parentheses"
            )
        if isinstance(node, Call):
            stack.extend((part, depth + 1) for part in node.arguments)
    raise EpiflowError(
        f"with its definitions written out, the expression exceeds the limit of {MAX_NODES:,} "
        "terms; simplify it"
    )


def from_json(data: Any) -> Expression:
    """Rebuild a tree that went through `json`, which turns each call into a list."""
    if isinstance(data, list):
        return call(data[0], *map(from_json, data[1]))
    return data
