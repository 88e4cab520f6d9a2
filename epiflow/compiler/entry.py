"""Calling a kernel from Python."""

import ctypes
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from epiflow.compiler import machine
from epiflow.compiler.assembly import ALIGNMENT, Function, Module
from epiflow.compiler.values import POINTER, REAL, WHOLE, Kind, Value
from epiflow.compiler.vectors import Memory

_C_TYPES: dict[str, Any] = {REAL: ctypes.c_double, WHOLE: ctypes.c_int64, POINTER: ctypes.c_void_p}
_ELEMENTS = {np.dtype(np.float64): REAL, np.dtype(np.int64): WHOLE}


class Compiled:
    """A function of numbers, arrays and tuples of them, which leaves its results in the arrays.

    It is traced at the first call with each set of types. Vectors are held in registers if it is
    `unrolled`, which is faster but takes time to compile in proportion to their sizes."""

    def __init__(self, function: Callable[..., None], unrolled: bool = True) -> None:
        self._function, self._unrolled = function, unrolled
        self._versions: dict[tuple[str, ...], tuple[Any, int, Any]] = {}

    def __call__(self, *arguments: Any) -> None:
        types, elements, flat = zip(*_flattened(arguments), strict=True)
        if types not in self._versions:
            module = self.trace(machine.host(), *arguments)
            address, owner = machine.load(module.text())
            prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *(_C_TYPES[x] for x in elements))
            self._versions[types] = prototype(address), module.arena_bytes, owner
        function, arena_bytes, _ = self._versions[types]
        arena = np.empty(arena_bytes + ALIGNMENT, np.uint8)
        start = arena.ctypes.data
        function(start + -start % ALIGNMENT, *flat)

    def trace(self, processor: machine.Processor, *arguments: Any) -> Module:
        function = Function(Module(processor.width, processor.has_mask_registers, self._unrolled))

        def parameter(element: str) -> Any:
            return Value(function.new_parameter(element), Kind(element))

        def stand_in(x: Any) -> Any:
            if isinstance(x, tuple):
                parts = [stand_in(part) for part in x]
                return tuple(parts) if type(x) is tuple else type(x)(*parts)
            if isinstance(x, np.ndarray):
                memory = Memory(parameter(POINTER), Kind(_ELEMENTS[x.dtype]), (), ())
                return memory.shaped(*(parameter(WHOLE) for _ in x.shape))
            return parameter(REAL if isinstance(x, float) else WHOLE)

        with function.defined(machine.ENTRY, exported=True):
            self._function(*stand_in(arguments))
        return function.module


def _flattened(x: Any) -> Iterator[tuple[str, str, Any]]:
    """Each argument of the machine code: what it stands for, its element, and its value."""
    if isinstance(x, tuple):
        for part in x:
            yield from _flattened(part)
    elif isinstance(x, np.ndarray):
        if not x.flags.c_contiguous:
            raise ValueError("a kernel's arrays must be contiguous")
        yield f"array of {_ELEMENTS[x.dtype]}", POINTER, x.ctypes.data
        yield from (("size", WHOLE, size) for size in x.shape)
    else:
        yield (REAL, REAL, x) if isinstance(x, float) else (WHOLE, WHOLE, x)
