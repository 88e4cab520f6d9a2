"""The parts of Python that no class can overload, in forms that also work on values."""

import ast
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from types import CodeType
from typing import Any, NamedTuple

from epiflow.compiler.assembly import in_registers
from epiflow.compiler.values import Value, select, truncated, truth


class Span(NamedTuple):
    """A range that becomes a loop in machine code."""

    start: Any
    stop: Any
    step: Any = 1


def indices(start: int, stop: int) -> Iterable[Any]:
    """As `range`, over elements of vectors: it is unrolled if they are held in registers."""
    is_known = not (isinstance(start, Value) or isinstance(stop, Value))
    if is_known and (stop - start < 2 or in_registers()):
        return range(start, stop)
    return Span(start, stop)


def _either(a: Any, b: Callable[[], Any]) -> Any:
    return truth(a) | truth(b()) if isinstance(a, Value) else a or b()


def _both(a: Any, b: Callable[[], Any]) -> Any:
    return truth(a) & truth(b()) if isinstance(a, Value) else a and b()


def _choice(condition: Any, a: Callable[[], Any], b: Callable[[], Any]) -> Any:
    if isinstance(condition, Value):
        return select(condition, a(), b())
    return a() if condition else b()


# Where the left side is a value, `and`, `or` and `... if ... else ...` compute both sides.
BUILTINS: dict[str, Any] = {
    "#or": _either,
    "#and": _both,
    "#if": _choice,
    "#not": lambda x: ~truth(x) if isinstance(x, Value) else not x,
    "range": lambda *ends: Span(*ends) if len(ends) > 1 else Span(0, *ends),
    "int": truncated,
    "max": lambda *xs: functools.reduce(lambda a, b: select(b > a, b, a), xs),
    "min": lambda *xs: functools.reduce(lambda a, b: select(b < a, b, a), xs),
}


class _AsCalls(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        name = "#or" if isinstance(node.op, ast.Or) else "#and"
        return functools.reduce(functools.partial(_call, name), node.values)

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        return _call("#if", node.test, node.body, node.orelse)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("#not", node.operand) if isinstance(node.op, ast.Not) else node


def _call(name: str, first: ast.expr, *delayed: ast.expr) -> ast.expr:
    nothing = ast.arguments([], [], None, [], [], None, [])
    arguments = [first, *(ast.Lambda(nothing, x) for x in delayed)]
    return ast.Call(ast.Name(name, ast.Load()), arguments, [])


@functools.cache
def body_of(function: Callable[..., Any]) -> list[ast.stmt]:
    lines, first = inspect.getsourcelines(function)
    tree = ast.increment_lineno(ast.parse(textwrap.dedent("".join(lines))), first - 1)
    return ast.fix_missing_locations(_AsCalls().visit(tree.body[0])).body


@functools.cache
def code_of(node: ast.stmt | ast.expr, file: str) -> CodeType:
    if isinstance(node, ast.expr):
        return compile(ast.Expression(node), file, "eval")
    return compile(ast.Module([node], []), file, "exec")


@functools.cache
def assigned(node: ast.AST) -> tuple[str, ...]:
    names = (x for x in ast.walk(node) if isinstance(x, ast.Name))
    return tuple(dict.fromkeys(x.id for x in names if isinstance(x.ctx, ast.Store)))
