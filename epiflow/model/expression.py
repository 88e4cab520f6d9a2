"""Expression trees. A leaf is a number or a name; conditions have the value 0 or 1."""

from __future__ import annotations

import functools
import operator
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

_NOTHING: frozenset[str] = frozenset()


class _Node(NamedTuple):
    function: str
    arguments: tuple[Expression, ...]


class Call(_Node):
    """Remembers what it holds, so that a search can pass over whole branches of a large model."""

    _contents: tuple[frozenset[str], frozenset[str]] | None = None

    def contents(self) -> tuple[frozenset[str], frozenset[str]]:
        """The names and the functions in this tree."""
        if self._contents is None:
            used, functions = _NOTHING, _alone(self.function)
            for part in self.arguments:
                if isinstance(part, Call):
                    inner = part.contents()
                    used, functions = _union(used, inner[0]), _union(functions, inner[1])
                elif isinstance(part, str):
                    used = _union(used, _alone(part))
            self._contents = used, functions
        return self._contents


Expression: TypeAlias = float | str | Call


@functools.lru_cache(maxsize=4096)
def _alone(word: str) -> frozenset[str]:
    return frozenset((word,))


def _union(a: frozenset[str], b: frozenset[str]) -> frozenset[str]:
    """Shared where it can be, since a set for every node keeps the garbage collector busy."""
    return a if b <= a else b if a <= b else a | b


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
    found: set[str] = set()
    for tree in expressions:
        if isinstance(tree, Call):
            found |= tree.contents()[0]
        elif isinstance(tree, str):
            found.add(tree)
    return found


def mentions(expression: Expression, wanted: Collection[str]) -> bool:
    if isinstance(expression, Call):
        return not expression.contents()[0].isdisjoint(wanted)
    return expression in wanted


def live_names(expression: Expression, zeros: Collection[str]) -> set[str]:
    """The names that still matter when these are zero."""

    def vanishes(node: Expression) -> bool:
        if not isinstance(node, Call):
            return node in zeros
        factors = {"mul": node.arguments, "div": node.arguments[:1]}.get(node.function, ())
        return any(map(vanishes, factors))

    def pruned(node: Expression) -> Expression | None:
        if not mentions(node, zeros):
            return node
        return 0.0 if vanishes(node) else None

    return names(rewrite(expression, pruned))


def calls(expression: Expression, functions: frozenset[str]) -> list[Call]:
    """Parents first."""
    if not isinstance(expression, Call) or functions.isdisjoint(expression.contents()[1]):
        return []
    found = [expression] if expression.function in functions else []
    for part in expression.arguments:
        found += calls(part, functions)
    return found


def rewrite(expression: Expression, rule: Callable[[Expression], Expression | None]) -> Expression:
    """Replace the outermost nodes for which `rule` returns something."""
    replacement = rule(expression)
    if replacement is not None:
        return replacement
    if isinstance(expression, Call):
        return with_arguments(expression, [rewrite(part, rule) for part in expression.arguments])
    return expression


def with_arguments(node: Call, arguments: list[Expression]) -> Call:
    """The node itself if they are its own, so that it keeps what it remembers."""
    is_same = all(map(operator.is_, arguments, node.arguments))
    return node if is_same else Call(node.function, tuple(arguments))


def substitute(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    replaced = {name for name in names(expression) if name in meanings}

    def meaning(node: Expression) -> Expression | None:
        if not mentions(node, replaced):
            return node
        return meanings[node] if isinstance(node, str) else None

    return rewrite(expression, meaning)


def is_linear(expression: Expression, variables: set[str]) -> bool:
    """Whether the expression has the form a + b·x + c·y + ... in these variables."""
    if not isinstance(expression, Call) or not mentions(expression, variables):
        return True
    involved = [mentions(part, variables) for part in expression.arguments]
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
