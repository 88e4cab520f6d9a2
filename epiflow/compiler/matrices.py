"""Products of matrices and vectors."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

from epiflow.compiler.assembly import in_registers
from epiflow.compiler.control import traced
from epiflow.compiler.subroutines import subroutine
from epiflow.compiler.syntax import indices
from epiflow.compiler.values import like, unknown
from epiflow.compiler.vectors import Memory, Table, Vector, vector

# Rows that are summed side by side, so that no addition waits for the one before.
_ROWS = 4
_SHORT = 6


@traced
def matrix_product(matrix: Memory, x: Memory, out: Memory) -> None:
    """Sets `out`, which must not overlap `x`."""
    rows, columns = matrix.shape
    rest = rows - rows % _ROWS
    for first, last, together in ((0, rest, _ROWS), (rest, rows, 1)):
        for row in range(first, last, together):
            sums = (like(out[row], 0.0),) * together
            for j in range(columns):
                element = x[j]
                sums = tuple(total + matrix[row + i][j] * element for i, total in enumerate(sums))
            for i, total in enumerate(sums):
                out[row + i] = total


def shared_product(matrix: Memory, x: Memory, out: Memory) -> None:
    """The same, but matrices of all sizes share one copy of the code."""
    _called(matrix.shaped(*map(unknown, matrix.shape)), x[:0], out[:0])


@subroutine
def _called(matrix: Memory, x: Memory, out: Memory) -> None:
    matrix_product(matrix, x, out)


class Sparse:
    """A matrix that is known while tracing, from the column and weight of each row's entries."""

    def __init__(self, rows: Sequence[Mapping[int, float]]) -> None:
        self.size = len(rows)
        self.starts = Table([0, *accumulate(map(len, rows))], whole=True)
        self.columns = Table([j for row in rows for j in row], whole=True)
        self.weights = Table([weight for row in rows for weight in row.values()])
        # A loop over a few entries costs more than they do, so short rows are made alike instead.
        self._padded: list[tuple[Table, Table]] = []
        if (longest := max(map(len, rows), default=0)) <= _SHORT:
            even = [[*row.items(), *[(next(iter(row), 0), 0.0)] * longest] for row in rows]
            for k in range(longest):
                columns, weights = zip(*(row[k] for row in even), strict=True)
                self._padded.append((Table(columns, whole=True), Table(weights)))

    def entries(self, row: int) -> Iterable[Any]:
        """Their places in `columns` and `weights`."""
        return indices(self.starts[row], self.starts[row + 1])

    @traced
    def row_times(self, row: int, x: Vector) -> float:
        total = 0.0
        if self._padded and not in_registers():
            for columns, weights in self._padded:
                total += weights[row] * x[columns[row]]
            return total
        for entry in self.entries(row):
            total += self.weights[entry] * x[self.columns[entry]]
        return total

    def __matmul__(self, x: Vector) -> Vector:
        return vector(self.size, lambda row: self.row_times(row, x))
