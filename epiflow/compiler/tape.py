"""A long list of steps as a few loops over tables of places.

Steps that do the same, and do not wait for each other, share a loop. Wide sums over the same
operands become a matrix product.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epiflow.compiler.lowering import LITERALS, STEPS, WIDE_SUM, Lowering, Place, Step, performed
from epiflow.compiler.matrices import shared_product
from epiflow.compiler.subroutines import subroutine
from epiflow.compiler.syntax import indices
from epiflow.compiler.terms import MATRIX, ROW
from epiflow.compiler.values import unknown
from epiflow.compiler.vectors import Memory, Table, Vector, scratch


class _Loop(NamedTuple):
    operation: str
    table: Table | None
    sources: tuple[str, ...]
    places: Table  # in each row, the result's and then the operands'


class _Product(NamedTuple):
    source: str | Table
    matrix: int
    rows: int
    columns: int
    operands: int
    results: int
    repeats: int = 1  # of products with this matrix, whose operands and results follow each other


class Tape:
    def __init__(self, lowering: Lowering, results: Sequence[Place]) -> None:
        self._lowering, self._literals = lowering, Table(lowering.literals)
        self._passes: list[_Loop | _Product] = []
        self._slots: dict[int, int] = {}
        self._size = 0
        for positions in _groups(lowering.steps):
            steps = [lowering.steps[i] for i in positions]
            self._slots |= zip(positions, self._placed(steps), strict=True)
        rows = defaultdict(list)
        for i, (source, position) in enumerate(results):
            rows[source].append([i, self._slots[position] if source == STEPS else position])
        self._results = {source: Table(places, whole=True) for source, places in rows.items()}

    def __call__(self, out: Memory, sources: Mapping[str, Vector]) -> None:
        self._run(out, tuple((name, x.in_memory()) for name, x in sources.items()))

    @subroutine
    def _run(self, out: Memory, sources: tuple[tuple[str, Memory], ...]) -> None:
        slots = scratch(self._size, lanes=max(1, *(x.lanes for _, x in sources)))
        known = {**dict(sources), STEPS: slots, LITERALS: self._literals.in_memory()}
        # Without their sizes, all arrays of a kind can share one copy of each loop.
        known = {name: x[:0] for name, x in known.items()}
        for one in self._passes:
            if isinstance(one, _Loop):
                places = one.places.in_memory()[: unknown(one.places.size)]
                operands = tuple(known[x] for x in one.sources)
                _loop(one.operation, one.table, places, known[STEPS], operands)
            else:
                held = known[one.source] if isinstance(one.source, str) else one.source.in_memory()
                matrix = held[one.matrix :].shaped(one.rows, one.columns)
                for i in indices(0, one.repeats):
                    x, y = one.operands + i * one.columns, one.results + i * one.rows
                    shared_product(matrix, slots[x:], slots[y:])
        for source, table in self._results.items():
            _loop("copy", None, table.in_memory()[: unknown(table.size)], out[:0], (known[source],))

    def _placed(self, steps: Sequence[Step]) -> Sequence[int]:
        """The slot of each one's result. A matrix product has several, and gives the first."""
        if steps[0].operation == ROW:
            return [self._slots[step.operands[0].position] + step.row for step in steps]
        if steps[0].operation == MATRIX:
            return self._constant_products(steps)
        first = self._product(steps) if steps[0].weights else self._loops(steps)
        return range(first, first + len(steps))

    def _constant_products(self, steps: Sequence[Step]) -> Sequence[int]:
        table, operands = steps[0].table, self._gathered([x for s in steps for x in s.operands])
        assert table
        rows, columns = table.numbers.shape
        results = range(self._size, self._size + rows * len(steps), rows)
        self._passes.append(_Product(table, 0, rows, columns, operands, self._size, len(steps)))
        self._size = results.stop
        return results

    def _loops(self, steps: Sequence[Step]) -> int:
        """Returns the first of the slots in which their results stand side by side."""
        first, rows = self._size, defaultdict(list)
        for slot, step in enumerate(steps, first):
            operands = (self._slots[i] if source == STEPS else i for source, i in step.operands)
            rows[tuple(x.source for x in step.operands)].append([slot, *operands])
        for sources, places in rows.items():
            loop = _Loop(steps[0].operation, steps[0].table, sources, Table(places, whole=True))
            self._passes.append(loop)
        self._size += len(steps)
        return first

    def _gathered(self, places: Sequence[Place]) -> int:
        return self._loops([Step("copy", (place,)) for place in places])

    def _product(self, steps: Sequence[Step]) -> int:
        weights = [weight for step in steps for weight in step.weights]
        stage = self._lowering.stage_of(max(weight.rank for weight in weights))
        operands, shape = self._gathered(steps[0].operands), (len(steps), len(steps[0].operands))
        self._passes.append(
            _Product(stage.name, stage.stretch(weights), *shape, operands, self._size)
        )
        self._size += len(steps)
        return self._size - len(steps)


def _groups(steps: Sequence[Step]) -> list[list[int]]:
    depths: list[int] = []
    groups: dict[tuple[int, object], list[int]] = defaultdict(list)
    for position, (operation, operands, _, table, _) in enumerate(steps):
        depths.append(1 + max((depths[i] for source, i in operands if source == STEPS), default=0))
        groups[depths[-1], operands if operation == WIDE_SUM else (operation, table)].append(
            position
        )
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


@subroutine
def _loop(
    operation: str, table: Table | None, places: Memory, slots: Memory, sources: tuple[Memory, ...]
) -> None:
    for i in range(places.size):
        row = places[i]
        slots[row[0]] = performed(operation, table, (x[row[k]] for k, x in enumerate(sources, 1)))
