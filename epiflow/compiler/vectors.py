"""Vectors of values: in registers for a small problem, and in memory with loops for a large one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from epiflow.compiler.assembly import current, in_registers
from epiflow.compiler.control import traced
from epiflow.compiler.syntax import indices
from epiflow.compiler.values import (
    POINTER,
    REAL,
    WHOLE,
    Kind,
    Value,
    converted,
    kind_of,
    like,
    pack_width,
    select,
    to_bits,
)


class Vector(NDArrayOperatorsMixin):
    """Arithmetic applies to each element, and gives a new vector."""

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def lanes(self) -> int:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        return each(ufunc, *inputs)

    def copy(self, lanes: int = 1) -> Memory:
        """One that can be changed, with at least this many lanes."""
        memory = scratch(self.size, lanes=max(lanes, self.lanes))
        memory[:] = self
        return memory

    def in_memory(self) -> Memory:
        """One that a value can index."""
        return self if isinstance(self, Memory) else self.copy()

    @traced
    def fold(self, function: Callable[[Any, Any], Any], start: Any) -> Any:
        for i in indices(0, self.size):
            start = function(start, self[i])
        return start

    def sum(self) -> Any:
        return self.fold(np.add, 0.0)

    def any(self, test: Callable[[Any], Any] = lambda x: x != 0) -> Any:
        if in_registers():
            return self.fold(lambda so_far, x: test(x) | so_far, np.False_)
        # A mask that goes round a loop is narrowed and widened each time, which is slow.
        return self.fold(lambda so_far, x: so_far | to_bits(select(test(x), 1.0, 0.0)), 0) != 0


@dataclass(frozen=True, eq=False)
class Registers(Vector):
    items: tuple[Any, ...]

    @property
    def size(self) -> int:
        return len(self.items)

    @property
    def lanes(self) -> int:
        return max((kind_of(x).lanes for x in self.items), default=1)

    def __getitem__(self, index: Any) -> Any:
        return Registers(self.items[index]) if isinstance(index, slice) else self.items[index]


@dataclass(frozen=True, eq=False)
class Memory(Vector):
    """An array, or a view of one. An index takes one axis at a time, and is not checked."""

    pointer: Value
    kind: Kind
    shape: tuple[Any, ...]
    strides: tuple[Any, ...]  # in single numbers

    @property
    def size(self) -> int:
        return self.shape[0]

    @property
    def lanes(self) -> int:
        return self.kind.lanes

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            start = 0 if index.start is None else index.start
            stop = self.size if index.stop is None else index.stop
            shape = (stop - start, *self.shape[1:])
            return replace(self, pointer=self._at(start * self.strides[0]), shape=shape)
        pointer = self._at(index * self.strides[0])
        if len(self.shape) > 1:
            return Memory(pointer, self.kind, self.shape[1:], self.strides[1:])
        return Value(current().read(f"load {self.kind}, {pointer}, align 8"), self.kind)

    def __setitem__(self, index: Any, x: Any) -> None:
        if isinstance(index, slice) or len(self.shape) > 1:
            self[index]._fill(x)
        else:
            pointer = self._at(index * self.strides[0])
            current().do(f"store {converted(x, self.kind)}, {pointer}, align 8")

    def shaped(self, *shape: int) -> Memory:
        """The same contiguous elements. Sizes that are known make for faster code."""
        strides = tuple(math.prod(shape[i + 1 :]) * self.lanes for i in range(len(shape)))
        return Memory(self.pointer, self.kind, shape, strides)

    def column(self, index: int, lanes: int = 1) -> Memory:
        """Of a matrix of single numbers. With `lanes`, each element is a pack from `index` on."""
        kind = Kind(self.kind.element, lanes)
        return Memory(self._at(index), kind, self.shape[:1], self.strides[:1])

    def packs(self, index: int) -> Memory:
        return self.column(index, pack_width())

    def read(self) -> Vector:
        """What it holds now, whatever is written to it later."""
        return vector(self.size, self.__getitem__)

    @traced
    def _fill(self, x: Any) -> None:
        for i in indices(0, self.size):
            self[i] = x[i] if isinstance(x, Vector) else x

    def _at(self, offset: Any) -> Value:
        if not isinstance(offset, Value) and offset == 0:
            return self.pointer
        steps = converted(offset, Kind(WHOLE))
        address = f"getelementptr inbounds {self.kind.element}, {self.pointer}, {steps}"
        return Value(current().compute(address), Kind(POINTER))


class Table(Vector):
    """Numbers that are known while tracing."""

    # So that terms and subroutines can tell one table from another.
    __hash__ = object.__hash__

    def __init__(self, numbers: ArrayLike, whole: bool = False) -> None:
        self.numbers = np.array(numbers, np.int64 if whole else np.float64)
        self._kind = Kind(WHOLE if whole else REAL)

    @property
    def size(self) -> int:
        return len(self.numbers)

    @property
    def lanes(self) -> int:
        return 1

    def __getitem__(self, index: Any) -> Any:
        return self.in_memory()[index] if isinstance(index, Value) else self.numbers[index].item()

    def in_memory(self) -> Memory:
        pointer = Value(current().module.data(self.numbers.tobytes()), Kind(POINTER))
        return Memory(pointer, self._kind, (), ()).shaped(*self.numbers.shape)


def scratch(*shape: int, lanes: int = 1) -> Memory:
    """Room for real numbers. In a loop, each round gets the same room."""
    pointer = Value(current().allocate(8 * lanes * math.prod(shape)), Kind(POINTER))
    return Memory(pointer, Kind(REAL, lanes), (), ()).shaped(*shape)


def listed(items: Iterable[Any]) -> Vector:
    registers = Registers(tuple(items))
    if in_registers():
        return registers
    memory = scratch(registers.size, lanes=registers.lanes)
    for i, x in enumerate(registers.items):
        memory[i] = x
    return memory


def vector(size: int, element: Callable[[Any], Any]) -> Vector:
    """The vector of `element(i)`."""
    places = indices(0, size)
    if isinstance(places, range):
        return listed(map(element, places))
    made: list[Memory] = []

    def keep(i: int, x: Any) -> None:
        # Only the element shows how many lanes are needed.
        made.append(scratch(size, lanes=kind_of(x).lanes))
        made[-1][i] = x

    _for_each(places, lambda i: keep(i, element(i)))
    return made[-1]


def each(function: Callable[..., Any], *arguments: Any) -> Vector:
    """The function of each element of those arguments that are vectors, in one pass."""
    size = next(x.size for x in arguments if isinstance(x, Vector))
    return vector(
        size, lambda i: function(*(x[i] if isinstance(x, Vector) else x for x in arguments))
    )


def widened(x: Vector, model: Vector) -> Vector:
    """As real numbers, each in as many lanes as the model's."""
    if isinstance(x, Memory) and x.lanes == model.lanes:
        return x
    return each(lambda y: like(model[0], y), x)


@traced
def _for_each(places: Iterable[int], action: Callable[[int], None]) -> None:
    for i in places:
        action(i)
