"""Counts, and how they arise from a model's state."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from epiflow.arrays import Array
from epiflow.model.expression import Expression, Numbers, from_json

# In a scatter: the expected count.
EXPECTED = "#expected"
LOG_LIKELIHOOD = "log_likelihood"


class Column(NamedTuple):
    """A report expects `chance` times the quantity, or times its growth if the report lasts."""

    name: str
    quantity: Expression
    chance: Expression
    # None stands for the constant that suits a noise-free solution best.
    scatter: Expression | None
    # (report, [start, end, count]), in the time of the engines.
    reports: Numbers


@dataclass(frozen=True)
class Evidence:
    likelihood: str
    columns: tuple[Column, ...]
    particles: int = 0
    # Raise this whenever a filter's numbers change.
    revision: int = 1

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        columns = tuple(
            Column(name, from_json(quantity), from_json(chance), from_json(scatter), reports)
            for name, quantity, chance, scatter, reports in data["columns"]
        )
        return cls(data["likelihood"], columns, data["particles"], data["revision"])

    @property
    def reports(self) -> Array:
        """Of all columns, one after another."""
        return np.concatenate([column.reports.array for column in self.columns])

    @property
    def slices(self) -> list[slice]:
        """Which of the reports belong to each column."""
        ends = np.cumsum([len(column.reports.array) for column in self.columns]).tolist()
        return list(map(slice, [0, *ends], ends))

    @property
    def formulas(self) -> list[Expression]:
        return [x for c in self.columns for x in (c.quantity, c.chance, c.scatter or 0.0)]

    def with_counts(self, counts: Array) -> Self:
        reports = np.column_stack([self.reports[:, :2], counts])
        pairs = zip(self.columns, self.slices, strict=True)
        columns = tuple(column._replace(reports=Numbers.of(reports[x])) for column, x in pairs)
        return type(self)(self.likelihood, columns, self.particles, self.revision)
