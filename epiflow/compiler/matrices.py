"""Products of matrices and vectors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Any, NamedTuple

from epiflow.compiler.assembly import in_registers
from epiflow.compiler.control import traced
from epiflow.compiler.subroutines import subroutine
from epiflow.compiler.syntax import indices
from epiflow.compiler.values import like, unknown
from epiflow.compiler.vectors import Memory, Table, Vector, scratch, vector

# Rows that are summed side by side, so that no addition waits for the one before.
_ROWS = (6, 4, 1)
_SHORT, _MOST_BANDED = 6, 150


@traced
def matrix_product(matrix: Memory, x: Memory, out: Memory) -> None:
    """Sets `out`, which must not overlap `x`."""
    rows, columns = matrix.shape
    first = 0
    for together in _ROWS:
        last = rows - (rows - first) % together
        for row in range(first, last, together):
            sums = (like(out[row], 0.0),) * together
            for j in range(columns):
                element = x[j]
                sums = tuple(total + matrix[row + i][j] * element for i, total in enumerate(sums))
            for i, total in enumerate(sums):
                out[row + i] = total
        first = last


def shared_product(matrix: Memory, x: Memory, out: Memory) -> None:
    """The same, but matrices of all sizes share one copy of the code."""
    _called(matrix.shaped(*map(unknown, matrix.shape)), x[:0], out[:0])


@subroutine
def _called(matrix: Memory, x: Memory, out: Memory) -> None:
    matrix_product(matrix, x, out)


class Band(NamedTuple):
    """Rows that are alike: each has these weights, at these distances from its diagonal."""

    rows: range
    entries: tuple[tuple[int, float], ...]


class Sparse:
    """A matrix that is known while tracing, from the column and weight of each row's entries."""

    def __init__(self, rows: Sequence[Mapping[int, float]]) -> None:
        self.size, self.rows = len(rows), rows
        self.starts = Table([0, *accumulate(map(len, rows))], whole=True)
        self.columns = Table([j for row in rows for j in row], whole=True)
        self.weights = Table([weight for row in rows for weight in row.values()])
        shapes = [tuple((j - i, weight) for j, weight in row.items()) for i, row in enumerate(rows)]
        groups = [
            (shape, list(some)) for shape, some in groupby(range(len(rows)), shapes.__getitem__)
        ]
        self._bands = [Band(range(some[0], some[-1] + 1), shape) for shape, some in groups]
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

    @subroutine
    def add_product(
        self, out: Memory, x: Vector, scale: float, y: Vector, rows: frozenset[int] | None
    ) -> None:
        """Sets `out` to x + scale · (this @ y), at least in `rows`.

        Strata make a matrix of a few bands, whose loops need not look anything up."""
        if sum(1 + len(x.entries) for x in self._bands) > _MOST_BANDED:
            for i in range(self.size):
                out[i] = x[i] + scale * self.row_times(i, y)
            return
        for band in self._bands:
            if rows is None or not rows.isdisjoint(band.rows):
                for i in indices(band.rows.start, band.rows.stop):
                    total = sum(weight * y[i + offset] for offset, weight in band.entries)
                    out[i] = x[i] + scale * total if band.entries else x[i]

    def __matmul__(self, x: Vector) -> Vector:
        return vector(self.size, lambda row: self.row_times(row, x))


@dataclass(frozen=True, eq=False)
class Deferred(Vector):
    """x + scale · (matrix @ y), worked out only where a `Program` asks for it."""

    matrix: Sparse
    x: Vector
    scale: float
    y: Vector
    wanted: frozenset[int]  # the rows that may be asked for

    @property
    def size(self) -> int:
        return self.matrix.size

    @property
    def lanes(self) -> int:
        return max(self.x.lanes, self.y.lanes)

    def __getitem__(self, index: int) -> Any:
        terms = [weight * self.y[j] for j, weight in self.matrix.rows[index].items()]
        return self.x[index] + self.scale * sum(terms) if terms else self.x[index]

    def in_memory(self) -> Memory:
        out = scratch(self.size, lanes=self.lanes)
        self.matrix.add_product(out, self.x, self.scale, self.y, self.wanted)
        return out
