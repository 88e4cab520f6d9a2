"""Many expressions, evaluated together and often."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from epiflow.arrays import Array
from epiflow.model.evaluate import FUNCTIONS
from epiflow.model.expression import (
    ROW,
    Call,
    Expression,
    Numbers,
    Product,
    once_per_product,
    table_of,
)


class Tape:
    """Each distinct node has a row in a table. Nodes of one depth and function take one NumPy call,
    so the cost in Python follows the depth of the expressions, not their size."""

    def __init__(self, expressions: Iterable[Expression], names: Sequence[str], width: int) -> None:
        rows: dict[object, int] = {name: row for row, name in enumerate(names)}
        depths: dict[int, int] = {}
        groups: dict[tuple[int, str, Expression], list[list[int]]] = defaultdict(list)
        steps: list[tuple[int, Callable[..., Array], Array, Array]] = []

        def depth_after(parts: Iterable[int]) -> int:
            return 1 + max(depths.get(part, 0) for part in parts)

        @once_per_product
        def row_of(node: Expression) -> int:
            if not isinstance(node, Call):
                return rows[node] if isinstance(node, str) else rows.setdefault(node, len(rows))
            first = node.arguments[0]
            if node.function == ROW:
                return row_of(first) + int(node.arguments[1])  # type: ignore[arg-type]
            table = first if isinstance(first, Numbers) else 0.0
            parts = [row_of(part) for part in node.arguments[bool(table) :]]
            if isinstance(node, Product):
                own = [rows.setdefault((node, i), len(rows)) for i in range(len(table_of(node)))]
                depths.update(dict.fromkeys(own, depth := depth_after(parts)))
                steps.append((depth, table_of(node).dot, np.array(own), np.array([parts])))
                return own[0]
            row = rows.setdefault((node.function, table, *parts), len(rows))
            if row not in depths:
                depths[row] = depth_after(parts)
                groups[depths[row], node.function, table].append([row, *parts])
            return row

        self._results = [row_of(x) for x in expressions]
        for (depth, name, table), places in groups.items():
            function = partial(
                FUNCTIONS[name], *[table.array] if isinstance(table, Numbers) else []
            )
            steps.append((depth, function, np.array(places).T[0], np.array(places).T[1:]))
        self._steps = sorted(steps, key=lambda step: step[0])
        self._table = np.zeros((len(rows), width))
        for node, row in rows.items():
            if isinstance(node, int | float):
                self._table[row] = node
        # A row for each name, to be set in place.
        self.values = self._table[: len(names)]

    def evaluate(self) -> Array:
        """A row for each expression."""
        table = self._table
        with np.errstate(all="ignore"):
            for _, function, results, operands in self._steps:
                table[results] = function(*table[operands])
        return table[self._results]
