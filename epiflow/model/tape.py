"""Many expressions, evaluated together and often."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from epiflow.arrays import Array
from epiflow.model.evaluate import FUNCTIONS
from epiflow.model.expression import Call, Expression


class Tape:
    """Each distinct node has a row in a table. Nodes of one depth and function take one NumPy call,
    so the cost in Python follows the depth of the expressions, not their size."""

    def __init__(self, expressions: Iterable[Expression], names: Sequence[str], width: int) -> None:
        rows: dict[object, int] = {name: row for row, name in enumerate(names)}
        depths: dict[int, int] = {}
        groups: dict[tuple[int, str], list[tuple[int, ...]]] = defaultdict(list)

        def row_of(node: Expression) -> int:
            if not isinstance(node, Call):
                return rows[node] if isinstance(node, str) else rows.setdefault(node, len(rows))
            parts = [row_of(part) for part in node.arguments]
            row = rows.setdefault((node.function, *parts), len(rows))
            if row not in depths:
                depths[row] = 1 + max(depths.get(part, 0) for part in parts)
                groups[depths[row], node.function].append((row, *parts))
            return row

        self._results = [row_of(x) for x in expressions]
        self._steps = [(FUNCTIONS[key[1]], np.array(groups[key]).T) for key in sorted(groups)]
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
            for function, rows in self._steps:
                table[rows[0]] = function(*table[rows[1:]])
        return table[self._results]
