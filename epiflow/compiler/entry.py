"""Calling a kernel from Python."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from epiflow.compiler import machine
from epiflow.compiler.assembly import ALIGNMENT, Function, Module
from epiflow.compiler.values import POINTER, REAL, WHOLE, Kind, Value
from epiflow.compiler.vectors import Memory

_C_TYPES: dict[str, Any] = {REAL: ctypes.c_double, WHOLE: ctypes.c_int64}
_ELEMENTS = {np.dtype(np.float64): REAL, np.dtype(np.int64): WHOLE}
_ADDRESSES = {dtype: f"{POINTER} to {element}" for dtype, element in _ELEMENTS.items()}


class Compiled:
    """A function of numbers, arrays and tuples of them, which leaves its results in the arrays.

    It is traced at the first call with each set of types. Vectors are held in registers if it is
    `unrolled`, which is faster but takes time to compile in proportion to their sizes."""

    def __init__(self, function: Callable[..., None], unrolled: bool = True) -> None:
        self._function, self._unrolled = function, unrolled
        self._versions: dict[tuple[str, ...], tuple[Any, int, Any]] = {}

    def __call__(self, *arguments: Any) -> None:
        types, flat = zip(*_flattened(arguments), strict=True)
        if types not in self._versions:
            module = self.trace(machine.host(), *arguments)
            address, owner = machine.load(module.text())
            prototype = ctypes.CFUNCTYPE(
                None, ctypes.c_void_p, *(_C_TYPES.get(x, ctypes.c_void_p) for x in types)
            )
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


def _flattened(arguments: tuple[Any, ...]) -> list[tuple[str, Any]]:
    """The element and the value of each argument of the machine code."""
    flat: list[tuple[str, Any]] = []
    for x in arguments:
        if isinstance(x, tuple):
            flat += _flattened(x)
        elif isinstance(x, np.ndarray):
            if not x.flags.c_contiguous:
                raise ValueError("a kernel's arrays must be contiguous")
            flat.append((_ADDRESSES[x.dtype], x.ctypes.data))
            flat += [(WHOLE, size) for size in x.shape]
        else:
            flat.append((REAL if isinstance(x, float) else WHOLE, x))
    return flat
