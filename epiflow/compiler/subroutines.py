"""Functions that are compiled once and called, rather than traced anew wherever they are used."""

import functools
from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any, cast

from epiflow.compiler.assembly import Function, current, in_registers, is_tracing
from epiflow.compiler.control import Kernel, traced
from epiflow.compiler.values import POINTER, REAL, Kind, Value, unknown
from epiflow.compiler.vectors import Memory, Registers, Vector


def subroutine(function: Kernel) -> Kernel:
    """As `traced`. There is one copy for each kind of values and each set of other arguments.

    It may return numbers, vectors and tuples of them."""
    body = traced(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not is_tracing():
            return function(*arguments)
        passed: list[Value] = []
        key, known = (function, _signature(arguments, passed)), current().module.subroutines
        if key not in known:
            known[key] = _define(body, arguments)
        name, results = known[key]
        rooms = _each_result(lambda x: _room(x[0], passed), results)
        current().do(f"call fastcc void @{name}({', '.join(['ptr %arena', *map(str, passed)])})")
        return _each_result(_received, results, rooms)

    return cast(Kernel, call)


def _define(body: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, Any]:
    function = Function(current().module)
    name = f"{body.__name__}{next(function.module.serials)}"

    def parameter(x: Value) -> Value:
        return Value(function.new_parameter(str(x.kind)), x.kind)

    def returned(x: Any) -> list[Any]:
        """Each result is written to room that the caller provides."""
        is_vector = isinstance(x, Vector)
        elements = x if is_vector else Registers((unknown(x),))
        kind = Kind(REAL, elements.lanes) if is_vector else elements[0].kind
        pointer = Value(function.new_parameter(POINTER), Kind(POINTER))
        room = Memory(pointer, kind, (), ()).shaped(elements.size)
        room[:] = elements
        return [room, is_vector]

    with function.defined(name):
        return name, _each_result(returned, body(*_replaced(arguments, parameter)))


def _room(model: Memory, passed: list[Value]) -> Memory:
    passed.append(Value(current().allocate(8 * model.lanes * model.size), Kind(POINTER)))
    return replace(model, pointer=passed[-1])


def _received(result: list[Any], room: Memory) -> Any:
    if not result[1]:
        return room[0]
    return room.read() if in_registers() else room


def _each_result(function: Callable[..., Any], *trees: Any) -> Any:
    if isinstance(trees[0], tuple):
        return tuple(_each_result(function, *parts) for parts in zip(*trees, strict=True))
    return None if trees[0] is None else function(*trees)


def _parts(x: Any) -> tuple[Any, ...] | None:
    if isinstance(x, Vector) and is_dataclass(x):
        return tuple(vars(x).values())
    return x if isinstance(x, tuple) else None


def _signature(x: Any, values: list[Value]) -> object:
    """All about the arguments but their values, which are added to `values`."""
    if isinstance(x, Value):
        values.append(x)
        return x.kind
    if (parts := _parts(x)) is not None:
        return type(x), *(_signature(part, values) for part in parts)
    return repr(x) if isinstance(x, int | float) else x


def _replaced(x: Any, parameter: Callable[[Value], Value]) -> Any:
    if isinstance(x, Value):
        return parameter(x)
    if (parts := _parts(x)) is None:
        return x
    new = [_replaced(part, parameter) for part in parts]
    return tuple(new) if type(x) is tuple else type(x)(*new)
