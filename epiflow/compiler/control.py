"""`if`, `while` and `for` on values: a traced function's statements are followed one by one.

What is known while tracing is decided then, and leaves no code. `range` always becomes a loop, and
any other iterable is unrolled. Numbers and tuples of them may be rebound in a branch or a loop.
Anything else that is rebound there is forgotten, so vectors are changed in place.
"""

import ast
import functools
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

from epiflow.compiler.assembly import Block, current, is_tracing
from epiflow.compiler.syntax import BUILTINS, Span, assigned, body_of, code_of
from epiflow.compiler.values import NUMBERS, Kind, Value, common, converted, kind_of, truth

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_RESULT = "#result"


def traced(function: Kernel) -> Kernel:
    """Lets a function branch and loop on values. Outside a trace it is plain Python."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def follow(*arguments: Any, **keywords: Any) -> Any:
        if not is_tracing():
            return function(*arguments, **keywords)
        given = signature.bind(*arguments, **keywords)
        given.apply_defaults()
        return _Frame(function, given.arguments).result(body_of(function))

    return cast(Kernel, follow)


class _Path(NamedTuple):
    """A way through the function so far: the block that it has reached, and its variables."""

    block: Block
    variables: dict[str, Any]


class _Phi:
    """A value that depends on which block ran last."""

    def __init__(self, block: Block, kind: Kind) -> None:
        self.value = Value(current().new_name(), kind)
        self._sources: list[str] = []
        block.lines.append(self)

    def add(self, source: Block, x: Any) -> None:
        current().block = source
        self._sources.append(f"[{converted(x, self.value.kind).name}, %{source.label}]")

    def __str__(self) -> str:
        return f"{self.value.name} = phi {self.value.kind} {', '.join(self._sources)}"


class _CannotMerge(Exception): ...


def _leafwise(function: Callable[..., Any], *trees: Any) -> Any:
    if all(isinstance(x, (Value, *NUMBERS)) for x in trees):
        return function(*trees)
    if all(type(x) is tuple and len(x) == len(trees[0]) for x in trees):
        return tuple(_leafwise(function, *parts) for parts in zip(*trees, strict=True))
    raise _CannotMerge


def _leaves(tree: Any) -> list[Any]:
    found: list[Any] = []
    _leafwise(found.append, tree)
    return found


class _Frame:
    def __init__(self, function: Callable[..., Any], arguments: dict[str, Any]) -> None:
        code = function.__code__
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        enclosed = dict(zip(code.co_freevars, cells, strict=True))
        self.names = function.__globals__ | enclosed | BUILTINS | arguments
        self.locals = [*dict.fromkeys((*code.co_varnames, *code.co_cellvars)), _RESULT]
        self.file = code.co_filename
        # The paths that left early, by the statement that they left with.
        self.left: dict[type, list[_Path]] = {ast.Return: [], ast.Break: [], ast.Continue: []}

    def result(self, body: Sequence[ast.stmt]) -> Any:
        self.names[_RESULT] = None
        self._join(self._run(body) + self.left[ast.Return])
        if _RESULT not in self.names:
            raise TypeError("only numbers can be returned from several places")
        return self.names[_RESULT]

    def _run(self, statements: Sequence[ast.stmt]) -> list[_Path]:
        """The path that reaches their end, if one does."""
        for node in statements:
            if isinstance(node, ast.Return | ast.Break | ast.Continue):
                if isinstance(node, ast.Return) and node.value:
                    self.names[_RESULT] = self._value(node.value)
                self.left[type(node)].append(self._path())
                return []
            if isinstance(node, ast.If | ast.While | ast.For):
                paths = self._if(node) if isinstance(node, ast.If) else self._loop(node)
                if not self._join(paths):
                    return []
            else:
                exec(code_of(node, self.file), self.names)
        return [self._path()]

    def _value(self, node: ast.expr) -> Any:
        return eval(code_of(node, self.file), self.names)

    def _path(self) -> _Path:
        return _Path(current().block, {x: self.names[x] for x in self.locals if x in self.names})

    def _resume(self, path: _Path) -> None:
        current().block = path.block
        for name in self.locals:
            self.names.pop(name, None)
        self.names |= path.variables

    def _fork(self, condition: Any) -> tuple[list[_Path], list[_Path]]:
        """The path on which it holds, and the one on which it does not, where they exist."""
        here = self._path()
        if not isinstance(condition, Value):
            return ([here], []) if condition else ([], [here])
        if condition.kind.lanes > 1:
            raise TypeError("a pack cannot decide a branch; use `select` or `anywhere`")
        yes, no = current().branch(truth(condition).name)
        return [_Path(yes, here.variables)], [_Path(no, here.variables)]

    def _join(self, paths: Sequence[_Path]) -> bool:
        """Go on where these paths meet, if there are any."""
        if paths:
            self._resume(paths[0] if len(paths) == 1 else self._meeting(paths))
        return bool(paths)

    def _meeting(self, paths: Sequence[_Path]) -> _Path:
        block, variables = current().new_block([path.block for path in paths]), {}

        def merged(*options: Any) -> Any:
            if all(x is options[0] for x in options):
                return options[0]
            phi = _Phi(block, common(*map(kind_of, options)))
            for path, x in zip(paths, options, strict=True):
                phi.add(path.block, x)
            return phi.value

        for name, first in paths[0].variables.items():
            options = [path.variables.get(name, _CannotMerge) for path in paths]
            with suppress(_CannotMerge):
                same = all(x is first for x in options)
                variables[name] = first if same else _leafwise(merged, *options)
        for path in paths:
            path.block.end = f"br label %{block.label}"
        return _Path(block, variables)

    def _if(self, node: ast.If) -> list[_Path]:
        arms = zip(self._fork(self._value(node.test)), (node.body, node.orelse), strict=True)
        return [end for start, body in arms if self._join(start) for end in self._run(body)]

    def _loop(self, node: ast.While | ast.For) -> list[_Path]:
        outer: dict[type, list[_Path]] = {x: self.left[x] for x in (ast.Break, ast.Continue)}
        self.left[ast.Break] = []
        if isinstance(node, ast.While):
            ends = self._repeat(node, assigned(node), lambda: self._value(node.test))
        elif isinstance(items := self._value(node.iter), Span):
            ends = self._count(node, items)
        else:
            ends = [self._path()]
            for item in items:
                if self._join(ends):
                    self._bind(node.target, item)
                    ends = self._round(node)
        ends += self.left[ast.Break]
        self.left |= outer
        return ends

    def _round(self, node: ast.While | ast.For) -> list[_Path]:
        self.left[ast.Continue] = []
        return self._run(node.body) + self.left[ast.Continue]

    def _bind(self, target: ast.expr, item: Any) -> None:
        if isinstance(target, ast.Tuple):
            for part, x in zip(target.elts, item, strict=True):
                self._bind(part, x)
        else:
            self.names[cast(ast.Name, target).id] = item

    def _count(self, node: ast.For, span: Span) -> list[_Path]:
        counter = f"#counter {node.lineno}"
        self.locals.append(counter)
        self.names[counter] = span.start
        self.names.pop(cast(ast.Name, node.target).id, None)

        def goes_on() -> Any:
            i = self.names[counter]
            self._bind(node.target, i)
            self.names[counter] = i + span.step
            return i > span.stop if isinstance(span.step, int) and span.step < 0 else i < span.stop

        return self._repeat(node, (*assigned(node), counter), goes_on)

    def _repeat(
        self, node: ast.While | ast.For, changing: Sequence[str], goes_on: Callable[[], Any]
    ) -> list[_Path]:
        """If a variable turns out wider than it began, such as a pack, the loop is traced anew."""
        function, before = current(), self._path()
        steady = {name: x for name, x in before.variables.items() if name not in changing}
        carried = {}
        for name in changing:
            with suppress(_CannotMerge, KeyError):
                carried[name] = _leafwise(lambda x: x, before.variables[name])
        kinds = [kind_of(x) for x in _leaves(tuple(carried.values()))]
        blocks, returns = len(function.blocks), len(self.left[ast.Return])
        while True:
            head = function.new_block([before.block])
            phis = [_Phi(head, kind) for kind in kinds]
            values = [phi.value for phi in reversed(phis)]
            inside = {
                name: _leafwise(lambda _, v=values: v.pop(), x) for name, x in carried.items()
            }
            self._resume(_Path(head, steady | inside))
            again, done = self._fork(goes_on())
            paths = [before, *(self._round(node) if self._join(again) else [])]
            leaves = [_leaves(tuple(path.variables[name] for name in carried)) for path in paths]
            needed = [common(k, *map(kind_of, xs)) for k, *xs in zip(kinds, *leaves, strict=True)]
            if needed == kinds:
                break
            kinds, self.left[ast.Break] = needed, []
            del function.blocks[blocks:], self.left[ast.Return][returns:]
        for path, arriving in zip(paths, leaves, strict=True):
            path.block.end = f"br label %{head.label}"
            for phi, x in zip(phis, arriving, strict=True):
                phi.add(path.block, x)
        return done
