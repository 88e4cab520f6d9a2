"""Functions of a table and one argument, which must be the same in every lane."""

from collections.abc import Callable
from typing import Any

from epiflow.compiler.subroutines import subroutine
from epiflow.compiler.values import first_lane, select, truncated, unknown
from epiflow.compiler.vectors import Memory, Table


def locate(table: Table, x: float) -> float:
    """How many of the ascending numbers are at most `x`."""
    return _bisect(table.in_memory()[: unknown(table.size)], first_lane(x))


def lookup(table: Table, index: float) -> float:
    return table[truncated(first_lane(index))]


@subroutine
def _bisect(numbers: Memory, x: float) -> float:
    low, high = 0, numbers.size
    while low < high:
        middle = (low + high) // 2
        is_past = numbers[middle] <= x
        low, high = select(is_past, middle + 1, low), select(is_past, high, middle)
    return low + 0.0


LOOKUPS: dict[str, Callable[[Table, Any], Any]] = {"locate": locate, "lookup": lookup}
